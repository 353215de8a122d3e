"""Coordination numbers."""

from __future__ import annotations

import numpy as np
from numba import njit

from ....model import Cell
from ....model.cell import inverses
from ...threads import in_ranges, ordered_map
from ..neighbours import pairs_within

# Trying a pair takes about a nanosecond. A cell list costs about this many per frame, and this many per atom.
LIST_PER_FRAME, LIST_PER_ATOM = 400_000, 400


def coordination(
    positions: np.ndarray, cells: np.ndarray | None, centres: np.ndarray, partners: np.ndarray, radius: float
) -> np.ndarray:
    cells = np.zeros((len(positions), 3, 3)) if cells is None else np.ascontiguousarray(cells)
    pairs = len(centres) * len(partners)
    if pairs > LIST_PER_FRAME + LIST_PER_ATOM * (len(centres) + len(partners)):
        return _by_cell_list(positions, cells, centres, partners, radius)
    counts = np.empty((len(positions), len(centres)), np.int32)
    inverse = inverses(cells) if cells.any() else cells

    def count(low: int, high: int) -> None:
        part = slice(low, high)
        _try_every_pair(
            positions[part], cells[part], inverse[part], centres, partners, float(radius), counts[part]
        )

    in_ranges(count, len(positions), LIST_PER_FRAME // max(pairs, 1))
    counts -= np.isin(centres, partners)
    return counts


def _by_cell_list(
    positions: np.ndarray, cells: np.ndarray, centres: np.ndarray, partners: np.ndarray, radius: float
) -> np.ndarray:
    kinds = np.zeros(positions.shape[1], np.int32)  # 1 for a centre, 2 for a partner, 3 for both
    kinds[centres] += 1
    kinds[partners] += 2
    sees = np.outer(np.arange(4) & 1, np.arange(4) & 2) > 0
    table = radius * (sees | sees.T)

    def count(frame: int) -> np.ndarray:
        cell = Cell(cells[frame], periodic=cells[frame].any(axis=1))
        pairs, _ = pairs_within(positions[frame], cell, table, kinds)
        return np.bincount(pairs[kinds[pairs[:, ::-1]] >= 2], minlength=len(kinds))[centres]

    return np.array(list(ordered_map(count, range(len(positions)))), np.int32)


@njit(nogil=True, cache=True, fastmath={"contract"})
def _try_every_pair(
    positions: np.ndarray,
    cells: np.ndarray,
    inverse: np.ndarray,
    centres: np.ndarray,
    partners: np.ndarray,
    radius: float,
    counts: np.ndarray,
) -> None:
    """An atom that is its own partner counts itself."""
    xs, ys, zs = np.empty(len(partners)), np.empty(len(partners)), np.empty(len(partners))
    reach = np.empty(3, np.int64)
    for frame in range(len(positions)):
        at, h, g = positions[frame], cells[frame], inverse[frame]
        for k in range(len(partners)):
            xs[k], ys[k], zs[k] = at[partners[k], 0], at[partners[k], 1], at[partners[k], 2]
        for axis in range(
            3
        ):  # images beyond the rounded one: none, unless the cell is thinner than two radii
            reach[axis] = int(radius * np.sqrt(g[0, axis] ** 2 + g[1, axis] ** 2 + g[2, axis] ** 2) + 0.5)
        for column in range(len(centres)):
            cx, cy, cz = at[centres[column], 0], at[centres[column], 1], at[centres[column], 2]
            found = 0
            for da in range(-reach[0], reach[0] + 1):
                for db in range(-reach[1], reach[1] + 1):
                    for dc in range(-reach[2], reach[2] + 1):
                        for k in range(len(xs)):
                            x, y, z = xs[k] - cx, ys[k] - cy, zs[k] - cz
                            a = np.rint(x * g[0, 0] + y * g[1, 0] + z * g[2, 0]) + da
                            b = np.rint(x * g[0, 1] + y * g[1, 1] + z * g[2, 1]) + db
                            c = np.rint(x * g[0, 2] + y * g[1, 2] + z * g[2, 2]) + dc
                            x -= a * h[0, 0] + b * h[1, 0] + c * h[2, 0]
                            y -= a * h[0, 1] + b * h[1, 1] + c * h[2, 1]
                            z -= a * h[0, 2] + b * h[1, 2] + c * h[2, 2]
                            found += x * x + y * y + z * z < radius * radius
            counts[frame, column] = found
