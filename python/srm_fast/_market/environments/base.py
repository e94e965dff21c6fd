"""What every environment can do."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from srm_fast import _core
from srm_fast._base import checks, seeds
from srm_fast._base.limits import MAX_AGENTS
from srm_fast._base.types import Rng
from srm_fast._core import Environment as CoreEnvironment
from srm_fast._market.environments.item_sets import is_sparse

#: An array with more entries than this is shown by its shape.
_MOST_SHOWN = 8


class Part(NamedTuple):
    """An argument that may differ from auction to auction: how many it has, if it does, and its last axis."""

    auctions: int | None
    width: int


class Environment:
    """The feasible sets of winners. Use one of the subclasses; `Custom` takes your own solver.

    An environment cannot be changed. Its constructor's arguments are its attributes.

    Some arguments may have a leading axis of m auctions, each with its own feasible sets. Row i of a batch is
    then solved in auction i. Weights and forecasts take the m auctions as typical, and average over them.
    """

    _core: _core.Environment
    #: A quicker solver for simulations, if there is one. It may break ties in its own way.
    _simulation_core: CoreEnvironment | None = None
    _n: int
    _arguments: dict[str, Any]
    #: Roughly how many auctions can be solved in a second or two. Sets the default effort for weights.
    _throughput = 2**21
    #: Whether weights have a closed form, and so are exact and quick at any size.
    _has_formula = False
    #: Whether one agent's absence may cost others their service, as it does in a public good.
    _may_need_everyone = False
    #: Whether raising a winner's score never makes her lose.
    _is_monotone = True
    #: Whether its solver may be Python code, which threads would only queue for.
    _calls_python = False
    #: What may differ by auction: its name in `run_rows`, its argument, and that one's axes if it is fixed.
    _PARTS: ClassVar[tuple[tuple[str, str, int], ...]] = ()
    _parts: Mapping[str, Part] = MappingProxyType({})
    #: How many auctions it has, if any part differs.
    _auctions: int | None = None

    def _define(self, agents: int, **arguments: Any) -> None:
        """Record the number of agents and the checked arguments, from which a copy can be built."""
        self._n = checks.integer(agents, "the number of agents", 1, MAX_AGENTS)
        self._arguments = {
            name: checks.frozen(value) if isinstance(value, np.ndarray) else value
            for name, value in arguments.items()
        }
        for name, argument, axes in self._PARTS:
            shape = np.shape(arguments[argument])
            self._parts = {
                **self._parts,
                name: Part(shape[0] if len(shape) > axes else None, (1, *shape)[-1]),
            }
        lengths = {name: part.auctions for name, part in self._parts.items() if part.auctions}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the numbers of auctions differ: {lengths}")
        self._auctions = max(lengths.values(), default=None)

    @property
    def _is_plainly_fixed(self) -> bool:
        """Whether it is the same in every auction, and has no qualities."""
        return self._auctions is None and "quality" not in self._parts

    @property
    def n(self) -> int:
        """The number of agents."""
        return self._n

    def maximize(self, scores: ArrayLike, *, rng: Rng = None) -> NDArray[Any]:
        """Serve the feasible set with the highest total score.

        Parameters
        ----------
        scores
            Shape (m, n) or (n,), of either sign. NaN is an absent agent, who is never served.
        rng
            Seeds the choice among optimal sets, which treats interchangeable agents alike.
            A score of zero or less is served only when feasibility or the total requires it.

        Returns
        -------
        ndarray
            Who is served, as booleans shaped like `scores`; for `Positions` and `WithQuality`, each share.

        Raises
        ------
        ValueError
            If every feasible set holds an absent agent.
        WorkLimitError
            If an exact search reaches the environment's ``work_limit``.
        """
        return self._core.maximize(checks.rows(scores, "scores", self._n), seeds.seed(rng), False)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_arguments"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__.get("_arguments", ()):
            raise AttributeError(f"{name} cannot be changed; make a new {type(self).__name__}")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Callable[[], Environment], tuple[()]]:
        return functools.partial(type(self), **self._arguments), ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Environment) or type(other) is not type(self):
            return NotImplemented
        return all(_equal(value, other._arguments[name]) for name, value in self._arguments.items())

    def __hash__(self) -> int:
        return hash((type(self), self._n))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={_brief(value)}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"


def _equal(one: Any, other: Any) -> bool:
    """Whether two arguments are the same. A sparse table is the same as its dense form."""
    if is_sparse(one) or is_sparse(other):
        return one.shape == other.shape and np.array_equal(one.nonzero(), other.nonzero())
    return bool(np.array_equal(one, other))


def _brief(value: Any) -> str:
    """Return an argument's repr, or for a large array its shape."""
    if not (isinstance(value, np.ndarray) or is_sparse(value)):
        return repr(value)
    if value.size <= _MOST_SHOWN and not is_sparse(value):
        return repr(value.tolist())
    return f"<{' x '.join(map(str, value.shape))}>"
