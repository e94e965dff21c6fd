"""Who are ranks for? In each market, what three rules get as a share of the optimum.

Where bidders simply compete, floors and preferences get nearly all that can be had. Ranks matter where no
floor can be set, or where bidders win together and each would rather leave the paying to the others.
"""

import numpy as np
from scipy import stats

import srm_fast as srm


def compare(title, environment, highest_values, objective="revenue", payment="winner-pays-bid"):
    """Each agent's value is uniform up to her highest. Agents with the same are one population."""
    values = [stats.uniform(0, highest) for highest in highest_values]
    market = {"environment": environment, "populations": highest_values, "payment": payment}
    rules = [
        srm.HighestBids(**market),
        srm.design_plain(values, **market, objective=objective),
        srm.design(values, **market, objective=objective, T=64, floors="best"),
    ]
    optimum = srm.optimal(values, environment, objective=objective).value
    shares = [getattr(srm.equilibrium(rule, values), objective) / optimum for rule in rules]
    print(*(f"{share:12.1%}" for share in shares), "", title, flush=True)


def locals_and_a_global(count):
    return srm.SetPacking(np.vstack([np.eye(count), np.ones(count)]))


print("Shares of the optimum\nhighest bids  best floors        ranks")
compare("one item, a weak and a strong bidder", srm.KUnits(2), [1, 2])
compare("a contract that must be awarded, a weak and a strong supplier", srm.KUnits(2, exact=True), [1, 2])
compare(
    "a route that must be bought, four links against one",
    srm.Explicit([[1] * 4 + [0], [0] * 4 + [1]]),
    [1] * 4 + [4],
)
compare("a facility for all four of its users, or none", srm.PublicGood(4), [1] * 4)
compare("welfare, 16 local bidders and a global one", locals_and_a_global(16), [1] * 16 + [16], "welfare")
compare("welfare, all-pay, a weak and a strong bidder", srm.KUnits(2), [1, 2], "welfare", "all-pay")
