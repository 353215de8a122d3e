"""The capacities, and a first assignment that meets them (Frey et al., section 3.1)."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .neighbours import Lattice, Tree, middle, split


def capacities(points: int, sites: int, looseness: float) -> tuple[int, int]:
    """The fewest and the most points that a site may have."""
    if math.isinf(looseness):
        return 1, points
    mean, loose = Fraction(points, sites), Fraction(str(looseness))  # in floats, 10 × 1.1 is above 11
    return max(1, math.floor(mean * (1 - loose))), min(points, math.ceil(mean * (1 + loose)))


def by_splits(points: np.ndarray, sites: int, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The points in the order of their sites, and the sizes, from median splits along the longest sides."""
    order, _ = split(lattice.fold(points, middle(points), np.float32), sites)
    return order, np.diff(np.arange(sites + 1) * len(points) // sites)


def by_chance(
    points: np.ndarray, sites: int, lattice: Lattice, bounds: tuple[int, int], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The same from sites on random points. Each takes the nearest free points that it must have, and every
    other point then joins the closest site that is not full."""
    least, most = bounds
    seeds = points[random.choice(len(points), sites, replace=False)]
    assignment = np.full(len(points), -1)
    tree = Tree(points, lattice)
    assignment[tree.claim(tree.fold(seeds), least, uses=1)] = np.arange(sites)[:, None]
    rest = random.permutation(np.flatnonzero(assignment < 0))
    tree = Tree(seeds, lattice)
    assignment[rest] = tree.claim(tree.fold(points[rest]), 1, uses=most - least)[:, 0]
    return np.argsort(assignment, kind="stable"), np.bincount(assignment, minlength=sites)
