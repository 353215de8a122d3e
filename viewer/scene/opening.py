"""A scene from files, a sample, or objects in memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.errors import InputError
from ...compute.files import expand
from ...compute.inputs import open_files, open_trajectory
from ...compute.methods.result import Result, is_result, load_result
from ...compute.model import OpenSettings, Provenance, Trajectory
from ...compute.model.frames import frame_numbers
from ...compute.model.provenance import SAMPLE_PREFIX
from ...compute.progress import Progress
from ...compute.samples import find_sample
from ...compute.timeseries.records import column_for
from ...compute.timeseries.timing import clock_of
from .layers.base import Series
from .layers.cell import CellLayer
from .layers.structure.defaults import default_layers
from .scene import Scene
from .storage import is_scene, load_scene


def open_scene(items: Sequence[Any], options: OpenSettings | None = None, column: str | None = None) -> Scene:
    """Open a scene file, or data and results in any mix. It returns once the first frame is read."""
    options = options or OpenSettings()
    paths = [os.path.expanduser(item) for item in items if isinstance(item, str | os.PathLike)]
    paths = [name for path in paths for name in _own_files(path) or [path]]
    if paths and is_scene(Path(paths[0])):
        return load_scene(Path(paths[0]), moved_to=paths[1:])
    saved = [path for path in paths if is_result(Path(path))]
    results = [item for item in items if isinstance(item, Result)] + [load_result(path) for path in saved]
    files = tuple(path for path in paths if path not in saved)
    objects = [item for item in items if not isinstance(item, str | os.PathLike | Result)]
    if len(objects) + bool(files) > 1:
        raise InputError(
            "A scene shows one run at a time. Give one trajectory, with any number of its results."
        )
    if objects:
        is_open = isinstance(objects[0], Trajectory) or hasattr(objects[0], "origin_files")
        scene = scene_of(objects[0] if is_open else open_trajectory(objects[0], **options.to_dict()))
    elif files:
        as_computed = results[0].provenance.options if results and options == OpenSettings() else options
        column = column or (column_for(vars(results[0].settings)) if results else None)
        scene = scene_of(open_files(Provenance(files, as_computed), column))
    else:
        scene = _scene_behind(results[0]) if results else Scene()
    for result, path in zip(results, [None] * (len(results) - len(saved)) + saved, strict=True):
        if not (result.stands_alone and len(results) > 1) or result.provenance.is_same_run(scene.provenance):
            _check_belongs(result, scene)
        scene.add_result(result).result_file = Path(path).absolute() if path else None
    return scene


def open_to_show(items: Sequence[Any], options: OpenSettings | None = None) -> Scene:
    """`open_scene`, where a sample opens with its method, and a grid with its landscape."""
    scene = open_scene(items, options)
    if len(items) == 1 and isinstance(items[0], str) and items[0].startswith(SAMPLE_PREFIX):
        sample = find_sample(items[0].removeprefix(SAMPLE_PREFIX).split(",")[0])
        scene.add_method(sample.method, sample.settings, sample.style)
        scene.hint = sample.hint
        scene.reframe(sample.camera)
        scene.keeps_structure = sample.structure is not None
        for layer in scene.layers[:1] if sample.structure else []:
            layer.restyle(**sample.structure or {})
    if scene.data is not None and scene.run is None and not scene.layers:
        scene.add_method("landscape")
    return scene


def scene_of(data: Any) -> Scene:
    if not isinstance(data, Trajectory):
        return Scene(data, data.origin_files or Provenance())
    scene = Scene(data, data.provenance, [*default_layers(data.first)])
    if data.first.cell is not None:
        scene.add(CellLayer()).visible = not any(
            layer.name in ("Cartoon", "Solute") for layer in scene.layers
        )
    return scene


def read_timeline(scene: Scene) -> tuple[range, dict[str, Series]]:
    """All the run's frames and per-frame values. This waits for the file to be indexed."""
    from ...compute.timeseries.logs import read_logs

    run = scene.run
    if run is None:
        return scene.clock.frames, {}
    frames = frame_numbers(run.frames) if run.series() else np.empty(0, dtype=int)
    logs = {name: Series(frames, np.asarray(values, float)[frames]) for name, values in run.series().items()}
    columns, faults = read_logs(run, map(Path, scene.tables))
    scene.warnings += faults
    return run.frames, logs | {name: Series(*column) for name, column in columns.items()}


def complete(
    scene: Scene, backend: Any = "auto", scheduler: Any = None, progress: Progress | None = None
) -> None:
    """Index the run and compute every result, in this thread."""
    progress, scene.backend = progress or Progress(), backend
    if scene.run is not None:
        with progress.aside():
            scene.run.source.index(progress)
    frames, scene.logs = read_timeline(scene)
    scene.clock.set_frames(frames)
    scene.follow_results()
    while layer := next(
        (one for one in scene.unsolved() if not one.waits), None
    ):  # a first view may ask for more
        scene.deliver(layer, layer.settings, layer.compute(scene.data, backend, scheduler, progress))
        scene.follow_results()


def _own_files(pattern: str) -> list[str]:
    """The results or the scene that a pattern such as *.npz stands for. One for a run's files stays whole."""
    found = expand(pattern)
    is_own = found != [Path(pattern)] and all(is_result(path) or is_scene(path) for path in found)
    return list(map(str, found)) if is_own else []


def _scene_behind(result: Result) -> Scene:
    """The scene of a result's own data, or an empty one where that is gone."""
    origin = result.provenance
    try:
        return scene_of(open_files(origin, column_for(vars(result.settings)))) if origin.paths else Scene()
    except InputError as error:
        mend = "The result is shown alone. To see the atoms too, open it together with its data."
        return Scene(provenance=origin, warnings=[f"{error} {mend}"])


def _check_belongs(result: Result, scene: Scene) -> None:
    """A result drawn on another run's atoms would look right and be wrong."""
    theirs, ours = (tuple(Path(p).name for p in o.paths) for o in (result.provenance, scene.provenance))
    if theirs and ours and theirs != ours:
        scene.warnings.append(
            f"The {result.method} result was computed from {theirs[-1]}, not from {ours[-1]}."
        )
    elif theirs and ours:
        scene.warn_if_outdated(result)
        then, now = result.provenance.options, scene.provenance.options
        differing = [name for name in ("align", "cell", "pbc") if getattr(then, name) != getattr(now, name)]
        if scene.run is not None and then.joins == "as-written" != now.joins:
            differing += ["joins"] * bool(clock_of(scene.run).repeats)  # which it counted among its frames
        if differing:
            scene.warnings.append(
                f"The {result.method} result was computed with another --{differing[0]}, so it may not lie on "
                "these atoms. Open the result alone, which opens its data as it was."
            )
