"""When are ranks worth more than floors? Two markets, each with its best simple rule and its design.

Where bidders compete for bundles, floors and preferences get nearly all that can be had. Where they
must fund something together, each would rather leave it to the others, and only ranks stop her.
"""

import numpy as np
from scipy import optimize, stats

import srm_fast as srm

SOLVES = 30


def plain_revenue(market, values, floors, preferences):
    """What a plain auction earns in equilibrium. There is a floor and a preference for each population."""
    populations = market["populations"]
    plain = srm.HighestBids(**market, floors=floors[populations], preferences=preferences[populations])
    return srm.equilibrium(plain, values, draws=2**13).revenue


def best_simple_rule(market, values):
    """The floors, preferences and revenue that a simplex search finds, from the monopoly prices."""

    def rule(logarithms):
        floors, preferences = np.split(np.exp(logarithms), [len(values)])
        return floors, np.append(1, preferences)

    def loss(logarithms):
        try:
            return -plain_revenue(market, values, *rule(logarithms))
        except srm.ConvergenceError:
            return 0

    monopoly_prices = [distribution.support()[1] / 2 for distribution in values.values()]
    start = np.log(monopoly_prices + [1] * (len(values) - 1))
    simplex = np.vstack([start, start + 0.2 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "maxfev": SOLVES, "xatol": 0.01}
    found = optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    return *rule(found.x), -found.fun


def compare(title, environment, populations, values):
    market = {"environment": environment, "populations": populations}
    by_agent = [values[population] for population in populations]
    floors, preferences, simple = best_simple_rule(market, values)
    mechanism = srm.design(values, **market, T=64, floors="best")
    revenues = {
        "highest bids": plain_revenue(market, values, np.zeros(len(values)), np.ones(len(values))),
        f"highest bids, floors {floors.round(2)}, preferences {preferences.round(2)}": simple,
        "ranks, T = 64": srm.equilibrium(mechanism, values).revenue,
        "the optimum": srm.optimal(by_agent, environment, objective="revenue").value,
    }
    print(title)
    for name, revenue in revenues.items():
        print(f"  {revenue:.3f}  {revenue / revenues['the optimum']:6.1%}  {name}")


compare(
    "Two licences: two local bidders want one each, and a national bidder wants both",
    srm.SetPacking([[1, 0], [0, 1], [1, 1]]),
    populations=[0, 0, 1],
    values={0: stats.uniform(0, 1), 1: stats.uniform(0, 2)},
)
compare(
    "A shared facility: it serves all four of its users, or none",
    srm.PublicGood(4),
    populations=[0, 0, 0, 0],
    values={0: stats.uniform(0, 1)},
)
