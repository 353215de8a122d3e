"""Occlusion culling of spheres, for a software renderer. A graphics card is quicker drawing them all."""

import itertools
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...compute.kernels.threads import thread_count
from ..scene.primitives import Mapped, Spheres
from .view import View

if TYPE_CHECKING:
    from ...compute.kernels.cpu.visibility import Seen

WORTH_CULLING = 1_000  # spheres, over all periodic copies
WORTH_WAITING = 300_000
ASKED_BEFORE_LOADING = 3
_asked = itertools.count()


@cache
def _pool() -> ThreadPoolExecutor:
    """Not the kernels' pool, where a picture would wait behind background jobs."""
    return ThreadPoolExecutor(thread_count(), "culling")


@cache
def kernel() -> Future[ModuleType]:
    """The kernel, once it has compiled. Until then every sphere is drawn."""

    def load() -> ModuleType:
        from ...compute.kernels.cpu import visibility

        camera = visibility.camera_row(np.eye(4), np.ones(4), (0, 0, 1), False, 0, 1)
        visibility.visible_spheres(np.zeros((1, 3), np.float32), np.ones(1, np.float32), camera[None], (1, 1))
        return visibility

    return _pool().submit(load)


def visible(spheres: Spheres, view: View, shifts: np.ndarray, clip: np.ndarray) -> "list[Seen] | None":
    """Per periodic copy, the indices and crops of the opaque spheres worth drawing. None means draw them all."""
    count = len(spheres.positions) * len(shifts)
    if count < WORTH_CULLING or not on_host(spheres) or not _ready(view.for_file and count >= WORTH_WAITING):
        return None
    module, perspective = kernel().result(), not view.camera.orthographic
    cameras = [
        module.camera_row(
            view.matrix(shift), clip, view.lens, perspective, view.depth_range[0], spheres.scale
        )
        for shift in shifts
    ]
    positions, radii = (
        np.ascontiguousarray(part, np.float32) for part in (spheres.positions, spheres.radius)
    )
    return module.visible_spheres(
        positions, radii.reshape(-1), cameras, view.size, thread_count(), _pool().map
    )


def on_host(spheres: Spheres) -> bool:
    color = spheres.color.values if isinstance(spheres.color, Mapped) else spheres.color
    parts = spheres.positions, spheres.radius, color
    return all(isinstance(part, np.ndarray | np.number | tuple | float | int) for part in parts)


def _ready(wait: bool) -> bool:
    """A window never waits for the kernel, and a small picture or two is not worth loading it for."""
    if not wait and kernel.cache_info().currsize == 0 and next(_asked) < ASKED_BEFORE_LOADING:
        return False
    return (wait or kernel().done()) and kernel().exception() is None
