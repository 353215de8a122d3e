"""The Morse complex graph at one persistence threshold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...kernels.protocols.landscape import BASIN_A, BASIN_B, POINT_A, POINT_B, SHIFT, WALL, unpack_shifts
from .hierarchy import Hierarchy, first_spanning
from .layout import Layout, lay_out
from .symmetry import Symmetry, barrier_kinds, kinds_of

FEW_SAMPLES = 5.0
MOST_DRAWN, MOST_DRAWN_BARRIERS = 1000, 3000  # of more minima or barriers, only the lowest are drawn


class _Table:
    """A dataclass of columns."""

    energy: np.ndarray

    def __len__(self) -> int:
        return len(self.energy)

    def take(self, rows: np.ndarray) -> Self:
        columns = {name: column for name, column in vars(self).items() if column is not None}
        return type(self)(**{name: column[rows] for name, column in columns.items()})


@dataclass(frozen=True, eq=False)
class Minima(_Table):
    """One row per minimum, from the lowest up. A minimum's id is its row."""

    index: np.ndarray  # (M,D) on the grid; (M,1) among scattered samples
    position: np.ndarray  # (M,D)
    energy: np.ndarray
    persistence: np.ndarray  # infinite for the deepest of each connected region
    error: np.ndarray | None = None  # of a run's energies; NaN where it cannot give one
    multiplicity: np.ndarray | None = None  # under a symmetry: how many of its kind the cell holds


@dataclass(frozen=True, eq=False)
class Barriers(_Table):
    """One row per pair of minima and lattice shift, from the lowest up."""

    a: np.ndarray
    b: np.ndarray
    shift: np.ndarray  # (B,D) cells crossed from a to b
    index: np.ndarray
    position: np.ndarray  # within the grid
    energy: np.ndarray
    weak: np.ndarray  # it rests on very few samples of a density, or was never crossed
    error: np.ndarray | None = None
    crossings: np.ndarray | None = None  # passages between the cores of a and b, either way
    multiplicity: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a run's samples say of its sites and the barriers between them. It holds for any higher threshold."""

    sites: np.ndarray  # the basins that stand out from the noise
    points: np.ndarray  # (P,) rising: their minima, and the saddles between them
    energy: np.ndarray  # (P,) above the lowest site, free of the smoothing's bias
    error: np.ndarray  # (P,) NaN where the run cannot give one
    samples: np.ndarray  # (P,) near each. With none, its energy is only a lower bound
    # (T,4): from the core of one basin to that of another, the packed shift, and how often
    passages: np.ndarray

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = np.searchsorted(self.points, points)
        return self.energy[rows], self.error[rows], self.samples[rows]


