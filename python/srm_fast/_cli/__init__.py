"""The ``srm-fast`` command."""

from __future__ import annotations

import io
import sys

from srm_fast._base.text import printable
from srm_fast._cli.commands import app


def main() -> None:
    """Run a command. What the user can mend ends in one line and exit status 1, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="srm-fast")
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        sys.exit(f"error: {printable(message)}")
