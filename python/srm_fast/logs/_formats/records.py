"""JSON Lines and Stata files, which are loaded whole."""

from __future__ import annotations

import codecs
import contextlib
import io
import json
import warnings

import polars as pl

from srm_fast.logs._formats.compression import Content
from srm_fast.logs._formats.frames import Frame


def is_json_lines(head: bytes) -> bool:
    """Whether a file that begins so has a JSON object, of more than lists and objects, as its first line."""
    first_line, _, _ = head.removeprefix(codecs.BOM_UTF8).lstrip().partition(b"\n")
    try:
        record = json.loads(first_line)
    except (ValueError, RecursionError):
        return False
    return isinstance(record, dict) and not all(isinstance(value, list | dict) for value in record.values())


def read_json_lines(content: Content) -> Frame:
    """Return the table whose rows are a file's objects, numbered from 1. A key that one lacks is empty."""
    text = content.read().removeprefix(codecs.BOM_UTF8)
    try:
        frame = pl.read_ndjson(text, infer_schema_length=None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        frame = _line_by_line(content.name, text)
    return Frame(frame, content.name, first_row=1)


def _line_by_line(name: str, text: bytes) -> pl.DataFrame:
    """Return what polars could not read, such as NaN, with every cell as text; or say which line is wrong."""
    records = []
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip():
            continue
        record = None
        with contextlib.suppress(ValueError, RecursionError):
            record = json.loads(line)
        if not isinstance(record, dict):
            raise ValueError(
                f"{name}, line {number} is not a JSON object, as each line of JSON Lines must be"
            )
        records.append(
            {key: cell if isinstance(cell, str | None) else json.dumps(cell) for key, cell in record.items()}
        )
    keys = dict.fromkeys(key for record in records for key in record)
    return pl.DataFrame(records, schema=dict.fromkeys(keys, pl.String))


def read_stata(content: Content) -> Frame:
    """Return a Stata file's table, with value labels in place of their codes. Rows are numbered from 1."""
    try:
        import pandas as pd
    except ImportError:
        raise ImportError(
            f'{content.name} is a Stata file, which needs pandas: pip install "srm-fast[stata]"'
        ) from None
    stored = content.read()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                frame = pd.read_stata(io.BytesIO(stored))
            except ValueError:  # two codes share a label, so only the codes tell them apart
                frame = pd.read_stata(io.BytesIO(stored), convert_categoricals=False)
    except Exception as error:  # pandas raises whatever its parser meets
        raise ValueError(f"{content.name} cannot be read as a Stata file: {error}") from None
    return Frame(frame, content.name, first_row=1)
