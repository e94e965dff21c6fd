from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "Constraints",
    "Contrast",
    "Environment",
    "Mechanism",
    "PlainEquilibrium",
    "Play",
    "RowError",
    "Rule",
    "Samples",
    "Seats",
    "Stream",
    "Values",
    "WorkLimitError",
    "as_written",
    "best_bids",
    "deviation_gains",
    "fit_hidden_bids",
    "fit_shock",
    "gauss_rule",
    "invert",
    "iron",
    "is_well_quoted",
    "json_depth",
    "largest_turnouts",
    "learners_grid",
    "least_enough",
    "least_turnouts",
    "legendre_quantiles",
    "limit_simd",
    "log_bernstein",
    "lots_needed",
    "monotone_cubic",
    "number_cells",
    "number_distinct",
    "ods_sheets",
    "of_quadrature",
    "of_sample",
    "of_steps",
    "plain_columns",
    "rank",
    "regular_problem",
    "repeats",
    "rows_of",
    "segments",
    "set_threads",
    "shock_grid",
    "shock_likelihoods",
    "smooth_panels",
    "smoothed_steps",
    "solve_states",
    "split",
    "standard_errors",
    "state_bids",
    "threads",
    "turnout_gains",
    "unidentified",
    "version",
    "xlsb_sheet",
    "xlsb_titles",
    "xlsx_sheet",
]

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]
_Codes: TypeAlias = NDArray[np.int32]
_Flags: TypeAlias = NDArray[np.bool_]
_OutcomeFields: TypeAlias = tuple[NDArray[Any], _Floats, _Codes, int, int, _Codes | None]
_Sheet: TypeAlias = tuple[int, int, int, list[Sequence[int]], dict[tuple[int, int], str | None]]
_RowColumns: TypeAlias = tuple[Seats, object, object, object, object, object, object]

class RowError(ValueError):
    row: int | None
    problem: str

class WorkLimitError(RowError): ...

@final
class Contrast:
    gain: float
    control_paid: float
    gain_variance: float
    paid_variance: float
    covariance: float
    freedom: float
    fewest: int
    weights: list[float]
    share_movement: float
    def __new__(
        cls,
        *,
        arms: Sequence[int],
        arm: _Codes,
        period: _Codes | None,
        cluster: _Codes | None,
        revenue: _Floats,
        paid: _Floats,
        shares: Sequence[float] | None,
    ) -> Self: ...

@final
class Environment:
    @staticmethod
    def k_units(n: int, k: _Integers, exact: bool) -> Environment: ...
    @staticmethod
    def partition(groups: Sequence[int], capacities: Sequence[int], exact: bool) -> Environment: ...
    @staticmethod
    def positions(n: int, weights: Sequence[float]) -> Environment: ...
    @staticmethod
    def matching(eligible: object) -> Environment: ...
    @staticmethod
    def graphic(edges: Sequence[Sequence[int]], spanning: bool) -> Environment: ...
    @staticmethod
    def knapsack(sizes: _Floats, capacity: _Floats, greedy: bool, work_limit: int) -> Environment: ...
    @staticmethod
    def set_packing(bundles: object, greedy: bool, work_limit: int) -> Environment: ...
    @staticmethod
    def public_good(n: int) -> Environment: ...
    @staticmethod
    def explicit(feasible: _Flags) -> Environment: ...
    @staticmethod
    def callback(
        n: int,
        solve: Callable[[_Floats, NDArray[np.uint32]], tuple[_Flags, tuple[int, str] | None]],
        tolerance: float | None,
        work_limit: int,
        monotone: bool = True,
    ) -> Environment: ...
    def with_quality(self, quality: _Floats) -> Environment: ...
    def maximize(self, scores: _Floats, seed: int, as_items: bool) -> NDArray[Any]: ...
    def weights(
        self,
        *,
        scores: _Floats,
        chances: _Floats,
        eligible_shares: Sequence[float],
        of_agent: Sequence[int],
        lineups: _Flags,
        lineup_chances: _Floats,
        enumerate_up_to: int,
        draws: int,
        batches: int,
        seed: int,
        skip_formula: bool,
    ) -> list[_Floats]: ...

@final
class Samples:
    def __new__(
        cls,
        ascending: Sequence[_Floats],
        of_agent: Sequence[int],
        draws: int | None,
        bidders: Sequence[_Integers] | None = None,
    ) -> Self: ...

