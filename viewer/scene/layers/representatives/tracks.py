"""Pathlines made ready to draw. On CUDA, kernels write them straight into OpenGL's buffers."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .....compute.kernels.backend import CPU, Backend
from .....compute.kernels.protocols.representatives import RepresentativeKernels
from .....compute.kernels.protocols.trails import Points, Smoothing, TrailKernels, vertex_offsets
from .....compute.model import Cell
from ...primitives import Array, computed

SMOOTH_VERTICES = 300_000  # segments are divided only while the total stays below this
MOST_VERTICES = 8_000_000  # beyond this, frames are skipped
MOST_PIECES = 4


def smoothed(sites: np.ndarray, width: float) -> np.ndarray:
    """(F,K,3) sites under a Gaussian in time. Mirroring through the ends keeps those, and any drift."""
    reach = min(int(3 * width + 0.5), len(sites) - 1)
    if reach == 0:
        return sites
    padded = np.pad(sites, ((reach, reach), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    total = np.zeros_like(sites)
    for start, weight in enumerate((weights / weights.sum()).tolist()):
        total += weight * padded[start : start + len(sites)]
    return total


class Tracks:
    def __init__(self, sites: np.ndarray, frames: np.ndarray, smoothing: float, backend: Backend) -> None:
        self.sites, self.frames, self.backend = smoothed(sites, smoothing), frames, backend
        total, count = sites.shape[:2]
        self._stride = -(-total * count // MOST_VERTICES)
        self._rows = len(range(0, total, self._stride))
        self._pieces = min(max(SMOOTH_VERTICES // (self._rows * count), 1), MOST_PIECES)
        self.offsets = vertex_offsets(np.full(count, self._rows), self._pieces)
        self._all = np.arange(count)

    def place(self, time: float) -> float:
        """The row of a frame number, with the fraction of the way to the next."""
        return float(np.interp(time, self.frames, np.arange(len(self.frames))))

    @cached_property
    def _on_backend(self) -> Array:
        return self.backend.asarray(self.sites)

    def at(self, place: float, cell: Cell | None) -> np.ndarray:
        """The (K,3) sites on the host, folded into `cell`."""
        sites = _between(self.sites, place)
        return sites if cell is None else cell.wrap(sites)

    def spheres(self, place: float, cell: Cell | None) -> Array:
        """The same, for the renderer."""
        fold = np.zeros((7, 3))
        if cell is not None:
            fold[:] = [*cell.vectors, *(cell.inverse * cell.periodic), cell.origin]
        sites, kernels = _between(self._on_backend, place), self.backend.load(RepresentativeKernels)
        return self._written(
            (len(self._all), 3),
            lambda out: kernels.write_sites(sites, fold, out),
            lambda cpu: cpu.spheres(place, cell),
        )

    @cached_property
    def _points(self) -> Points:
        count, put = len(self._all), self.backend.asarray
        first = put(np.tile(np.arange(self._rows, dtype=np.int32), count))
        ones = put(np.ones(count * self._rows, np.int32))
        starts = put(np.arange(count + 1) * self._rows)
        return Points(starts, self._by_site(self.sites), first, ones, None, None, None, None)

    def _by_site(self, values: np.ndarray) -> Array:
        ordered = values[:: self._stride].swapaxes(0, 1)
        return self.backend.asarray(ordered.reshape(-1, *values.shape[2:]), np.float32)

    @cached_property
    def vertices(self) -> Array:
        """Cubic Bézier curves through the sites, with the frame number as their time."""
        step = float(self.frames[1] - self.frames[0]) * self._stride if len(self.frames) > 1 else 1.0
        given = (
            self._points,
            self._all,
            self.offsets,
            Smoothing.CUBIC,
            self._pieces,
            float(self.frames[0]),
            step,
        )
        kernels = self.backend.load(TrailKernels)
        return self._written(
            (int(self.offsets[-1]), 4),
            lambda out: kernels.write_vertices(*given, out),
            lambda cpu: cpu.vertices,
        )

    def along(self, values: np.ndarray) -> Array:
        """(F,K) values at each vertex."""
        given = (self._points, self._by_site(values), self._all, self.offsets, self._pieces, True)
        kernels = self.backend.load(TrailKernels)
        return self._written(
            (int(self.offsets[-1]),),
            lambda out: kernels.write_values(*given, out),
            lambda cpu: cpu.along(values),
        )

    def colors_along(self, colors: np.ndarray) -> np.ndarray:
        """(F,K,3) colours at each vertex."""
        nearest = np.minimum((np.arange(self.offsets[1]) + self._pieces // 2) // self._pieces, self._rows - 1)
        return colors[nearest * self._stride].swapaxes(0, 1).reshape(-1, 3)

    def _written(
        self, shape: tuple[int, ...], fill: Callable[[Any], object], again: Callable[[Tracks], Array]
    ) -> Array:
        """What `fill` writes. Should the card fail while drawing, `again` gets the same from the CPU."""
        if self.backend is CPU:
            return computed(shape, fill, None)
        twin = Tracks(self.sites, self.frames, 0, CPU)
        return computed(shape, lambda out: np.copyto(out, again(twin)), fill)


def _between(sites: Array, place: float) -> Array:
    row = int(place)
    return sites[row] if row == place else sites[row] + (sites[row + 1] - sites[row]) * (place - row)
