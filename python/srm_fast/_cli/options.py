"""The flags that several commands share, and the flag that stands for each Python argument."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from srm_fast._record.layout import Repeats

#: The flags that are not just their Python argument's name with hyphens.
_RENAMED = {"previous": "--from", "rng": "--seed", "T": "-T"}


def flag_for(argument: str) -> str:
    """Return the flag for a Python argument or field: "--must-award" for "must_award"."""
    name = argument.rpartition(".")[2]
    return _RENAMED.get(name, f"--{name.replace('_', '-')}")


def option(
    panel: str | None,
    metavar: str | None,
    text: str,
    *names: str,
    least: int | None = None,
    most: int | None = None,
) -> object:
    """Return a flag that is listed under `panel` in the help."""
    return typer.Option(
        *names,
        metavar=metavar or " ",
        help=text,
        rich_help_panel=panel,
        show_default=False,
        min=least,
        max=most,
    )


def parse_shares(text: str) -> float | dict[object, float]:
    """Return "0.1" or "10%" as a number, and "a=0.1,b=0.2" as a number for each name."""

    def number(word: str) -> float:
        return float(word.removesuffix("%")) / (100 if word.endswith("%") else 1)

    try:
        if "=" not in text:
            return number(text.strip())
        pairs = (part.rsplit("=", 1) for part in text.split(","))
        return {name.strip(): number(share.strip()) for name, share in pairs}
    except ValueError:
        raise ValueError(f"--share is {text!r:.60}; give a share such as 0.1, or a=0.1,b=0.2") from None


def _column(text: str) -> object:
    return option("Columns", "COLUMN", text)


LogFile = Annotated[
    Path,
    typer.Argument(metavar="LOG", help="CSV, JSON Lines, Parquet, Stata or a workbook.", show_default=False),
]
MechanismFile = Annotated[
    Path, typer.Argument(metavar="MECHANISM", help="A file from design's -o or --simple.", show_default=False)
]
Output = Annotated[
    Path,
    option(None, "FILE", "A .csv, .tsv, .csv.gz or .parquet; - is standard output.", "--output", "-o"),
]
PlotFile = Annotated[Path | None, option(None, "FILE", "Also plot it: .png, .svg or .pdf.", "--output", "-o")]
AsJson = Annotated[bool, option(None, None, "Print the result as JSON.", "--json")]
Seed = Annotated[
    int | None,
    option(None, "N", "Makes the result repeatable. Default: a fresh one, printed.", least=0, most=2**64 - 1),
]

Auction = Annotated[
    list[str] | None, option("Columns", "A,B", "Which auction a bid is in. Default: auction.")
]
Bid = Annotated[
    list[str] | None,
    option("Columns", "A,B", "The bid, or a wide log's bids; empty for an absent bidder. Default: bid."),
]
Population = Annotated[
    list[str] | None, option("Columns", "A,B", "The bidder's group. Default: population, if present.")
]
Bidder = Annotated[
    str | None, _column("Who bid; her own bids are never her samples. Default: bidder, if present.")
]
RepeatedRows = Annotated[
    Repeats | None,
    option("Columns", "RULE", "A bidder's rows in an auction: best (one unit's default), last, sum or keep."),
]
Scale = Annotated[str | None, _column("Bids are divided by it.")]
Reserve = Annotated[
    str | None, option("Columns", "COLUMN_OR_NUMBER", "Bids are measured from it, and worse ones are absent.")
]
Outside = Annotated[
    str | None, option("Columns", "COLUMN_OR_NUMBER", "What an unsold unit is worth. Default: the reserve.")
]
Where = Annotated[
    str | None, option("Columns", "SQL", "Use only the rows that meet it, such as \"status != 'estimate'\".")
]
Units = Annotated[int | None, option("Market", "K", "How many bids win. Default: 1.")]
Procurement = Annotated[
    bool, option("Market", None, "The lowest bid wins; --reserve is the ceiling.", "--procurement")
]

Decimal = Annotated[
    str | None, option("Reading", ". or ,", "The decimal mark, if the file leaves it in doubt.")
]
Encoding = Annotated[str | None, option("Reading", "NAME", "A text file's encoding, such as cp1252.")]
Sheet = Annotated[str | None, option("Reading", "NAME", "A workbook's sheet.")]