@final
class Mechanism:
    def __new__(
        cls,
        environment: Environment,
        surrogates: _Floats,
        of_agent: Sequence[int],
        payment: str,
        floors: Sequence[float],
        blocks: _Integers | None,
        is_plain: bool,
    ) -> Self: ...
    def run(
        self,
        bids: object,
        bidders: object,
        samples: Samples | _Floats,
        seed: object,
        offset: object,
        pooled: bool,
    ) -> _OutcomeFields | None: ...
    def run_rows(
        self,
        columns: _RowColumns,
        bidders: object,
        samples: Samples,
        seed: object,
        offset: object,
        pooled: bool | tuple[_Floats, _Floats],
    ) -> _OutcomeFields | None: ...
    def measure_rows(self, columns: _RowColumns) -> tuple[_Floats, _Codes]: ...

@final
class Seats:
    def __new__(
        cls,
        members: Sequence[Sequence[int]],
        labels: Sequence[tuple[int, int]],
        procurement: bool,
        admits_any: bool,
    ) -> Self: ...

@final
class Stream:
    def __new__(cls, latest: Sequence[Sequence[float]], of_agent: Sequence[int], offset: int) -> Self: ...
    @staticmethod
    def with_bidders(
        past: Sequence[Sequence[tuple[int, float]]], size: int, of_agent: Sequence[int], offset: int
    ) -> Stream: ...
    def run(
        self, mechanism: Mechanism, bids: object, bidders: object, seed: int
    ) -> _OutcomeFields | None: ...
    def run_rows(
        self, mechanism: Mechanism, columns: _RowColumns, bidders: object, seed: int
    ) -> _OutcomeFields | None: ...
    def state(self) -> tuple[list[list[float]], list[list[tuple[int, float]]], int]: ...

@final
class Values:
    def __new__(cls, edges: _Floats, values: _Floats) -> Self: ...

@final
class Rule:
    @staticmethod
    def plain(floors: Sequence[float], preferences: Sequence[float], payment: str) -> Rule: ...
    @staticmethod
    def ranked(floors: Sequence[float], surrogates: Sequence[Sequence[float]], payment: str) -> Rule: ...

