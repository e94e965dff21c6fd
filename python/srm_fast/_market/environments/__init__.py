"""Which sets of agents can be served together."""

from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.custom import Custom
from srm_fast._market.environments.linear import Linear
from srm_fast._market.environments.quality import WithQuality
from srm_fast._market.environments.systems import (
    Explicit,
    Graphic,
    Knapsack,
    KUnits,
    Matching,
    Partition,
    Positions,
    PublicGood,
    SetPacking,
)

__all__ = [
    "Custom",
    "Environment",
    "Explicit",
    "Graphic",
    "KUnits",
    "Knapsack",
    "Linear",
    "Matching",
    "Partition",
    "Positions",
    "PublicGood",
    "SetPacking",
    "WithQuality",
]
