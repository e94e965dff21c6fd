"""Finds out how a text file is encoded."""

from __future__ import annotations

import codecs
import unicodedata
from typing import IO

import numpy as np

from srm_fast._base.limits import MAX_LINE
from srm_fast._base.naming import argument
from srm_fast.logs._formats.compression import line_too_long

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]
_BLOCK_BYTES = 2**20
#: Text is taken for UTF-16 if more than one byte in this many is zero.
_BYTES_PER_ZERO = 8
#: A code page is guessed from this many lines that are not ASCII.
_SAMPLE_LINES = 500
_NO_BREAK_SPACE = "\xa0"


def detect(name: str, file: IO[bytes]) -> tuple[str, bool]:
    """Return the encoding, and whether it is a guess."""
    block = file.read(_BLOCK_BYTES)
    for mark, encoding in _MARKS.items():
        if block.startswith(mark):
            return encoding, False
    if block.count(0) > len(block) // _BYTES_PER_ZERO:
        big_endian = block[::2].count(0) > block[1::2].count(0)
        return ("utf-16-be" if big_endian else "utf-16-le"), False
    lines_before = 0
    seen_utf8 = False
    while block:
        block += (rest_of_line := file.readline(MAX_LINE))
        if len(rest_of_line) == MAX_LINE:
            if b"\r" not in rest_of_line:
                raise line_too_long(name)
            # Lines end in returns alone, so the block may end within a character.
            while block[-1] >= 0x80 and (byte := file.read(1)):
                block += byte
        if not _is_utf8(block):
            return _instead_of_utf8(name, block.split(b"\n"), lines_before, seen_utf8), True
        lines_before += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # count is slower
        seen_utf8 = seen_utf8 or not block.isascii()
        block = file.read(_BLOCK_BYTES)
    return "utf-8", False


def _instead_of_utf8(name: str, lines: list[bytes], lines_before: int, seen_utf8: bool) -> str:
    """Return the code page of `lines`, some of which are not UTF-8, unless the file is damaged UTF-8.

    `seen_utf8` says whether the `lines_before` them went beyond ASCII.
    """
    is_valid = {line: _is_utf8(line) for line in lines if not line.isascii()}
    if seen_utf8 or 2 * sum(is_valid.values()) >= len(is_valid):
        first_invalid = next(line for line, valid in is_valid.items() if not valid)
        number = lines_before + lines.index(first_invalid) + 1
        setting = argument("Dialect.encoding")
        raise ValueError(f"{name} is UTF-8, but line {number} is not; mend it, or set {setting}")
    sample = list(is_valid)[:_SAMPLE_LINES]
    return _code_page(b"\n".join(sample))


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(sample: bytes) -> str:
    """Return the Windows code page that `sample` is likeliest to be in."""
    # Western text is by far the likeliest, and statistics on a few short labels often miss it.
    if _looks_western(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _looks_western(sample: bytes) -> bool:
    """Whether `sample` reads well as cp1252. Other scripts give runs of accents, or symbols inside words."""
    try:
        text = sample.decode("cp1252")
    except UnicodeDecodeError:
        return False
    for before, this, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if not this.isascii() and this != _NO_BREAK_SPACE:
            run = not before.isascii() and not after.isascii() and _NO_BREAK_SPACE not in (before, after)
            in_word = before.isalpha() and after.isalpha() and unicodedata.category(this)[0] in "SN"
            if run or in_word:
                return False
    return True
