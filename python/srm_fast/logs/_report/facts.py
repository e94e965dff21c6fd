"""Sentences on what was read, what the market looks like, and what the new rules are."""

from __future__ import annotations

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast._market.environments import KUnits
from srm_fast._record.layout import Layout, lacks_ceiling
from srm_fast.logs._bids.floors import bid_in_words, floor_word, floors_in_words
from srm_fast.logs._bids.log import counts_by_reason
from srm_fast.logs._report.figures import amount, name_of, shown
from srm_fast.logs._verdict.findings import Findings, MarketFound

_MOST_IN_A_SENTENCE = 4


def reading(findings: Findings) -> list[str]:
    """Return what was read, set aside and capped."""
    populations = findings.populations.values()
    lines = [
        f"Read {plural(findings.bids, 'bid')} in {plural(findings.auctions, 'auction')}, "
        f"from {plural(len(populations), 'population')}."
    ]
    if findings.set_aside:
        lines.append(f"Set aside: {counts_by_reason(findings.set_aside)}.")
    capped = sum(population.capped for population in populations)
    if capped:
        caps = {population.cap for population in populations if population.capped}
        context = findings._context
        implied_ceiling = context.ceiling if lacks_ceiling(context.layout) else None
        level = (
            f" at {bid_in_words(caps.pop() or 0, context.layout, implied_ceiling)}" if len(caps) == 1 else ""
        )
        lines.append(
            f"Capped {plural(capped, 'wild bid')}{level} for estimation ({argument('cap')} changes the rule)."
        )
    return lines


def market(findings: Findings) -> str:
    """Return what kind of market the log shows, and the markups that its owner can judge."""
    found = findings.market
    if not findings.has_forecast:
        return "Market: none that can be forecast. The warning says why."
    sentences = [_shock(found), _turnout(found)] if found.tested else []
    if found.lone_share:
        held = ", and no gain rests on those" if found.lone_bids_held else ""
        share = f"{found.lone_share:.0%}" if found.lone_share >= 0.01 else "under 1%"
        lone = "there is one bid" if _has_one_unit(findings) else "every bid wins"
        sentences.append(f"In {share} of auctions {lone}{held}.")
    if markups := findings.markups:
        sentences.append(
            f"The median winner's implied profit is {markups.median:.1%} of her bid "
            f"(quartiles {markups.low:.1%} and {markups.high:.1%})."
        )
    if found.replayed:
        sentences.insert(
            0,
            "An auction's bids go together, or with the turnout. They are values, so each rule is scored by "
            "replaying the logged auctions.",
        )
    elif not found.tested:
        sentences.insert(0, "Bidders are taken to be independent, and not to know how many came.")
    return " ".join(["Market:", *sentences])


def _has_one_unit(findings: Findings) -> bool:
    environment = findings.mechanism.environment
    return isinstance(environment, KUnits) and environment.k == 1


def _shock(found: MarketFound) -> str:
    as_told = f", as {argument('shock')} says" if found.shock_by_flag else ""
    if not (found.shock_tested or found.shock_by_flag):
        return "The log is too short to tell whether an auction's bids share a shock."
    if not found.shock_share:
        return f"An auction's bids share no shock (a hidden factor that moves them all){as_told}."
    return (
        f"An auction's bids share a shock (a hidden factor that moves them all){as_told}, which is "
        f"{found.shock_share:.0%} of their variance."
    )


def _turnout(found: MarketFound) -> str:
    as_told = f", as {argument('turnout')} says" if found.turnout_by_flag else ""
    if found.reserve_hides_bids:
        return "The shock decides how many bidders meet the reserve, and they do not know how many did."
    if found.turnout_known:
        return f"Bidders know how many came{as_told}."
    if found.turnout_tested or found.turnout_by_flag:
        return f"Bids do not move with the number of bidders{as_told}."
    if found.turnout_varies:
        return "The log is too short to tell whether bids move with the number of bidders."
    return "The number of bidders hardly varies."


def designed_rule(findings: Findings) -> str:
    """Return the mechanism's format, its T and its floors."""
    layout = findings._context.layout
    mechanism = findings.mechanism
    sentence = (
        f"The design is {'an' if mechanism.payment == 'all-pay' else 'a'} {mechanism.payment} mechanism for "
        f"{name_of(findings.objective, layout)}, with T = {mechanism.T} ranks."
    )
    if lacks_ceiling(layout):
        return (
            f"{sentence} It needs a ceiling of {amount(shown(findings, findings._context.ceiling))}: even "
            "the worst rank sometimes wins, and could otherwise name any price."
        )
    return f"{sentence} {_floors(findings.floors, layout)}" if mechanism.floors.any() else sentence


def plain_auction(findings: Findings) -> str:
    """Return the best plain auction's floors and preferences."""
    simple = findings.simple
    if simple is None:
        return "No plain auction is shown: its equilibrium was not found."
    layout = findings._context.layout
    sentences = [_floors(simple.floors, layout)] if any(simple.floors.values()) else []
    favoured = {name: preference for name, preference in simple.preferences.items() if preference != 1}
    if favoured and has_many_populations(findings):
        sentences.append(f"In choosing winners, preferences multiply {_what_preferences_multiply(findings)}.")
    elif favoured:
        factors = "; ".join(f"{preference:g} times for {name!r}" for name, preference in favoured.items())
        sentences.append(f"In choosing winners, {_what_preferences_multiply(findings)} count {factors}.")
    if not sentences:
        return f"In a plain auction, no {floor_word(layout)} or preference is shown to gain."
    return " ".join(["The best plain auction is as follows.", *sentences])


def _what_preferences_multiply(findings: Findings) -> str:
    layout = findings._context.layout
    if lacks_ceiling(layout):
        return f"savings under {amount(shown(findings, findings._context.ceiling))}"
    if layout.procurement:
        return "savings under the ceiling"
    return "bids" if layout.reserve is None else "bids over the reserve"


def has_many_populations(findings: Findings) -> bool:
    """Whether their floors are better given in a table than in a sentence."""
    return len(findings.populations) > _MOST_IN_A_SENTENCE


def _floors(floors: dict[str, float], layout: Layout) -> str:
    if len(floors) > _MOST_IN_A_SENTENCE:
        return f"Its {floor_word(layout)}s are in the table."
    title = floor_word(layout).capitalize() + ("s" if len(floors) > 1 else "")
    return f"{title}: {floors_in_words(floors, layout)}."


def assumptions(findings: Findings) -> str:
    """Return how to read the stresses, and what the optimum is."""
    sentence = (
        'For bidders who bid a fixed target, "bids do not change" is the lasting result, and not only the '
        "first day's."
    )
    if findings.stress.learners:
        sentence += " Learners are simulated bidders who adapt to the new rule, each kind in its own way."
    if findings.market.replayed:
        return (
            f"{sentence} The optimum is the best rule that was tried. Risk aversion, learners and rival "
            "rings take values as independent."
        )
    if not findings.market.has_states:
        return sentence
    return f"{sentence} The optimum is a bound: it is for someone who sees all that the bidders share."
