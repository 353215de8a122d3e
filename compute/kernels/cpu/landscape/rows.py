"""Descent and the barrier search on a grid.

Along each axis a point is the first, an inner one or the last, which makes 3ᴰ *places*. All points of one place have
their neighbours at the same `distances` in memory, across the same `shifts`, and a neighbour is lower
if the drop to it exceeds its entry in `drops`. A *stretch* of rows that share a place is
treated as one long row, sixteen points at a time, and the ends of its rows are then done one by one.
Indices in brackets are unsigned where it matters: a signed one may count from the end, which costs a test.
"""

from typing import Any

import numpy as np
from numpy import int32, uint64

from ...protocols.landscape import BASIN_A, BASIN_B, POINT_A, POINT_B, SHIFT, WALL
from ..intrinsics import trailing_zeros, use_widest_vectors
from ..jit import helper, inlined, kernel
from ..lanes import LANES, ONE, as_bits, in_any, load, sixteen, spread, store, where

MOST_OFFSETS = 31  # that one barrier search can take, with a bit each
BITS = (1 << np.arange(MOST_OFFSETS)).astype(np.int32)
STRETCH = 1024  # points, so that the ends of its rows are still in the fastest cache


@inlined
def _stretch(row: int, stop_row: int, shape: np.ndarray) -> tuple[int, int]:
    """The place of a row's inner points, and the row at which the stretch that starts with it stops."""
    place, worth, rest, rows = 1, 3, row, 1
    for axis in range(len(shape) - 2, -1, -1):
        rest, index = rest // shape[axis], rest % shape[axis]
        side = 0 if index == 0 else 2 if index == shape[axis] - 1 else 1
        if worth == 3 and side == 1:
            rows = min(shape[axis] - 1 - index, max(STRETCH // shape[-1], 1))
        place, worth = place + side * worth, 3 * worth
    return place, min(row + rows, stop_row)


@inlined
def _stride(points: int, width: int) -> int:
    """From the first point of a row to the next that is done alone: the last, unless lanes do not fit."""
    return width - 1 if width > 2 and points >= LANES + 2 else 1


@inlined
def _side(x: int, width: int) -> int:
    return -1 if x == 0 else 1 if x == width - 1 else 0


@kernel
def descend_rows(
    first_row: int,
    stop_row: int,
    values: np.ndarray,
    shape: np.ndarray,
    around: Any,
    weights: np.ndarray,
    downhill: np.ndarray,
    steps: np.ndarray,
) -> None:
    use_widest_vectors()
    width, row = shape[-1], first_row
    while row < stop_row:
        place, next_row = _stretch(row, stop_row, shape)
        start, stop = row * width, next_row * width
        stride = _stride(stop - start, width)
        for at in range(start + 1, stop - 1 if stride > 1 else 0, LANES):
            _descend(min(at, stop - 1 - LANES), sixteen(), place, values, around, weights, downhill, steps)
        for first in range(start, stop, width):
            for x in range(0, width, stride):
                _descend(first + x, ONE, place + _side(x, width), values, around, weights, downhill, steps)
        row = next_row


@inlined
def _descend(
    point: int,
    lanes: Any,
    place: int,
    values: np.ndarray,
    around: Any,
    weights: np.ndarray,
    downhill: np.ndarray,
    steps: np.ndarray,
) -> None:
    distances, ways, drops = around  # a way is a distance and a shift in one number
    own, its, count = load(values, point, lanes), uint64(place), len(weights)
    best, way = spread(0.0, lanes), spread(np.int64(0), lanes)
    for k in range(uint64(count)):
        slope = (own - load(values, point + distances[its, k], lanes)) * weights[k]
        is_steeper = slope > best
        best, way = where(is_steeper, slope, best), where(is_steeper, ways[its, k], way)
    is_level, is_wall = (best == 0) & (own < np.inf), own == np.inf
    for back in range(count if as_bits(is_level) else 0):  # backwards, so that the first offset wins
        k = uint64(count - 1 - back)
        is_lower = own - load(values, point + distances[its, k], lanes) > drops[its, k]
        way = where(is_level & is_lower, ways[its, k], way)
    store(downhill, point, where(is_wall, WALL, (way >> 32) + lanes + point))
    store(steps, point, where(is_wall, 0, way))


@helper
def scramble(a: Any, b: Any, shift: int) -> int:
    """A hash of a link, from 0 to 2³¹."""
    mixed = (a * 0x1E3779B97F4A7C15) ^ (b * 0x42B2AE3D27D4EB4F) ^ (shift * 0x165667B19E3779F9)
    return (((mixed ^ (mixed >> 29)) * 0x3F58476D1CE4E5B9) >> 32) & 0x7FFFFFFF


@kernel
def search_rows(
    first_row: int, stop_row: int, grids: Any, shape: np.ndarray, around: Any, table: np.ndarray
) -> int:
    """Gather at the top of `table` the lowest edges that lead down from these rows, and return their number.

    `grids` are the values, the basins and the cells. The table comes filled with WALL, and its length is a power of
    two. Returns -1 if it is too small.
    """
    use_widest_vectors()
    width, row, used, (distances, shifts, _, _, _) = shape[-1], first_row, 0, around
    edges = np.empty(max(width, STRETCH) + LANES, np.int32)
    while row < stop_row:
        place, next_row = _stretch(row, stop_row, shape)
        start, count = row * width, (next_row - row) * width
        stride = _stride(count, width)
        for at in range(1, count - 1 if stride > 1 else 0, LANES):
            i = min(at, count - 1 - LANES)
            store(edges, i, _edges(start + i, sixteen(), place, grids, around))
        for first in range(0, count, width):
            for x in range(0, width, stride):
                edges[first + x] = _edges(start + first + x, ONE, place + _side(x, width), grids, around)
        for at in range(0, count, LANES):
            left = as_bits(load(edges, at, sixteen()) != 0) & (1 << min(count - at, LANES)) - 1
            while left:
                i, left = uint64(at + trailing_zeros(left)), left & left - 1
                its, bits = uint64(place + _side(np.uint32(i) % np.uint32(width), width)), np.int64(edges[i])
                while bits:
                    k, bits, high = uint64(trailing_zeros(bits)), bits & bits - 1, start + np.int64(i)
                    used += _enter(table, grids, high, high + distances[its, k], shifts[its, k])
                    if 3 * used > 2 * len(table):
                        return -1
        row = next_row
    return _gather(table)


@inlined
def _edges(point: int, lanes: Any, place: int, grids: Any, around: Any) -> Any:
    """A bit for each offset that leads down into another basin, unless that edge is surely not the lowest.

    It is not if a lower point of this basin also touches its far end. On a slope, the nearest neighbours rule out
    most of the others in this way, and those are not looked at. `nearest` has a bit for each of them, and `beside`,
    per offset, one for itself and for every other whose point touches its own.
    """
    (values, basins, cells), (distances, shifts, drops, beside, nearest), its = grids, around, uint64(place)
    own, basin, cell = load(values, point, lanes), load(basins, point, lanes), load(cells, point, lanes)
    edges = spread(int32(0), lanes)
    possible, asked = where(basin == WALL, edges, spread(int32((1 << len(beside)) - 1), lanes)), nearest
    for _ in range(2):
        while asked:
            k, asked = uint64(trailing_zeros(asked)), asked & asked - 1
            other = point + distances[its, k]
            is_lower = own - load(values, other, lanes) > drops[its, k]
            is_own = (load(basins, other, lanes) == basin) & (
                load(cells, other, lanes) + shifts[its, k] == cell
            )
            edges = where(is_lower, edges | BITS[k], edges)
            possible = where(is_lower & is_own, possible & ~beside[k], possible)
        asked = in_any(possible) & ~nearest
    return edges & possible


@inlined
def _enter(table: np.ndarray, grids: Any, high: int, low: int, shift: int) -> bool:
    """Keep an edge if it is the lowest so far between its basins. Returns whether it is their first."""
    (values, basins, cells), top, foot, mask = grids, uint64(high), uint64(low), len(table) - 1
    a, b, shift = basins[top], basins[foot], shift + cells[foot] - cells[top]
    marked = low  # inverted where the key has the basins the other way round
    if (a > b) | ((a == b) & (shift < 0)):
        a, b, shift, marked = b, a, -shift, ~low
    slot = uint64(scramble(a, b, shift) & mask)
    while table[slot, BASIN_A] != WALL and not (
        table[slot, BASIN_A] == a and table[slot, BASIN_B] == b and table[slot, SHIFT] == shift
    ):
        slot = uint64(slot + uint64(1)) & uint64(mask)
    is_first = table[slot, BASIN_A] == WALL
    if is_first:
        table[slot, BASIN_A], table[slot, BASIN_B], table[slot, SHIFT] = a, b, shift
    else:
        rival, its_low = table[slot, POINT_A], max(table[slot, POINT_B], ~table[slot, POINT_B])
        later = (high > rival) | ((high == rival) & (low >= its_low))
        if (values[top] > values[uint64(rival)]) | ((values[top] == values[uint64(rival)]) & later):
            return False
    table[slot, POINT_A], table[slot, POINT_B] = high, marked
    return is_first


@inlined
def _gather(table: np.ndarray) -> int:
    used = 0
    for entry in range(len(table)):
        a, b, shift, low = (
            table[entry, BASIN_A],
            table[entry, BASIN_B],
            table[entry, SHIFT],
            table[entry, POINT_B],
        )
        if a != WALL:
            if low < 0:
                a, b, shift, low = b, a, -shift, ~low
            table[used, POINT_A], table[used, POINT_B] = table[entry, POINT_A], low
            table[used, BASIN_A], table[used, BASIN_B], table[used, SHIFT] = a, b, shift
            used += 1
    return used
