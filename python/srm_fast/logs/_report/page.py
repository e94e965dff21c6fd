"""An analysis as one self-contained page."""

from __future__ import annotations

import base64
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from srm_fast import _core
from srm_fast._base.progress import silent
from srm_fast._economics.equilibrium import equilibrium
from srm_fast._economics.play.plain import ConvergenceError
from srm_fast.logs._bids.segment_rules import joined_auction, segments_of
from srm_fast.logs._report import markup, plots
from srm_fast.logs._report.launch import WHAT_A_ROUND_IS, dips
from srm_fast.logs._report.text import Paragraph, sections
from srm_fast.logs._running.launch import USUAL_RAMP, rehearse_launch
from srm_fast.logs._verdict.findings import Findings, Population

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A plot has colours for only a few populations, so no more segments are solved for it.
_MOST_SEGMENTS = 12
#: A page is read from the top, so these come before the others.
_FIRST_SECTIONS = ("Since the launch", "Verdict", "Warnings")
_HELD_OUT = "The new rules are scored on auctions that they were not designed from."
_Subject = TypeVar("_Subject")


_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d232a; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
.box { padding: .7rem 1rem; margin: .6rem 0; border-left: 5px solid #8a94a0; background: #f3f5f7 }
.verdict { font-size: 1.15rem } .warning { border-color: #d9950b; background: #fff8e8 }
.gain { border-color: #22863a; background: #eef9f0 } .loss { border-color: #c62f2f; background: #fdf0f0 }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .9rem; text-align: right; border-bottom: 1px solid #dde1e6; white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1.2rem }
.wide { max-width: 40rem }
figure { margin: 0 } img { width: 100% } figcaption, small, .caption { color: #56606b; font-size: .875rem }
"""


def page(findings: Findings) -> str:
    """Return the whole document. It loads nothing and runs nothing."""
    title = markup.escape(f"Auction design from {os.path.basename(findings._context.name)}")
    shown = sections(findings)
    if findings.has_forecast:
        shown["Comparison"].append(Paragraph([_HELD_OUT], "caption"))
    headings = dict.fromkeys([*_FIRST_SECTIONS, *shown])
    parts = [f"<h2>{heading}</h2>{markup.as_html(shown[heading])}" for heading in headings if shown[heading]]
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
{"".join(parts)}
{_forecast(findings) if findings.has_forecast else ""}
<p><small>Made by srm-fast {_core.version()}.</small></p>
</body></html>
"""


def _forecast(findings: Findings) -> str:
    """Return the sections that rest on the fitted market."""
    figures = [
        _figure(
            plots.values,
            findings,
            "The values for which the logged bids are best responses, with 95% intervals.",
        ),
        _figure(
            plots.surrogates,
            findings.mechanism,
            "What each rank counts for. The feasible set with the highest total is served.",
        ),
        *_equilibrium_figures(findings),
        _figure(plots.loss, findings, "More ranks lose less, and need more past bids at run time."),
    ]
    return f"""<h2>The launch</h2>
{_launch(findings)}
<h2>Values and the mechanism</h2>
<div class="plots">{"".join(figures)}</div>
<h2>Populations</h2>
{markup.table(_populations(findings))}
<p><small>The expected value at each rank, with its 95% interval.</small></p>"""


def _equilibrium_figures(findings: Findings) -> list[str]:
    """Return how bidders would play the design, unless that differs with a shock or the turnout."""
    if findings.market.has_states:
        return []
    segments = [segment for _, segment in segments_of(findings.mechanism)[:_MOST_SEGMENTS]]
    mechanism = joined_auction(segments) if len(segments) > 1 else findings.mechanism
    values = {name: findings.populations[str(name)].values for name in mechanism.populations}
    solved = equilibrium(mechanism, values)
    return [
        _figure(
            plots.win_probability, solved, "How often a bidder would be served in the designed mechanism."
        ),
        _figure(plots.strategies, solved, "How bidders would bid once they have adapted to it."),
    ]


def _launch(findings: Findings) -> str:
    """Return the plot and the table of a rehearsed launch."""
    if findings.advised is None:
        return "<p>None is advised. <code>srm-fast rehearse</code> plays one all the same.</p>"
    try:
        rehearsals = rehearse_launch(findings.advised, USUAL_RAMP, None, silent)
    except ConvergenceError:
        return "<p>It cannot be rehearsed: the incumbent's equilibrium was not found.</p>"
    figure = _figure(
        plots.launch, rehearsals, f"The ramp moves a growing share of auctions over {USUAL_RAMP} rounds."
    )
    small_print = markup.escape(" ".join([WHAT_A_ROUND_IS, *rehearsals.notes]))
    return (
        f'<div class="wide">{figure}</div>{markup.table(dips(rehearsals))}<p><small>{small_print}</small></p>'
    )


def _populations(findings: Findings) -> list[list[str]]:
    T = findings.mechanism.T
    places = sorted({T // 10, T // 2, 9 * T // 10})
    rows = [["population", "bids", "capped", *(f"rank {place + 1}" for place in places)]]
    for name, population in findings.populations.items():
        values = [_value_with_interval(population, place) for place in places]
        rows.append([name, f"{population.bids:,}", f"{population.capped:,}", *values])
    return rows


def _value_with_interval(population: Population, place: int) -> str:
    low = population.low[place]
    interval = "not identified" if math.isnan(low) else f"{low:#.3g} to {population.high[place]:#.3g}"
    return f"{population.order_statistics[place]:#.3g} ({interval})"


def _figure(draw: Callable[[_Subject, Axes], Axes], subject: _Subject, caption: str) -> str:
    """Return a plot as an HTML figure, with the image inside it."""
    image = plots.rendered(draw, subject, "svg", inches=(5.6, 3.7))
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.content).decode()}"
    return f'<figure><img alt="{image.title}" src="{source}"><figcaption>{caption}</figcaption></figure>'
