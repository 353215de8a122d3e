"""The landscape's kernels on the CPU. See protocols/landscape.py."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...protocols.landscape import WALL, Stencil
from ...threads import in_ranges, ordered_map
from . import density, rows

SLAB_POINTS = 1 << 16  # a slab's table of links then stays in the cache


def locate(
    positions: np.ndarray,
    to_fractions: np.ndarray,
    wraps: np.ndarray,
    shape: np.ndarray,
    bits: int,
    codes: np.ndarray,
) -> None:
    density.locate(positions, to_fractions, np.array(wraps, np.bool_), np.array(shape, np.int64), bits, codes)


def descend(values: np.ndarray, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
    downhill, steps = np.empty(len(values), np.int32), np.empty(len(values), np.int32)
    width, (distances, shifts, drops) = int(stencil.shape[-1]), _neighbours(stencil.offsets, stencil)
    # Across a periodic axis of one point, a point is its own neighbour, and that is no way down.
    drops[distances == 0] = np.inf
    ways = distances << 32 | shifts.view(np.uint32)
    tables = stencil.shape, distances, ways, drops, np.resize(stencil.weights, distances.shape[1])
    in_ranges(
        lambda first, stop: rows.descend_rows(first, stop, values, *tables, downhill, steps),
        len(values) // width,
        grain=SLAB_POINTS // width,
    )
    return downhill, steps


def label(downhill: np.ndarray, steps: np.ndarray, minima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels = np.empty_like(downhill)
    labels[minima] = np.arange(len(minima))
    in_ranges(
        lambda start, stop: rows.shorten(start, stop, downhill, labels, steps), len(labels), grain=SLAB_POINTS
    )
    rows.follow(labels, steps)
    return labels, steps


def barriers(values: np.ndarray, basins: np.ndarray, cells: np.ndarray, stencil: Stencil) -> np.ndarray:
    count = len(values) // int(stencil.shape[-1])
    slabs = min(count, len(values) // SLAB_POINTS + 1, 32)
    nearest = stencil.offsets[np.argsort(np.abs(stencil.offsets).sum(axis=1), kind="stable")]
    groups = [
        (*_neighbours(offsets, stencil), _beside(offsets, stencil))
        for offsets in np.array_split(nearest, len(stencil.offsets) // rows.MOST_OFFSETS + 1)
    ]
    expected = 14 * int(basins.max()) // slabs  # as white noise has: a table too small costs a second search

    def search(job: tuple[int, tuple[np.ndarray, ...]]) -> np.ndarray:
        slab, group = job
        span = (count * slab // slabs, count * (slab + 1) // slabs)
        room = 1 << (3 * expected // 2 + 511).bit_length()
        while True:
            table = np.full((room, 5), WALL, np.int32)
            found = rows.search_rows(*span, values, basins, cells, stencil.shape, *group, table)
            if found >= 0:
                return table[:found].copy()
            room *= 4

    return np.concatenate(list(ordered_map(search, product(range(slabs), groups))))


def _neighbours(offsets: np.ndarray, stencil: Stencil) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, shifts and drops of rows.py, for each place and offset.

    A neighbour beyond an open end is the point itself, and so are those that fill the offsets up to whole passes.
    """
    shape = stencil.shape
    offsets = np.pad(offsets, ((0, -len(offsets) % rows.AT_ONCE), (0, 0)))
    index = np.array(list(product(*((0, min(1, count - 1), count - 1) for count in shape))))[:, None]
    crossed, wrapped = np.divmod(index + offsets, shape)
    exists = ~((crossed != 0) & (stencil.units == 0)).any(axis=2)
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    distances, shifts = (wrapped - index) @ strides * exists, crossed @ stencil.units * exists
    wins_ties = (distances < 0) | ((distances == 0) & (shifts != 0))
    return distances, shifts.astype(np.int32), np.where(wins_ties, np.nextafter(0, -1), 0.0)


def _beside(offsets: np.ndarray, stencil: Stencil) -> np.ndarray:
    """For any choice among each seven offsets, a bit for every offset that leads to a neighbour of their points."""
    if ((stencil.shape == 1) & (stencil.units != 0)).any():  # a point is its own neighbour, and none is lower
        return np.zeros((rows.MOST_OFFSETS // rows.AT_ONCE, 1 << rows.AT_ONCE), np.int64)
    digits = 5 ** np.arange(offsets.shape[1])  # a difference of two offsets has five values on each axis
    codes = offsets @ digits
    each = np.isin(codes[:, None] - codes, stencil.offsets @ digits) @ rows.BITS[: len(offsets)]
    each = np.pad(each, (0, rows.MOST_OFFSETS - len(each))).reshape(-1, 1, rows.AT_ONCE)
    is_chosen = np.arange(1 << rows.AT_ONCE)[:, None] >> np.arange(rows.AT_ONCE) & 1
    return np.bitwise_or.reduce(each * is_chosen, axis=2)
