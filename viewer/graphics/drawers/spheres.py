"""Sphere impostors: point sprites or quads, ray-cast in the fragment shader."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import moderngl
import numpy as np

from ...scene.primitives import Mapped, Spheres
from ..culling import on_host, visible
from ..programs import Stream
from ..view import outline_of
from .call import Call, expect, is_single

FEW = 2000  # below this, a second shader costs more than sprites save
ANY_SIZE = 1e30
MOST_MOVING = 1_000_000  # of spheres no wider than a SPECK, while the camera moves
SPECK = 8  # points, as _widest overestimates them


def draw_spheres(call: Call, spheres: Spheres) -> None:
    count, widest = len(spheres.positions), _widest(call, spheres)
    expect(spheres.positions, count, 3)
    if isinstance(spheres.radius, np.ndarray):
        expect(spheres.radius, count, 1)
    if call.view.moving and count > 2 * MOST_MOVING and widest < SPECK * call.view.point and on_host(spheres):
        spheres, widest = _thinned(call, spheres), widest * (count / MOST_MOVING) ** (1 / 3)
        call.inputs["u_first_id"] = 0
    cull = call.device.software and "TRANSLUCENT" not in call.defines
    kept = visible(spheres, call.view, call.shifts, call.inputs["u_clip"]) if cull else None
    if kept is None:
        _draw(call, spheres, widest)
        return
    for shift, (indices, crops) in zip(call.shifts, kept, strict=True):
        if len(indices):
            numbers = {
                "a_index": Stream(call.device.store.buffer(indices, np.int32), "1i4", 4),
                "a_crop": Stream(call.device.store.buffer(crops, np.int16), "4i2", 8),
            }
            copy = replace(
                call, shifts=shift[None], inputs=call.inputs | numbers, defines=call.defines | {"INDEXED"}
            )
            _draw(copy, _subset(spheres, partial(np.take, indices=indices, axis=0)), widest)


def _draw(call: Call, spheres: Spheres, widest: float) -> None:
    count = len(spheres.positions)
    call.inputs["a_position"] = call.stream(spheres.positions, count, 3)
    call.set_radius(spheres.radius, count, spheres.scale)
    call.set_color(spheres.color, count)
    limit = call.device.largest_sprite if count > FEW else 0.0
    large = count <= FEW or widest >= limit
    if large:
        call.inputs["u_pixels"] = limit, ANY_SIZE
        call.draw_quads("spheres.vert", "spheres.frag", count)
    if count > FEW:
        call.inputs["u_pixels"] = 0.0, limit if large else ANY_SIZE
        call.defines.add("SPRITES")
        call.draw("spheres.vert", "spheres.frag", moderngl.POINTS, count)


def _thinned(call: Call, spheres: Spheres) -> Spheres:
    """A sample of the spheres, enlarged to fill the same volume."""
    store, count = call.device.store, len(spheres.positions)

    def scattered() -> np.ndarray:  # one from each run of neighbours in the file, so a lattice shows no moiré
        places = np.arange(MOST_MOVING) + np.random.default_rng(0).random(MOST_MOVING)
        return np.minimum(places * (count / MOST_MOVING), count - 1).astype(np.intp)

    indices = store.get(("sample", count), (), scattered)
    sample = _subset(
        spheres, lambda values: store.get("sample", (values,), lambda: values.take(indices, axis=0))
    )
    return replace(sample, scale=spheres.scale * (count / MOST_MOVING) ** (1 / 3))


def _subset(spheres: Spheres, part: Callable[[np.ndarray], np.ndarray]) -> Spheres:
    def take(values: Any) -> Any:
        return part(values) if isinstance(values, np.ndarray) else values

    color = spheres.color
    if isinstance(color, Mapped):
        color = replace(color, values=take(color.values))
    elif not is_single(color):
        color = take(color)
    return replace(spheres, positions=take(spheres.positions), radius=take(spheres.radius), color=color)


def _widest(call: Call, spheres: Spheres) -> float:
    """A generous guess at the width on screen of the largest sphere."""
    store, radii = call.device.store, spheres.radius
    points = outline_of(store, spheres)
    if points is None or not isinstance(radii, int | float | np.number | np.ndarray):
        return ANY_SIZE
    radius = store.get("largest", (radii,), lambda: float(np.fmax.reduce(np.ravel(radii)))) * spheres.scale
    nearest = call.view.to_eye(points)[:, 2].min() + (call.shifts @ call.view.axes[2]).min()
    return 3 * radius / call.view.pixel_length(max(nearest, 1e-9))
