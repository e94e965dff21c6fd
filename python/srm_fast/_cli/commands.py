"""``design``, ``run`` and ``simulate``. polars is imported only once a command needs it."""

import dataclasses
import itertools
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from srm_fast import __version__
from srm_fast._base import files, seeds
from srm_fast._base import text as _text
from srm_fast._base.types import Objective, Payment
from srm_fast._cli import options, terminal
from srm_fast._cli.options import option
from srm_fast._market.environments import Environment, spec
from srm_fast._running.mechanism import Mechanism

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"srm-fast {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, option(None, None, "Show the version.", "--version", callback=_version, is_eager=True)
    ] = False,
) -> None:
    """Learn a near-optimal auction from past bids, and run it."""


@app.command()
def design(
    log: options.LogFile,
    output: Annotated[
        Path | None, option(None, "FILE", "Where to save the mechanism, as JSON.", "--output", "-o")
    ] = None,
    report: Annotated[Path | None, option(None, "FILE", "Also write an HTML report.")] = None,
    as_json: Annotated[bool, option(None, None, "Print the result as JSON.", "--json")] = False,
    seed: Annotated[
        int, option(None, "N", "Seeds the held-out halves and the resamples. Default: 0.", min=0)
    ] = 0,
    auction: options.Auction = None,
    bid: options.Bid = None,
    population: options.Population = None,
    bidder: options.Bidder = None,
    scale: options.Scale = None,
    reserve: options.Reserve = None,
    covariates: Annotated[
        str | None, option("Columns", "A,B", "Estimate the scale from these columns.")
    ] = None,
    categorical: Annotated[
        str | None, option("Columns", "A,B", "Covariates that are categories, though numeric.")
    ] = None,
    previous: Annotated[
        Path | None,
        option(
            "Market", "FILE", "The mechanism that the log came from. Default: the highest bids won.", "--from"
        ),
    ] = None,
    units: Annotated[int | None, option("Market", "K", "How many bids win. Default: 1.")] = None,
    environment: Annotated[
        Path | None, option("Market", "FILE", "The feasible sets, as JSON. Needs a bidder column.")
    ] = None,
    procurement: Annotated[
        bool, option("Market", None, "The lowest bid wins; --reserve is the ceiling.", "--procurement")
    ] = False,
    must_award: Annotated[bool, option("Market", None, "Always allocate.", "--must-award")] = False,
    log_payment: Annotated[
        Payment | None, option("Market", "FORMAT", "The logged auction's format. Default: as --payment.")
    ] = None,
    objective: Annotated[
        Objective | None, option("Design", "GOAL", "revenue (the default) or welfare.")
    ] = None,
    payment: Annotated[
        Payment | None, option("Design", "FORMAT", "winner-pays-bid (the default), all-pay or truthful.")
    ] = None,
    ranks: Annotated[
        int | None,
        option("Design", "N", "The number of ranks. Default: enough to lose under 0.5%, up to 1024.", "-T"),
    ] = None,
    cap: Annotated[
        str,
        option(
            "Design",
            "RULE",
            "Which wild bids to lower for estimation: auto (the default), none, 1%, or a level.",
        ),
    ] = "auto",
    bootstrap: Annotated[
        int | None, option("Design", "N", "Resamples. Default: 200, or 40 where each is slow.")
    ] = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Design a mechanism from a log, and say whether it beats the auction that the log came from."""
    from srm_fast import logs

    terminal.check_outputs([output, report], [log, environment])
    terminal.check_outputs([report], [previous])
    if report:
        from srm_fast import plot  # noqa: F401  (a missing extra is reported before the work, not after)
    mechanism = _load(previous) if previous else None
    feasible, bidders = _environment(environment) if environment else (None, None)
    layout = _changed(
        logs.layout_of(mechanism) if mechanism else logs.Layout(),
        auction=auction, bid=bid, population=population, bidder=bidder, scale=scale, reserve=reserve,
        procurement=procurement or None, covariates=_names(covariates), categorical=_names(categorical),
    )  # fmt: skip
    dialect = logs.Dialect(decimal=decimal, encoding=encoding, sheet=sheet)
    with terminal.progress() as progress:
        analysis = logs.design(
            log, layout, dialect=dialect, units=units, must_award=must_award, environment=feasible,
            bidders=bidders, previous=mechanism, objective=objective, payment=payment,
            log_payment=log_payment, T=ranks, cap=cap, bootstrap=bootstrap, rng=seed, progress=progress,
        )  # fmt: skip
        if report:
            analysis.report(report)
    if output:
        analysis.mechanism.save(output)
    terminal.say(json.dumps(analysis.to_dict(), indent=2, allow_nan=False) if as_json else analysis, output)


@app.command()
def run(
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
    scale: options.Scale = None,
    reserve: options.Reserve = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Write every row of a log with its rank, allocation and payment. Columns default to the mechanism's."""
    from srm_fast import logs

    terminal.check_outputs([output], [mechanism, log, samples])
    loaded, dialect = _load(mechanism), logs.Dialect(decimal=decimal, encoding=encoding, sheet=sheet)
    layout = _changed(
        logs.layout_of(loaded),
        auction=auction, bid=bid, population=population, bidder=bidder, scale=scale, reserve=reserve,
    )  # fmt: skip
    with terminal.progress() as progress:
        receipt = logs.run_to_file(
            loaded, log, output, samples=samples, layout=layout, dialect=dialect, rng=seed, progress=progress
        )
    terminal.say(receipt, output)


@app.command()
def simulate(
    mechanism: options.MechanismFile,
    output: options.Output,
    auctions: Annotated[int, option(None, "N", "How many auctions. Default: 10000.")] = 10_000,
    seed: options.Seed = None,
) -> None:
    """Write a log of equilibrium bids in a mechanism, from the values that were estimated for it."""
    from srm_fast.logs._formats import output as _output
    from srm_fast.logs._running import simulate as _simulate

    terminal.check_outputs([output], [mechanism])
    frames = _simulate.frames(_load(mechanism), auctions, seed := seeds.seed(seed))
    first = next(frames)
    _output.write(output, first.columns, itertools.chain([first], frames))
    terminal.say(f"Simulated {_text.plural(auctions, 'auction')} with seed {seed}.", output)


def _load(path: Path) -> Mechanism:
    from srm_fast.logs._bids.record import Record

    mechanism = Mechanism.load(path)
    Record.of(mechanism, path)
    return mechanism


def _environment(path: Path) -> tuple[Environment, list[str] | None]:
    from srm_fast.logs._bids.record import bidder_names

    document = files.read_json(path)
    with files.blame(path, "environment"):
        names, environment = document.pop("bidders", None), spec.from_spec(document)
        return environment, None if names is None else bidder_names(names, environment.n)


def _changed(layout: Any, **flags: Any) -> Any:
    return dataclasses.replace(layout, **{name: value for name, value in flags.items() if value is not None})


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]
