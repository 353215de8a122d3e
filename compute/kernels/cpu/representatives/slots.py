"""Loops over each site's own points. Each takes the sites from `first` up to `last`."""

import numpy as np

from ...protocols.representatives import NOISE
from ..intrinsics import larger
from ..jit import helper, kernel
from .compiling import shortest, vector_helper


@kernel
def gather(
    offsets: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    points: np.ndarray,
    anchors: np.ndarray,
    first: int,
    last: int,
) -> None:
    for site in range(first, last):
        x, y, z = anchors[site, 0], anchors[site, 1], anchors[site, 2]
        for slot in range(np.uint64(starts[site]), np.uint64(starts[site] + sizes[site])):
            point = np.uint64(members[slot])
            offsets[0, slot] = points[point, 0] - x
            offsets[1, slot] = points[point, 1] - y
            offsets[2, slot] = points[point, 2] - z


@vector_helper
def _total(offsets: np.ndarray, axis: int, begin: int, end: int) -> float:
    total = 0.0
    for slot in range(begin, end):
        total += offsets[axis, slot]
    return total


@vector_helper
def _move(offsets: np.ndarray, axis: int, begin: int, end: int, by: float) -> None:
    for slot in range(begin, end):
        offsets[axis, slot] -= by


@vector_helper
def _spread(offsets: np.ndarray, begin: int, end: int) -> tuple[np.float32, np.float32]:
    """The largest squared offset, and the sum of them all."""
    largest = total = np.float32(0)
    for slot in range(begin, end):
        x, y, z = offsets[0, slot], offsets[1, slot], offsets[2, slot]
        squared = x * x + y * y + z * z
        largest = larger(largest, squared)
        total += squared
    return largest, total


@helper
def _reimage(offsets: np.ndarray, begin: int, end: int, lattice: np.ndarray, safe: float) -> bool:
    """Take the nearest image of every offset. Returns whether any changed."""
    changed = False
    for slot in range(begin, end):
        x, y, z = np.float64(offsets[0, slot]), np.float64(offsets[1, slot]), np.float64(offsets[2, slot])
        before = x * x + y * y + z * z
        if before > safe:
            x, y, z = shortest(x, y, z, lattice)
            if x * x + y * y + z * z < before * (1 - NOISE):
                offsets[0, slot], offsets[1, slot], offsets[2, slot] = x, y, z
                changed = True
    return changed


@kernel
def recentre(
    offsets: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    lattice: np.ndarray,
    safe: float,
    fresh: bool,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Fill each row of `out` with how far the anchor moved, the radius, and the sum of squared offsets."""
    for site in range(first, last):
        begin, end = np.uint64(starts[site]), np.uint64(starts[site] + sizes[site])
        if fresh:
            _reimage(offsets, begin, end, lattice, safe)
        while True:  # each new image lowers the sum of squares, so this ends
            for axis in range(3):
                mean = np.float32(_total(offsets, np.uint64(axis), begin, end) / sizes[site])
                _move(offsets, np.uint64(axis), begin, end, mean)
                out[site, axis] += mean
            largest, total = _spread(offsets, begin, end)
            if largest <= safe or not _reimage(offsets, begin, end, lattice, safe):
                break
        out[site, 3], out[site, 4] = np.sqrt(largest), total


@kernel
def outliers(
    offsets: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    sites: np.ndarray,
    limits: np.ndarray,
    out: np.ndarray,
) -> int:
    """List the slots of `sites` that lie beyond their limit, and return how many there are."""
    count = 0
    for row in range(len(sites)):
        site, limit = sites[row], limits[row] ** 2
        for slot in range(np.uint64(starts[site]), np.uint64(starts[site] + sizes[site])):
            x, y, z = offsets[0, slot], offsets[1, slot], offsets[2, slot]
            if x * x + y * y + z * z > limit:
                out[count] = slot
                count += 1
    return count
