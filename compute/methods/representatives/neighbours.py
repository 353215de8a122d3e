"""Median splits and nearest neighbours, in any periodic cell or none."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...kernels.cpu.representatives.tree import halve, search
from ...kernels.threads import in_ranges
from ...model.cell import LATTICE_WIDTH, Cell

LEAF = 12  # points, at most
_ENDLESS = np.empty(0, np.int64)


class Lattice:
    """A cell's translations, in the form that searches need."""

    def __init__(self, cell: Cell | None) -> None:
        self.packed = np.zeros(LATTICE_WIDTH) if cell is None else cell.lattice
        self.basis, self.inverse = self.packed[:18].reshape(2, 3, 3)
        lengths = (self.basis**2).sum(axis=1)
        self.periodic = bool(lengths.any())
        self.safe = float(lengths[lengths > 0].min(initial=np.inf)) / 4  # a shorter square is a nearest image
        skewed = np.isfinite(self.packed[18])
        steps = [(0,) if not length else (0, -1, 1, -2, 2) if skewed else (0, -1, 1) for length in lengths]
        counts = sorted(itertools.product(*steps), key=lambda count: sum(map(abs, count)))
        self.shifts = np.array(counts, np.float64) @ self.basis
        row = {count: index for index, count in enumerate(counts)}
        self.opposite = np.array([row[-a, -b, -c] for a, b, c in counts])  # the row of each shift's negative

    def fold(self, points: np.ndarray, centre: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """The points measured from `centre`, and moved into the shortest cell around it."""
        folded = np.empty(points.shape, dtype)

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, 16384):  # small pieces stay in the cache
                part = points[first : min(first + 16384, stop)] - centre
                if self.periodic:
                    part -= np.rint(part @ self.inverse) @ self.basis
                folded[first : first + len(part)] = part

        in_ranges(fill, len(points), 65536)
        return folded


def middle(points: np.ndarray) -> np.ndarray:
    """Somewhere among the points, to measure them from."""
    return points[:: 1 + len(points) // 1000].mean(axis=0, dtype=np.float64)


def split(points: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Reorder float32 points in place, so that part k, from N*k//parts on, is compact.

    Returns their former indices, and the box of each node from the root down, level by level.
    """
    order, boxes = np.arange(len(points), dtype=np.int32), []
    low, high = np.array([0]), np.array([parts])
    while len(low):
        edges = np.stack([low, (low + high) // 2, high], axis=1)
        cuts = edges * len(points) // parts
        level = np.empty((len(cuts), 6), np.float32)
        grain = -(-16384 * len(cuts) // len(points))
        in_ranges(lambda a, b, c=cuts, out=level: halve(points, order, c[a:b], out[a:b]), len(cuts), grain)
        boxes.append(level)
        edges = edges[high - low > 1]
        low, high = edges[:, :2].ravel(), edges[:, 1:].ravel()
    return order, np.concatenate(boxes)


class Found(NamedTuple):
    """One row for each query: the farthest of its neighbours first, and the rest in no order."""

    point: np.ndarray
    image: np.ndarray  # the neighbour lies at its folded position minus this row of the lattice's shifts
    squared: np.ndarray


class Tree:
    """A k-d tree. Queries are folded positions: see `fold`."""

    def __init__(self, points: np.ndarray, lattice: Lattice) -> None:
        self.lattice = lattice
        self._centre = middle(points)
        self._points = lattice.fold(points, self._centre, np.float32)
        depth = ((len(points) - 1) // LEAF).bit_length()
        self.order, boxes = split(self._points, 1 << depth)
        self._boxes = np.concatenate([boxes[:1], boxes])  # the root is node 1
        counts = [np.diff(np.arange(2**level + 1) * len(points) >> level) for level in range(depth + 1)]
        self._alive = np.concatenate([counts[0], *counts])

    def fold(self, points: np.ndarray) -> np.ndarray:
        return self.lattice.fold(points, self._centre)

    def nearest(self, queries: np.ndarray, count: int, every_image: bool = False) -> Found:
        """The `count` nearest points, each at its nearest image unless `every_image` counts."""
        found = _empty(len(queries), count)
        safe = np.inf if every_image else self.lattice.safe

        def fill(start: int, stop: int) -> None:
            rows = (array[start:stop] for array in (queries, *found))
            search(*self._arrays(), safe, _ENDLESS, *rows)

        in_ranges(fill, len(queries), 1 + 8192 // (count + 8))
        return found

    def claim(self, queries: np.ndarray, count: int, uses: int) -> np.ndarray:
        """As `nearest`, one query after another, with each point leaving the tree once found `uses` times."""
        found = _empty(len(queries), count)
        search(*self._arrays(), self.lattice.safe, np.full(len(self.order), uses, np.int64), queries, *found)
        return found.point

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self._points, self.order, self._boxes, self._alive, self.lattice.shifts, self.lattice.packed


def _empty(*shape: int) -> Found:
    return Found(np.zeros(shape, np.int32), np.zeros(shape, np.uint8), np.full(shape, np.inf, np.float32))
