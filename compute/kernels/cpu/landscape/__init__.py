"""The landscape's kernels on the CPU. See protocols/landscape.py."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from ....memory import empty_on_huge_pages
from ...protocols.landscape import WALL, Stencil
from ...threads import in_ranges, ordered_map, thread_count
from . import density, labels, rows

SLAB_POINTS = 1 << 16  # fewer are not worth a thread
SLAB_LINKS = 1 << 11  # a slab's table then stays in the cache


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
    downhill, steps = (empty_on_huge_pages(len(values), np.int32) for _ in range(2))
    width, (distances, shifts, drops) = int(stencil.shape[-1]), _neighbours(stencil.offsets, stencil)
    # Across a periodic axis of one point, a point is its own neighbour, and that is no way down.
    drops[distances == 0] = np.inf
    tables = stencil.shape, (distances, distances << 32 | shifts.view(np.uint32), drops), stencil.weights
    in_ranges(
        lambda first, stop: rows.descend_rows(first, stop, values, *tables, downhill, steps),
        len(values) // width,
        grain=SLAB_POINTS // width,
    )
    return downhill, steps


def label(downhill: np.ndarray, steps: np.ndarray, minima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    basins = empty_on_huge_pages(len(downhill), np.int32)

    def shorten(start: int, stop: int) -> np.ndarray:
        exits = np.empty(stop - start, np.int32)
        return exits[: labels.shorten(start, stop, minima, downhill, basins, steps, exits)]

    # Both passes must get the same ranges, or two threads could write one point.
    labels.follow_exits(np.concatenate(in_ranges(shorten, len(basins), SLAB_POINTS)), basins, steps)
    in_ranges(lambda start, stop: labels.follow(start, stop, basins, steps), len(basins), SLAB_POINTS)
    return basins, steps


def barriers(values: np.ndarray, basins: np.ndarray, cells: np.ndarray, stencil: Stencil) -> np.ndarray:
    count = len(values) // int(stencil.shape[-1])
    # As many links as white noise has: a table too small costs a second search.
    expected = 14 * int(basins[::251].max(initial=0))
    wanted = max(2 * thread_count(), min(expected // SLAB_LINKS, 32))
    slabs = min(count, len(values) // SLAB_POINTS + 1, wanted)
    nearest = stencil.offsets[np.argsort(np.abs(stencil.offsets).sum(axis=1), kind="stable")]
    faces = (1 << 2 * len(stencil.shape)) - 1  # a bit for each of a group's first offsets
    groups = [
        (*_neighbours(offsets, stencil), _beside(offsets, stencil), faces)
        for offsets in np.array_split(nearest, len(stencil.offsets) // rows.MOST_OFFSETS + 1)
    ]

    def search(job: tuple[int, tuple[Any, ...]]) -> np.ndarray:
        slab, group = job
        span = (count * slab // slabs, count * (slab + 1) // slabs)
        room = 1 << ((3 * expected // 2 + len(values) // 256) // slabs + 511).bit_length()
        while True:
            table = np.full((room, 5), WALL, np.int32)
            found = rows.search_rows(*span, (values, basins, cells), stencil.shape, group, table)
            if found >= 0:
                return table[:found].copy()
            room *= 4

    return np.concatenate(list(ordered_map(search, product(range(slabs), groups))))


def _neighbours(offsets: np.ndarray, stencil: Stencil) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, shifts and drops of rows.py, for each place and offset.

    A neighbour beyond an open end is the point itself.
    """
    shape = stencil.shape
    index = np.array(list(product(*((0, min(1, count - 1), count - 1) for count in shape))))[:, None]
    crossed, wrapped = np.divmod(index + offsets, shape)
    exists = ~((crossed != 0) & (stencil.units == 0)).any(axis=2)
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    distances, shifts = (wrapped - index) @ strides * exists, crossed @ stencil.units * exists
    wins_ties = (distances < 0) | ((distances == 0) & (shifts != 0))
    return distances, shifts.astype(np.int32), np.where(wins_ties, np.nextafter(0, -1), 0.0)


def _beside(offsets: np.ndarray, stencil: Stencil) -> np.ndarray:
    """For each offset, a bit for itself and for every other that leads to a neighbour of its point."""
    if ((stencil.shape == 1) & (stencil.units != 0)).any():  # a point is its own neighbour, and none is lower
        return rows.BITS[: len(offsets)].copy()
    digits = 5 ** np.arange(offsets.shape[1])  # a difference of two offsets has five values on each axis
    codes = offsets @ digits
    return np.isin(codes[:, None] - codes, [0, *stencil.offsets @ digits]) @ rows.BITS[: len(offsets)]
