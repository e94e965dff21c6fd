"""What a new rule earns, round by round, while bidders learn it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.text import plural, table
from srm_fast._base.types import Floats, Rng
from srm_fast._economics.equilibrium import Equilibrium, equilibrium
from srm_fast._economics.play.game import Bins, Game, compiled
from srm_fast._economics.play.plain import PlainEquilibrium, solve_plain
from srm_fast._market.distributions.base import arcsine_grid
from srm_fast._market.market import Effort, Market
from srm_fast._market.populations import DistributionsLike
from srm_fast._running.either import rule_of
from srm_fast._running.highest_bids import HighestBids
from srm_fast._running.mechanism import Mechanism
from srm_fast._running.rule import AnyRule, PlainRule

Learner: TypeAlias = Literal["shader", "inertia", "hedge", "multiplier"]

LEARNERS: tuple[Learner, ...] = ("shader", "inertia", "hedge", "multiplier")
#: The weight of one round: in a learner's memory, or as the share of bidders who switch.
STEP = 0.03
#: The rounds that are played after the ramp, by default.
ROUNDS = 1000
_MOST_ROUNDS = 10**7
_VALUE_BINS = 192
_OLD_BID_BINS = 2048
#: Hedge's temperature, as a share of what a winner pays or keeps, whichever is less.
_TEMPERATURE = 0.002


@dataclass(frozen=True, eq=False, repr=False)
class Rehearsal:
    """A launch, played against bidders who learn. Get one from `rehearse`.

    Attributes
    ----------
    revenue, welfare, units
        Expected totals per auction in each round. In round 0, bids are as they were before the launch.
    learner
        How the bidders learned.
    ramp
        The rounds in which only some auctions used the new rule.
    """

    revenue: Floats
    welfare: Floats
    units: Floats
    learner: Learner
    ramp: int

    @property
    def settled(self) -> float:
        """The mean revenue over the last quarter of the rounds after the ramp."""
        return self._at_the_end(self.revenue)

    @property
    def settled_welfare(self) -> float:
        """The mean welfare over those rounds."""
        return self._at_the_end(self.welfare)

    @property
    def settled_units(self) -> float:
        """The mean number of units allocated over those rounds."""
        return self._at_the_end(self.units)

    def _at_the_end(self, by_round: Floats) -> float:
        rounds = max(1, (len(by_round) - self.ramp) // 4)
        return float(by_round[-rounds:].mean())

    def __repr__(self) -> str:
        worst = int(np.argmin(self.revenue))
        rows = [
            ["per auction", "revenue", "welfare"],
            ["round 0, bids unchanged", f"{self.revenue[0]:.3g}", f"{self.welfare[0]:.3g}"],
            [f"round {worst:,}, least revenue", f"{self.revenue[worst]:.3g}", f"{self.welfare[worst]:.3g}"],
            ["settled", f"{self.settled:.3g}", f"{self.settled_welfare:.3g}"],
        ]
        ramp = f", with a ramp of {self.ramp:,}" if self.ramp else ""
        return (
            f"Rehearsal: {plural(len(self.revenue), 'round')} of {self.learner} bidders{ramp}\n{table(rows)}"
        )


class Crowd(NamedTuple):
    """Bidders in the old equilibrium. The arrays have a row for each population and a column for each bin."""

    #: How many such bidders one auction has.
    counts: Floats
    values: Floats
    bids: Floats
    chances: Floats


class Stage(NamedTuple):
    """A rehearsal's setting, on which any learner can play."""

    game: Game
    before: AnyRule
    after: AnyRule
    #: Each population's values.
    values: list[Bins]
    #: The bids that can be made, highest first.
    levels: list[float]
    #: Each population's share at each of them, before the launch.
    start: list[list[float]]
    #: The shortfall in payoff that makes a hedge bidder e times less likely to make a bid.
    temperature: float


