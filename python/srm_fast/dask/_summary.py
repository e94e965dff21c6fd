"""A small summary of a plain auction's bids, which can be merged."""

from __future__ import annotations

import dataclasses
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.text import plural
from srm_fast._base.types import OBJECTIVES, PAYMENTS, Floats, Integers, Label, Objective, Payment
from srm_fast._base.warnings import EstimationWarning
from srm_fast._economics.design import MAX_AUTOMATIC_T, TOLERANCE, Designer, requested_floors
from srm_fast._economics.estimation.api import estimate_histogram
from srm_fast._economics.estimation.histogram import BINS, Histogram, lower_edges
from srm_fast._market.distributions import Distribution, Steps
from srm_fast._market.environments import KUnits
from srm_fast._market.lineups import Lineups
from srm_fast._market.market import Market
from srm_fast._market.populations import Populations
from srm_fast._record.layout import Layout, numeric_columns
from srm_fast._record.record import LogRecord
from srm_fast._running.mechanism import Mechanism
from srm_fast.logs._bids.columns import refuse_all_pay_with_reserve
from srm_fast.logs._bids.rows import Rows
from srm_fast.logs._bids.seating import Codes, Seating, seats_taken
from srm_fast.logs._inference.caps import CapRule, highest_bids

#: A bid keeps 12 of the 52 bits of its fraction, so it moves by at most 2^-13 of itself.
_DROPPED_BITS = 40


@dataclass(frozen=True, eq=False)
class _Tally:
    """Distinct rounded bids, rising, and how often each was made."""

    bids: Floats
    counts: Integers

    @classmethod
    def of(cls, bids: Floats) -> _Tally:
        bits = (np.minimum(bids, 1e308) + 0.0).view(np.int64)  # adding zero turns -0 into 0
        half_step = 1 << (_DROPPED_BITS - 1)
        bits = (bits + half_step) >> _DROPPED_BITS << _DROPPED_BITS
        return cls(*np.unique(bits.view(np.float64), return_counts=True))

    def __add__(self, other: _Tally) -> _Tally:
        bids, place = np.unique(np.append(self.bids, other.bids), return_inverse=True)
        return _Tally(bids, np.bincount(place, np.append(self.counts, other.counts)).astype(np.int64))

    def sample(self) -> Floats:
        """Return the bids in order, or evenly spaced ones if they are many."""
        total = int(self.counts.sum())
        places = np.linspace(0, total - 1, min(total, 2**18)).round()
        return self.bids[np.searchsorted(np.cumsum(self.counts), places, "right")]


