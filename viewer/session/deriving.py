"""Derived values for the window's thread, which asks for them and never evaluates them."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from ...compute.derive import Cache, frozen_inputs, same
from ...compute.errors import explain
from ...compute.progress import Progress
from .jobs import Jobs

T = TypeVar("T")
PATIENCE = 0.04  # s; any frames that are painted meanwhile would take the cores from the work
STOPPED = "It was stopped."


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """The last value that was finished. Unless `is_current`, it is of earlier inputs, or None."""

    value: T | None = None
    problem: str | None = None
    is_current: bool = False

    @property
    def current(self) -> T | None:
        return self.value if self.is_current else None


@dataclass
class _Slot:
    inputs: Any = None
    outcome: Outcome[Any] = field(default_factory=Outcome)
    cache: Cache = field(default_factory=Cache)
    seconds: float = 0.0  # that the last value took


class Deriver:
    """One for each panel. Call it in every frame: it starts a job only when the arguments have changed."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._slots: dict[Hashable, _Slot] = {}

    def __call__(
        self,
        function: Callable[..., T],
        *args: Any,
        title: str = "",
        slot: Hashable = None,
        quick: bool = False,
    ) -> Outcome[T]:
        """`function(*args)`, in which `@derived` functions are memoised.

        Slow work has a `title`, under which it shows in the status bar and can be cancelled. A `slot` tells apart
        several uses of one function. `quick` work is waited for, briefly, so that it shows in the frame that asked.
        """
        key, inputs = (self, function, slot), frozen_inputs(function, args, {})
        own, ready = self._slots.setdefault(key, _Slot()), SimpleQueue[T]()

        def work(progress: Progress) -> T:
            start = time.monotonic()
            with own.cache.in_use(progress):
                value = function(*args)
            own.seconds = time.monotonic() - start
            ready.put(value)
            return value

        def finish(value: T | None, problem: str | None = None) -> None:
            own.outcome = Outcome(value, problem, own.inputs is inputs)

        def failed(error: BaseException) -> None:
            finish(None, explain(error))
            if own.inputs is inputs:
                self._jobs.on_error(error)

        if not same(own.inputs, inputs):
            own.inputs, own.outcome = inputs, replace(own.outcome, problem=None, is_current=False)
            is_worth_waiting = quick and own.seconds < PATIENCE and key not in self._jobs.running
            self._jobs.submit(key, title, work, finish, failed)
            if is_worth_waiting:
                with suppress(Empty):
                    finish(ready.get(timeout=PATIENCE))
        elif not own.outcome.is_current and key not in self._jobs.running:
            own.outcome = Outcome(None, STOPPED, True)
        return own.outcome

    def retry(self) -> None:
        """Start again on whatever failed or was stopped."""
        for slot in self._slots.values():
            if slot.outcome.problem:
                slot.inputs = None

    def cancel(self) -> None:
        for key in self._slots:
            self._jobs.cancel(key)
