"""Parses a condition in SQL, which may come from a saved rule and so from anyone.

polars opens the files of a subquery while it parses. So it is given only words that were checked here, with
a space between them, which leaves it no other way to split them.
"""

from __future__ import annotations

import datetime
import itertools
import re

import polars as pl

from srm_fast._base.naming import argument
from srm_fast._base.text import first_line

#: A date or a time as ISO 8601 writes it. The group is its offset from UTC.
TIME = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?( ?Z| ?[+-]\d\d(?::?\d\d)?)?)?"
_WORD = re.compile(
    r"""--.*|/\*(?s:.*?)\*/                               # a comment
    |'(?:[^']|'')*'|"(?:[^"]|"")*"|`[^`]*`                # text, or a column's name
    |(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?!\w)|\w+       # a number, or a name
    |<=>|[<>!=]=|<>|::|\|\||//|\^@|!?~~?\*?|\S            # an operator""",
    re.VERBOSE,
)
_MARKS = "()[],+-*/%<>=&|^~"
#: What may come before a bracket: the words of SQL, and the functions of one row's cells.
_BEFORE_A_BRACKET = """
    and or not in between case when then else like ilike regexp rlike from for any all as xor
    cast try_cast coalesce nullif ifnull if greatest least decimal numeric varchar char timestamp
    abs ceil ceiling floor round trunc truncate sign mod div pow power sqrt cbrt exp ln log log10 log2 log1p
    lower upper initcap trim ltrim rtrim length char_length character_length octet_length bit_length normalize
    left right substr substring strpos position split_part starts_with ends_with concat concat_ws replace
    reverse regexp_like date time date_part date_trunc extract strftime strptime bit_and bit_or bit_xor
"""
_STARTS_OF_QUERIES = ("select", "with", "from", "values", "table")
#: The parser and the evaluator go one call deeper for each operation, in cubic time. Lists may be longer.
_MOST_WORDS = 500


class Condition:
    """A condition that judges a row by its own cells, and does nothing else.

    Attributes
    ----------
    columns
        The names of those that it uses.
    as_written, with_times
        The expression, and the same with each text that spells a time turned into one.
    names_a_zone
        Whether any such time has an offset from UTC.
    """

    def __init__(self, where: str) -> None:
        words = [word for word in _WORD.findall(where) if not word.startswith(("--", "/*"))]
        _check(words)
        self.as_written = _parsed(words)
        self.columns = self.as_written.meta.root_names()
        self.names_a_zone = False
        for place, (before, word) in enumerate(itertools.pairwise(["", *words])):
            if (match := re.fullmatch(f"'{TIME}'", word)) and not before.lower().endswith("like"):
                self.names_a_zone |= bool(match[1])
                words[place] = f"TIMESTAMP '{_in_utc(word[1:-1])}'"
                if before.lower() in ("date", "timestamp", "datetime"):
                    words[place - 1] = ""
        self.with_times = _parsed(words)


def _check(words: list[str]) -> None:
    name = argument("Layout.where")
    for word, following in itertools.pairwise([*map(str.lower, words), ""]):
        if len(word) == 1 and not (word.isalnum() or word in _MARKS + "_"):
            raise ValueError(f"{name} is not a condition in SQL: {word!r} is out of place")
        is_function = following == "(" and word[0] not in _MARKS + "!:"
        if (
            word in ("select", "over", "current_date", "current_time", "current_timestamp")
            or (word == "(" and following in _STARTS_OF_QUERIES)
            or (is_function and word not in _BEFORE_A_BRACKET.split())
        ):
            what = following if word == "(" else word
            raise ValueError(
                f"{name} must judge each row by its own cells, so it cannot use {what.upper():.60}"
            )
    if sum(word[0] not in ",'0123456789" for word in words) > _MOST_WORDS:
        raise ValueError(f"{name} has over {_MOST_WORDS:,} names and signs; write a list of values with IN")


def _parsed(words: list[str]) -> pl.Expr:
    try:
        return pl.sql_expr(f"({' '.join(words)})")  # without brackets, a stray last word passes for a name
    except pl.exceptions.PolarsError as error:
        problem = first_line(error)
        raise ValueError(f"{argument('Layout.where')} is not a condition in SQL: {problem}") from None


def _in_utc(text: str) -> datetime.datetime:
    try:
        time = datetime.datetime.fromisoformat(text)
    except ValueError as error:
        raise ValueError(f"{argument('Layout.where')} has {text!r}, which is no time: {error}") from None
    return time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
