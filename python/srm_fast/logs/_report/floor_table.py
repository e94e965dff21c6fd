"""The advised floors in money: as CSV, or as the data that Prebid.js's Price Floors module loads."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from srm_fast._base import files
from srm_fast._base.naming import argument
from srm_fast._base.text import listing
from srm_fast._base.types import JsonObject
from srm_fast._record.layout import (
    POPULATION_SEPARATOR,
    Layout,
    direction_of,
    has_fitted_scale,
    population_columns,
)
from srm_fast._running.either import record_of
from srm_fast.logs._bids.columns import population_cells
from srm_fast.logs._bids.floors import floor_word
from srm_fast.logs._formats import output
from srm_fast.logs._formats.table import fold
from srm_fast.logs._verdict.findings import Findings

#: What Prebid.js can match a floor on by itself, by each name in lower case.
_PREBID_FIELDS = {name.lower(): name for name in ("gptSlot", "adUnitCode", "mediaType", "size", "domain")}
#: What two of those fields can hold there, and an example.
_PREBID_VALUES = {"size": (r"\d+x\d+", "300x250"), "mediaType": ("banner|video|native|audio", "banner")}
_ANYTHING = "*"


def is_for_prebid(path: files.PathLike) -> bool:
    """Whether a table's name asks for Prebid's format, and not CSV. Any other name is refused."""
    suffix = Path(files.local_path(path)).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise ValueError(f"{path}: a table of floors is written as .csv, or as .json for Prebid")
    return suffix == ".json"


def write_floor_table(
    findings: Findings, reserves: dict[str, float] | None, path: files.PathLike
) -> list[str]:
    """Write the advised rule's floors atomically, and return what the user should know of the file.

    `reserves` has each population's, or is None if one's differs from lot to lot.
    """
    for_prebid = is_for_prebid(path)
    layout = findings._context.layout
    if findings.recommendation == "incumbent":
        raise ValueError("the advice is to keep your auction, so there is no table of floors")
    simple = findings.simple if findings.recommendation == "simple" else None
    floors = _in_money(simple.floors if simple else findings.floors, reserves, layout)
    preferences = simple.preferences if simple and set(simple.preferences.values()) != {1} else None
    pooled = record_of(findings.mechanism).pooled
    notes = []
    if pooled and isinstance(layout.reserve, str):
        notes.append(
            f"The table has no floor for a new label, since its {layout.reserve!r} is not known. The rule's "
            f"own file gives it the floor of {next(iter(pooled.values()))!r}, measured from that."
        )
    elif pooled:  # a label that is new gets the first pool's rule
        pool = next(iter(pooled.values()))
        any_label = POPULATION_SEPARATOR.join(_ANYTHING for _ in population_columns(layout))
        if any_label in floors:
            raise ValueError(f"a table gives {any_label!r} a meaning, so it cannot name that population")
        floors[any_label] = floors[pool]
        preferences = preferences and {**preferences, any_label: preferences[pool]}
    if not for_prebid:
        labels = pl.Series(list(floors))
        columns = population_cells(labels, layout) or {"population": labels}
        cells = [*columns.values(), pl.Series(list(floors.values()))]
        header = [*columns, floor_word(layout)]
        if preferences:
            cells.append(pl.Series([preferences[label] for label in floors]))
            header.append("preference")
        output.write(path, header, iter([pl.DataFrame({str(place): own for place, own in enumerate(cells)})]))
        return notes if simple else [*notes, "These are the design's floors. Its gain needs its ranks too."]

    obstacles = {
        "the advised rule ranks bids": simple is None,
        "the advised rule has preferences": preferences is not None,
        "this is a procurement": layout.procurement,
    }
    for obstacle, is_there in obstacles.items():
        if is_there:
            raise ValueError(
                f"Prebid's format holds only floors for a sale, and {obstacle}; write a .csv, or in a sale "
                f"name only the slot, and not the buyer, in {argument('Layout.population')}"
            )
    return notes + _write_for_prebid(floors, findings.populations, layout, path)


def _in_money(
    floors: dict[str, float], reserves: dict[str, float] | None, layout: Layout
) -> dict[str, float]:
    """Return each population's worst eligible bid, unless that differs from lot to lot."""
    varies = {
        "Layout.scale": layout.scale is not None,
        "Layout.covariates": has_fitted_scale(layout),
        "Layout.reserve": reserves is None,
    }
    field = next((field for field, is_so in varies.items() if is_so), None)
    if field:
        raise ValueError(
            f"with {argument(field)}, each lot has its own {floor_word(layout)} in money, which no table "
            f"holds. Run the rule's own file, or design with {argument('Layout.population')} in its place"
        )
    assert reserves is not None
    if layout.procurement and layout.reserve is None:
        raise ValueError("a contract that must be awarded has no ceilings to put in a table")
    direction = direction_of(layout)
    return {name: float(f"{reserves[name] + direction * floor:.12g}") for name, floor in floors.items()}


def _write_for_prebid(
    floors: dict[str, float], labels: Iterable[str], layout: Layout, path: files.PathLike
) -> list[str]:
    columns = population_columns(layout)
    fields = [_PREBID_FIELDS.get(fold(name).replace(" ", ""), name) for name in columns]
    seen: dict[str, str] = {}
    for label in labels:
        parts = label.split(POPULATION_SEPARATOR)
        if columns and (len(parts) != len(columns) or _ANYTHING in parts):
            raise ValueError(f"Prebid gives '|' and '*' a meaning, so it cannot name population {label!r}")
        if (same := seen.setdefault(label.lower(), label)) != label:
            raise ValueError(f"Prebid ignores case, so it cannot tell population {label!r} from {same!r}")
    values = floors if columns else dict.fromkeys([_ANYTHING], *floors.values())
    document: JsonObject = {
        "schema": {"fields": fields or ["mediaType"], "delimiter": POPULATION_SEPARATOR},
        "values": values,
        **({"default": layout.reserve} if layout.reserve and not isinstance(layout.reserve, str) else {}),
    }
    files.write_json(path, document)
    notes = [
        "The table is for Prebid.js, and not for Prebid Server. It takes the floors for US dollars per "
        'thousand impressions, unless you add a "currency".'
    ]
    for place, field in enumerate(fields):
        pattern, example = _PREBID_VALUES.get(field, (".*", ""))
        cells = dict.fromkeys(label.split(POPULATION_SEPARATOR)[place] for label in seen.values())
        if unmatched := [cell for cell in cells if not re.fullmatch(f"(?is){pattern}", cell)]:
            notes.append(
                f"Prebid's {field} is never {listing(unmatched)}, so those floors would never apply. Spell "
                f"it in the log as Prebid does, such as {example!r}."
            )
    if custom := [field for field in fields if field not in _PREBID_FIELDS.values()]:
        notes.append(
            f"Prebid has no field {listing(custom)}. Define it under additionalSchemaFields, or name the "
            f"column as one of {listing(_PREBID_FIELDS.values())}."
        )
    return notes
