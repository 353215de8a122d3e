"""From a scene to the picture of one time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...compute.derive import same
from ...compute.errors import explain
from ...compute.model import nearest_image
from ...compute.model.selection import select
from .frame_cache import FrameCache
from .layers.base import Built
from .layers.cell import CellLayer
from .layers.structure import StructureLayer
from .primitives import Picture, Primitive, silhouette
from .scene import Scene
from .snapshot import Snapshot


@dataclass(frozen=True, eq=False)
class Composition:
    picture: Picture = field(default_factory=Picture)
    snapshot: Snapshot | None = None
    focus: np.ndarray | None = None  # where the followed atoms are
    problems: dict[int, str] = field(default_factory=dict)  # why a layer shows nothing, by its id
    outline: np.ndarray | None = None  # the outermost points, while the camera is still to be placed
    outlined: tuple[Any, ...] = ()  # what `outline` was found for
    info: dict[int, Any] = field(default_factory=dict)  # of each layer's `Built`, by its id


def composition_key(scene: Scene) -> tuple[Any, ...]:
    """All that a composition depends on; see `derive.same`."""
    clock = scene.clock
    layers = tuple((layer.id, layer.style, *layer.built_from()) for layer in scene.layers if layer.visible)
    time = clock.time if clock.smooth else clock.frame
    return (
        scene.cache,
        scene.suspended,
        layers,
        time,
        clock.frames,
        clock.span,
        scene.selection,
        scene.follow,
        scene.look,
        scene.auto_framing,
    )


def compose(scene: Scene, strict: bool = True, last: Composition | None = None) -> Composition:
    """Build every visible layer. Unless `strict`, one that fails is left out and named in `problems`.

    What has not changed since `last` is taken from it, so that it is neither drawn nor framed again.
    """
    if scene.suspended:
        return Composition(Picture(), Snapshot(None, None, 0, None, scene.selection[:0], scene.look))
    clock = replace(scene.clock)
    frame = None if scene.cache is None else scene.cache.get(clock.frame)
    share = (clock.time - clock.frame) / clock.frames.step
    step = None
    if scene.cache is not None and clock.smooth and share > 1e-3:
        step = scene.cache.step(clock.frame, clock.frame + clock.frames.step, share)
    time = clock.time if clock.smooth else clock.frame
    images = next((one.style.images for one in scene.layers_of(StructureLayer) if one.visible), "as stored")
    snapshot = Snapshot(
        scene.cache, frame, time, clock.span, scene.selection, scene.look, images, step, scene.backend
    )
    shapes: dict[int, list[Primitive]] = {}
    problems, info = {}, {}
    for layer in [layer for layer in scene.layers if layer.visible]:
        try:
            with layer.cache.in_use():
                built = layer.build(snapshot)
            shapes[layer.id], info[layer.id] = built if isinstance(built, Built) else (built, None)
        except Exception as error:
            if strict:
                raise
            problems[layer.id] = explain(error)
    copies = next((layer.style.copies for layer in scene.layers_of(CellLayer) if layer.visible), (1, 1, 1))
    cell = None if frame is None or frame.cell is None else frame.cell.vectors
    stamp = _stamp(scene.cache if len(clock.frames) > 1 else None, clock.frame, frame and frame.time)
    picture = Picture(shapes, cell, copies, stamp, "Å" if getattr(scene.data, "is_spatial", True) else "")
    focus = _centre(snapshot, scene.follow) if scene.follow else None
    last = last or Composition()
    picture = last.picture if same(_content(picture), _content(last.picture)) else picture
    # The first view follows layers as they come and go, but holds still for playback and for sliders.
    stages = tuple(
        (one.id, one.result is None, one.solved is None) for one in scene.layers if shapes.get(one.id)
    )
    outlined = (scene.auto_framing, stages, copies)
    if scene.auto_framing is None or same(outlined, last.outlined):
        return Composition(picture, snapshot, focus, problems, last.outline, last.outlined, info)
    return Composition(picture, snapshot, focus, problems, silhouette(picture), outlined, info)


def _content(picture: Picture) -> tuple[Any, ...]:
    cell = None if picture.cell is None else picture.cell.tobytes()
    return tuple(picture.layers), tuple(picture.primitives), picture.copies, picture.stamp, cell


def aim(scene: Scene, composition: Composition, aspect: float) -> None:
    """Give the scene its first view if the user has set none, and keep followed atoms in the middle.

    `aspect` is that of the room which colour bars leave.
    """
    if scene.auto_framing is not None and composition.outline is not None:
        scene.camera = scene.framing.around(composition.outline, aspect)
        scene.reframe(scene.framing.given)
    if composition.focus is not None:
        x, y, z = composition.focus.tolist()
        scene.camera.target = (x, y, z)


def _stamp(indexed: FrameCache | None, number: int, time: float | None) -> str:
    text = (
        f"Frame {number:,}"
        if time is None
        else time_text(time, indexed.time_step if indexed is not None else 0.0)
    )
    if indexed is None:
        return text
    timing = indexed.timing
    if time is None and timing.is_worth_showing:
        text = f"Step {timing.clock.times[number]:,.0f}"
    return text if len(timing.clock.starts) == 1 else f"{text}, replica {timing.replica(number) + 1}"


def time_text(picoseconds: float, step: float = 0.0) -> str:
    """With enough digits to tell apart frames that are `step` ps apart."""
    scale, unit, digits = (1e3, "ns", 2) if abs(picoseconds) >= 1e4 else (1.0, "ps", 1)
    if 0 < step < math.inf:
        digits = min(max(digits, math.ceil(-math.log10(step / scale) - 0.01)), 6)
    elif abs(picoseconds) < 10:
        digits = 3
    return f"{picoseconds / scale:,.{digits}f} {unit}"


def _centre(snapshot: Snapshot, selection: str) -> np.ndarray | None:
    if (frame := snapshot.followed) is None:
        return None
    points = snapshot.drawn_at(select(frame, selection, allow_empty=True))
    points = points[np.isfinite(points).all(axis=1)]
    cell = None if snapshot.images == "whole molecules" else frame.cell
    return points[0] + nearest_image(points - points[0], cell).mean(axis=0) if len(points) else None