_NO_BIDS = _Tally.of(np.empty(0))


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
        """Summarise an array of bids.

        Parameters
        ----------
        bids
            Shape (m, n), with NaN for absent bidders.
        populations
            A label for each column. Labels are kept as text.

        Returns
        -------
        Summary
            Add it to others to merge them.
        """
        bids = checks.bids(checks.floats(bids, "bids"), "bids")
        if bids.ndim != 2:
            raise ValueError(f"bids has shape {bids.shape}; expected (m, n), a row for each auction")
        grouping = Populations(populations, bids.shape[1])
        auction, agent = np.nonzero(~np.isnan(bids))
        population = np.array(grouping.of_agent)[agent]
        return _summary_of_bids(list(map(str, grouping.names)), auction, population, bids[auction, agent])

    def __add__(self, other: Summary) -> Summary:
        if not isinstance(other, Summary):
            return NotImplemented
        if self._layout != other._layout:
            raise ValueError("these summaries were read with different columns, so they cannot be merged")
        bids = {
            name: self._bids.get(name, _NO_BIDS) + other._bids.get(name, _NO_BIDS)
            for name in self._bids | other._bids
        }
        return Summary(
            _bids=bids,
            _highest=self._highest + other._highest,
            _turnouts=self._turnouts + other._turnouts,
            _set_aside=self._set_aside + other._set_aside,
            _layout=self._layout,
        )

    @property
    def auctions(self) -> int:
        """The number of auctions with a bid."""
        return self._turnouts.total()

    @property
    def bids(self) -> dict[str, int]:
        """The number of bids of each population."""
        return {name: int(tally.counts.sum()) for name, tally in sorted(self._bids.items())}

    @property
    def set_aside(self) -> dict[str, int]:
        """The rows of a log that were not used, counted by reason."""
        return dict(+self._set_aside)

    def estimate(
        self, *, payment: Payment = "winner-pays-bid", units: int = 1, cap: str | float | None = "auto"
    ) -> dict[str, Distribution]:
        """Estimate each population's values, as `estimate_auction` would from the rounded bids.

        Parameters
        ----------
        payment, units
            As for `estimate_auction`.
        cap
            As for `logs.design`. An `EstimationWarning` counts the bids that it lowers.

        Returns
        -------
        dict
            Each population's `Distribution`, by label.
        """
        payment = checks.choice(payment, "payment", PAYMENTS)
        return dict(zip(self.bids, self._values(self._market(units), payment, cap), strict=True))

    def _values(self, market: Market, payment: Payment, cap: str | float | None) -> list[Steps]:
        tallies = [self._bids[name] for name in self.bids]
        level = CapRule.parse(cap).cap(sum(tallies, _NO_BIDS).sample(), self._highest.sample(), payment)
        capped = sum(int(tally.counts[tally.bids > level].sum()) for tally in tallies)
        if capped:
            warnings.warn(
                f"capped {plural(capped, 'wild bid')} at {level:.4g}", EstimationWarning, stacklevel=3
            )

        # The bins come from a sample of the bids, and their counts from all.
        samples = [np.minimum(tally.sample(), level) for tally in tallies]
        edges = lower_edges(samples, BINS)
        counts = np.zeros((len(tallies), len(edges)))
        for population, tally in enumerate(tallies):
            bins = len(edges) - np.searchsorted(edges, np.minimum(tally.bids, level), "right")
            counts[population] = np.bincount(bins, tally.counts, len(edges))
        histogram = dataclasses.replace(Histogram.cut(samples, edges), counts=counts)
        return estimate_histogram(histogram, market, payment, "convex")

    def design(
        self,
        *,
        objective: Objective = "revenue",
        payment: Payment = "winner-pays-bid",
        log_payment: Payment | None = None,
        units: int = 1,
        T: int | None = None,
        cap: str | float | None = "auto",
        floors: Literal["best", "none"] | None = None,
    ) -> Mechanism:
        """Design a mechanism from every bid, without a verdict.

        A summary cannot hold auctions out. For a verdict, use `design`, which draws a sample of them.

        Parameters
        ----------
        objective, payment, log_payment, units, T, cap
            As for `logs.design`.
        floors
            ``"best"`` sets them at the estimated monopoly prices. By default there are none.

        Returns
        -------
        Mechanism
            One that `run_log` can run.
        """
        objective = checks.choice(objective, "objective", OBJECTIVES)
        payment = checks.choice(payment, "payment", PAYMENTS)
        log_payment = checks.choice(log_payment or payment, "log_payment", PAYMENTS)
        layout = self._layout or Layout(population="population")
        market = self._market(units)
        refuse_all_pay_with_reserve(layout, payment, log_payment)
        values = self._values(market, log_payment, cap)
        wants_floors = (
            checks.choice("none" if floors is None else floors, "floors", ("best", "none")) == "best"
        )
        designer = Designer(
            values, market, objective, payment, requested_floors("best" if wants_floors else None, market)
        )
        max_T = min(MAX_AUTOMATIC_T, min(self.bids.values()) // 4)
        rule = designer.smallest_rule(TOLERANCE, max_T) if T is None else designer.rule(T)
        record = LogRecord(
            layout=layout,
            objective=objective,
            typical=dict.fromkeys(numeric_columns(layout), 1.0),
            estimates=[estimate._smoothed() for estimate in values] if rule.has_floors else values,
        )
        return Mechanism._of(rule, record)

    def _market(self, units: int) -> Market:
        for name, count in self.bids.items() or [("all", 0)]:
            if count < 2:
                raise ValueError(f"too few samples: population {name!r} has {plural(count, 'bid')}")
        seating = Seating(list(self.bids))
        seen = sorted(self._turnouts)
        turnouts = np.array(
            [[dict(turnout).get(name, 0) for name in seating.populations] for turnout in seen]
        )
        counts = np.array([self._turnouts[turnout] for turnout in seen], float)
        seats = seating.seats(turnouts)
        environment = KUnits(1, checks.integer(units, "units", 1))
        return seating.market(environment, seats, Lineups(seats_taken(turnouts, seats), counts))

    def __repr__(self) -> str:
        return (
            f"<Summary of {plural(sum(self.bids.values()), 'bid')} in {plural(self.auctions, 'auction')}, "
            f"from {plural(len(self._bids), 'population')}>"
        )


def summary_of_log(rows: Rows, layout: Layout, set_aside: Counter[str]) -> Summary:
    """Summarise the present rows of a log."""
    names = rows.population.names.to_list()
    summary = _summary_of_bids(names, rows.auction.codes, rows.population.codes, rows.margin / rows.scale)
    return dataclasses.replace(summary, _set_aside=set_aside, _layout=layout)


def _summary_of_bids(
    names: Sequence[str], auction: Codes | Integers, population: Codes | Integers, bids: Floats
) -> Summary:
    """Summarise bids, each with the number of its auction and of its population among `names`."""
    highest = highest_bids(auction, bids)
    cells = auction.astype(np.int64) * len(names) + population
    turnouts = np.bincount(cells, minlength=len(highest) * len(names)).reshape(len(highest), len(names))
    is_held = turnouts.any(axis=1)
    distinct, counts = np.unique(turnouts[is_held], axis=0, return_counts=True)
    auctions_by_turnout = Counter[tuple[tuple[str, int], ...]]()
    for turnout, count in zip(distinct.tolist(), counts.tolist(), strict=True):
        attending = [(name, bidders) for name, bidders in zip(names, turnout, strict=True) if bidders]
        auctions_by_turnout[tuple(sorted(attending))] = count
    return Summary(
        _bids={name: _Tally.of(bids[population == number]) for number, name in enumerate(names)},
        _highest=_Tally.of(highest[is_held]),
        _turnouts=auctions_by_turnout,
        _set_aside=Counter(),
    )
