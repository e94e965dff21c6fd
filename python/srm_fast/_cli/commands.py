"""The commands. polars is imported only once a command needs it."""

import dataclasses
import itertools
import json
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from srm_fast import _core
from srm_fast._base import files, seeds
from srm_fast._base.naming import arguments_spelled
from srm_fast._base.text import plural
from srm_fast._base.types import Objective, Payment
from srm_fast._cli import options, terminal
from srm_fast._cli.options import option
from srm_fast._market.environments import Environment, spec
from srm_fast._record.layout import Layout
from srm_fast._record.record import bidder_names
from srm_fast._running.either import load_auction
from srm_fast._running.highest_bids import HighestBids

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"srm-fast {_core.version()}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Learn a near-optimal auction from past bids, and run it."""
    context.with_resource(arguments_spelled(options.flag_for))


@app.command(cls=terminal.Command)
def design(
    context: typer.Context,
    log: options.LogFile,
    output: Annotated[
        Path | None, option(None, "FILE", "Where to save the designed mechanism, as JSON.", "--output", "-o")
    ] = None,
    simple: Annotated[Path | None, option(None, "FILE", "Where to save the best plain auction.")] = None,
    floor_table: Annotated[
        Path | None, option(None, "FILE", "Write the advised floors in money: .csv, or .json for Prebid.js.")
    ] = None,
    report: Annotated[Path | None, option(None, "FILE", "Also write an HTML report.")] = None,
    as_json: options.AsJson = False,
    seed: Annotated[
        int, option(None, "N", "Seeds the resampled halves of the log. Default: 0.", least=0)
    ] = 0,
    auction: options.Auction = None,
    bid: options.Bid = None,
    population: options.Population = None,
    bidder: options.Bidder = None,
    repeats: options.RepeatedRows = None,
    where: options.Where = None,
    scale: options.Scale = None,
    reserve: options.Reserve = None,
    outside: options.Outside = None,
    winner: Annotated[
        str | None, option("Columns", "COLUMN[=MARK]", "Who won, to check that the best bid did.")
    ] = None,
    covariates: Annotated[
        list[str] | None, option("Columns", "A,B", "Estimate the scale from these columns.")
    ] = None,
    categorical: Annotated[
        list[str] | None, option("Columns", "A,B", "Covariates that are categories, though numeric.")
    ] = None,
    previous: Annotated[
        Path | None,
        option("Market", "FILE", "The mechanism behind the log. Default: the highest bids won.", "--from"),
    ] = None,
    units: options.Units = None,
    environment: Annotated[
        Path | None, option("Market", "FILE", "The feasible sets, as JSON. Needs a bidder column.")
    ] = None,
    procurement: options.Procurement = False,
    must_award: Annotated[bool, option("Market", None, "Always allocate.", "--must-award")] = False,
    log_payment: Annotated[
        Payment | None, option("Market", "FORMAT", "The logged auction's format. Default: as --payment.")
    ] = None,
    shock: Annotated[
        Literal["auto", "shared", "none"],
        option("Market", "RULE", "Whether an auction's bids share one: auto (the default), shared or none."),
    ] = "auto",
    turnout: Annotated[
        Literal["auto", "known", "unknown"],
        option("Market", "RULE", "Whether bidders know it: auto (the default), known or unknown."),
    ] = "auto",
    max_value: Annotated[
        float | None, option("Market", "NUMBER", "A known bound on values, such as a prize, over the scale.")
    ] = None,
    objective: Annotated[
        Objective | None, option("Design", "GOAL", "revenue (the default) or welfare.")
    ] = None,
    payment: Annotated[
        Payment | None, option("Design", "FORMAT", "winner-pays-bid (the default), all-pay or truthful.")
    ] = None,
    ranks: Annotated[
        int | None,
        option("Design", "N", "How many ranks. Default: within 0.5% of the best tried, up to 1024.", "-T"),
    ] = None,
    floors: Annotated[
        Literal["best", "none"],
        option("Design", "RULE", "best (the default), or none for the paper's design: a rank as reserve."),
    ] = "best",
    cap: Annotated[
        str, option("Design", "RULE", "Which wild bids to lower: auto (the default), none, 1%, or a level.")
    ] = "auto",
    bootstrap: Annotated[
        int | None,
        option("Design", "N", "Resampled halves of the log. Default: 40, and 10 to 16 where each is slow."),
    ] = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Design a mechanism from a log, and say whether it beats the auction that the log came from."""
    from srm_fast import logs

    terminal.check_outputs([output, simple, floor_table, report], [log, environment])
    terminal.check_outputs([simple, floor_table, report], [previous])
    if floor_table:
        from srm_fast.logs._report.floor_table import is_for_prebid

        is_for_prebid(floor_table)  # a name of the wrong kind is refused before the work
    if report:
        from srm_fast import plot  # noqa: F401  (a missing extra is reported before the work, not after)
    mechanism = load_auction(previous) if previous else None
    if isinstance(mechanism, HighestBids):
        raise ValueError(
            f"{previous} is a plain auction, and --from takes a designed mechanism. Check it with "
            "compare, and design again from the control's lots"
        )
    feasible, bidders = read_environment(environment) if environment else (None, None)
    layout = _with_flags(logs.layout_of(mechanism) if mechanism else Layout(), context)
    with terminal.progress() as progress:
        analysis = logs.design(
            log,
            layout,
            dialect=logs.Dialect(decimal=decimal, encoding=encoding, sheet=sheet),
            units=units,
            must_award=must_award,
            environment=feasible,
            bidders=bidders,
            previous=mechanism,
            objective=objective,
            payment=payment,
            log_payment=log_payment,
            T=ranks,
            floors=floors,
            cap=cap,
            shock=shock,
            turnout=turnout,
            max_value=max_value,
            bootstrap=bootstrap,
            rng=seed,
            progress=progress,
        )
        text = json.dumps(analysis.to_dict(), indent=2, allow_nan=False) if as_json else repr(analysis)
        with files.together():
            notes = analysis.floor_table(floor_table) if floor_table else []
            if report:
                analysis.report(report)
            if output:
                analysis.mechanism.save(output)
            if simple and analysis.simple:
                analysis.simple.auction.save(simple)
    terminal.say(text, output, simple, report)
    if output and analysis.recommendation != "designed":
        is_simple = analysis.recommendation == "simple"
        advice = "the best plain auction, which --simple saves" if is_simple else "to keep your auction"
        is_kept = analysis.mechanism is mechanism
        holds = "the earlier mechanism" if is_kept else "the design, which is not the advised rule"
        place = "Standard output" if str(output) == "-" else output
        terminal.remark(f"{place} holds {holds}. The advice is {advice}.")
    for note in notes:
        terminal.remark(note)
    if simple and not analysis.simple:
        raise ValueError(f"no plain auction was solved for this log, so {simple} was not written")


@app.command(cls=terminal.Command)
def compare(
    context: typer.Context,
    log: options.LogFile,
    arm: Annotated[str, option("Trial", "COLUMN", "Which rule a lot was dealt to.")],
    control: Annotated[
        str | None, option("Trial", "NAME", "The arm to measure from. Default: control, or else the first.")
    ] = None,
    share: Annotated[
        str | None, option("Trial", "SHARE", "Each tested arm's chance of a lot: 0.1, or a=0.1,b=0.2.")
    ] = None,
    period: Annotated[
        str | None, option("Trial", "COLUMN", "Shares are constant within it. Default: period, if present.")
    ] = None,
    complete: Annotated[bool, option("Trial", None, "Every lot is in the log.", "--complete")] = False,
    payment: Annotated[
        Payment, option("Market", "FORMAT", "winner-pays-bid (the default), all-pay or truthful.")
    ] = "winner-pays-bid",
    paid: Annotated[
        str | None, option("Trial", "COLUMN", "The payments. Default: payment, or else from the bids.")
    ] = None,
    cluster: Annotated[
        str | None, option("Trial", "COLUMN", "Lots that move together, such as a day's.")
    ] = None,
    planned: Annotated[
        int | None, option("Trial", "N", "The lots that the trial is meant to have. Default: 10000.")
    ] = None,
    output: options.PlotFile = None,
    as_json: options.AsJson = False,
    auction: options.Auction = None,
    bid: options.Bid = None,
    bidder: Annotated[str | None, option("Columns", "COLUMN", "Who bid, for --repeats.")] = None,
    repeats: options.RepeatedRows = None,
    where: options.Where = None,
    scale: options.Scale = None,
    reserve: options.Reserve = None,
    outside: options.Outside = None,
    units: options.Units = None,
    procurement: options.Procurement = False,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Compare the arms of a randomised trial, and say whether to adopt a rule, stop, or go on."""
    from srm_fast import logs

    terminal.check_outputs([output], [log])
    if output:
        from srm_fast.logs._report import plots  # a missing extra is reported before the work, not after

        plots.image_format(output)
    comparison = logs.compare(
        log,
        _with_flags(Layout(), context),
        arm=arm,
        control=control,
        share=None if share is None else options.parse_shares(share),
        period=period,
        complete=complete,
        paid=paid,
        payment=payment,
        cluster=cluster,
        planned=planned,
        units=1 if units is None else units,
        dialect=logs.Dialect(decimal=decimal, encoding=encoding, sheet=sheet),
    )
    if output:
        plots.save(plots.trial, comparison, output, inches=(7, 4))
    text = json.dumps(comparison.to_dict(), indent=2, allow_nan=False) if as_json else comparison
    terminal.say(text, output)


@app.command(cls=terminal.Command)
def rehearse(
    mechanism: options.MechanismFile,
    output: options.PlotFile = None,
    ramp: Annotated[
        int | None,
        option(None, "N", "The rounds over which a growing share of auctions switches. Default: 400."),
    ] = None,
    rounds: Annotated[
        int | None, option(None, "N", "How many to play. Default: 1000 after the ramp.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Play a mechanism's launch against bidders who learn: the dip, its payback, and what a ramp changes."""
    from srm_fast import logs
    from srm_fast.logs._running.launch import USUAL_RAMP

    terminal.check_outputs([output], [mechanism])
    if output:
        from srm_fast.logs._report import plots  # a missing extra is reported before the work, not after

        plots.image_format(output)
    ramp = USUAL_RAMP if ramp is None else ramp
    with terminal.progress() as progress:
        launch = logs.rehearse(load_auction(mechanism), ramp=ramp, rounds=rounds, progress=progress)
    if output:
        plots.save(plots.launch, launch, output, inches=(8, 4.5))
    terminal.say(json.dumps(launch.to_dict(), allow_nan=False) if as_json else launch, output)


@app.command(cls=terminal.Command)
def run(
    context: typer.Context,
    mechanism: options.MechanismFile,
    log: options.LogFile,
    output: options.Output,
    samples: Annotated[
        Path | None, option(None, "LOG", "Past bids to rank against. Default: the log's other auctions.")
    ] = None,
    seed: options.Seed = None,
    auction: options.Auction = None,
    bid: options.Bid = None,
    population: options.Population = None,
    bidder: options.Bidder = None,
    repeats: options.RepeatedRows = None,
    where: options.Where = None,
    scale: options.Scale = None,
    reserve: options.Reserve = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Write every row of a log with its rank, allocation and payment. Columns default to the mechanism's."""
    from srm_fast import logs

    terminal.check_outputs([output], [mechanism, log, samples])
    loaded = load_auction(mechanism)
    dialect = logs.Dialect(decimal=decimal, encoding=encoding, sheet=sheet)
    layout = _with_flags(logs.layout_of(loaded), context)
    with terminal.progress() as progress:
        receipt = logs.run_to_file(
            loaded, log, output, samples=samples, layout=layout, dialect=dialect, rng=seed, progress=progress
        )
    terminal.say(receipt, output)


@app.command(cls=terminal.Command)
def simulate(
    mechanism: options.MechanismFile,
    output: options.Output,
    auctions: Annotated[int, option(None, "N", "How many auctions. Default: 10000.")] = 10_000,
    seed: options.Seed = None,
) -> None:
    """Write a log of equilibrium bids in a mechanism, from the values that were estimated for it."""
    from srm_fast.logs._formats.output import write
    from srm_fast.logs._running.simulate import simulated_frames

    terminal.check_outputs([output], [mechanism])
    seed = seeds.seed(seed)
    frames = simulated_frames(load_auction(mechanism), auctions, seed)
    first = next(frames)
    write(output, first.columns, itertools.chain([first], frames))
    terminal.say(f"Simulated {plural(auctions, 'auction')} with seed {seed}.", output)


@app.command(cls=terminal.Command)
def demo(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder for its files.")] = Path("demo"),
) -> None:
    """Run every command on a generated log, from a design through a trial to a decision."""
    from srm_fast._cli.demo import run_demo

    run_demo(folder, lambda words: app(words, standalone_mode=False))


class EnvironmentFile(NamedTuple):
    """An environment, and its agents' names in the bidder column if the file gives them."""

    environment: Environment
    bidders: list[str] | None


def read_environment(path: Path) -> EnvironmentFile:
    """Read the file that is given to ``--environment``."""
    document = files.read_json(path)
    with files.blame(path, "environment"):
        names = document.pop("bidders", None)
        environment = spec.from_spec(document)
        return EnvironmentFile(environment, None if names is None else bidder_names(names, environment.n))


def _with_flags(layout: Layout, context: typer.Context) -> Layout:
    """Return the layout with each field for which the command was given a flag of the same name."""
    given = {name: value for name, value in context.params.items() if name in vars(layout)}
    given = {name: value for name, value in given.items() if value not in (None, False, (), [])}
    for field in given.keys() & {"covariates", "categorical"}:
        given[field] = [name.strip() for names in given[field] for name in names.split(",") if name.strip()]
    return dataclasses.replace(layout, **given)