def rehearse(
    rule: Mechanism | HighestBids,
    distributions: DistributionsLike,
    *,
    before: Mechanism | HighestBids | None = None,
    learner: Learner = "shader",
    rounds: int | None = None,
    ramp: int = 0,
    rng: Rng = None,
) -> Rehearsal:
    """Play a new rule against bidders who start from their old equilibrium, and learn.

    A round is long enough for bidders to see what each bid would have won. A mechanism's samples
    are the round's eligible bids. While a population makes none it keeps its last samples, and
    before it has made any they sit on its floor.

    Parameters
    ----------
    rule
        The auction to launch.
    distributions
        One for each agent, or a mapping from population label, or one for all.
    before
        The auction that it replaces, with the same environment, populations and line-ups. By default
        it is `HighestBids` without floors, in the payment format of `rule`.
    learner
        ``"shader"`` makes the best bid against a fading memory of win rates. Under ``"inertia"`` a
        few bidders switch to the best bid each round. ``"hedge"`` keeps multiplicative weights over
        bids. ``"multiplier"`` tunes one factor for all values.
    rounds
        How many to play. By default, 1,000 after the ramp.
    ramp
        The rounds over which a growing share of auctions moves to `rule`. Bidders cannot tell which.
    rng
        Seeds the chances of winning, where they have to be simulated. Nothing else is random.

    Returns
    -------
    Rehearsal
        Expected revenue, welfare and units in each round.

    Notes
    -----
    Each population is up to about 190 values, and its bids are masses on a grid of about 230. Every bid's
    chance of winning follows from the rivals' masses: by formula for units, partitions and positions, and
    elsewhere by simulation.

    - A learner gives the latest round a weight of 0.03. Under ``"inertia"``, 3% of bidders switch in each
      round.
    - ``"hedge"`` has a memory six times as long. A bid is e times less likely for each shortfall of 0.2% of
      what a winner used to pay or keep, whichever was less. Such bidders never bid over their values, so in a
      truthful auction they bid too low on average.
    - Learners see every bid's chance without noise, and each is too small to move the samples.
    - Learners may cycle around an equilibrium. With U[0, 1] against U[0, 2] in all-pay, shader and inertia
      bidders pay about 6% more than in equilibrium.
    - Learners whose value equals their floor stay out. Where a floor is exactly on one of a few values, they
      settle under the equilibrium.

    Examples
    --------
    >>> from scipy import stats
    >>> from srm_fast import KUnits
    >>> values = [stats.uniform(0, 1), stats.uniform(0, 2)]
    >>> launch = rehearse(HighestBids(KUnits(2), floors=[0.5, 1]), values)
    >>> print(f"{launch.revenue[0]:.3f} at first, and {launch.settled:.3f} in the end")
    0.091 at first, and 0.625 in the end
    """
    after = rule_of(rule, "rule")
    market = after.market
    old = PlainRule.without_floors(market, after.payment) if before is None else rule_of(before, "before")
    _require_same_market(old.market, market)
    learner = checks.choice(learner, "learner", LEARNERS)
    ramp = checks.integer(ramp, "ramp", 0, _MOST_ROUNDS)
    if rounds is not None and checks.integer(rounds, "rounds", 1, _MOST_ROUNDS) <= ramp:
        raise ValueError(f"rounds is {rounds}, which ends within the ramp of {ramp}; play more rounds")
    seed = seeds.seed(rng)
    game = Game(market, market.populations.distributions(distributions))
    game.require_feasible(after.floors)
    stage = set_stage(game, old, solve(game, old, seed), after)
    return play(stage, learner, rounds=rounds, ramp=ramp, seed=seed)


def set_stage(game: Game, before: AnyRule, solved: Equilibrium | PlainEquilibrium, after: AnyRule) -> Stage:
    """Return the setting for a change from one rule to another. `solved` is the equilibrium of `before`."""
    floors_by_population = np.transpose([before.floors, after.floors])
    floors = floors_by_population.ravel().tolist()
    shares = np.diff(arcsine_grid(_OLD_BID_BINS))
    crowd = _crowd(game, solved, shares)
    levels, start = _core.learners_grid(crowd, shares, floors)
    values = [
        game.bins_near(population, new_floor).merged(_VALUE_BINS, [old_floor, new_floor])
        for population, (old_floor, new_floor) in enumerate(floors_by_population)
    ]
    return Stage(game, before, after, values, levels, start, _temperature(crowd, solved, levels))


def play(
    stage: Stage, learner: Learner, *, rounds: int | None = None, ramp: int = 0, seed: int = 0
) -> Rehearsal:
    """Return the rehearsal of one learner on a stage. The arguments are not checked."""
    revenue, welfare, units = stage.game.core.rehearse(
        before=compiled(stage.before),
        after=compiled(stage.after),
        ramp=ramp,
        rounds=ramp + ROUNDS if rounds is None else rounds,
        values=[bins.compile() for bins in stage.values],
        bids=stage.levels,
        start=stage.start,
        learner=learner,
        step=STEP,
        temperature=stage.temperature,
        draws=stage.game.draws,
        seed=seed,
    )
    return Rehearsal(checks.frozen(revenue), checks.frozen(welfare), checks.frozen(units), learner, ramp)


def _require_same_market(old: Market, new: Market) -> None:
    same_lineups = np.array_equal(old.lineups.present, new.lineups.present) and np.allclose(
        old.lineups.chances, new.lineups.chances
    )
    agreements = {
        "environment": old.environment == new.environment,
        "populations": old.populations.of_agent == new.populations.of_agent,
        "lineups": same_lineups,
    }
    for part, agrees in agreements.items():
        if not agrees:
            raise ValueError(f"before and rule differ in their {part}; give both the same")


def solve(game: Game, rule: AnyRule, seed: int = 0) -> Equilibrium | PlainEquilibrium:
    """Return the equilibrium of either kind of rule, or raise `ConvergenceError`."""
    if isinstance(rule, PlainRule):
        return solve_plain(game, rule, effort=Effort(seed=seed))
    by_agent = [game.distributions[population] for population in game.market.populations.of_agent]
    return equilibrium(Mechanism._of(rule), by_agent, rng=seed)


def _crowd(game: Game, solved: Equilibrium | PlainEquilibrium, shares: Floats) -> Crowd:
    """Return the old equilibrium's bidders, in bins of quantile with these `shares`."""
    quantiles = np.cumsum(shares) - shares / 2
    agents = [members[0] for members in game.market.populations.members]
    return Crowd(
        counts=np.outer(game.market.attendance, shares),
        values=np.array([distribution.value(quantiles) for distribution in game.distributions]),
        bids=np.fmax([solved.bid(agent, quantiles) for agent in agents], 0),
        chances=np.array([solved.allocation(agent, quantiles) for agent in agents]),
    )


def _temperature(crowd: Crowd, solved: Equilibrium | PlainEquilibrium, levels: list[float]) -> float:
    units = float(np.sum(crowd.counts * crowd.chances))
    if units <= 0 or solved.welfare <= 0:
        return _TEMPERATURE * float(np.median(levels))
    reference_amount = min(solved.revenue, solved.welfare - solved.revenue)
    return _TEMPERATURE * max(reference_amount, 0.01 * solved.welfare) / units
