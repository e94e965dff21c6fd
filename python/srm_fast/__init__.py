"""Learn a near-optimal auction from past bids, and run it fast.

Implements the surrogate-ranking mechanisms of Hartline and Taggart's *Sample Complexity for
Non-truthful Mechanisms*::

    bids --estimate--> distributions --design--> Mechanism --run--> Outcome

`srm_fast.logs` does the same from a file or a data frame, and ends with a verdict.
"""

import importlib
from typing import TYPE_CHECKING

from srm_fast import _core
from srm_fast._base.threads import get_num_threads, set_num_threads
from srm_fast._base.warnings import EstimationWarning
from srm_fast._core import WorkLimitError
from srm_fast._economics.design import design
from srm_fast._economics.equilibrium import Equilibrium, equilibrium
from srm_fast._economics.estimation import estimate, estimate_auction
from srm_fast._economics.optimum import Optimum, optimal
from srm_fast._economics.plan import Plan, plan
from srm_fast._economics.play.plain import ConvergenceError, PlainEquilibrium
from srm_fast._economics.play.simple import design_plain
from srm_fast._economics.regret import Regret, regret
from srm_fast._economics.rehearsal import Rehearsal, rehearse
from srm_fast._economics.surrogates import surrogate_values
from srm_fast._market.distributions import Distribution, distribution
from srm_fast._market.environments import (
    Custom,
    Environment,
    Explicit,
    Graphic,
    Knapsack,
    KUnits,
    Linear,
    Matching,
    Partition,
    Positions,
    PublicGood,
    SetPacking,
    WithQuality,
)
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.outcome import Outcome
from srm_fast._running.rank import rank
from srm_fast._running.samples import Pool, Samples
from srm_fast._running.stream import Stream
from srm_fast._service.auctioneer import Auctioneer, Offer
from srm_fast._service.audit import Audit
from srm_fast._service.loading import load

__version__ = _core.version()
__all__ = [
    "Auctioneer",
    "Audit",
    "ConvergenceError",
    "Custom",
    "Distribution",
    "Environment",
    "Equilibrium",
    "EstimationWarning",
    "Explicit",
    "Graphic",
    "HighestBids",
    "KUnits",
    "Knapsack",
    "Linear",
    "Matching",
    "Mechanism",
    "Offer",
    "Optimum",
    "Outcome",
    "Partition",
    "PlainEquilibrium",
    "Plan",
    "Pool",
    "Positions",
    "PublicGood",
    "Regret",
    "Rehearsal",
    "Samples",
    "SetPacking",
    "Stream",
    "WithQuality",
    "WorkLimitError",
    "design",
    "design_plain",
    "distribution",
    "equilibrium",
    "estimate",
    "estimate_auction",
    "get_num_threads",
    "load",
    "optimal",
    "plan",
    "rank",
    "regret",
    "rehearse",
    "set_num_threads",
    "surrogate_values",
]

set_num_threads(None)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import the heavier modules on first use, so that ``srm.logs.design`` works as it stands."""
        if name in ("dask", "logs", "plot", "theory"):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
