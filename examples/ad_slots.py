"""Three ad slots, sold pay-your-bid to two large advertisers and three small ones."""

from scipy import stats

import srm_fast as srm

values = {"large": stats.lognorm(0.5, scale=2), "small": stats.lognorm(0.5)}  # of one click
slots = srm.Positions(5, [1.0, 0.6, 0.3])  # each slot's clicks, as a share of the top slot's
populations = ["large"] * 2 + ["small"] * 3

mechanism = srm.design(values, slots, populations=populations)
solved = srm.equilibrium(mechanism, values)
print(
    mechanism,
    solved,
    srm.optimal([values[name] for name in populations], slots, objective="revenue"),
    sep="\n\n",
)

# Serve page views one at a time, ranking each bid among its population's latest ones.
_, bids = solved.sample(20_000 + mechanism.T, rng=0)
stream = mechanism.stream(bids[: mechanism.T], rng=0)
revenue = sum(stream.run(view).payments.sum() for view in bids[mechanism.T :])
print(f"\nEarned {revenue / 20_000:.3f} a view over 20,000 views.")
