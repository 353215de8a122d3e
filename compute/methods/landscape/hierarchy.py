"""Every basin and barrier of a surface, and the order in which basins merge: once for all thresholds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.backend import CPU
from ...kernels.protocols.landscape import (
    BASIN_A,
    BASIN_B,
    POINT_A,
    POINT_B,
    SHIFT,
    WALL,
    LandscapeKernels,
    Stencil,
    unpack_shifts,
)
from ...kernels.threads import in_ranges
from ...model.grid import Grid
from ..method import Context
from . import scattered

_CHUNK = 1 << 16  # links at a time, where a copy of all would add to the peak of memory


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Basins are numbered from the lowest minimum up. Shifts are packed, as in protocols/landscape.py."""

    surface: Grid
    downhill: np.ndarray  # per point: the next point of its descent
    basins: np.ndarray  # per point
    cells: np.ndarray  # per point: the cell in which its descent ends
    minima: np.ndarray  # per basin: its lowest point
    links: np.ndarray  # (L,5), from the lowest barrier up
    death: np.ndarray  # per basin: the link at which it meets a deeper one, or -1
    across: np.ndarray  # per basin: the basin beyond that link
    across_shift: np.ndarray  # and its cell
    percolation: tuple[float | None, ...]
    neighbours: int | None = None  # of scattered samples
    significant: np.ndarray | None = None  # per basin of a sampled density: it is no noise
    errors: np.ndarray | None = None  # per point of summed hills: of its height above the lowest minimum

    @property
    def values(self) -> np.ndarray:
        return self.surface.values.reshape(-1)

    @cached_property
    def energies(self) -> np.ndarray:
        return self.values[self.minima]

    @cached_property
    def persistence(self) -> np.ndarray:
        """Per basin: the climb toward a deeper minimum. Infinite for the deepest that each region has."""
        climb, dies = np.full(len(self.minima), np.inf), self.death >= 0
        climb[dies] = self.values[self.saddles(self.death[dies])] - self.energies[dies]
        return climb

    @cached_property
    def depth(self) -> np.ndarray:
        """Per basin: what a threshold is compared with. It is the persistence, with two exceptions.

        Noise has none. And a region that a cap walls in is as deep as it lies below that, unless it holds a
        deeper well: else every dent in a plateau would be a minimum.
        """
        cap, depth = self.surface.cap, self.persistence
        if cap is None and self.significant is None:
            return depth
        is_root = self.death < 0
        depth = np.where(is_root & (cap is not None), (cap or 0.0) - self.energies, depth)
        depth[0] = np.inf
        if self.significant is not None:
            depth[~self.significant] = -np.inf
        roots = np.flatnonzero(is_root)
        np.maximum.at(depth, roots[self.merge(roots)[0]], depth.copy())
        return depth

    @cached_property
    def ladder(self) -> np.ndarray:
        """The finite depths, rising."""
        return np.sort(self.depth[np.isfinite(self.depth)])

    @cached_property
    def tree(self) -> tuple[np.ndarray, np.ndarray]:
        """The merge tree: per basin, its link toward the root, and a rank that is below its parent's."""
        from ...kernels.cpu.landscape.hierarchy import hang_tree

        upward, order = np.empty((2, len(self.minima)), np.int32)
        hang_tree(self.links, self.death, upward, order)
        return upward, order

    def count_above(self, threshold: float | np.ndarray) -> np.ndarray:
        """How many minima survive a threshold."""
        deepest = np.count_nonzero(self.depth == np.inf)
        return deepest + len(self.ladder) - np.searchsorted(self.ladder, threshold, side="right")

    def saddles(self, links: np.ndarray) -> np.ndarray:
        """The higher point of each of these links."""
        return self.links[links, POINT_A]

    def survivors(self, threshold: float) -> np.ndarray:
        return np.flatnonzero((self.depth > threshold) | (self.depth == np.inf))

    def merge(self, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every basin, the place in `kept` of the one that it joins, or WALL, and that one's cell."""
        survives = np.zeros(len(self.minima), bool)
        survives[kept] = True
        onward = np.where(survives, np.arange(len(survives)), np.where(self.death < 0, WALL, self.across))
        steps = self.across_shift * ~survives
        return CPU.load(LandscapeKernels).label(onward.astype(np.int32), steps, kept.astype(np.int32))

    def lowest_links(self, owner: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """After a merge, the lowest link for every pair of survivors and shift, rising."""
        from ...kernels.cpu.landscape.hierarchy import first_links

        room = 1 << (32 * max(int(owner.max()), 0) + 255).bit_length()
        while True:
            found = np.empty(room // 2, np.int32)
            count = first_links(self.links, owner, cell, np.full((room, 3), -1, np.int32), found)
            if count >= 0:
                return found[:count]
            room *= 4


def build(surface: Grid, context: Context, freudenthal: bool = False) -> Hierarchy:
    """`surface` has float64 values, with +inf for walls."""
    from ...kernels.cpu.landscape.hierarchy import flood

    values, neighbours = surface.values.reshape(-1), None
    context.progress.update(0.0, "Finding the basins")
    if surface.points is None:
        backend = context.backend
        kernels, on_backend = backend.load(LandscapeKernels), backend.asarray(values)
        lengths = surface.steps if surface.is_spatial else None
        stencil = Stencil.of(surface.shape, surface.periodic, lengths, freudenthal)
        downhill, steps = kernels.descend(on_backend, stencil)
        minima = _minima(values, backend.to_host(downhill))
        basins, cells = kernels.label(downhill, steps, backend.asarray(minima))
        context.progress.update(0.4, "Finding the barriers")
        links = kernels.barriers(on_backend, basins, cells, stencil)
        downhill, basins, cells = map(backend.to_host, (downhill, basins, cells))
    else:
        edges = scattered.connect(surface, surface.points)
        downhill, steps = scattered.descend(values, edges)
        minima = _minima(values, downhill)
        basins, cells = CPU.load(LandscapeKernels).label(downhill, steps, minima)
        links, neighbours = scattered.barriers(values, basins, cells, edges), edges.neighbours

    context.progress.update(0.7, "Merging the basins")
    links = links.take(_rising(links, surface), axis=0)
    death, across, across_shift = (np.empty(len(minima), np.int32) for _ in range(3))
    loops = np.empty(len(links), np.int32)
    flood(links, death, across, across_shift, loops)
    closing = _closing(loops, surface.periodic)
    percolation = tuple(None if link is None else float(values[links[link, POINT_A]]) for link in closing)
    return Hierarchy(
        surface, downhill, basins, cells, minima, links, death, across, across_shift, percolation, neighbours
    )


def _minima(values: np.ndarray, downhill: np.ndarray) -> np.ndarray:
    from ...kernels.cpu.landscape.hierarchy import own_ends

    def among(start: int, stop: int) -> np.ndarray:
        found = np.empty(stop - start, np.int32)
        return found[: own_ends(downhill, start, found)]

    points = np.concatenate(in_ranges(among, len(downhill), _CHUNK))
    return points[np.argsort(values[points], kind="stable")].astype(np.int32)


def _rising(links: np.ndarray, surface: Grid) -> np.ndarray:
    """The order by height and then by points, so that every back end merges alike."""
    heights = surface.values.reshape(-1)[links[:, POINT_A]]
    # On a thin axis, two points can be neighbours in several cells, and the nearest comes first.
    if min(surface.shape) < 3:
        crossed = np.abs(unpack_shifts(links[:, SHIFT], surface.periodic)).sum(axis=1)
        return np.lexsort((links[:, SHIFT], crossed, links[:, POINT_B], links[:, POINT_A], heights))
    order = np.argsort(heights).astype(np.uint32)
    heights.sort()
    key = np.zeros(len(links), np.int64)
    np.cumsum(heights[1:] != heights[:-1], out=key[1:])
    del heights
    # One key holds the rank of the height, the higher point, and as much of the lower as there is room for.
    bits = surface.values.size.bit_length()
    spare = min(63 - bits - len(links).bit_length(), bits)
    key <<= bits + spare
    for start in range(0, len(links), _CHUNK):
        some = links.take(order[start : start + _CHUNK], axis=0)
        key[start : start + _CHUNK] |= (
            some[:, POINT_A].astype(np.int64) << spare | some[:, POINT_B] & (1 << spare) - 1
        )
    return order[np.argsort(key, kind="stable")]  # nearly sorted already, which a stable sort makes use of


def _closing(loops: np.ndarray, periodic: tuple[bool, ...]) -> list[int | None]:
    """Per axis, the first link that closes a loop round the cell."""
    closing = np.flatnonzero(loops)
    shifts, first = np.unique(loops[closing], return_index=True)
    crosses = unpack_shifts(shifts, periodic) != 0
    return [int(closing[first][along].min()) if along.any() else None for along in crosses.T]


def first_spanning(
    a: np.ndarray, b: np.ndarray, shifts: np.ndarray, periodic: tuple[bool, ...]
) -> list[int | None]:
    """Per axis, the first of these edges with which a graph spans the cell, or None. Shifts are packed."""
    from ...kernels.cpu.landscape.hierarchy import flood

    links, loops = np.zeros((len(a), 5), np.int32), np.empty(len(a), np.int32)
    links[:, [BASIN_A, BASIN_B, SHIFT]] = np.column_stack([a, b, shifts])
    flood(links, *np.empty((3, links[:, [BASIN_A, BASIN_B]].max(initial=0) + 1), np.int32), loops)
    return _closing(loops, periodic)
