"""Logs whose truth is known."""

import dataclasses

import numpy as np
import polars as pl
from scipy import integrate, stats

import srm_fast as srm
from srm_fast import logs
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.distributions.steps import means_between
from srm_fast._market.lineups import Lineups
from srm_fast._record.states import QUANTILES, States
from srm_fast._running.mechanism import ranking_rule_of
from srm_fast._running.rule import PlainRule
from srm_fast.logs._solvers.state_design import StateDesigner
from srm_fast.logs._solvers.state_game import StateGame

GRID = np.linspace(0, 1, 4001)


class Plain:
    """One item, sold to the highest of some like bidders, who do not know the turnout."""

    def __init__(self, values, sizes=(3,), payment="winner-pays-bid"):
        self.values, self.sizes, self.payment = values, np.array(sizes), payment
        x = np.average(GRID[:, None] ** (self.sizes - 1), axis=1, weights=self.sizes)
        v = values.ppf(np.minimum(GRID, 1 - 1e-6))
        paid = integrate.cumulative_trapezoid(v, x, initial=0)
        self.bids = {"winner-pays-bid": paid / np.maximum(x, 1e-300), "all-pay": paid, "truthful": v}[payment]
        self.revenue, self.welfare = (self.sizes.mean() * integrate.trapezoid(y, GRID) for y in (paid, v * x))

    def log(self, auctions, seed=0):
        rng = np.random.default_rng(seed)
        auction = np.repeat(np.arange(auctions), rng.choice(self.sizes, auctions))
        return pl.DataFrame({"auction": auction, "bid": np.interp(rng.random(len(auction)), GRID, self.bids)})

    def truth(self, analysis):
        """The real gain of an analysis's mechanism, and the real order statistics."""
        found = analysis.mechanism
        lineups = np.arange(found.environment.n) < self.sizes[:, None]
        real = srm.Mechanism(
            found.surrogates,
            found.environment,
            populations=found.populations,
            lineups=lineups,
            payment=found.payment,
            floors=found.floors,
        )
        solved = srm.equilibrium(real, self.values)
        gain = getattr(solved, analysis.objective) - getattr(self, analysis.objective)
        return gain, srm.distribution(self.values).order_statistics(found.T)


class Asymmetric:
    """A first-price auction between U[0, 1] and U[0, 2]."""

    payment = "winner-pays-bid"

    def __init__(self):
        self.values = {"strong": stats.uniform(0, 2), "weak": stats.uniform()}
        weak, strong = self.strategies(np.tile(GRID[1:, None] - GRID[1] / 2, 2)).T
        self.revenue = np.maximum.outer(weak, strong).mean()

    @staticmethod
    def strategies(draws):
        v, k = draws * [1, 2], np.array([3 / 4, -3 / 4])
        return v / (1 + np.sqrt(1 - k * v**2))

    def log(self, auctions, seed=0):
        bids = self.strategies(np.random.default_rng(seed).random((auctions, 2))).ravel()
        return pl.DataFrame(
            {
                "auction": np.arange(2 * auctions) // 2,
                "population": ["weak", "strong"] * auctions,
                "bid": bids,
            }
        )

    def truth(self, analysis):
        gain = srm.equilibrium(analysis.mechanism, self.values).revenue - self.revenue
        return gain, srm.distribution(self.values["strong"]).order_statistics(analysis.mechanism.T)


class Redesign:
    """The asymmetric market's equilibrium bids, in a mechanism designed from a plain log of it."""

    def __init__(self, payment):
        self.payment, self.plain = payment, Asymmetric()

    def log(self, auctions, seed=0):
        first = logs.design(
            self.plain.log(auctions, seed), log_payment=self.plain.payment, payment=self.payment, bootstrap=10
        )
        self.previous, self.solved = first.mechanism, srm.equilibrium(first.mechanism, self.plain.values)
        columns = {
            "auction": np.arange(2 * auctions) // 2,
            "population": self.previous.populations * auctions,
        }
        return pl.DataFrame(columns | {"bid": self.solved.sample(auctions, seed + 10**6)[1].ravel()})

    def truth(self, analysis):
        gain, statistics = self.plain.truth(analysis)
        return gain + self.plain.revenue - self.solved.revenue, statistics


