"""Learn a near-optimal auction from past bids, and run it fast.

Implements the surrogate-ranking mechanisms of Hartline and Taggart's *Sample Complexity for
Non-truthful Mechanisms*::

    bids --estimate--> distributions --design--> Mechanism --run--> Outcome

`srm_fast.logs` does the same from a file or a data frame, and ends with a verdict.
"""

import importlib
from typing import TYPE_CHECKING

from . import _core
from ._core import WorkLimitError
from ._design import design
from ._distributions import Distribution, distribution
from ._environments import (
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
)
from ._equilibrium import Equilibrium, equilibrium
from ._estimation import estimate, estimate_auction
from ._mechanism import Mechanism
from ._optimal import Optimum, optimal
from ._outcome import Outcome
from ._plan import Plan, plan
from ._rank import rank
from ._regret import Regret, regret
from ._samples import Pool, Samples
from ._stream import Stream
from ._surrogates import surrogate_values
from ._threads import get_num_threads, set_num_threads
from ._warnings import EstimationWarning

__version__ = _core.version()
__all__ = [
    "Custom",
    "Distribution",
    "Environment",
    "Equilibrium",
    "EstimationWarning",
    "Explicit",
    "Graphic",
    "KUnits",
    "Knapsack",
    "Linear",
    "Matching",
    "Mechanism",
    "Optimum",
    "Outcome",
    "Partition",
    "Plan",
    "Pool",
    "Positions",
    "PublicGood",
    "Regret",
    "Samples",
    "SetPacking",
    "Stream",
    "WorkLimitError",
    "design",
    "distribution",
    "equilibrium",
    "estimate",
    "estimate_auction",
    "get_num_threads",
    "optimal",
    "plan",
    "rank",
    "regret",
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
