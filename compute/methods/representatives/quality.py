"""How well sites cover points (Frey et al., section 5)."""

from __future__ import annotations

import math

import numpy as np

from ...model import Cell
from .neighbours import Lattice, Tree

# The volume for each site, in units of the radius, in the closest packing of rods, discs and spheres.
_PACKING = {1: 2.0, 2: 2 * math.sqrt(3), 3: 4 * math.sqrt(2)}


def box_sides(points: np.ndarray, cell: Cell | None) -> np.ndarray:
    """The sides of the points' bounding box, without any in which they are flat."""
    sides = np.array([np.ptp(points[:, axis]) for axis in range(3)], np.float64)
    if cell is not None and cell.periodic.any():
        # Unwrapped positions spread far beyond the cell, though they fill no more of it.
        wrapped = cell.wrap(points)
        sides = np.minimum(sides, [np.ptp(wrapped[:, axis]) for axis in range(3)])
    return sides[sides > 1e-6 * sides.max()]


class Judge:
    """Scores any number of sets of sites against the points of one frame."""

    def __init__(self, points: np.ndarray, cell: Cell | None) -> None:
        self._count, self._sides = len(points), box_sides(points, cell)
        self._tree = Tree(points, Lattice(cell))

    def quality(self, sites: np.ndarray) -> float:
        """The mean over the points p of min(1, Σ (r / |p − s|)²), over the sites s that have p among their
        round(points / sites) nearest. r is the radius at which the sites would pack the bounding box."""
        dimensions = len(self._sides)
        if not dimensions:
            return 1.0
        radius = self._sides.mean() * (_PACKING[dimensions] * len(sites)) ** (-1 / dimensions)
        found = self._tree.nearest(self._tree.fold(sites), max(1, round(self._count / len(sites))))
        cover = radius**2 / np.maximum(found.squared.ravel(), radius**2, dtype=np.float64)
        return float(np.minimum(np.bincount(found.point.ravel(), cover), 1).sum() / self._count)
