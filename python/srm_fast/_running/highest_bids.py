"""The plain auction, which serves the highest bids after floors and preferences."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Floats, Label, Payment
from srm_fast._market.environments import Environment
from srm_fast._market.market import Market
from srm_fast._running.auction import Auction
from srm_fast._running.rule import PlainRule, checked_floors, checked_preferences


class HighestBids(Auction[PlainRule]):
    """Serves the feasible set with the best total of bid times preference, among bids that reach a floor.

    With the defaults and one item, it is the first-price auction. It cannot be changed, and is safe
    to share between threads. `equilibrium` solves it, and `rehearse` plays it against learning bidders.

    Parameters
    ----------
    environment
        The feasible sets.
    floors
        The least bid that counts: a number, or one for each agent. A lower bid is absent, and pays nothing.
    preferences
        What each agent's bid is multiplied by, to choose the winners. They do not change what a bid pays.
    payment
        ``"winner-pays-bid"``, ``"all-pay"``, or ``"truthful"`` for the least bid that would have won.
    populations, lineups
        As for `Mechanism`. Agents of one population share a floor and a preference.

    Examples
    --------
    >>> from srm_fast import KUnits
    >>> plain = HighestBids(KUnits(2), floors=[0.5, 0.9], preferences=[2, 1])
    >>> plain.run([[0.6, 1.1], [0.4, 0.8]]).payments
    array([[0.6, 0. ],
           [0. , 0. ]])
    """

    _kind = "plain auction"

    def __init__(
        self,
        environment: Environment,
        *,
        floors: ArrayLike | None = None,
        preferences: ArrayLike | None = None,
        payment: Payment = "winner-pays-bid",
        populations: Iterable[Label] | None = None,
        lineups: ArrayLike | None = None,
    ) -> None:
        market = Market.of(environment, populations, lineups)
        rule = PlainRule(
            market, checked_floors(floors, market), checked_preferences(preferences, market), payment
        )
        self.__setstate__((rule, None))

    @property
    def preferences(self) -> Floats:
        """What each agent's bid is multiplied by."""
        return checks.frozen(self._rule.preferences[self._rule.market.populations.of_agent])

    def __repr__(self) -> str:
        columns = {"floor": self._rule.floors, "preference": self._rule.preferences}
        return self._summary(f"HighestBids: {self.payment}", columns)
