"""How a long computation reports to, and is stopped by, whoever started it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .errors import Cancelled


class Progress:
    """Shared between a job and its watcher. The default one is silent and never cancels."""

    def __init__(
        self,
        on_update: Callable[[float, str], None] | None = None,
        on_partial: Callable[[Any], None] | None = None,
    ) -> None:
        self.fraction = 0.0
        self.text = ""
        self.cancelled = False
        self.on_update = on_update
        self.on_partial = on_partial

    def update(self, fraction: float | None = None, text: str | None = None) -> None:
        """Report how far the work is. Raises Cancelled when it should stop."""
        if self.cancelled:
            raise Cancelled
        self.fraction = self.fraction if fraction is None else fraction
        self.text = self.text if text is None else text
        if self.on_update:
            self.on_update(self.fraction, self.text)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a step before the work proper, after which the report is as it was."""
        before = self.fraction, self.text
        yield
        self.fraction, self.text = before

    def caption(self, title: str) -> str:
        """The job's title with what it is doing, for a progress bar."""
        return self.text if self.text.startswith(title) else ": ".join(filter(None, (title, self.text)))

    def partial(self, make_result: Callable[[], Any]) -> None:
        """Offer the result so far. It is made only if someone is watching."""
        if self.on_partial:
            self.on_partial(make_result())

    def cancel(self) -> None:
        self.cancelled = True
