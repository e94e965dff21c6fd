"""Checks made before long work starts, and progress while it runs."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from srm_fast._base.progress import Progress


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    taken = {os.path.realpath(path) for path in inputs if path and path.is_file()}
    for path in filter(None, outputs):
        if path.is_dir():
            raise ValueError(f"{path} is a folder; name a file to write")
        if not path.parent.is_dir():
            raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
        if os.path.realpath(path) in taken:
            raise ValueError(
                f"{path} is already in use by this command, and writing would replace it; choose another name"
            )
        taken.add(os.path.realpath(path))


def say(text: object, output: Path | None = None) -> None:
    """Print to standard output, unless the output file is going there."""
    piped = output is not None and output.exists() and not output.is_file()
    print(text, file=sys.stderr if piped else sys.stdout)


@contextlib.contextmanager
def progress() -> Iterator[Progress | None]:
    """Show a progress bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks = {}

        def show(stage: str, share: float | None) -> None:
            if stage not in tasks:
                for task in bar.task_ids:
                    bar.remove_task(task)
                tasks[stage] = bar.add_task(stage, total=None if share is None else 1)
            bar.update(tasks[stage], completed=share or 0)

        yield show
