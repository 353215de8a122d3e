"""The free energy over the map's two axes, and the climbs between conformations on it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from ..landscape import Landscape, LandscapeSettings
from ..landscape.free_energy import compute
from ..landscape.paths import Pathway
from ..landscape.variables import Variables
from ..method import Context

SETTINGS = LandscapeSettings(periodic="none", persistence=0.2)  # kT; a shallower dip is no well


@dataclass(frozen=True, eq=False)
class Barriers:
    """Free energies in kT. A barrier along a direction that the projection hides is lost."""

    landscape: Landscape
    wells: np.ndarray  # (C,) the minimum in whose basin most of each conformation lies, or -1
    heights: np.ndarray  # (C,C) the climb from the row's well toward the column's; inf if never bridged
    errors: np.ndarray  # (C,C) of the heights; NaN where the run cannot give one
    paths: dict[tuple[int, int], Pathway]  # the lowest way across the map, for each a < b that has one

    @classmethod
    def of(cls, variables: Variables, count: int) -> Barriers:
        found = compute(variables, SETTINGS, Context())
        assert found.track is not None
        counts = found.track.overlap(found.graph, count)
        wells = np.roll(counts, 1, axis=0).argmax(axis=0) - 1

        heights, errors, paths = np.where(np.eye(count), 0.0, np.inf), np.full((count, count), np.nan), {}
        for a, b in permutations(np.flatnonzero(wells >= 0).tolist(), 2):
            if wells[a] == wells[b]:
                heights[a, b] = 0.0
            elif (path := found.path(int(wells[a]), int(wells[b]))) is not None:
                heights[a, b], errors[a, b] = found.text.climb(path)
                paths |= {(a, b): path} if a < b else {}
        return cls(found, wells, heights, errors, paths)

    def direct_paths(self) -> list[Pathway]:
        """The ways from well to well that pass through no third conformation's, each once."""
        direct = (path for path in self.paths.values() if not np.isin(path.minima[1:-1], self.wells).any())
        return list({frozenset(path.minima[[0, -1]].tolist()): path for path in direct}.values())
