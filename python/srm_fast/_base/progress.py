"""How long work reports on itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

#: Is told the stage of some long work, and the share of it that is done, if that is known.
Progress: TypeAlias = Callable[[str, float | None], None]


def silent(stage: str, share: float | None) -> None:
    """Report nothing."""