@final
class PlainEquilibrium:
    @property
    def revenue(self) -> float: ...
    @property
    def welfare(self) -> float: ...
    @property
    def units(self) -> float: ...
    @property
    def regret(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    def strategies(self) -> list[tuple[_Floats, _Floats, _Floats]]: ...

@final
class Play:
    def __new__(
        cls,
        environment: Environment,
        of_agent: Sequence[int],
        lineups: _Flags,
        lineup_chances: Sequence[float],
        largest_sets: _Flags | None,
    ) -> Self: ...
    @property
    def cost_of_level(self) -> int | None: ...
    @property
    def agents_per_solve(self) -> int: ...
    def equilibrium(
        self,
        *,
        values: Sequence[Values],
        floors: Sequence[float],
        preferences: Sequence[float],
        payment: str,
        utility_exponent: float,
        coarse: bool,
        start: PlainEquilibrium | None,
        draws: int,
        seed: int,
    ) -> PlainEquilibrium: ...
    def rehearse(
        self,
        *,
        before: Rule,
        after: Rule,
        ramp: int,
        rounds: int,
        values: Sequence[Values],
        bids: Sequence[float],
        start: Sequence[Sequence[float]],
        learner: str,
        step: float,
        temperature: float,
        draws: int,
        seed: int,
    ) -> tuple[_Floats, _Floats, _Floats]: ...

def rank(bids: _Floats, samples: Samples | _Floats, seed: int) -> _Codes: ...
def iron(values: _Floats, weights: _Floats) -> _Floats: ...
def plain_columns(given: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]: ...
def rows_of(columns: dict[str, Any], count: int) -> list[dict[str, Any]]: ...
def monotone_cubic(knots: _Floats, values: _Floats, places: _Floats) -> _Floats: ...
def log_bernstein(coefficients: _Floats, quantiles: _Floats) -> _Floats: ...
def of_steps(edges: _Floats, values: _Floats, count: int) -> _Floats: ...
def of_quadrature(nodes: _Floats, masses: _Floats, count: int) -> _Floats: ...
def of_sample(ascending: _Floats, count: int, unbiased: bool) -> _Floats: ...
def gauss_rule(count: int) -> list[tuple[float, float]]: ...
def as_written(numbers: NDArray[np.float32]) -> _Floats: ...
def solve_states(
    *,
    rule: Rule,
    markets: Sequence[Play],
    chances: _Floats,
    values: _Floats,
    masses: _Floats,
    fixed_bids: Sequence[Sequence[tuple[float, float]]],
    utility_exponent: float,
    rounds: int,
    draws: int,
    seed: int,
) -> tuple[_Floats, _Floats, _Floats, float]: ...
def set_threads(threads: int | None) -> None: ...
def threads() -> int: ...
def limit_simd(level: int) -> int: ...
def version() -> str: ...
def split(
    bids: _Floats,
    bidders: _Integers | None,
    populations: _Codes,
    floors: Sequence[float],
) -> tuple[list[_Floats], list[_Integers] | None]: ...
def number_cells(cells: list[Any]) -> tuple[_Codes, list[Any]]: ...
def number_distinct(keys: NDArray[np.uint64]) -> tuple[_Codes, NDArray[np.uint32]]: ...
def largest_turnouts(auctions: _Codes, groups: _Codes, count: int) -> list[int]: ...
def shock_grid(
    bids: object, origin: float, direction: float
) -> tuple[float, float, NDArray[np.uint32], NDArray[np.uint32]] | None: ...
def fit_shock(grid: object, classes: _Integers, weights: _Floats, rounds: int) -> tuple[_Floats, _Floats]: ...
def shock_likelihoods(
    grid: object, classes: _Integers, seen: _Floats, scored: _Floats, rounds: int
) -> list[_Floats]: ...
def fit_hidden_bids(
    *,
    bids: object,
    seats: _Integers,
    reserve: float,
    direction: float,
    shocks: _Floats,
    shock_basis: _Floats,
    edges: _Floats,
    shares_above: _Floats,
    log_chances: _Floats,
    start: _Floats | None,
    weights: _Floats,
    stiffening: float,
) -> tuple[_Floats, _Floats, _Floats, _Floats, _Floats, _Floats, _Floats]: ...

@final
class Constraints:
    def __new__(cls, matrix: _Floats, lowest: _Floats, highest: _Floats) -> Self: ...
    def normalised(self) -> tuple[_Floats, _Floats, _Floats]: ...
    def culprits(self, served: _Flags) -> _Flags | None: ...
    def feasible_sets(self, may_give_up: bool) -> _Flags | None: ...

def smoothed_steps(edges: _Floats, values: _Floats, grid: _Floats, bids: float) -> _Floats: ...
def legendre_quantiles(edges: _Floats, coefficients: _Floats, shares: _Floats) -> _Floats: ...
def invert(curve: object, convex: bool) -> tuple[_Floats, _Floats] | None: ...
def unidentified(curve: object, ranks: int) -> _Flags: ...
def regular_problem(curve: object, quantiles: _Floats) -> tuple[_Floats, _Floats, _Floats]: ...
def best_bids(auction: _Codes, bids: _Floats, count: int, units: int) -> list[_Floats]: ...
def repeats(
    auction: _Codes, bidder: _Codes, bids: _Floats, count: int, rule: str, lowest_wins: bool
) -> tuple[_Integers | None, float]: ...
def deviation_gains(
    weights: _Floats, payment: str, floor: float, values: _Floats, bids: _Floats, masses: _Floats
) -> _Floats: ...
def learners_grid(
    crowd: Sequence[_Floats], shares: _Floats, floors: Sequence[float]
) -> tuple[list[float], list[list[float]]]: ...
def state_bids(
    bidders: tuple[_Integers, _Floats, _Integers, _Floats],
    types: _Floats,
    shares: _Floats,
    bids: _Floats,
    over_reserve: _Floats | None,
    lone_bids: Sequence[_Floats],
) -> _Floats: ...
def xlsx_sheet(content: bytes, asks_to_compute: bool) -> _Sheet: ...
def xlsb_sheet(content: bytes) -> _Sheet: ...
def xlsb_titles(content: bytes) -> list[tuple[str, str]]: ...
def ods_sheets(content: bytes) -> list[tuple[str, _Sheet]]: ...
def is_well_quoted(text: bytes, delimiter: str) -> bool: ...
def json_depth(json: bytes) -> int: ...
def least_turnouts(sizes: _Integers, enough: float) -> _Integers: ...
def turnout_gains(bids: object, classes: _Integers, halves: _Integers) -> _Floats: ...
def standard_errors(lots: float, planned: float, comparisons: int) -> float: ...
def lots_needed(gain: float, deviation: float, planned: float | None, comparisons: int) -> int: ...
def segments(auction: _Codes, population: _Codes, count: int) -> _Integers: ...
def least_enough(
    is_enough: Callable[[_Floats, _Floats], NDArray[np.bool_]], shares: _Floats, whole: bool
) -> _Floats: ...
def smooth_panels(
    curve: Callable[[_Floats], _Floats], edges: _Floats, nodes: _Floats, scale: float
) -> _Floats: ...
