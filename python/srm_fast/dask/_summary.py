"""A small summary of a plain auction's bids, which can be merged."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base import text as _text
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Integers, Label, Objective, Payment
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics.design import MAX_AUTOMATIC_T, TOLERANCE, smallest, with_ranks
from srm_fast._economics.estimation.api import from_histogram
from srm_fast._economics.estimation.histogram import BINS, Histogram, lower_edges
from srm_fast._market.distributions import Steps
from srm_fast._market.environments import KUnits
from srm_fast._market.market import Lineups, Market, Populations
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.layout import Layout
from srm_fast.logs._bids.record import Record, quantities
from srm_fast.logs._bids.seating import Seating, present_in
from srm_fast.logs._inference.caps import Cap, highest_bids
from srm_fast.logs._running.runner import refuse_all_pay

#: A bid keeps 12 of the 52 bits of its fraction, so it moves by at most 2^-13 of itself.
_DROPPED = 40


@dataclass(frozen=True, eq=False)
class _Tally:
    """Distinct rounded bids, rising, and how often each was made."""

    bids: Floats
    counts: Integers

    @classmethod
    def of(cls, bids: Floats) -> _Tally:
        bits = (np.minimum(bids, 1e308) + 0.0).view(np.int64) + (1 << _DROPPED - 1) >> _DROPPED << _DROPPED
        return cls(*np.unique(bits.view(np.float64), return_counts=True))

    def __add__(self, other: _Tally) -> _Tally:
        bids, place = np.unique(np.append(self.bids, other.bids), return_inverse=True)
        return _Tally(bids, np.bincount(place, np.append(self.counts, other.counts)).astype(np.int64))

    def sample(self) -> Floats:
        """The bids in order, or evenly spaced ones if they are many."""
        total = int(self.counts.sum())
        places = np.linspace(0, total - 1, min(total, 2**18)).round()
        return self.bids[np.searchsorted(np.cumsum(self.counts), places, "right")]


_NONE = _Tally.of(np.empty(0))


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The bids of a plain highest-bids-win auction, rounded and counted. Get one from `summarize` or `of`.

    Adding two summaries merges them exactly, in any order. Rounding moves each bid by at most 2^-13
    (0.012%) of itself, and nothing else is lost. A population takes 64 KiB for each doubling that its
    bids span, however many they are.
    """

    _bids: dict[str, _Tally]
    _highest: _Tally
    #: How many auctions had each turnout, given as (population, bidders) pairs.
    _turnouts: Counter[tuple[tuple[str, int], ...]]
    _set_aside: Counter[str]
    _layout: Layout | None = None

    @classmethod
    def of(cls, bids: ArrayLike, populations: Iterable[Label] | None = None) -> Summary:
        """Summarise bids of shape (m, n), with NaN for the absent. Labels are kept as text."""
        bids = checks.bids(checks.floats(bids, "bids"), "bids")
        if bids.ndim != 2:
            raise ValueError(f"bids has shape {bids.shape}; expected (m, n), a row for each auction")
        labels, (auction, agent) = Populations(populations, bids.shape[1]), np.nonzero(~np.isnan(bids))
        return cls._of_rows(
            list(map(str, labels.names)), auction, np.array(labels.of_agent)[agent], bids[auction, agent]
        )

    @classmethod
    def _of_rows(cls, names: Sequence[str], auction: Any, population: Any, bids: Floats) -> Summary:
        highest = highest_bids(auction, bids)
        cells = auction.astype(np.int64) * len(names) + population
        turnout = np.bincount(cells, minlength=len(highest) * len(names)).reshape(len(highest), len(names))
        held = turnout.any(axis=1)
        rows, counts = np.unique(turnout[held], axis=0, return_counts=True)
        keys = (
            tuple(sorted(pair for pair in zip(names, row, strict=True) if pair[1])) for row in rows.tolist()
        )
        tallies = {name: _Tally.of(bids[population == place]) for place, name in enumerate(names)}
        return cls(
            tallies,
            _Tally.of(highest[held]),
            Counter(dict(zip(keys, counts.tolist(), strict=True))),
            Counter(),
        )

    def __add__(self, other: Summary) -> Summary:
        if not isinstance(other, Summary):
            return NotImplemented
        if self._layout != other._layout:
            raise ValueError("these summaries were read with different columns, so they cannot be merged")
        bids = {
            name: self._bids.get(name, _NONE) + other._bids.get(name, _NONE)
            for name in self._bids | other._bids
        }
        counts = self._turnouts + other._turnouts, self._set_aside + other._set_aside
        return Summary(bids, self._highest + other._highest, *counts, self._layout)

    @property
    def auctions(self) -> int:
        """The number of auctions with a bid."""
        return self._turnouts.total()

    @property
    def bids(self) -> dict[str, int]:
        """The number of bids of each population."""
        return {name: int(own.counts.sum()) for name, own in sorted(self._bids.items())}

    @property
    def set_aside(self) -> dict[str, int]:
        """The rows of a log that were not used, counted by reason."""
        return dict(+self._set_aside)

    def estimate(
        self, *, payment: Payment = "winner-pays-bid", units: int = 1, cap: str | float | None = "auto"
    ) -> dict[str, Any]:
        """Estimate each population's values, as `estimate_auction` would from the rounded bids.

        `cap` is as for `logs.design`, and an `EstimationWarning` counts the bids that it lowers.
        """
        payment, market = checks.choice(payment, "payment", PAYMENTS), self._market(units)
        tallies = [self._bids[name] for name in self.bids]
        level = Cap.parse(cap).of(sum(tallies, _NONE).sample(), self._highest.sample(), payment)
        if capped := sum(int(own.counts[own.bids > level].sum()) for own in tallies):
            warnings.warn(
                f"capped {_text.plural(capped, 'wild bid')} at {level:.4g}", EstimationWarning, stacklevel=2
            )
        samples = [np.minimum(own.sample(), level) for own in tallies]
        edges = lower_edges(samples, BINS)
        bins = (len(edges) - np.searchsorted(edges, np.minimum(own.bids, level), "right") for own in tallies)
        counts = np.array(
            [np.bincount(b, own.counts, len(edges)) for b, own in zip(bins, tallies, strict=True)]
        )
        shape = Histogram.cut(samples, edges)
        found = from_histogram(
            Histogram(shape.bids, shape.middles, counts.astype(float)), market, payment, "convex"
        )
        return dict(zip(self.bids, found, strict=True))

    def design(
        self,
        *,
        objective: Objective = "revenue",
        payment: Payment = "winner-pays-bid",
        log_payment: Payment | None = None,
        units: int = 1,
        T: int | None = None,
        cap: str | float | None = "auto",
    ) -> Mechanism:
        """Design a mechanism that `run_log` can run. The arguments are as for `logs.design`.

        There is no verdict, since a summary cannot hold auctions out; get one from a sample of them.
        """
        objective, payment = (
            checks.choice(objective, "objective", OBJECTIVES),
            checks.choice(payment, "payment", PAYMENTS),
        )
        layout, market = self._layout or Layout(population="population"), self._market(units)
        refuse_all_pay(layout, payment, log_payment or payment)
        curves: list[Steps] = list(
            self.estimate(payment=log_payment or payment, units=units, cap=cap).values()
        )
        if T is None:
            most = min(MAX_AUTOMATIC_T, min(self.bids.values()) // 4)
            mechanism = smallest(curves, market, objective, payment, TOLERANCE, most)
        else:
            mechanism = with_ranks(curves, market, objective, payment, T)
        typical: dict[str, float | str] = dict.fromkeys(quantities(layout), 1.0)
        mechanism._log = Record(layout, objective, None, None, typical, curves).to_json()
        return mechanism

    def _market(self, units: int) -> Market:
        names, seen = list(self.bids), sorted(self._turnouts.items())
        for name, count in self.bids.items() or [("all", 0)]:
            if count < 2:
                raise ValueError(f"too few samples: population {name!r} has {_text.plural(count, 'bid')}")
        turnout = np.array([[dict(key).get(name, 0) for name in names] for key, _ in seen])
        seats = Seating(names).seats(turnout, None)
        lineups = Lineups(present_in(turnout, seats), np.array([count for _, count in seen], float))
        return Seating(names).market(KUnits(1, checks.integer(units, "units", 1)), seats, lineups)

    def __repr__(self) -> str:
        counts = (sum(self.bids.values()), "bid"), (self.auctions, "auction"), (len(self._bids), "population")
        return "<Summary of {} in {}, from {}>".format(*(_text.plural(*count) for count in counts))
