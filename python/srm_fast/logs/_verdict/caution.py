"""What a check finds."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    """A reason to doubt the analysis. Programs can rely on `code`, but not on the wording of the rest."""

    code: str
    message: str
    remedy: str


@dataclass(frozen=True)
class MeasuredCaution(Caution):
    """A warning that measures an error: the true gain could be this far `below` or `above` the forecast."""

    below: float = 0
    above: float = 0
