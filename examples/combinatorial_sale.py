"""Three spectrum licences, sold pay-your-bid to bidders who each want one bundle."""

import numpy as np
from scipy import stats

import srm_fast as srm

bundles = {
    "national": [1, 1, 1],
    "north and centre": [1, 1, 0],
    "north": [1, 0, 0],
    "centre": [0, 1, 0],
    "south": [0, 0, 1],
}
values = [stats.uniform(0, sum(bundle)) for bundle in bundles.values()]
sale = srm.SetPacking(list(bundles.values()))

mechanism = srm.design(values, sale, objective="welfare", T=64, populations=list(bundles))
solved = srm.equilibrium(mechanism, values)
print(solved, srm.optimal(values, sale, objective="welfare"), sep="\n")

_, past = solved.sample(5000, rng=0)
_, (bids,) = solved.sample(1, rng=1)
outcome = mechanism.run(bids, srm.Pool(past), rng=0)
for agent in np.flatnonzero(outcome.allocation):
    print(
        f"{list(bundles)[agent]} wins at rank {outcome.ranks[agent]}, and pays {outcome.payments[agent]:.3f}"
    )
