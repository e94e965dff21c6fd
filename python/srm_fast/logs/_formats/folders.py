"""Folders whose files make up one log."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import unquote

import polars as pl

from srm_fast._base.text import listing
from srm_fast.logs._formats.compression import Content
from srm_fast.logs._formats.delimited import Delimited
from srm_fast.logs._formats.table import ROW, Table, fold

Format: TypeAlias = Literal["Parquet", "JSON Lines", "CSV"]
PARQUET_MAGIC = b"PAR1"
_HIDDEN = (".", "_")
#: Any text would read as CSV, so in a folder the name decides. A file may be rotated, and compressed.
_AFTER_SUFFIX = r"(\.\d+)?(\.(gz|bz2|xz|zst|zip))?$"
_SUFFIXES: dict[Format, str] = {
    "Parquet": r"\.(parquet|pq)$",
    "JSON Lines": r"\.(jsonl|ndjson)" + _AFTER_SUFFIX,
    "CSV": r"\.(csv|tsv)" + _AFTER_SUFFIX,
}
#: Numbers in file names are padded to this many digits, to sort them as numbers.
_SORTED_DIGITS = 20
#: How a Hive-style folder spells an empty cell.
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
#: What marks a table whose folder also keeps the files that it has replaced.
_VERSIONED_TABLES = {
    "_delta_log": "a Delta Lake",
    ".hoodie": "a Hudi",
    "metadata/*.metadata.json": "an Iceberg",
}


@dataclass(frozen=True)
class PartOfFolder(os.PathLike[str]):
    """One of a folder's files. Hive-style folders between the two give it more columns."""

    path: str
    folder: str
    format: Format

    def __fspath__(self) -> str:
        return self.path


def hive_cells(path: str, folder: str | None) -> dict[str, str | None]:
    """Return a cell for each Hive-style folder, such as "region=north", next to a file or in `folder`."""
    inside = Path(os.path.abspath(folder)) if folder else None
    parents = Path(os.path.abspath(path)).parents
    near = itertools.takewhile(lambda parent: "=" in parent.name or inside in parent.parents, parents)
    cells: dict[str, str | None] = {}
    for parent in reversed([parent for parent in near if "=" in parent.name]):
        name, value = map(unquote, parent.name.split("=", 1))
        cells.setdefault(name, None if value == _HIVE_NULL else value)
    return cells


def files_in(folder: str) -> tuple[Format, list[str], list[str]]:
    """Return the format of a folder's log; its files, with part 2 before part 10; and the other files.

    As in pyarrow and Spark, a file or folder whose name starts with "." or "_" is not part of the data.
    """
    above = Path(os.path.abspath(folder))
    while "=" in above.name or above.name == "data":
        above = above.parent
        _refuse_versioned_table(above)
    formats: dict[str, Format | None] = {}
    for parent, folders, names in os.walk(folder, followlinks=True):
        _refuse_versioned_table(Path(parent))
        folders[:] = [name for name in folders if not name.startswith(_HIDDEN)]
        for path in (os.path.join(parent, name) for name in names if not name.startswith(_HIDDEN)):
            formats[path] = _format_of(path)
    found = [format for format in _SUFFIXES if format in formats.values()]
    if not found:
        raise ValueError(f"{folder} is a folder with no Parquet file in it, and none named .csv or .jsonl")
    if found == ["JSON Lines", "CSV"]:
        raise ValueError(f"{folder} holds both JSON Lines and CSV files; keep a log's files in one format")
    parts = sorted((path for path in formats if formats[path] == found[0]), key=_with_padded_numbers)
    return found[0], parts, sorted(formats.keys() - parts)


def _refuse_versioned_table(folder: Path) -> None:
    for mark, kind in _VERSIONED_TABLES.items():
        if any(folder.glob(mark)):
            raise ValueError(
                f"{folder} is {kind} table, whose old files would be read with the new; export its current "
                "rows as Parquet"
            )


def _format_of(path: str) -> Format | None:
    """Return Parquet for a file that is, or else the format that it is named for and must be read as."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(PARQUET_MAGIC)) == PARQUET_MAGIC:
                return "Parquet"
    return next((format for format, suffix in _SUFFIXES.items() if re.search(suffix, path.lower())), None)


def _with_padded_numbers(name: str) -> str:
    """Return what a path is sorted by. It is the same on every system, since the order decides the draws."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(_SORTED_DIGITS), name.replace(os.sep, "/"))


def require_same_columns(name: str, file: str | bytes, columns: Iterable[str], first: Iterable[str]) -> None:
    """Refuse a file of a folder whose columns are not those of the `first`, in any order."""
    if odd := set(columns).symmetric_difference(first):
        raise ValueError(
            f"the files in {name} do not all have the same columns: {file!s:.200} differs from the first in "
            f"{listing(sorted(odd))}"
        )


class _TextFile(NamedTuple):
    """A file, and for each of the folder's columns, its position in the file or the cell for every row."""

    table: Delimited
    sources: list[int | str | None]


class DelimitedFiles(Table):
    """Text files with the same columns. Each has its own header, delimiter and encoding."""

    def __init__(
        self, name: str, paths: Sequence[str], folder: str, wanted: Sequence[str], encoding: str | None
    ) -> None:
        super().__init__(name, [])
        self._files: list[_TextFile] = []
        for path in paths:
            table = Delimited(Content(path, path), wanted, encoding)
            added = {key: cell for key, cell in hive_cells(path, folder).items() if table.find(key) is None}
            header = [*table.header, *added]
            sources = [*range(len(table.header)), *added.values()]
            self.header = self.header or header
            if header != self.header:
                require_same_columns(name, path, map(fold, header), map(fold, self.header))
                if len({*map(fold, header)}) < max(len(header), len(self.header)):
                    raise ValueError(
                        f"{path} must have the first file's header, since two columns share a name"
                    )
                source_of = dict(zip(map(fold, header), sources, strict=True))
                sources = [source_of[fold(column)] for column in self.header]
            self._files.append(_TextFile(table, sources))
            self.notes += [f"{path}: {note}" for note in table.notes]
            self.comma_is_likely |= table.comma_is_likely

    def chunks(self, positions: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """Yield the columns at `positions`, or all. Rows are numbered as if the files were joined."""
        places = range(len(self.header)) if positions is None else positions
        self.skipped.clear()
        rows_before = 0
        for file in self._files:
            table = file.table.for_one_pass()
            self.rows_before[table.name] = rows_before
            sources = {str(place): file.sources[place] for place in places}
            cells = {
                name: pl.col(str(source)) if isinstance(source, int) else pl.lit(source, pl.String)
                for name, source in sources.items()
            }
            row_numbers = pl.col(ROW) + rows_before
            for chunk in table.chunks([source for source in sources.values() if isinstance(source, int)]):
                rows_before += chunk.height
                yield chunk.select(**cells, **{ROW: row_numbers})
            rows_before += table.skipped.total() + 1  # the header is a row too
            self.skipped.update(table.skipped)
