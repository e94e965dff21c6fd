"""How a message names an argument: as Python spells it, or at the command line as its flag."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)


def argument(name: str) -> str:
    """Return what the user calls a Python argument, such as ``"cap"`` or ``"Layout.reserve"``."""
    return _spelling.get()(name)


@contextlib.contextmanager
def arguments_spelled(spell: Callable[[str], str]) -> Iterator[None]:
    """Have `argument` return ``spell(name)`` within the block."""
    token = _spelling.set(spell)
    try:
        yield
    finally:
        _spelling.reset(token)
