"""An analysis's tables, as rows of text."""

from __future__ import annotations

from collections.abc import Iterable

from srm_fast._base.text import printable
from srm_fast._record.layout import lacks_ceiling
from srm_fast.logs._bids.floors import floor_in_words, floor_word
from srm_fast.logs._report.facts import has_many_populations
from srm_fast.logs._report.figures import amount, revenue_is_money, rough_amount, shown
from srm_fast.logs._verdict.findings import Findings, Totals

_MOST_ROWS = 10


def comparison(findings: Findings) -> list[list[str]]:
    """Return the rows of a table that sets the auctions side by side. A blank is not known."""
    columns = _columns(findings)
    layout = findings._context.layout
    revenues = [totals.revenue for totals in columns.values()]
    welfares = [None if name == "logged" else totals.welfare for name, totals in columns.items()]

    def amounts(title: str, totals: Iterable[float | None]) -> list[str]:
        return [title, *("" if total is None else amount(shown(findings, total)) for total in totals)]

    def costs(savings: Iterable[float | None]) -> list[float | None]:
        return [None if saved is None else findings._context.cost_at_ceiling - saved for saved in savings]

    rows = [["per auction", *columns]]
    if layout.procurement:
        rows += [amounts("cost", costs(revenues)), amounts("suppliers' own cost", costs(welfares))]
    else:
        if not revenue_is_money(layout):
            rows.append(amounts("money taken in", [totals.paid for totals in columns.values()]))
        rows += [amounts("revenue", revenues), amounts("welfare", welfares)]
    units = ["" if totals.units is None else f"{totals.units:.3f}" for totals in columns.values()]
    rows.append(["contracts awarded" if layout.procurement else "units sold", *units])
    upsets = [getattr(findings.best_bid_loses, name.replace("plain", "simple"), None) for name in columns]
    if any(share is not None for share in upsets):
        rows.append(["best bid loses", *("" if share is None else f"{share:.1%}" for share in upsets)])
    return [row for row in rows if any(row[1:])]


def _columns(findings: Findings) -> dict[str, Totals]:
    columns = {}
    if observed := findings.observed:
        columns["logged"] = Totals(observed.revenue, 0.0, observed.units, observed.paid, observed.money)
    if not findings.has_forecast:
        return columns or {"logged": findings.incumbent}
    columns["incumbent"] = findings.incumbent
    if findings.simple:
        columns["plain"] = findings.simple.totals
    return {**columns, "designed": findings.designed, "optimal": findings.optimal}


def floors(findings: Findings) -> list[list[str]]:
    """Return the rows of a table of the largest populations' floors, or none if a sentence gives them."""
    layout = findings._context.layout
    rules = {"plain": findings.simple.floors if findings.simple else {}, "designed": findings.floors}
    columns = {
        f"{name} {floor_word(layout)}": {label: floor_in_words(floor, layout) for label, floor in own.items()}
        for name, own in rules.items()
        if any(own.values())
    }
    if findings.simple and set(findings.simple.preferences.values()) != {1}:
        columns["plain preference"] = {
            label: f"{own:g}" for label, own in findings.simple.preferences.items()
        }
    if not (columns and has_many_populations(findings)):
        return []
    largest_first = sorted(findings.populations, key=lambda label: -findings.populations[label].bids)
    rows = [["population", "bids", *columns]]
    for label in largest_first[:_MOST_ROWS]:
        bids = f"{findings.populations[label].bids:,}"
        rows.append([printable(label), bids, *(column[label] for column in columns.values())])
    if len(largest_first) > _MOST_ROWS:
        rows.append([f"and {len(largest_first) - _MOST_ROWS:,} more", *[""] * (len(rows[0]) - 1)])
    return rows


def stresses(findings: Findings) -> list[list[str]]:
    """Return the rows of a table of what each auction earns or costs under stress. A dash is not known."""
    context = findings._context
    layout = context.layout
    stress = findings.stress
    in_costs = layout.procurement
    typical = shown(findings, (findings.incumbent.paid if in_costs else findings.incumbent.revenue) or 0.0)

    def cell(total: float | None) -> str:
        if total is None:
            return "-"
        if lacks_ceiling(layout) and total == 0:
            return "no limit"
        figure = max(context.cost_at_ceiling - total, 0) if in_costs else total
        return rough_amount(shown(findings, figure), typical)

    welfare = " (suppliers' own cost)" if in_costs else " (welfare)"
    of_learners = "" if findings.objective == "revenue" else welfare
    results = {
        "bids do not change": stress.bids_unchanged,
        "each population acts as one": stress.collusion,
        "bidders are risk-averse": stress.risk_averse,
        **{
            f"{learner} learners settle{of_learners}": by_rule for learner, by_rule in stress.learners.items()
        },
    }
    rows = [["cost if" if in_costs else "revenue if", "incumbent", "plain", "designed"]]
    for condition, by_rule in results.items():
        rows.append([condition, *map(cell, (by_rule.incumbent, by_rule.simple, by_rule.designed))])
    return rows
