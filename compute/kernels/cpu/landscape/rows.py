"""Descent, labelling and the barrier search on a grid.

Along each axis a point is the first, an inner one or the last, which makes 3ᴰ *places*. All points of one place have
their neighbours at the same `distances` in memory, across the same `shifts`, and a neighbour is lower
if the drop to it exceeds its entry in `drops`. A *stretch* of rows that share a place is
treated as one long row, with vector instructions, and the ends of its rows are then done again, one by one.
Indices are unsigned, since those cannot count from the end, which would rule out vector instructions.
"""

from typing import Any

import numpy as np
from numpy import int32, uint64

from ...protocols.landscape import BASIN_A, BASIN_B, POINT_A, POINT_B, SHIFT, WALL
from ..intrinsics import trailing_zeros, use_widest_vectors
from ..jit import helper, inlined, kernel

AT_ONCE = 7  # offsets in one pass over a stretch; more would not fit the registers
MOST_OFFSETS = 4 * AT_ONCE  # that one barrier search can take, with a bit each
BITS = 1 << np.arange(MOST_OFFSETS)
STRETCH = 1024  # points, so that what a pass reads stays in the fastest cache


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
def _seven(row: np.ndarray, at: int) -> tuple[Any, ...]:
    """As a tuple they stay in registers."""
    return row[at], row[at + 1], row[at + 2], row[at + 3], row[at + 4], row[at + 5], row[at + 6]


@kernel
def descend_rows(
    first_row: int,
    stop_row: int,
    values: np.ndarray,
    shape: np.ndarray,
    distances: np.ndarray,
    ways: np.ndarray,
    drops: np.ndarray,
    weights: np.ndarray,
    downhill: np.ndarray,
    steps: np.ndarray,
) -> None:
    use_widest_vectors()
    width, row = shape[-1], first_row
    # A way down is its distance and its shift in one number, or 0 if none is known.
    steepest, chosen = np.empty(max(width, STRETCH)), np.empty(max(width, STRETCH), np.int64)
    while row < stop_row:
        place, stop = _stretch(row, stop_row, shape)
        start, count = uint64(row * width), uint64((stop - row) * width)
        for i in range(count):
            steepest[i], chosen[i] = 0.0, 0
        for at in range(0, len(weights) if width > 2 else 0, AT_ONCE):
            away, weight, way = _seven(distances[place], at), _seven(weights, at), _seven(ways[place], at)
            for i in range(uint64(1), count - uint64(1)):
                best, taken = steepest[i], chosen[i]
                for k in range(AT_ONCE):
                    slope = _drop(values, start + i, away[k]) * weight[k]
                    best, taken = (slope if slope > best else best), (way[k] if slope > best else taken)
                steepest[i], chosen[i] = best, taken
        for first in range(0, count, width):
            for i, its in ((first, place - 1), (first + width - 1, place + (1 if width > 1 else -1))):
                chosen[i] = _steepest(
                    values, start + uint64(i), distances[its], drops[its], weights, ways[its]
                )
        unknown = 0
        for i in range(count):
            unknown += (chosen[i] == 0) & (values[start + i] < np.inf)
        for i in range(count if unknown else uint64(0)):
            if chosen[i] == 0 and values[start + i] < np.inf and 0 < np.int64(i) % width < width - 1:
                chosen[i] = _steepest(values, start + i, distances[place], drops[place], weights, ways[place])
        for i in range(count):
            point, is_wall = start + i, values[start + i] == np.inf
            downhill[point] = int32(WALL) if is_wall else int32(np.int64(point) + (chosen[i] >> 32))
            steps[point] = int32(0) if is_wall else int32(chosen[i])
        row = stop


@inlined
def _steepest(
    values: np.ndarray,
    point: Any,
    distances: np.ndarray,
    drops: np.ndarray,
    weights: np.ndarray,
    ways: np.ndarray,
) -> int:
    best, way = -1.0, 0
    for k in range(len(weights)):
        drop = _drop(values, point, distances[k])
        slope = drop * weights[k] if drop > drops[k] else -1.0
        best, way = (slope if slope > best else best), (ways[k] if slope > best else way)
    return way


# While points are labelled, `basins` holds -2 - q for one that is only known to lead to point q.


@kernel
def shorten(start: int, stop: int, downhill: np.ndarray, basins: np.ndarray, shifts: np.ndarray) -> None:
    """From the last point back, let each lead on to where its next one leads. No other points are touched.

    `basins` comes with the labels of the minima.
    """
    for i in range(stop - start):
        point = uint64(stop - 1 - i)
        onward = uint64(downhill[point])
        if onward - point - uint64(1) < uint64(i):
            basins[point] = basins[onward]
            shifts[point] += shifts[onward]
        elif onward != point:
            basins[point] = -2 - downhill[point]  # which leaves WALL as it is


@kernel
def follow(basins: np.ndarray, shifts: np.ndarray) -> None:
    """Follow every way to its end, and turn each step's shift into the sum over the whole way down."""
    for start in range(uint64(len(basins))):
        if basins[start] >= WALL:
            continue
        point, total = uint64(-2 - basins[start]), shifts[start]
        if basins[point] >= WALL:
            basins[start], shifts[start] = basins[point], total + shifts[point]
            continue
        while basins[point] < WALL:
            total += shifts[point]
            point = uint64(-2 - basins[point])
        basin, total, point = basins[point], total + shifts[point], start
        while basins[point] < WALL:
            onward, basins[point] = uint64(-2 - basins[point]), basin
            shifts[point], total = total, total - shifts[point]
            point = onward


