"""Scene files: readable, versioned JSON that holds data only. Results lie in a folder beside it."""

from __future__ import annotations

import json
import os
import re
import secrets
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec
import numpy as np

from ...compute.errors import InputError
from ...compute.files import atomic, check_writable, is_present
from ...compute.inputs import open_files
from ...compute.methods.result import load_result
from ...compute.model import Provenance
from ...compute.model.provenance import SAMPLE_PREFIX, saved_options
from ...compute.settings import plain
from ...compute.structure.measurements import Measurement
from ...compute.timeseries.records import column_for
from .camera import Camera
from .embedded import embed_scene, embedded_scene, is_png
from .layers import layer_class
from .layers.base import Layer, MethodLayer
from .look import Look
from .scene import Scene

FORMAT_VERSION = 2
_OWN_RESULT = re.compile(r"[a-z]+-[0-9a-f]{8}\.npz")


class MovedData(InputError):
    """A scene's data is no longer where the scene says."""

    def __init__(self, scene: Path, missing: Sequence[str]) -> None:
        names = ", ".join(Path(path).name for path in missing)
        super().__init__(
            f"{scene.name} shows {names}, which is not at {missing[0]}. Name its new place after the scene."
        )
        self.scene, self.names = scene, names


class _Layer(msgspec.Struct, omit_defaults=True):
    kind: str
    name: str
    visible: bool
    style: dict[str, Any]
    settings: dict[str, Any] | None = None
    result: str | None = None


class _Time(msgspec.Struct):
    frames: tuple[int, int, int]
    frame: int
    span: tuple[int, int] | None
    loop: bool
    smooth: bool
    speed: float | None


class _Document(msgspec.Struct):
    kinetrace: str
    format_version: int
    sources: list[str]
    open_settings: dict[str, Any]
    layers: list[_Layer]
    camera: Camera | None
    look: dict[str, Any]
    time: _Time
    selection: list[int] = []
    follow: str | None = None
    keyframes: list[Camera] = []
    tables: list[str] = []
    plotted: tuple[str, ...] = ()
    picture: dict[str, Any] = {}


def scene_text(scene: Scene, folder: Path) -> str:
    """The scene as JSON, with paths relative to `folder`. It names the results that are on disk."""

    def relative(path: str | Path) -> str:
        if str(path).startswith(SAMPLE_PREFIX):
            return str(path)
        try:
            return Path(
                os.path.relpath(Path(path).parent.resolve() / Path(path).name, folder.resolve())
            ).as_posix()
        except ValueError:  # on another of Windows's drives
            return Path(path).absolute().as_posix()

    def entry(layer: Layer[Any]) -> _Layer:
        file = (
            layer.result_file if isinstance(layer, MethodLayer) and layer.solved == layer.settings else None
        )
        settings = plain(layer.settings)
        return _Layer(
            layer.kind, layer.name, layer.visible, plain(layer.style), settings, file and relative(file)
        )

    clock, frames = scene.clock, scene.clock.frames
    document = _Document(
        "scene",
        FORMAT_VERSION,
        [relative(path) for path in scene.provenance.paths],
        scene.provenance.options.to_dict(),
        [entry(layer) for layer in scene.layers],
        None if scene.camera == Camera() else scene.camera,
        plain(scene.look),
        _Time(
            (frames.start, frames.stop, frames.step),
            clock.frame,
            clock.span,
            clock.loop,
            clock.smooth,
            clock.speed,
        ),
        scene.selection.tolist(),
        scene.follow,
        scene.keyframes,
        [relative(path) for path in scene.tables],
        scene.plotted,
        dict(scene.shot),
    )
    text = json.dumps(msgspec.to_builtins(document), indent=2, ensure_ascii=False)
    return (
        re.sub(r"\[\s+([-+\d.e,\s]+?)\s+\]", lambda numbers: f"[{' '.join(numbers[1].split())}]", text) + "\n"
    )


def save_scene(scene: Scene, path: Path) -> None:
    """Results go under new names first and old ones are removed last, so a failure leaves the old scene whole."""
    check_writable(path)
    folder = path.absolute().with_name(path.name + ".results")
    layers = [layer for layer in scene.layers_of(MethodLayer) if layer.result is not None]
    before = {file for file in folder.glob("*.npz") if _OWN_RESULT.fullmatch(file.name)}
    files = [layer.result_file if layer.result_file in before else None for layer in layers]
    files = [
        file or folder / f"{layer.kind}-{secrets.token_hex(4)}.npz"
        for file, layer in zip(files, layers, strict=True)
    ]
    named = [layer.result_file for layer in layers]
    try:
        for layer, file in zip(layers, files, strict=True):
            if file not in before and layer.result is not None:
                folder.mkdir(exist_ok=True)
                layer.result.save(file)
            layer.result_file = file
        with atomic(path) as temporary:
            temporary.write_text(scene_text(scene, path.parent), encoding="utf-8")
    except BaseException:
        for layer, file in zip(layers, named, strict=True):
            layer.result_file = file
        for file in set(files) - before:
            file.unlink(missing_ok=True)
        raise
    for file in before - set(files):
        file.unlink(missing_ok=True)


