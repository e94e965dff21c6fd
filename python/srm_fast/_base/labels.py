"""Reads cells as labels: the names of auctions, populations and bidders.

This is the one definition of a label. A log's columns reach it through polars, and a service's come here as
they are.
"""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srm_fast import _core
from srm_fast._base.conversion import cells_of
from srm_fast._base.types import Label

#: What a spreadsheet would take for the start of a formula.
FORMULA = r"\s*[=+\-@]|[\t\r]"


def cell_text(cell: object) -> str | None:
    """Return an object as the text that a file would keep, or None if it is missing. 7 and 7.0 are "7"."""
    if cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, float | np.floating):
        return None if np.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, np.datetime64):
        return cell_text(cell.astype("datetime64[us]").item())
    return cell.hex() if isinstance(cell, bytes) else str(cell)


def tidied(text: str) -> str:
    """Return text without padding, or the apostrophe with which a spreadsheet marks a formula as text."""
    if text.startswith("'") and re.match(FORMULA, text[1:]):
        text = text[1:]
    return unicodedata.normalize("NFC", text.strip())


def label_of(cell: object) -> str:
    """Return a cell as a label, which is empty if the cell is missing."""
    return tidied(cell if type(cell) is str else cell_text(cell) or "")


def is_tidy(joined: str) -> bool:
    """Whether some texts surely need no tidying, given all of them `joined`."""
    return joined.isascii() and not any(mark in joined for mark in " \t\n\v\f\r'")


def read_labels(column: object) -> tuple[NDArray[np.int32], list[str | None]]:
    """Return each cell's number among the distinct labels, and those. A missing cell's label is None."""
    codes, cells = _core.number_cells(cells_of(column))
    with contextlib.suppress(TypeError):
        if is_tidy("".join(cells)):
            return codes, cells
    merged, labels = _core.number_cells([text and tidied(text) for text in map(cell_text, cells)])
    return merged[codes], labels


class Vocabulary:
    """Some known labels. A file keeps labels as text, so 7 and "7" are one, unless both are known."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.texts = list(map(str, labels))
        #: The place of each label that needs no converting.
        self.exact: dict[Any, int] = {text: place for place, text in enumerate(self.texts)}
        for place, label in enumerate(labels):
            with contextlib.suppress(ValueError):
                if label in (int(label), str(int(label))):
                    self.exact[int(label)] = place
        self.exact |= {label: place for place, label in enumerate(labels)}
        self._in_any_format = {_in_any_format(text): place for place, text in enumerate(self.texts)}

    def places(self, cells: Iterable[object], *, takes_equals: bool = False) -> NDArray[np.int32]:
        """Return each cell's place, as it is or as another format spells it, or -1.

        If it `takes_equals`, a cell may also name a label that Python takes as equal, as True does 1.
        """
        return np.array([self._place(cell, takes_equals) for cell in cells], np.int32)

    def _place(self, cell: object, takes_equals: bool) -> int:
        if type(cell) in (str, int) and cell in self.exact:
            return self.exact[cell]
        text = label_of(cell)
        place = self.exact.get(text, self._in_any_format.get(_in_any_format(text), -1))
        may_be_equal = place < 0 and takes_equals and isinstance(cell, Hashable)
        return self.exact.get(cell, -1) if may_be_equal else place


def _in_any_format(label: str) -> str:
    """Return a label without what formats disagree on: the case of "True", and padding with zeros."""
    if label.lower() in ("true", "false"):
        return label.lower()
    label = re.sub(r"^(-?[\d.]+e-?)\+?0*(?=\d+$)", r"\1", label)
    return re.sub(r"(?<=\d\d:\d\d:\d\d)(\.\d*?[1-9])?\.?0*(?=$|[+-])", r"\1", label).removesuffix(" 00:00:00")
