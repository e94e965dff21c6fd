"""Finds out how a text file is encoded."""

from __future__ import annotations

import codecs
import unicodedata
from typing import IO

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]


def detect(name: str, file: IO[bytes]) -> tuple[str, bool]:
    """Return the encoding, and whether it is a guess."""
    block = file.read(2**20)
    for mark, encoding in _MARKS.items():
        if block.startswith(mark):
            return encoding, False
    if block.count(0) > len(block) // 8:
        return ("utf-16-be" if block[::2].count(0) > block[1::2].count(0) else "utf-16-le"), False
    lines, accented = 0, False
    while block:
        block += file.readline()
        if not _is_utf8(block):
            telling = {line: _is_utf8(line) for line in block.split(b"\n") if not line.isascii()}
            if accented or 2 * sum(telling.values()) >= len(telling):
                lines += block.split(b"\n").index(next(line for line, valid in telling.items() if not valid))
                raise ValueError(f"{name} is UTF-8, but line {lines + 1} is not; mend it, or set --encoding")
            return _code_page(b"\n".join(list(telling)[:500])), True
        lines, accented = lines + block.count(b"\n"), accented or not block.isascii()
        block = file.read(2**20)
    return "utf-8", False


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(sample: bytes) -> str:
    """Western text is by far the likeliest, and statistics on a few short labels often miss it."""
    if _looks_western(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _looks_western(sample: bytes) -> bool:
    """Read as cp1252, other scripts give runs of accented letters, or symbols inside words."""
    try:
        text = sample.decode("cp1252")
    except UnicodeDecodeError:
        return False
    for before, this, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if not this.isascii() and this != "\xa0":
            run = not before.isascii() and not after.isascii() and "\xa0" not in (before, after)
            in_word = before.isalpha() and after.isalpha() and unicodedata.category(this)[0] in "SN"
            if run or in_word:
                return False
    return True