class Shocked:
    """A first-price market whose bids are those of `plain` markets, times a shock that each auction shares.

    Bidders know which of those their auction is in, so one for each turnout is a turnout that they know.
    """

    payment = "winner-pays-bid"

    def __init__(self, shock, *plain):
        self.shock, self.plain = shock, plain

    def log(self, auctions, seed=0):
        parts = []
        for number, market in enumerate(self.plain):
            part = market.log(auctions // len(self.plain), [seed, number])
            parts.append(part.with_columns(pl.col("auction") + number * auctions))
        log = pl.concat(parts)
        quantiles = np.random.default_rng([seed, 99]).random(log["auction"].max() + 1)
        shocks = self.shock.ppf(quantiles) / self.shock.mean()
        log = log.with_columns(bid=pl.col("bid") * shocks[log["auction"].to_numpy()])
        return log.sort(
            pl.col("auction") % auctions, "auction", maintain_order=True
        )  # the markets take turns

    def game(self, market):
        """The real states, for the seats of a market."""
        first = self.plain[0]
        if isinstance(first, Asymmetric):
            values = [[first.values[name] for name in market.populations.names]]
            least_turnouts = [2]
        else:
            values = [[plain.values] for plain in self.plain]
            least_turnouts = [plain.sizes.min() for plain in self.plain]
            sizes = np.concatenate([plain.sizes for plain in self.plain])
            lineups = Lineups.of(np.arange(market.environment.n) < sizes[:, None], market.environment.n)
            market = dataclasses.replace(market, lineups=lineups)
        edges = arcsine_grid(96)
        draws = self.shock.ppf((np.arange(10**5) + 0.5) / 10**5)
        shocks = means_between(draws / draws.mean(), np.ones(len(draws)), edges)
        states = States(
            origin=0.0,
            shocks=np.tile(shocks, (len(values), 1)),
            shock_chances=np.diff(edges),
            least_turnouts=np.array(least_turnouts),
            values=np.array([[each.isf(np.maximum(QUANTILES, 3e-5)) for each in row] for row in values]),
            highest=np.inf,
            highest_bid=np.inf,
            lone_bids=[np.zeros(1)] * len(values[0]),
        )
        return StateGame(market, states, merged=2)

    def gain(self, rule):
        game = self.game(rule.market)
        return (
            game.solve(rule).revenue - game.solve(PlainRule.without_floors(game.market, self.payment)).revenue
        )

    def truth(self, analysis):
        rule = ranking_rule_of(analysis.mechanism)
        pooled = StateDesigner(self.game(rule.market), reserve_surplus=0).values[0]
        return self.gain(rule), pooled.order_statistics(rule.T)


class SecondPrice:
    """A second-price auction whose values are `values(auction, turnout, rng)`, given each bid's of those."""

    payment = "truthful"

    def __init__(self, turnouts, values):
        self.turnouts, self.values = turnouts, values

    @classmethod
    def shocked(cls, spread, turnout):
        """U[0, 1], times a lognormal shock."""
        return cls(
            [turnout],
            lambda auction, _, rng: (
                rng.random(len(auction)) * rng.lognormal(0, spread, auction[-1] + 1)[auction]
            ),
        )

    def log(self, auctions, seed=0):
        rng = np.random.default_rng(seed)
        turnouts = rng.choice(self.turnouts, auctions)
        auction = np.repeat(np.arange(auctions), turnouts)
        return pl.DataFrame({"auction": auction, "bid": self.values(auction, turnouts[auction], rng)})

    def truth(self, analysis, auctions=200_000):
        """As for `Plain`, from running a truthful mechanism on far more auctions."""
        fresh = self.log(auctions, seed=10**9)
        second = fresh.group_by("auction").agg(pl.col("bid").top_k(2).min() * (pl.len() > 1))["bid"]
        paid = logs.run(analysis.mechanism, fresh, rng=0)["payment"].sum() / auctions
        return paid - second.mean(), srm.distribution(fresh["bid"]).order_statistics(analysis.mechanism.T)


#: A shock that changes nothing.
NO_SHOCK = stats.uniform(1, 1e-9)


def coverage(market, auctions, trials, **options):
    """How often the intervals hold the truth, how wide the gain's is, and how often it is called a gain."""
    seen, widths = [], []
    for seed in range(trials):
        log = market.log(auctions, seed)
        analysis = logs.design(
            log, previous=getattr(market, "previous", None), log_payment=market.payment, rng=seed, **options
        )
        try:
            (gain, statistics), own = market.truth(analysis), next(iter(analysis.populations.values()))
        except srm.ConvergenceError:  # the true market's own equilibrium was not found
            continue
        held = ((own.low <= statistics) & (statistics <= own.high))[~np.isnan(own.low)]
        inside = analysis.sampled_gain.low <= gain <= analysis.sampled_gain.high
        widths.append((analysis.sampled_gain.high - analysis.sampled_gain.low) / analysis.incumbent.revenue)
        seen.append([inside, held.sum(), len(held), analysis.verdict == "a gain", bool(analysis.warnings)])
    inside, held, stated, verdict, warned = np.mean(seen, axis=0)
    return {
        "gain": inside,
        "order statistics": held / stated,
        "width": np.median(widths),
        "verdict": verdict,
        "warned": warned,
        "scored": len(seen) / trials,
    }
