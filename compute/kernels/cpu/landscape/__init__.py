"""The landscape's kernels on the CPU. See protocols/landscape.py."""

from __future__ import annotations

import numpy as np

from ...protocols.landscape import WALL, Stencil
from ...threads import in_ranges, ordered_map
from . import density, rows

SLAB_POINTS = 1 << 18  # a slab's table of links then stays in the cache


def count_visits(
    positions: np.ndarray, to_fractions: np.ndarray, wraps: np.ndarray, counts: np.ndarray
) -> None:
    density.count_visits(positions, to_fractions, np.array(wraps, np.bool_), counts)


def descend(values: np.ndarray, stencil: Stencil) -> tuple[np.ndarray, np.ndarray]:
    downhill, steps = np.empty(len(values), np.int32), np.empty(len(values), np.int32)
    width = int(stencil.shape[-1])
    in_ranges(
        lambda first, stop: rows.descend_rows(first, stop, values, *stencil, downhill, steps),
        len(values) // width,
        grain=50_000 // width,
    )
    return downhill, steps


def label(downhill: np.ndarray, steps: np.ndarray, minima: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels = np.empty(len(downhill), np.int32)
    rows.follow(downhill, steps, minima, labels)
    return labels, steps


def barriers(values: np.ndarray, basins: np.ndarray, cells: np.ndarray, stencil: Stencil) -> np.ndarray:
    count = len(values) // int(stencil.shape[-1])
    slabs = min(count, len(values) // SLAB_POINTS + 1, 16)
    forward = stencil.offsets[: len(stencil.offsets) // 2]

    def search(slab: int) -> np.ndarray:
        span, room = (count * slab // slabs, count * (slab + 1) // slabs), 1 << 12
        while True:
            table = np.full((room, 5), WALL, np.int32)
            found = rows.search_rows(
                *span, values, basins, cells, stencil.shape, stencil.units, forward, table
            )
            if found >= 0:
                return table[:found].copy()
            room *= 8 if room < 1 << 18 else 2

    return np.concatenate(list(ordered_map(search, range(slabs))))
