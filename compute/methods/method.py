"""A method: its settings, its result, and how it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from ..errors import BackendError, InputError, needs_run
from ..formats.text.scanner import scan_compiled
from ..kernels.backend import CPU, Backend
from ..kernels.choice import LARGE_JOB, choose_backend
from ..kernels.threads import ordered_map, thread_count
from ..model import OpenSettings, Trajectory
from ..model.grid import Grid
from ..model.provenance import provenance_of
from ..plots.files import FIGURE_ENDINGS
from ..plots.plot import Figure
from ..progress import Progress
from ..settings import Settings, Spec, setting, specs
from ..timeseries.records import column_for
from ..timeseries.timing import time_warnings
from .result import Result

S = TypeVar("S", bound=Settings)
R = TypeVar("R", bound=Result)
T = TypeVar("T")
_READING = ("timestep", "temperature", "units")  # reading options that a method's function takes too


@dataclass(frozen=True, kw_only=True)
class MethodSettings(Settings):
    further = (
        Spec("A slice of the run's frames, such as '100::10'.", name="frames"),
        *(specs(OpenSettings)[name] for name in _READING),
        Spec("Where the kernels run: auto, cpu or cuda.", name="backend", default="auto"),
        Spec("A Dask scheduler's address, or a Client, to spread the work over.", name="scheduler"),
    )

    select: str | None = setting(
        None,
        "The atoms to use, such as 'element Li', 'type 2' or 'protein'.",
        kind="selection",
        label="Atoms",
    )
    seed: int = setting(0, "The same seed gives the same result on one back end.", low=0, advanced=True)


@dataclass(frozen=True)
class Context:
    """Where a computation runs, and who hears of it."""

    backend: Backend = CPU
    progress: Progress = field(default_factory=Progress)
    scheduler: Any = None  # a Dask scheduler's address, or a Client

    def workers(self) -> int:
        """How many tasks `map` runs side by side: the cluster's workers, or else this machine's threads."""
        if self.scheduler is None:
            return thread_count()
        from ..cluster import worker_count

        return worker_count(self.scheduler, self.progress)

    def task_count(self, usual: int) -> int:
        """`usual`, or one for each worker of a larger cluster. No result may depend on the number of threads."""
        return usual if self.scheduler is None else max(usual, self.workers())

    def map(
        self, function: Callable[..., T], run: Trajectory, tasks: Sequence[Any], *shared: Any, text: str = ""
    ) -> Iterator[T]:
        """Yield `function(run, backend, task, *shared)` for each task in order, reporting progress as `text`.

        The tasks run on the cluster if there is one, else side by side on the CPU's threads. So `function` stands
        at module level, reads its own frames from `run`, and returns host arrays.
        """
        if self.scheduler is not None:
            from ..cluster import map_on_cluster

            backend = "cpu" if self.backend.name == "cpu" else "auto"
            results = map_on_cluster(self.scheduler, backend, self.progress, function, run, tasks, shared)
        else:
            each = ordered_map if len(tasks) > 1 else map  # on a card too: some read while others compute
            results = each(lambda task: function(run, self.backend, task, *shared), tasks)
        self.progress.update(0.0, text or None)
        for done, result in enumerate(results, start=1):
            self.progress.update(done / len(tasks))
            yield result


def job_size(data: Any, _settings: object = None) -> int:
    """Atoms × frames, or the points of a grid."""
    if isinstance(data, Trajectory):
        return len(data.atoms) * len(data)
    return getattr(data.values if isinstance(data, Grid) else data, "size", 0)


@dataclass(frozen=True)
class Method(Generic[S, R]):
    name: str
    settings: type[S]
    result: type[R]
    compute: Callable[[Any, S, Context], R]  # from a Trajectory, or a Grid if `takes_grids`
    writers: Mapping[str, Callable[[R, Path], None]] = field(default_factory=dict)  # by ending, beside .npz
    takes_grids: bool = False
    clustered: bool = True  # whether it can use a Dask scheduler
    # An old result of the same data carried over to new settings, or None where it must be computed afresh.
    # The data is None for a result that is open alone.
    reuse: Callable[[R, Any, S, Context], R | None] | None = None
    # Whether `reuse` also takes a result of the opening frames of a run that has grown.
    continues: bool = False
    figure: Callable[[R], Figure] | None = None  # its plots, in the default style
    picture: Literal["3d", "plot"] = "3d"  # what a PNG shows, unless --picture says
    size: Callable[[Any, S], float] = job_size  # from `LARGE_JOB` up, the "auto" back end takes a card
    cite: str = ""  # its paper

    @property
    def endings(self) -> list[str]:
        """Of the files that a result can be saved as."""
        return list(dict.fromkeys([".npz", ".json", *self.writers, *(FIGURE_ENDINGS if self.figure else ())]))

    def run(
        self,
        data: Any,
        settings: S,
        backend: str | Backend = "auto",
        scheduler: Any = None,
        progress: Progress | None = None,
        previous: R | None = None,
    ) -> R:
        """Compute, reusing what holds of a `previous` result, and stamp the result with its data's version."""
        if not self.takes_grids and data is not None and not isinstance(data, Trajectory):
            raise InputError(f"{self.name} needs a trajectory, not a grid. For a grid, use landscape.")
        if scheduler is not None and not self.clustered:
            raise InputError(
                f"{self.name} runs on one machine, as each frame needs the last. Drop --scheduler."
            )
        scan_compiled()  # a method loads kernels anyway, and may read even a small file several times
        context = Context(choose_backend(backend, large=False), progress or Progress(), scheduler)
        if isinstance(data, Trajectory):
            with context.progress.aside():
                data.source.index(context.progress)
        if data is not None and self.size(data, settings) >= LARGE_JOB:
            context = replace(context, backend=choose_backend(backend))
        origin = provenance_of(data)
        notices = time_warnings(data) if isinstance(data, Trajectory) else []

        def holds(old: R) -> bool:
            return data is None or old.is_from(origin) or (self.continues and old.is_opening_of(origin))

        def solve(context: Context) -> R:
            if self.reuse and previous is not None and holds(previous):
                kept = self.reuse(previous, data, settings, context)
                if kept is not None:
                    return kept
            if data is None:
                raise needs_run("This change")
            return self.compute(data, settings, context)

        try:
            with context.backend.guard():
                result = solve(context)
        except BackendError as error:
            if backend != "auto" or context.backend is CPU:
                raise
            notices.append(f"{error} The CPU did the work instead.")
            result = solve(replace(context, backend=CPU))
        warnings = dict.fromkeys([*getattr(data, "warnings", ()), *notices, *result.warnings])
        return replace(
            result, provenance=result.provenance if data is None else origin, warnings=tuple(warnings)
        )

    def call(self, data: Any, keywords: Mapping[str, Any]) -> R:
        """What a method's public function does: open `data` if need be, and run with the given keywords."""
        from ..inputs import open_for

        given = dict(keywords)
        where = {name: given.pop(name) for name in ("backend", "scheduler", "progress") if name in given}
        frames = given.pop("frames", None)
        reading = {
            name: given.pop(name) for name in _READING if name in given and name not in specs(self.settings)
        }
        settings = self.settings.from_dict(given)
        data = open_for(data, self.takes_grids, frames, column_for(vars(settings)), **reading)
        return self.run(data, settings, **where)