class Graph:
    def __init__(
        self,
        hierarchy: Hierarchy,
        threshold: float,
        evidence: Evidence | None = None,
        symmetry: Symmetry | None = None,
    ) -> None:
        self.hierarchy, self.evidence, self.symmetry = hierarchy, evidence, symmetry
        self.surface = surface = hierarchy.surface
        kept = hierarchy.survivors(threshold)
        kept = kept[np.argsort(self._heights(hierarchy.minima[kept])[0], kind="stable")]
        # Under a symmetry, one minimum of each kind comes first, and `kind` leads from any to that one.
        self.kind = np.arange(len(kept))
        if symmetry is not None and len(kept):
            kept = kept[np.argsort(self._kinds(symmetry, kept)[0] != self.kind, kind="stable")]
            self.kind, *images = self._kinds(symmetry, kept)
        self.survivors, (self.owner, self.cell) = kept, hierarchy.merge(kept)
        self.points = points = hierarchy.minima[kept]
        energy, error, _ = self._heights(points)
        self.minima = Minima(
            surface.index(points), surface.position(points), energy, hierarchy.persistence[kept], error
        )

        lowest = hierarchy.lowest_links(self.owner, self.cell)
        lowest = lowest[np.argsort(self._heights(hierarchy.saddles(lowest))[0], kind="stable")]
        links, self.saddles = hierarchy.links[lowest], hierarchy.saddles(lowest)
        a, b, self.shifts, turned = self.edges(*links[:, [BASIN_A, BASIN_B, SHIFT]].T)  # packed shifts
        self.ends = np.where(turned[:, None], links[:, [POINT_B, POINT_A]], links[:, [POINT_A, POINT_B]])
        energy, error, samples = self._heights(self.saddles)
        self.measured = samples > 0 if evidence else samples >= 1  # or only the smoothing's tails meet there
        crossings = None if evidence is None else self._crossings(a, b, evidence.passages)
        shift, self.barrier_kind = unpack_shifts(self.shifts, surface.periodic), np.arange(len(a))
        if symmetry is not None and len(kept):
            self.barrier_kind = barrier_kinds(symmetry, *images, a, b, shift)  # pyright: ignore
            if crossings is not None:
                crossings = np.bincount(self.barrier_kind, crossings)[self.barrier_kind].astype(np.int64)
        # Paths go over these barriers only.
        self.passable = np.ones(len(a), bool) if crossings is None else self.measured & (crossings > 0)
        place = surface.index(self.saddles), surface.position(self.saddles)
        weak = (samples < FEW_SAMPLES) | ~self.passable
        self.barriers = Barriers(a, b, shift, *place, energy, weak, error, crossings)

    def _kinds(self, symmetry: Symmetry, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        hierarchy = self.hierarchy
        labels = np.append(hierarchy.merge(kept)[0], WALL)[hierarchy.basins]
        return kinds_of(symmetry, self.surface, hierarchy.minima[kept], labels)

    def _heights(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """The energy at these points, its error, and the samples behind it."""
        if self.evidence is not None:
            return self.evidence.at(points)
        surface, energy = self.surface, self.hierarchy.values[points]
        if surface.samples is None:
            errors = self.hierarchy.errors
            return energy, None if errors is None else errors[points], np.full(len(points), np.inf)
        return energy, None, surface.samples * np.exp(-energy / surface.thermal)

    def edges(self, first: np.ndarray, second: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
        """Steps between unmerged basins as a, b and shift of this graph, and whether each had to be turned round."""
        a, b, shift = self.owner[first], self.owner[second], shift + self.cell[second] - self.cell[first]
        turned = (a > b) | ((a == b) & (shift < 0))
        return np.minimum(a, b), np.maximum(a, b), np.where(turned, -shift, shift), turned

    def _crossings(self, a: np.ndarray, b: np.ndarray, passages: np.ndarray) -> np.ndarray:
        """Passages over each barrier, either way.

        Between two frames an atom may slip through a site and miss its core. A passage that has no measured
        barrier of its own therefore counts for the lowest two that make it up, if there are such.
        """
        exits: list[dict[tuple[int, int], int]] = [{} for _ in self.survivors]
        for row, (one, two, shift) in enumerate(np.column_stack([a, b, self.shifts]).tolist()):
            exits[one][two, shift] = exits[two][one, -shift] = row
        crossings, measured = [0] * len(a), self.measured.tolist()
        steps = np.column_stack([*self.edges(*passages[:, :3].T)[:3], passages[:, 3]])
        for start, stop, shift, count in steps[(steps[:, 0] != steps[:, 1]) | (steps[:, 2] != 0)].tolist():
            way = [exits[start][stop, shift]] if (stop, shift) in exits[start] else []
            if not way or not measured[way[0]]:
                pairs = (
                    (row, exits[via].get((stop, shift - part))) for (via, part), row in exits[start].items()
                )
                known = [
                    (one, two) for one, two in pairs if two is not None and measured[one] and measured[two]
                ]
                way = min(known, key=max, default=way)
            for row in way:
                crossings[row] += count
        return np.array(crossings, np.int64)

    @cached_property
    def spanned(self) -> list[bool]:
        """Per axis: whether the passages that really happened join up across the cell."""
        a, b, shifts = self.evidence.passages[:, :3].T if self.evidence else np.empty((3, 0), int)
        return [row is not None for row in first_spanning(a, b, shifts, self.surface.periodic)]

    @cached_property
    def bottlenecks(self) -> list[int | None]:
        """Per axis: the highest barrier on the lowest way across the cell, or None."""
        rows = np.flatnonzero(self.passable)
        found = first_spanning(
            self.barriers.a[rows], self.barriers.b[rows], self.shifts[rows], self.surface.periodic
        )
        is_real = self.spanned if self.evidence and not self.symmetry else [True] * len(found)
        return [
            None if at is None or not real else int(rows[at]) for at, real in zip(found, is_real, strict=True)
        ]

    @cached_property
    def climbs(self) -> np.ndarray:
        """(B,2): the rise to each barrier from its a and from its b."""
        barriers = self.barriers
        return barriers.energy[:, None] - self.minima.energy[np.column_stack([barriers.a, barriers.b])]

    @cached_property
    def lowest_per_pair(self) -> np.ndarray:
        """The rows of the barriers that the paper's graph has."""
        rows = np.flatnonzero(self.passable)
        pairs = self.barriers.a[rows].astype(np.int64) << 32 | self.barriers.b[rows]
        return rows[np.sort(np.unique(pairs, return_index=True)[1])]

    @cached_property
    def hub(self) -> int:
        """The lowest minimum that is not sealed off: the one to show when none is chosen."""
        return int(self.barriers.a[self.passable].min()) if self.passable.any() else 0

    def rows(self, max_barrier: float | None, all_links: bool = True) -> np.ndarray:
        """The barriers that can be climbed from at least one side."""
        rows = np.arange(len(self.barriers)) if all_links else self.lowest_per_pair
        return rows if max_barrier is None else rows[self.climbs[rows].min(axis=1) <= max_barrier]

    def drawn_rows(self, max_barrier: float | None, all_links: bool = True) -> np.ndarray:
        rows = self.rows(max_barrier, all_links)
        return rows[(self.barriers.b[rows] < MOST_DRAWN) & self.passable[rows]][:MOST_DRAWN_BARRIERS]

    @cached_property
    def layout(self) -> Layout:
        rows = self.drawn_rows(None, all_links=False)
        rows = rows[self.shifts[rows] == 0]
        edges = np.column_stack([self.barriers.a[rows], self.barriers.b[rows]])
        return lay_out(self.surface, self.minima.position, edges)

    def labels(self, basins: np.ndarray) -> np.ndarray:
        """The id of the minimum that each of these unmerged basins joins, or -1 for a wall."""
        return np.where(basins == WALL, WALL, self.owner[basins])
