"""How a file is spelled."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Settles what a file leaves ambiguous. By default each is found from the file.

    Attributes
    ----------
    decimal
        The decimal mark: ``"."`` or ``","``.
    encoding
        A text file's encoding, such as ``"cp1252"``.
    sheet
        A workbook's sheet.
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
