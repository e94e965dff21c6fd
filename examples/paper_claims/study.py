"""What the claims share: a market, a record of checks, and a look for the figures."""

import numpy as np
from scipy import stats

import srm_fast as srm

try:
    from matplotlib.figure import Figure
except ImportError:
    raise SystemExit('The figures need matplotlib: pip install "srm-fast[plot]"') from None

#: Four unlike bidders. Each distribution is regular and lies in [0, 1].
MARKET = [
    srm.distribution(source)
    for source in (stats.uniform(), stats.beta(2, 5), stats.beta(2, 2), stats.uniform(0, 0.5))
]
ONE_ITEM = srm.KUnits(4)
#: The second is not downward closed.
ENVIRONMENTS = {"one item": ONE_ITEM, "exactly two": srm.KUnits(4, 2, exact=True)}
OBJECTIVES = ("welfare", "revenue")
PAYMENTS = ("winner-pays-bid", "all-pay", "truthful")
#: What two exact computations may differ by, since `optimal` cuts values into bins.
ROUNDING = 1e-5
BOUND = {"color": "black", "linestyle": "--", "linewidth": 1}


class Study:
    """One claim's random draws and the outcome of its checks."""

    def __init__(self, quick, seed):
        self.quick = quick
        self.rng = np.random.default_rng(seed)
        self.failed = []

    def size(self, full, quick):
        return quick if self.quick else full

    def report(self, statement, measured, verdict="measured"):
        print(f"  {verdict:<14}  {statement}\n{'':<20}{measured}", flush=True)

    def check(self, statement, holds, measured, verdict="holds"):
        self.report(statement, measured, verdict if holds else "FAILED")
        if not holds:
            self.failed.append(statement)

    def counterexample(self, statement, shown, measured):
        """Check a case in which a claim fails as stated."""
        self.check(statement, shown, measured, "counterexample")


class Pilot:
    """An auction whose chance of winning falls evenly with quantile, so its bids reveal every value."""

    WEIGHTS = (1, 0)

    def __init__(self, distributions, payment):
        n = len(distributions)
        mechanism = srm.Mechanism([1, -1], srm.KUnits(n, n), payment=payment)
        self.n = n
        self.payment = payment
        self.equilibrium = srm.equilibrium(mechanism, distributions)

    def bids(self, size, rng):
        """A row of `size` bids for each agent."""
        return [self.equilibrium.bid(agent, 1 - rng.random(size)) for agent in range(self.n)]

    def estimates(self, bids, method="convex"):
        return [srm.estimate(row, payment=self.payment, weights=self.WEIGHTS, method=method) for row in bids]


def achieved(mechanism, distributions, objective):
    """The mechanism's welfare or revenue in equilibrium."""
    return getattr(srm.equilibrium(mechanism, distributions), objective)


def panels(*labels):
    """A figure with a row of panels, each given as (title, x label, y label)."""
    figure = Figure(figsize=(4 * len(labels), 4), dpi=84)
    margins = {"left": 0.24 / len(labels), "right": 0.98, "bottom": 0.3, "top": 0.93, "wspace": 0.34}
    row = figure.subplots(1, len(labels), gridspec_kw=margins)
    for axes, (title, x, y) in zip(row, labels, strict=True):
        axes.set(xlabel=x, ylabel=y)
        axes.set_title(title, fontsize=11)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def finished(figure):
    """Add a legend under each panel, and number the logarithmic axes plainly."""
    for axes in figure.axes:
        axes.minorticks_off()
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, fontsize=8, frameon=False)
        if axes.get_xscale() == "log":
            axes.xaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_major_formatter("{x:g}")
    return figure
