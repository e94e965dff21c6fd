"""Environments as JSON: a "type" and the constructor's arguments by name."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from srm_fast._base import checks
from srm_fast._base.text import listing
from srm_fast._market.environments.base import Environment
from srm_fast._market.environments.custom import Custom
from srm_fast._market.environments.item_sets import is_sparse, sparse_from_json, sparse_to_json

#: JSON has no infinity, so a missing bound is null.
_UNBOUNDED = {"lb": -np.inf, "ub": np.inf}


def _types() -> dict[str, type[Environment]]:
    """Return the environments that can be saved, by name."""
    ours = (kind for kind in Environment.__subclasses__() if kind.__module__.startswith(f"{__package__}."))
    return {kind.__name__: kind for kind in ours if kind is not Custom}


def to_spec(environment: Environment) -> dict[str, Any]:
    """Describe an environment in JSON's types."""
    name = type(environment).__name__
    if _types().get(name) is not type(environment):
        raise TypeError(f"a {name} environment holds code, so it cannot be saved as JSON; pickle it instead")
    spec: dict[str, Any] = {"type": name}
    for key, value in environment._arguments.items():
        if key in _UNBOUNDED:
            value = np.where(np.isinf(value), np.array(None), value)
        if isinstance(value, np.ndarray):
            value = (value.astype(int) if value.dtype == bool else value).tolist()
        elif isinstance(value, Environment):
            value = to_spec(value)
        spec[key] = sparse_to_json(value) if is_sparse(value) else value
    return spec


def is_new(environment: Environment) -> bool:
    """Whether only the newest formats hold an environment: it varies, has qualities or is sparse."""
    return not environment._is_plainly_fixed or any(map(is_sparse, environment._arguments.values()))


def from_spec(spec: object) -> Environment:
    """Build the environment that `to_spec` described."""
    if not isinstance(spec, dict):
        raise ValueError(f"an environment is a JSON object, not {spec!r:.60}")
    arguments = dict(spec)
    types = _types()
    name = checks.choice(arguments.pop("type", None), 'the environment\'s "type"', sorted(types))
    kind = types[name]
    signature = inspect.signature(kind)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise ValueError(f"{kind.__name__} takes {listing(signature.parameters)}: {error}") from None
    for key in _UNBOUNDED.keys() & arguments.keys():
        bounds = arguments[key] if isinstance(arguments[key], list) else [arguments[key]]
        arguments[key] = [_UNBOUNDED[key] if bound is None else bound for bound in bounds]
    for key, value in arguments.items():
        if isinstance(value, dict):
            arguments[key] = from_spec(value) if key == "environment" else sparse_from_json(value)
    return kind(**arguments)
