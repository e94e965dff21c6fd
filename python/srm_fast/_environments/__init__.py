"""Which sets of agents can be served together."""

from .base import Environment
from .custom import Custom
from .linear import Linear
from .systems import (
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
]