def embed_in_figure(scene: Scene, path: Path) -> None:
    """Put the scene into what a method has just saved, if that is a PNG."""
    if is_png(path):
        embed_scene(path, scene_text(scene, path.parent))


def is_scene(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(200)
    return is_png(path) or bool(re.search(rb'"kinetrace"\s*:\s*"scene"', head.replace(b"\0", b"")))


def load_scene(path: Path, moved_to: Sequence[str] = ()) -> Scene:
    """Open a scene file or a PNG that holds one. `moved_to` are the new places of data files that have moved."""
    document = _read_document(path)
    folder = path.absolute().parent
    sources = _locate(document.sources, path, list(moved_to))
    origin = Provenance(sources, saved_options(document.open_settings, document.format_version))
    columns = (column_for(entry.settings or {}) for entry in document.layers)
    column = next((str(name) for name in columns if name), None)
    if not sources and not any(entry.result for entry in document.layers):
        raise InputError(
            f"{path.name} shows data that was only in memory. Name the data's files after the scene."
        )
    missing = [
        source for source in sources if not source.startswith(SAMPLE_PREFIX) and not is_present(source)
    ]
    if missing and not _stands_alone(document):
        raise MovedData(path, missing)
    scene = Scene(
        open_files(origin, column) if sources and not missing else None, origin, shot=document.picture
    )
    scene.camera = document.camera or Camera()
    for entry in document.layers:
        scene.layers.append(_restore_layer(entry, folder, scene))
    time = document.time
    frames = range(*time.frames) if time.frames[2] > 0 else range(0)
    scene.clock = replace(scene.clock, time=time.frame, span=time.span, loop=time.loop, smooth=time.smooth)
    scene.clock.speed = time.speed if time.speed and time.speed > 0 else None
    scene.clock.set_frames(scene.run.frames if scene.run is not None else frames or range(1))
    scene.look = Look.from_dict(document.look)
    scene.selection = np.array(document.selection, dtype=np.int64)
    scene.follow, scene.keyframes, scene.plotted = document.follow, document.keyframes, document.plotted
    scene.tables = [os.path.normpath(folder / table) for table in document.tables]
    scene.path = None if is_png(path) else path.absolute()
    return scene


def _read_document(path: Path) -> _Document:
    content = embedded_scene(path) if is_png(path) else path.read_bytes()
    if content is None:
        raise InputError(
            f"{path.name} holds no scene: kinetrace did not save it, or an editor removed the scene."
        )
    try:
        values = json.loads(content)
        if values["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path.name} was saved by a newer kinetrace. Upgrade to open it.")
        document = msgspec.convert(values, _Document)
        document.layers = [_as_today(entry) for entry in document.layers]
        return document
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not a whole scene: {error}. Mend that entry, or use a backup."
        ) from error


def _as_today(entry: _Layer) -> _Layer:
    """Version 1 had a layer of its own for measurements, with the atom indices of each."""
    if entry.kind != "measurements":
        return entry
    groups = (entry.settings or {}).get("groups", ())
    settings = {"of": [Measurement.of_atoms(group).name for group in groups]}
    return _Layer("measure", entry.name, entry.visible, entry.style, settings)


def _locate(recorded: Sequence[str], scene: Path, moved_to: list[str]) -> tuple[str, ...]:
    if len(moved_to) >= len(recorded) and moved_to:
        return tuple(moved_to)
    folders = [Path(path).absolute().parent for path in moved_to] + [scene.absolute().parent]
    names = [PurePosixPath(path).name for path in recorded]
    renamed = [path for path in moved_to if Path(path).name not in names]

    def locate(path: str, name: str) -> str:
        if path.startswith(SAMPLE_PREFIX):
            return path
        places = [os.path.normpath(folders[-1].resolve() / path), *(str(folder / name) for folder in folders)]
        return next(filter(is_present, places), None) or (renamed.pop(0) if renamed else places[0])

    return tuple(map(locate, recorded, names))


def _stands_alone(document: _Document) -> bool:
    """Whether the scene was saved with results only, its data being absent even then."""
    return bool(document.layers) and all(
        entry.result and (entry.kind != "landscape" or entry.style.get("map")) for entry in document.layers
    )


def _restore_layer(entry: _Layer, folder: Path, scene: Scene) -> Layer[Any]:
    layer = layer_class(entry.kind)(entry.style)
    layer.name, layer.visible = entry.name, entry.visible
    if layer.settings is not None:
        layer.settings = type(layer.settings).from_dict(entry.settings or {})
    if not isinstance(layer, MethodLayer):
        return layer
    layer.given_style = None
    if entry.result:
        file = Path(os.path.normpath(folder / entry.result))
        try:
            result = load_result(file)
            if result.method != entry.kind:
                raise InputError(f"{file.name} is a result of {result.method}, not of {entry.kind}.")
            scene.deliver(layer, layer.settings, result)
            scene.warn_if_outdated(result)
            layer.result_file = file
        except InputError as error:
            if scene.data is None:
                raise
            scene.warnings.append(f"{error} It is being computed again.")
    return layer
