"""From each point's next step to the basin in which its descent ends.

While points are labelled, `basins` holds -2 - q for one that is only known to lead to point q.
"""

import numpy as np
from numpy import uint64

from ...protocols.landscape import WALL
from ..jit import inlined, kernel


@kernel
def shorten(
    start: int,
    stop: int,
    minima: np.ndarray,
    downhill: np.ndarray,
    basins: np.ndarray,
    shifts: np.ndarray,
    exits: np.ndarray,
) -> int:
    """From the last point back, let each lead on to where its next one leads. No other points are touched.

    Puts in `exits` the points whose next lies outside the range, and returns their number.
    """
    for basin in range(len(minima)):
        if start <= minima[basin] < stop:
            basins[minima[basin]] = basin
    count = 0
    for i in range(stop - start):
        point = uint64(stop - 1 - i)
        onward = uint64(downhill[point])
        if onward - point - uint64(1) < uint64(i):
            basins[point] = basins[onward]
            shifts[point] += shifts[onward]
        elif onward != point:
            basins[point] = -2 - downhill[point]  # which leaves WALL as it is
            if onward - uint64(start) >= uint64(stop - start) and downhill[point] != WALL:
                exits[count] = point
                count += 1
    return count


@kernel
def follow_exits(exits: np.ndarray, basins: np.ndarray, shifts: np.ndarray) -> None:
    """After this, what a range reads of the others is final, so all can be followed at once."""
    for start in exits:
        _follow(uint64(start), basins, shifts)


@kernel
def follow(start: int, stop: int, basins: np.ndarray, shifts: np.ndarray) -> None:
    for point in range(uint64(start), uint64(stop)):
        _follow(point, basins, shifts)


@inlined
def _follow(start: uint64, basins: np.ndarray, shifts: np.ndarray) -> None:
    """Follow a way to its end, and turn each step's shift into the sum over the whole way down."""
    if basins[start] >= WALL:
        return
    point, total = uint64(-2 - basins[start]), shifts[start]
    if basins[point] >= WALL:
        basins[start], shifts[start] = basins[point], total + shifts[point]
        return
    while basins[point] < WALL:
        total += shifts[point]
        point = uint64(-2 - basins[point])
    basin, total, point = basins[point], total + shifts[point], start
    while basins[point] < WALL:
        onward, basins[point] = uint64(-2 - basins[point]), basin
        shifts[point], total = total, total - shifts[point]
        point = onward
