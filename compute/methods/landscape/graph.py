"""The Morse complex graph at one persistence threshold."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ...kernels.protocols.landscape import BASIN_A, BASIN_B, POINT_A, POINT_B, SHIFT, WALL, unpack_shifts
from .hierarchy import Hierarchy
from .layout import Layout, lay_out

FEW_SAMPLES = 5.0
MOST_DRAWN, MOST_DRAWN_BARRIERS = 1000, 3000  # of more minima or barriers, only the lowest are drawn


@dataclass(frozen=True, eq=False)
class Minima:
    """One row per minimum, from the lowest up. A minimum's id is its row."""

    index: np.ndarray  # (M,D) on the grid; (M,1) among scattered samples
    position: np.ndarray  # (M,D)
    energy: np.ndarray
    persistence: np.ndarray  # infinite for the deepest of each connected region

    def __len__(self) -> int:
        return len(self.energy)


@dataclass(frozen=True, eq=False)
class Barriers:
    """One row per pair of minima and lattice shift, from the lowest up."""

    a: np.ndarray
    b: np.ndarray
    shift: np.ndarray  # (B,D) cells crossed from a to b
    index: np.ndarray
    position: np.ndarray  # within the grid
    energy: np.ndarray
    weak: np.ndarray  # it rests on very few samples of a density

    def __len__(self) -> int:
        return len(self.energy)

    def take(self, rows: np.ndarray) -> Barriers:
        return Barriers(*(getattr(self, field.name)[rows] for field in fields(self)))


class Graph:
    def __init__(self, hierarchy: Hierarchy, threshold: float) -> None:
        self.hierarchy = hierarchy
        self.surface = surface = hierarchy.surface
        self.survivors, self.owner, self.cell = hierarchy.merge(threshold)
        self.points = points = hierarchy.minima[self.survivors]
        self.minima = Minima(
            surface.index(points),
            surface.position(points),
            hierarchy.values[points],
            hierarchy.persistence[self.survivors],
        )

        lowest = hierarchy.lowest_links(self.owner, self.cell)
        links = hierarchy.links[lowest]
        a, b = self.owner[links[:, BASIN_A]], self.owner[links[:, BASIN_B]]
        shift = links[:, SHIFT] + self.cell[links[:, BASIN_B]] - self.cell[links[:, BASIN_A]]
        turned = (a > b) | ((a == b) & (shift < 0))
        self.shifts = np.where(turned, -shift, shift)  # packed
        self.ends = np.where(turned[:, None], links[:, [POINT_B, POINT_A]], links[:, [POINT_A, POINT_B]])
        self.saddles = saddles = hierarchy.saddles(lowest)
        energy = hierarchy.values[saddles]
        self.barriers = Barriers(
            np.minimum(a, b),
            np.maximum(a, b),
            unpack_shifts(self.shifts, surface.periodic),
            surface.index(saddles),
            surface.position(saddles),
            energy,
            np.zeros(len(a), bool)
            if surface.samples is None
            else surface.samples * np.exp(-energy) < FEW_SAMPLES,
        )

    @cached_property
    def climbs(self) -> np.ndarray:
        """(B,2): the rise to each barrier from its a and from its b."""
        barriers = self.barriers
        return barriers.energy[:, None] - self.minima.energy[np.column_stack([barriers.a, barriers.b])]

    @cached_property
    def lowest_per_pair(self) -> np.ndarray:
        """The rows of the barriers that the paper's graph has."""
        pairs = self.barriers.a.astype(np.int64) << 32 | self.barriers.b
        return np.sort(np.unique(pairs, return_index=True)[1])

    @cached_property
    def unvisited(self) -> np.ndarray:
        """Per barrier of a density: no sample came there, and only the tails of the smoothing meet."""
        samples, energy = self.surface.samples, self.barriers.energy
        return np.zeros(len(energy), bool) if samples is None else samples * np.exp(-energy) < 1

    @cached_property
    def hub(self) -> int:
        """The lowest minimum that is not sealed off: the one to show when none is chosen."""
        return int(self.barriers.a.min()) if len(self.barriers) else 0

    def rows(self, max_barrier: float | None, all_links: bool = True) -> np.ndarray:
        """The barriers that can be climbed from at least one side."""
        rows = np.arange(len(self.barriers)) if all_links else self.lowest_per_pair
        return rows if max_barrier is None else rows[self.climbs[rows].min(axis=1) <= max_barrier]

    def drawn_rows(self, max_barrier: float | None, all_links: bool = True) -> np.ndarray:
        rows = self.rows(max_barrier, all_links)
        return rows[self.barriers.b[rows] < MOST_DRAWN][:MOST_DRAWN_BARRIERS]

    @cached_property
    def layout(self) -> Layout:
        rows = self.drawn_rows(None, all_links=False)
        rows = rows[self.shifts[rows] == 0]
        edges = np.column_stack([self.barriers.a[rows], self.barriers.b[rows]])
        return lay_out(self.surface, self.minima.position, edges)

    def labels(self, basins: np.ndarray) -> np.ndarray:
        """The id of the minimum that each of these unmerged basins joins, or -1 for a wall."""
        return np.where(basins == WALL, WALL, self.owner[basins])
