"""Opens a log by what it holds, whatever its name."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

from srm_fast._base import files
from srm_fast._base.text import listing
from srm_fast.logs._formats.compression import Content
from srm_fast.logs._formats.delimited import Delimited
from srm_fast.logs._formats.folders import PARQUET_MAGIC, DelimitedFiles, PartOfFolder, files_in
from srm_fast.logs._formats.frames import Frame, is_pandas
from srm_fast.logs._formats.json_lines import JsonLines, is_json_lines
from srm_fast.logs._formats.parquet import Parquet, row_count
from srm_fast.logs._formats.stata import read_stata
from srm_fast.logs._formats.table import FORMATS_READ, Table

if TYPE_CHECKING:
    import pandas as pd

#: Where a log can be read from.
LogSource: TypeAlias = "str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | pd.DataFrame"

#: A file's format shows in this many bytes at its start.
_HEAD_BYTES = 2**16
#: A zip archive, as xlsx, xlsb and ods are, and the container of xls.
_WORKBOOK = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
_STATA = rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"
_TEXT_START = rb"(\xef\xbb\xbf)?\s*"
#: Formats that are known, and not read.
_OTHER_FORMATS = {
    "a JSON document": _TEXT_START + rb'(\[\s*[\[{]|\{\s*("|$))',
    "HTML or XML": _TEXT_START + rb"<(?i:\?xml|!doctype|html|table)",
    "an Arrow or Feather file": rb"ARROW1\x00|FEA1|\xff\xff\xff\xff",
    "an ORC file": rb"ORC.{0,200}\x00",
    "an Avro file": rb"Obj\x01",
    "an SQLite database": rb"SQLite format 3\x00",
    "a DuckDB database": rb".{8}DUCK.\x00",
    "an Access database": rb"\x00\x01\x00\x00Standard (Jet|ACE)",
    "an HDF5 file": rb"\x89HDF",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an R data file": rb"RD[XAB][23]\n|X\n\x00\x00\x00",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a NumPy file": rb"\x93NUMPY",
    "a PDF document": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a tar archive": rb".{257}ustar(\x00|  \x00)",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "compressed twice": rb"\x1f\x8b|\xfd7zXZ\x00|\x28\xb5\x2f\xfd",
}


def open_table(source: LogSource, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    """Return the table in a path or a frame. The header is the row that has the `wanted` names."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if hasattr(type(source), "__dask_graph__"):
        raise TypeError(
            "a Dask collection is not read here: compute it first, or give its files to "
            "srm_fast.dask.design or srm_fast.dask.summarize"
        )
    if isinstance(source, pl.DataFrame) or is_pandas(source):
        return Frame(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"a log is a path, or a pandas or polars frame, not {source!r:.60}")
    if isinstance(source, PartOfFolder):
        return _open_parts(source.path, [source], wanted, encoding)
    path = files.local_path(source)
    if os.path.isdir(path):
        parts, others = parts_of(path)
        table = _open_parts(path, parts, wanted, encoding)
        if others:
            names = listing(os.path.relpath(other, path) for other in others)
            table.notes.append(
                f"Files in the folder that are not {parts[0].format} were passed over: {names}."
            )
        return table
    # A pipe can be read only once, so its bytes are kept.
    content = Content(path, path if os.path.isfile(path) else Path(path).read_bytes())
    return _open_file(content, wanted, encoding, sheet)


def parts_of(folder: str) -> tuple[list[PartOfFolder], list[str]]:
    """Return the files of a folder's log that are not empty, and the paths of those in other formats."""
    format, paths, others = files_in(folder)
    size = row_count if format == "Parquet" else os.path.getsize
    filled = [path for path in paths if size(path)] or paths[:1]
    return [PartOfFolder(path, folder, format) for path in filled], others


def _open_parts(
    name: str, parts: Sequence[PartOfFolder], wanted: Sequence[str], encoding: str | None
) -> Table:
    first = parts[0]
    paths = [part.path for part in parts]
    if first.format == "Parquet":
        return Parquet(name, paths, first.folder)
    if first.format == "JSON Lines":
        return JsonLines(name, [Content(path, path) for path in paths], first.folder)
    return DelimitedFiles(name, paths, first.folder, wanted, encoding)


def _open_file(content: Content, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    head = content.read(_HEAD_BYTES)
    if head.startswith(PARQUET_MAGIC):
        return Parquet(content.name, [content.read_whole() if content.compression() else content.stored])
    if re.match(_WORKBOOK, head):
        from srm_fast.logs._formats.workbook import Workbook  # only a workbook needs its readers

        return Workbook(content.name, content.read_whole(), wanted, sheet)
    if re.match(_STATA, head):
        return read_stata(content)
    if re.match(_TEXT_START + rb"\{", head) and is_json_lines(content):
        return JsonLines(content.name, [content])
    for kind, signature in _OTHER_FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            raise ValueError(f"{content.name} is {kind}, which is not read; save it as {FORMATS_READ}")
    return Delimited(content, wanted, encoding)
