"""The constructions that the paper's proofs use, for checking its theorems and building on them.

Nothing here is needed to design or run a mechanism, and ``import srm_fast`` does not load it::

    optimal_rule --buffered, resampled--> BinningMechanism --top_k for price_posting--> Mechanism

A ``_bound`` is an inequality with its constants. A ``_rate`` is an order of growth, for which
Hartline and Taggart give no constant: `srm_fast.plan` finds numbers to act on.
"""

from srm_fast.theory._binning import BinningMechanism, resampled_surrogates
from srm_fast.theory._bounds import buffering_bound, propagation_bound, ranking_bound, resampling_bound
from srm_fast.theory._pricing import price_posting, top_k, worst_case
from srm_fast.theory._rates import design_time_rate, estimation_rate, representation_rate, run_time_rate
from srm_fast.theory._rule import AllocationRule, optimal_rule
from srm_fast.theory._unrevelation import UnrevelationEquilibrium, UnrevelationMechanism

__all__ = [
    "AllocationRule",
    "BinningMechanism",
    "UnrevelationEquilibrium",
    "UnrevelationMechanism",
    "buffering_bound",
    "design_time_rate",
    "estimation_rate",
    "optimal_rule",
    "price_posting",
    "propagation_bound",
    "ranking_bound",
    "representation_rate",
    "resampled_surrogates",
    "resampling_bound",
    "run_time_rate",
    "top_k",
    "worst_case",
]
