"""How an auction's scale follows from its covariates."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from srm_fast._base import checks
from srm_fast._base.types import Floats, JsonObject


@dataclass(frozen=True)
class QuantityEffect:
    """A numeric covariate x, held from `low` to `high`, adds ``slope * x + elasticity * log(x)``.

    With both terms, the data choose between the two usual forms.
    """

    slope: float
    elasticity: float
    low: float
    high: float


@dataclass(frozen=True)
class Regression:
    """The log of the scale is the intercept plus an effect for each covariate.

    `categories` has each category's effect, by column. A rare or new one adds nothing, which is the average.
    """

    intercept: float
    quantities: dict[str, QuantityEffect]
    categories: dict[str, dict[str, float]]

    def scales(self, quantities: Mapping[str, Floats], places: Mapping[str, ArrayLike]) -> Floats:
        """Return each row's scale, from its quantities and its categories' places, with -1 for a new one."""
        log_scales = np.array(self.intercept)
        for name, effect in self.quantities.items():
            held = np.clip(quantities[name], effect.low, effect.high)
            log_scales = log_scales + effect.slope * held
            if effect.low > 0:
                log_scales = log_scales + effect.elasticity * np.log(held)
        for name, effects in self.categories.items():
            log_scales = log_scales + np.array([*effects.values(), 0])[np.asarray(places[name], int)]
        return np.asarray(np.exp(np.clip(log_scales, -300, 300)))

    def to_json(self) -> JsonObject:
        """Return the regression in JSON's types."""
        return dataclasses.asdict(self)

    @classmethod
    def from_json(cls, document: JsonObject) -> Regression:
        """Check what `to_json` gave, and return the regression."""
        keys = [field.name for field in dataclasses.fields(QuantityEffect)]
        quantities = {
            column: QuantityEffect(**{key: checks.number(effect[key], key) for key in keys})
            for column, effect in document["quantities"].items()
        }
        categories = {
            column: {category: checks.number(effect, "an effect") for category, effect in effects.items()}
            for column, effects in document["categories"].items()
        }
        return cls(checks.number(document["intercept"], "intercept"), quantities, categories)
