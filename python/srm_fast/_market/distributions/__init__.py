"""Value distributions, seen as curves from quantile to value."""

from srm_fast._market.distributions.base import Distribution
from srm_fast._market.distributions.convert import distribution
from srm_fast._market.distributions.steps import Estimate, Sample, Steps

__all__ = ["Distribution", "Estimate", "Sample", "Steps", "distribution"]
