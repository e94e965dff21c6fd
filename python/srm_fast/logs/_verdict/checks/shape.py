"""Whether a log is what it is taken for: rival bids, of which the best won. If not, no gain is claimed."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from srm_fast._base.naming import argument
from srm_fast._base.text import plural
from srm_fast._market.environments import KUnits
from srm_fast.logs._bids.log import Log
from srm_fast.logs._inference.incumbent import PlainIncumbent, RankingIncumbent
from srm_fast.logs._inference.infer import Inference
from srm_fast.logs._verdict.caution import Caution
from srm_fast.logs._verdict.findings import Findings

#: Repeats are common past this share of bidders' appearances in an auction.
_COMMON_REPEATS = 0.25
#: The best bid may lose this share of auctions, as it does where a few are disqualified.
_TOLERATED_UPSETS = 0.1


def require_rivals(log: Log) -> None:
    """Refuse a plain auction's log in which no two bids meet."""
    if len(log.bids) == log.auctions:
        raise ValueError(
            f"every auction in {log.name} has one bid, so the bids say nothing about values. A log needs the "
            f"losing bids too; check {argument('Layout.auction')}, and give {argument('Layout.bid')} every "
            "column of bids"
        )


def with_shape_checks(findings: Findings, inference: Inference) -> Findings:
    """Return the findings with any warnings about the log's shape, and then with no gain ruled in."""
    log = inference.log
    incumbent = inference.incumbent
    is_for_units = isinstance(inference.fitted.market.environment, KUnits)
    highest_bids_win = isinstance(incumbent, PlainIncumbent) and is_for_units
    notes = [*findings.notes, *_winner_notes(log, highest_bids_win=highest_bids_win)]
    cautions = list(_cautions(log, highest_bids_win=highest_bids_win))
    if isinstance(incumbent, RankingIncumbent) and incumbent.states and incumbent.states.are_several:
        cautions.append(_states_caution())
    if inference.has_unmodelled_turnout():
        cautions.append(_turnout_caution())
    if findings.course and findings.course.state != "settled":
        cautions.append(_unsettled_caution())
    if not cautions:
        return dataclasses.replace(findings, notes=notes)
    simple = findings.simple
    return dataclasses.replace(
        findings,
        notes=notes,
        warnings=[*cautions, *findings.warnings],
        gain=findings.gain._including(0.0),
        simple=simple and dataclasses.replace(simple, gain=simple.gain._including(0.0)),
    )


def _states_caution() -> Caution:
    return Caution(
        "states",
        "The mechanism was designed for a market with a shock or a known turnout. The check against its "
        "forecast allows for that, but the comparison cannot, so its figures are off and no gain is claimed.",
        "To design again, keep the plain auction for a share of the lots, and design from that log alone.",
    )


def _unsettled_caution() -> Caution:
    return Caution(
        "unsettled",
        "Values are inferred as if bidders had settled, and these bids are not where the forecast put them. "
        "Bidders who are still adapting look like a gain that is not there, so none is claimed.",
        "Check a later stretch. If the bids have stopped moving, the market has changed, and the new "
        "forecast is the better one.",
    )


def _turnout_caution() -> Caution:
    return Caution(
        "turnout",
        "Bidders seem to know how many came, or when they are alone. Modelling that takes enough contested "
        "auctions for units, with a log and a design that are winner-pays-bid. Here the values are off, so "
        "no gain is claimed.",
        "Use a longer log, or the auctions of one turnout. If bidders cannot know it, set "
        f"{argument('turnout')} to unknown.",
    )


def _cautions(log: Log, *, highest_bids_win: bool) -> Iterator[Caution]:
    if log.layout.repeats is None and log.differing_repeats > _COMMON_REPEATS:
        yield Caution(
            "repeats",
            f"A bidder has several different bids in one auction {log.differing_repeats:.0%} of the time. "
            "They may be line items, so no gain is claimed.",
            f"Say what they are with {argument('Layout.repeats')}: sum for line items, best or last for "
            "revised bids, or keep for bids on separate units.",
        )
    if highest_bids_win and log.winners and log.winners.upsets > _TOLERATED_UPSETS * log.winners.contested:
        yield Caution(
            "winner",
            f"The best bid did not win in {log.winners.upsets / log.winners.contested:.0%} of the contested "
            "auctions, so this is not the auction that the model assumes, and no gain is claimed.",
            "Remove the bids that were disqualified, or give the score that decided the winner as the bid.",
        )


def _winner_notes(log: Log, *, highest_bids_win: bool) -> Iterator[str]:
    if log.winners is None:
        return
    if not highest_bids_win:
        yield f"{argument('Layout.winner')} is not checked: under this log's rule, the best bid need not win."
    else:
        won = log.winners.contested - log.winners.upsets
        yield f"The best bid won in {won:,} of {plural(log.winners.contested, 'contested auction')}."
