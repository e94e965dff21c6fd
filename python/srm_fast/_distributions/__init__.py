"""Value distributions, seen as curves from quantile to value."""

from .base import Distribution
from .convert import distribution
from .steps import Sample, Steps

__all__ = ["Distribution", "Sample", "Steps", "distribution"]
