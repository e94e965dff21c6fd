"""A report's blocks as HTML."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from srm_fast._base.text import printable
from srm_fast.logs._report.text import Block, Paragraph


def as_html(blocks: Iterable[Block]) -> str:
    """Return a fragment that takes its style from the page, or from a notebook."""
    parts = [_paragraph(block) if isinstance(block, Paragraph) else table(block) for block in blocks]
    return f"<div>{''.join(parts)}</div>"


def _paragraph(paragraph: Paragraph) -> str:
    lines = [escape(line) for line in paragraph.lines]
    if "verdict" in paragraph.style:  # it ends in the advice
        lines[-1] = f"<b>{lines[-1]}</b>"
    return f'<p class="{paragraph.style}">{"<br>".join(lines)}</p>'


def escape(words: str) -> str:
    """Return a user's text so that it shows as text."""
    return html.escape(printable(words))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its header."""
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        lines.append("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'
