"""An analysis as one self-contained page."""

from __future__ import annotations

import base64
import html
import io
import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from srm_fast import __version__, plot
from srm_fast._base import text as _text
from srm_fast._economics.equilibrium import equilibrium
from srm_fast.logs._analysis import Analysis
from srm_fast.logs._report import summary as _summary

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
figure { margin: 0 } img { width: 100% } figcaption, small { color: #56606b; font-size: .875rem }
"""


def page(analysis: Analysis) -> str:
    """The whole document. It loads nothing and runs nothing."""
    mechanism = analysis.mechanism
    solved = equilibrium(
        mechanism, {name: analysis.populations[str(name)].values for name in mechanism.populations}
    )
    figures = [
        _figure(
            plot.values,
            analysis,
            "The values for which the logged bids are best responses, with 95% intervals.",
        ),
        _figure(
            plot.surrogates,
            mechanism,
            "What each rank counts for. The feasible set with the highest total is served.",
        ),
        _figure(
            plot.win_probability, solved, "How often a bidder would be served in the designed mechanism."
        ),
        _figure(plot.strategies, solved, "How bidders would bid once they have adapted to it."),
        _figure(plot.loss, analysis, "More ranks lose less, and need more past bids at run time."),
    ]
    title = _escape(f"Auction design from {os.path.basename(analysis._source)}")
    mood = {"a gain": "gain", "a loss": "loss"}.get(analysis.verdict, "")
    gain, name = analysis.sampled_gain, _summary.measure(analysis, analysis.objective)
    interval = (
        f"Gain in {name} per auction: {gain.value:+.4g} (95% interval {gain.low:+.4g} to {gain.high:+.4g})."
    )
    cautions = "".join(
        f'<p class="box warning">{_escape(own.message)}<br><b>Remedy.</b> {_escape(own.remedy)}</p>'
        for own in analysis.warnings
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>{_STYLE}</style></head><body>
<h1>{title}</h1>
<p class="box verdict {mood}">{_escape(_summary.verdict(analysis))}</p>
<h2>Comparison</h2>
{_table(_summary.comparison(analysis))}
<p>{interval}<br><small>{_escape(_summary.units(analysis))}
The design and the optimum are scored on auctions that they were not designed from.</small></p>
<h2>Warnings</h2>
{cautions or "<p>None.</p>"}
<h2>Values and the mechanism</h2>
<div class="plots">{"".join(figures)}</div>
<h2>Populations</h2>
{_table(_populations(analysis))}
<p><small>The expected value at each rank, with its 95% interval.</small></p>
<h2>The log</h2>
<ul>{"".join(f"<li>{_escape(fact)}</li>" for fact in _summary.facts(analysis))}</ul>
<p><small>Made by srm-fast {__version__}.</small></p>
</body></html>
"""


def _escape(text: str) -> str:
    return html.escape(_text.printable(text))


def _table(rows: Iterable[Sequence[str]]) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "td" if index else "th"
        lines.append("<tr>" + "".join(f"<{tag}>{_escape(cell)}</{tag}>" for cell in row) + "</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _populations(analysis: Analysis) -> list[list[str]]:
    T = analysis.mechanism.T
    places = sorted({T // 10, T // 2, 9 * T // 10})
    rows = [["population", "bids", "capped", *(f"rank {place + 1}" for place in places)]]
    for name, own in analysis.populations.items():
        spans = (
            "not identified" if math.isnan(own.low[j]) else f"{own.low[j]:#.3g} to {own.high[j]:#.3g}"
            for j in places
        )
        values = (f"{own.order_statistics[j]:#.3g} ({span})" for j, span in zip(places, spans, strict=True))
        rows.append([name, f"{own.bids:,}", f"{own.capped:,}", *values])
    return rows


def _figure(draw: Callable[..., Any], subject: Any, caption: str) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, image = Figure((5.6, 3.7), layout="constrained"), io.BytesIO()
    ax = draw(subject, figure.subplots())
    # Text stays text, so the browser finds a font for labels in any script.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "srm-fast"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{ax.get_title()}" src="{source}"><figcaption>{caption}</figcaption></figure>'
