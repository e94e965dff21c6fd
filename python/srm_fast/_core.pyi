from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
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
    "expect_shocks",
    "fit",
    "gauss_rule",
    "hidden_bids",
    "iron",
    "largest_turnouts",
    "limit_simd",
    "log_bernstein",
    "monotone_cubic",
    "number_cells",
    "number_distinct",
    "of_quadrature",
    "of_sample",
    "of_steps",
    "plain_columns",
    "rank",
    "rows_of",
    "set_threads",
    "solve_states",
    "split",
    "threads",
    "version",
]

_OutcomeFields: TypeAlias = tuple[
    NDArray[Any], NDArray[np.float64], NDArray[np.int32], int, int, NDArray[np.int32] | None
]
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
        arm: NDArray[np.int32],
        period: NDArray[np.int32] | None,
        cluster: NDArray[np.int32] | None,
        revenue: NDArray[np.float64],
        paid: NDArray[np.float64],
        shares: Sequence[float] | None,
    ) -> Self: ...

@final
class Environment:
    @staticmethod
    def k_units(n: int, k: NDArray[np.int64], exact: bool) -> Environment: ...
    @staticmethod
    def partition(groups: Sequence[int], capacities: Sequence[int], exact: bool) -> Environment: ...
    @staticmethod
    def positions(n: int, weights: Sequence[float]) -> Environment: ...
    @staticmethod
    def matching(eligible: object) -> Environment: ...
    @staticmethod
    def graphic(edges: Sequence[Sequence[int]], spanning: bool) -> Environment: ...
    @staticmethod
    def knapsack(
        sizes: NDArray[np.float64], capacity: NDArray[np.float64], greedy: bool, work_limit: int
    ) -> Environment: ...
    @staticmethod
    def set_packing(bundles: object, greedy: bool, work_limit: int) -> Environment: ...
    @staticmethod
    def public_good(n: int) -> Environment: ...
    @staticmethod
    def explicit(feasible: NDArray[np.bool_]) -> Environment: ...
    @staticmethod
    def callback(
        n: int,
        solve: Callable[
            [NDArray[np.float64], NDArray[np.uint32]], tuple[NDArray[np.bool_], tuple[int, str] | None]
        ],
        tolerance: float | None,
        work_limit: int,
        monotone: bool = True,
    ) -> Environment: ...
    def with_quality(self, quality: NDArray[np.float64]) -> Environment: ...
    def maximize(self, scores: NDArray[np.float64], seed: int, as_items: bool) -> NDArray[Any]: ...
    def weights(
        self,
        *,
        scores: NDArray[np.float64],
        chances: NDArray[np.float64],
        eligible_shares: Sequence[float],
        of_agent: Sequence[int],
        lineups: NDArray[np.bool_],
        lineup_chances: NDArray[np.float64],
        enumerate_up_to: int,
        draws: int,
        batches: int,
        seed: int,
        skip_formula: bool,
    ) -> list[NDArray[np.float64]]: ...

@final
class Samples:
    def __new__(
        cls,
        ascending: Sequence[NDArray[np.float64]],
        of_agent: Sequence[int],
        draws: int | None,
        bidders: Sequence[NDArray[np.int64]] | None = None,
    ) -> Self: ...

@final
class Mechanism:
    def __new__(
        cls,
        environment: Environment,
        surrogates: NDArray[np.float64],
        of_agent: Sequence[int],
        payment: str,
        floors: Sequence[float],
        blocks: NDArray[np.int64] | None,
        is_plain: bool,
    ) -> Self: ...
    def run(
        self,
        bids: object,
        bidders: object,
        samples: Samples | NDArray[np.float64],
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
        pooled: bool | tuple[NDArray[np.float64], NDArray[np.float64]],
    ) -> _OutcomeFields | None: ...
    def measure_rows(self, columns: _RowColumns) -> tuple[NDArray[np.float64], NDArray[np.int32]]: ...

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
    def __new__(cls, edges: NDArray[np.float64], values: NDArray[np.float64]) -> Self: ...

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
    def strategies(self) -> list[tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]]: ...

@final
class Play:
    def __new__(
        cls,
        environment: Environment,
        of_agent: Sequence[int],
        lineups: NDArray[np.bool_],
        lineup_chances: Sequence[float],
        largest_sets: NDArray[np.bool_] | None,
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
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...

def rank(
    bids: NDArray[np.float64], samples: Samples | NDArray[np.float64], seed: int
) -> NDArray[np.int32]: ...
def iron(values: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]: ...
def plain_columns(given: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]: ...
def rows_of(columns: dict[str, Any], count: int) -> list[dict[str, Any]]: ...
def monotone_cubic(
    knots: NDArray[np.float64], values: NDArray[np.float64], places: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def log_bernstein(
    coefficients: NDArray[np.float64], quantiles: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def of_steps(edges: NDArray[np.float64], values: NDArray[np.float64], count: int) -> NDArray[np.float64]: ...
def of_quadrature(
    nodes: NDArray[np.float64], masses: NDArray[np.float64], count: int
) -> NDArray[np.float64]: ...
def of_sample(ascending: NDArray[np.float64], count: int, unbiased: bool) -> NDArray[np.float64]: ...
def gauss_rule(count: int) -> list[tuple[float, float]]: ...
def fit(
    bids: NDArray[np.float64],
    quantiles: NDArray[np.float64],
    log_chances: NDArray[np.float64],
    all_pay: bool,
    trim: float,
    convex: bool,
) -> tuple[list[int], list[float]]: ...
def expect_shocks(
    *,
    starts: NDArray[np.uint32],
    cells: NDArray[np.uint32],
    kinds: NDArray[np.uint32],
    weights: NDArray[np.float64],
    shock: NDArray[np.float64],
    private: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
def as_written(numbers: NDArray[np.float32]) -> NDArray[np.float64]: ...
def hidden_bids(
    *,
    attendance: NDArray[np.float64],
    log_values: NDArray[np.float64],
    shocks: Sequence[float],
    reserve: float,
    direction: float,
    quantiles: NDArray[np.float64],
    shares_above: NDArray[np.float64],
    log_chances: NDArray[np.float64],
    edges: Sequence[float],
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
def solve_states(
    *,
    rule: Rule,
    markets: Sequence[Play],
    chances: NDArray[np.float64],
    values: NDArray[np.float64],
    masses: NDArray[np.float64],
    fixed_bids: Sequence[Sequence[tuple[float, float]]],
    utility_exponent: float,
    rounds: int,
    draws: int,
    seed: int,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], float]: ...
def set_threads(threads: int | None) -> None: ...
def threads() -> int: ...
def limit_simd(level: int) -> int: ...
def version() -> str: ...
def split(
    bids: NDArray[np.float64],
    bidders: NDArray[np.int64] | None,
    populations: NDArray[np.int32],
    floors: Sequence[float],
) -> tuple[list[NDArray[np.float64]], list[NDArray[np.int64]] | None]: ...
def number_cells(cells: list[Any]) -> tuple[NDArray[np.int32], list[Any]]: ...
def number_distinct(keys: NDArray[np.uint64]) -> tuple[NDArray[np.int32], NDArray[np.uint32]]: ...
def largest_turnouts(auctions: NDArray[np.int32], groups: NDArray[np.int32], count: int) -> list[int]: ...
