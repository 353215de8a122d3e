"""Progress and warnings, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...compute.progress import Progress


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar that vanishes when done. Nothing is printed unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield Progress()
        return
    from rich import console, markup, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(markup.escape(title), total=None)

        def update(fraction: float, _: str) -> None:
            words = markup.escape(watcher.caption(title))
            bar.update(task, total=1.0, completed=min(fraction, 0.999), description=words)

        watcher = Progress(update)
        yield watcher


def print_warnings(*holders: Any) -> None:
    for warning in dict.fromkeys(text for holder in holders for text in getattr(holder, "warnings", ())):
        print(f"warning: {warning}", file=sys.stderr)
