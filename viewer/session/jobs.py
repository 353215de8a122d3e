"""Background jobs. Each key runs one job at a time, and the newest request wins."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...compute.errors import Cancelled
from ...compute.progress import Progress

T = TypeVar("T")
SWITCH_INTERVAL = 0.001  # s; with Python's own, each call into OpenGL waits 5 ms behind a busy job
# A job this young may finish though outdated, so that a dragged slider shows results as it moves.
GRACE = 0.4  # s
_idle: list[_Worker] = []


@dataclass(eq=False)
class Job:
    key: Hashable
    title: str  # empty for a job that the status bar does not show
    work: Callable[[Progress], Any]
    done: Callable[[Any], object]
    failed: Callable[[BaseException], object]
    writes: bool = False  # it writes a file, so it is finished even if the scene or the window is closed
    progress: Progress = field(default_factory=Progress)
    started: float = 0.0

    @property
    def age(self) -> float:
        return time.monotonic() - self.started


class Jobs:
    """Callbacks run on the thread that calls `poll`."""

    def __init__(self, on_error: Callable[[BaseException], object]) -> None:
        self.running: dict[Hashable, Job] = {}
        self.wake: Callable[[], object] = lambda: None  # tells the window that `poll` has work
        self._waiting: dict[Hashable, Job] = {}
        self._calls: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self.on_error = on_error

    def submit(
        self,
        key: Hashable,
        title: str,
        work: Callable[[Progress], T],
        done: Callable[[T], object] = lambda _: None,
        failed: Callable[[BaseException], object] | None = None,
        partial: Callable[[Any], object] | None = None,
        writes: bool = False,
    ) -> None:
        """Run `work(progress)` on a thread, then `done(value)`. `partial` gets what it offers meanwhile."""
        job = Job(key, title, work, done, failed or self.on_error, writes)
        if partial is not None:
            job.progress.on_partial = lambda value: self._post(
                lambda: job.progress.cancelled or partial(value)
            )
        if key in self.running:
            self._waiting[key] = job
        else:
            self._start(job)

    @property
    def writing(self) -> bool:
        return any(job.writes and not job.progress.cancelled for job in self.running.values())

    def cancel(self, key: Hashable) -> None:
        self._waiting.pop(key, None)
        if key in self.running:
            self.running[key].progress.cancel()

    def cancel_all(self) -> None:
        """All but those that write."""
        for key in [key for key, job in self.running.items() if not job.writes]:
            self.cancel(key)

    def on_window(self, function: Callable[[], T]) -> T:
        """From a job: call `function` on the window's thread, which owns OpenGL, and wait for its value."""
        future: Future[T] = Future()

        def call() -> None:
            try:
                future.set_result(function())
            except Exception as error:
                future.set_exception(error)

        self._post(call)
        return future.result()

    def poll(self) -> bool:
        """Deliver what has finished. Returns whether there was anything."""
        for key in self._waiting:
            if self.running[key].title and self.running[key].age > GRACE:
                self.running[key].progress.cancel()
        count = self._calls.qsize()
        for _ in range(count):
            try:
                self._calls.get()()
            except Exception as error:
                self.on_error(error)
        return count > 0

    def _start(self, job: Job) -> None:
        job.started = time.monotonic()
        self.running[job.key] = job
        _on_thread(lambda: self._run(job))

    def _run(self, job: Job) -> None:
        try:
            callback, value = job.done, job.work(job.progress)
        except Cancelled:
            callback, value = None, None
        except Exception as error:
            callback, value = job.failed, error
        self._post(lambda: self._finish(job, callback, value))

    def _finish(self, job: Job, callback: Callable[[Any], object] | None, value: Any) -> None:
        del self.running[job.key]
        if job.key in self._waiting:
            self._start(self._waiting.pop(job.key))
        if callback is not None and not job.progress.cancelled:
            callback(value)

    def _post(self, call: Callable[[], object]) -> None:
        self._calls.put(call)
        self.wake()


class _Worker(threading.Thread):
    """Kept for the next job, since a slider starts several in every frame. It is named "job" while it has one."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while True:
            self.inbox.get()()
            self.name = "idle"
            _idle.append(self)


def _on_thread(call: Callable[[], object]) -> None:
    try:
        worker = _idle.pop()
    except IndexError:
        worker = _Worker()
    worker.name = "job"
    worker.inbox.put(call)


if register_at_fork := getattr(os, "register_at_fork", None):
    register_at_fork(after_in_child=_idle.clear)
