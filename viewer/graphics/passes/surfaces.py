"""Draws shapes into the bound target, numbering their elements so that they can be picked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...scene.primitives import Curves, Cylinders, Lines, Mesh, Picture, Shape, Spheres
from ..device import Device
from ..drawers import DRAWERS
from ..drawers.call import Call, is_single
from ..store import Store
from ..targets import CLEAR
from ..view import UNCLIPPED, View, shrink

GBUFFER = ("colors", "normals", "ids", "depth")


@dataclass(frozen=True, eq=False)
class Item:
    """A shape as it is drawn in one picture."""

    layer: int
    shape: Shape
    shifts: np.ndarray
    count: int  # of the elements that a pick can report
    first_id: int  # 0 where it cannot be picked
    translucent: bool


def items_of(store: Store, picture: Picture) -> list[Item]:
    items, next_id, shifts = [], 1, picture.shifts()
    for layer, shapes in picture.layers.items():
        for shape in shapes:
            if not isinstance(shape, Spheres | Cylinders | Lines | Curves | Mesh) or shape.opacity <= 0:
                continue
            name = next(name for name in ("positions", "starts", "vertices") if hasattr(shape, name))
            if count := len(getattr(shape, name)):
                colors = shape.color, getattr(shape, "end_color", None)
                translucent = shape.opacity < 1 or any(_has_alpha(store, color) for color in colors)
                translucent &= shape.color is not None  # lines in ink just take a paler ink
                count *= 2 if isinstance(shape, Cylinders) else 1
                copies = shifts if shape.repeat else shifts[:1]
                items.append(Item(layer, shape, copies, count, next_id * shape.pickable, translucent))
                next_id += count * shape.pickable
    return items


def draw_items(device: Device, view: View, items: list[Item], inputs: dict[str, Any] | None = None) -> None:
    for item in items:
        own = {
            "u_first_id": item.first_id,
            "u_opacity": item.shape.opacity,
            "u_clip": view.clip if item.shape.clip else UNCLIPPED,
        }
        defines = {"TRANSLUCENT"} if item.translucent else set()
        call = Call(device, view, item.shifts, view.uniforms | (inputs or {}) | own, defines)
        DRAWERS[type(item.shape)](call, item.shape)


def draw_opaque(device: Device, view: View, items: list[Item]) -> None:
    names = [name for name in GBUFFER if name != "ids" or not view.for_file]  # nobody picks in a file
    # Colours and normals are read only where there is a depth.
    device.targets.use(view.size, *names[2:], clear=CLEAR)
    device.targets.use(view.size, *names)
    device.test_depth()
    draw_items(device, view, [item for item in items if not item.translucent])


def coarse_depth(device: Device, view: View, step: int, marks: bool = False) -> str:
    """The name of a depth buffer `step` times as coarse. With `marks` it is empty only where nothing was drawn."""
    if step == 1:
        return "depth"
    device.targets.use(shrink(view.size, step), "coarse depth", clear=CLEAR)
    device.test_depth()
    inputs = {"u_depths": device.targets.texture(view.size, "depth")}
    device.programs.fill("coarse_depth.frag", inputs, [f"STEP {step}", *["MARKS"] * marks])
    return "coarse depth"


def _has_alpha(store: Store, color: Any) -> bool:
    if is_single(color):
        return len(color) == 4 and color[3] < 1
    if isinstance(color, np.ndarray) and color.shape[-1] == 4:
        full = 1 if color.dtype.kind == "f" else 255
        return store.get("alpha", (color,), lambda: bool(color[..., 3].min(initial=full) < full))
    return False
