"""Video breaks, each with its own length and ads: from past first-price bids to settled rows.

An advertiser knows her ad's length, so that is her population. She does not know the break's length, or who
else bids for it.
"""

import numpy as np
from scipy import stats

import srm_fast as srm

rng = np.random.default_rng(0)
SECONDS = {"short": 15, "long": 30}
populations = ["short"] * 3 + ["long"] * 2
sizes = [SECONDS[label] for label in populations]
true_values = {"short": stats.uniform(0, 10), "long": stats.uniform(0, 25)}


def breaks(count):
    """Return the lengths of some breaks, in seconds, and which of the five seats has an ad in each."""
    return rng.choice([30, 45, 60], count), rng.random((count, 5)) < 0.8


# The past: 20,000 breaks went to the highest total of bids.
lengths, is_present = breaks(20_000)
typical = {
    "environment": srm.Knapsack(sizes, lengths),
    "populations": populations,
    "lineups": is_present,
}
plain = srm.HighestBids(**typical)
today = srm.equilibrium(plain, true_values)
past_bids = np.column_stack([today.bid(seat, rng.random(20_000)) for seat in range(5)])
past_bids[~is_present] = np.nan

# The design sees only those bids, and the breaks that they were for.
values = srm.estimate_auction(past_bids, environment=plain.environment, populations=populations)
mechanism = srm.design(values, **typical, floors="best")

# It is judged by the true values.
solved = srm.equilibrium(mechanism, true_values)
by_seat = [true_values[label] for label in populations]
optimum = srm.optimal(by_seat, plain.environment, lineups=is_present, objective="revenue")
print("Revenue from a break")
print(f"  the plain auction  {today.revenue:.2f}")
print(f"  ranks              {solved.revenue:.2f}")
print(f"  the optimum        {optimum.value:.2f}")

# New breaks come as rows. Each bid brings its own size, and its break's length.
lengths, is_present = breaks(100_000)
bids = np.column_stack([solved.bid(seat, rng.random(100_000)) for seat in range(5)])
auctions, seats = np.nonzero(is_present)
outcome = mechanism.run_rows(
    bids[is_present],
    np.array(populations)[seats],
    srm.Pool(solved.sample(20_000, rng=rng)[1]),
    auctions=auctions,
    sizes=np.array(sizes)[seats],
    capacity=lengths[auctions],
    rng=rng,
)
print(
    f"Settled {len(seats):,} bids for 100,000 new breaks, at {outcome.payments.sum() / 100_000:.2f} a break"
)