@helper
def scramble(a: Any, b: Any, shift: int) -> int:
    """A hash of a link, from 0 to 2³¹."""
    mixed = (a * 0x1E3779B97F4A7C15) ^ (b * 0x42B2AE3D27D4EB4F) ^ (shift * 0x165667B19E3779F9)
    return (((mixed ^ (mixed >> 29)) * 0x3F58476D1CE4E5B9) >> 32) & 0x7FFFFFFF


@kernel
def search_rows(
    first_row: int,
    stop_row: int,
    values: np.ndarray,
    basins: np.ndarray,
    cells: np.ndarray,
    shape: np.ndarray,
    distances: np.ndarray,
    shifts: np.ndarray,
    drops: np.ndarray,
    beside: np.ndarray,
    table: np.ndarray,
) -> int:
    """Gather at the top of `table` the lowest edges that lead down from these rows, and return their number.

    For the nth seven offsets, `beside[n, bits]` has a bit for each offset whose point touches one of theirs.
    The table comes filled with WALL, and its length is a power of two. Returns -1 if it is too small.
    """
    use_widest_vectors()
    width, row, used = shape[-1], first_row, 0
    # Per point, a bit for each offset whose point is lower, and for each whose point lies in another basin.
    lower, foreign = np.empty(max(width, STRETCH), np.int64), np.empty(max(width, STRETCH), np.int32)
    listed = np.empty(max(width, STRETCH), np.uint32)
    while row < stop_row:
        place, stop = _stretch(row, stop_row, shape)
        start, count = uint64(row * width), uint64((stop - row) * width)
        for i in range(count):
            lower[i], foreign[i] = 0, 0
        for at in range(0, distances.shape[1] if width > 2 else 0, AT_ONCE):
            away, across, bit = _seven(distances[place], at), _seven(shifts[place], at), _seven(BITS, at)
            for i in range(uint64(1), count - uint64(1)):
                some = foreign[i]
                for k in range(AT_ONCE):
                    is_foreign = _is_foreign(basins, cells, start + i, away[k], across[k])
                    some = int32(some | (int32(bit[k]) if is_foreign else int32(0)))
                foreign[i] = some
        for at in range(0, distances.shape[1] if width > 2 else 0, AT_ONCE):
            away, least, bit = _seven(distances[place], at), _seven(drops[place], at), _seven(BITS, at)
            for i in range(uint64(1), count - uint64(1)):
                below = lower[i]
                for k in range(AT_ONCE):
                    below |= bit[k] if _drop(values, start + i, away[k]) > least[k] else 0
                lower[i] = below
        for first in range(0, count, width):
            for x in (0, width - 1):
                i, its, below, apart = uint64(first + x), uint64(place + (1 if x else -1)), 0, 0
                for k in range(uint64(distances.shape[1])):
                    is_foreign = _is_foreign(basins, cells, start + i, distances[its, k], shifts[its, k])
                    apart |= BITS[k] if is_foreign else 0
                for k in range(uint64(distances.shape[1] if apart else 0)):
                    below |= BITS[k] if _drop(values, start + i, distances[its, k]) > drops[its, k] else 0
                lower[i], foreign[i] = below, apart
        # The points that are left are listed twice over, with no branch for the processor to guess wrong.
        found = left = uint64(0)
        for i in range(count):
            listed[found] = i
            found += uint64(lower[i] & foreign[i] != 0)
        for entry in range(found):
            i = listed[entry]
            edges, inside = lower[i] & foreign[i], lower[i] & ~foreign[i]
            # An edge down into another basin cannot be the lowest if a lower point of this basin also
            # touches its far end.
            for n in range(MOST_OFFSETS // AT_ONCE):
                edges &= ~beside[n, uint64(inside >> n * AT_ONCE & (1 << AT_ONCE) - 1)]
            listed[left], lower[i] = i, edges
            left += uint64((edges != 0) & (values[start + i] < np.inf))
        for entry in range(left):
            high, x, edges = (
                np.int64(start + listed[entry]),
                listed[entry] % np.uint32(width),
                lower[listed[entry]],
            )
            its = place + (-1 if x == 0 else x == width - 1)
            while edges:
                k, edges = trailing_zeros(edges), edges & edges - 1
                used += _enter(table, values, basins, cells, high, high + distances[its, k], shifts[its, k])
                if 3 * used > 2 * len(table):
                    return -1
        row = stop
    return _gather(table)


@inlined
def _drop(values: np.ndarray, point: Any, distance: int) -> Any:
    return values[point] - values[point + uint64(distance)]


@inlined
def _is_foreign(basins: np.ndarray, cells: np.ndarray, point: Any, distance: int, shift: int) -> bool:
    other = point + uint64(distance)
    return (basins[point] != basins[other]) | (cells[point] != int32(cells[other] + shift))


@inlined
def _enter(
    table: np.ndarray,
    values: np.ndarray,
    basins: np.ndarray,
    cells: np.ndarray,
    high: int,
    low: int,
    shift: int,
) -> bool:
    """Keep an edge if it is the lowest so far between its basins. Returns whether it is their first."""
    a, b, shift, mask = basins[high], basins[low], shift + cells[low] - cells[high], len(table) - 1
    marked = low  # inverted where the key has the basins the other way round
    if a > b or (a == b and shift < 0):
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
        later = high > rival or (high == rival and low >= its_low)
        if values[high] > values[rival] or (values[high] == values[rival] and later):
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
