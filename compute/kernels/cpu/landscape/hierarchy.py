"""The steps that are sequential by nature, and work on basins and links, not on points.

Every back end uses these.
"""

import numpy as np

from ...protocols.landscape import BASIN_A, BASIN_B, SHIFT
from ..jit import kernel
from ..lanes import LANES, as_bits, load, sixteen
from .rows import scramble


@kernel
def own_ends(downhill: np.ndarray, start: int, found: np.ndarray) -> int:
    """Put in `found` those of so many points from `start` on that lead nowhere else, and return their number."""
    count, stop = 0, start + len(found)
    for first in range(start, stop, LANES):
        if first + LANES > stop or as_bits(load(downhill, first, sixteen()) == sixteen() + first):
            for point in range(first, min(first + LANES, stop)):
                found[count] = point
                count += downhill[point] == point
    return count


@kernel
def flood(
    links: np.ndarray, death: np.ndarray, across: np.ndarray, across_shift: np.ndarray, loops: np.ndarray
) -> None:
    """Raise the level through the sorted links. Where two lakes meet, the one with the higher bottom dies.

    Basins are numbered from the lowest up. For each that dies, fills in the link at which it does, the basin
    on the far side, and that basin's cell. `loops` gets, for a link within one lake, the shift round the loop
    that it closes.
    """
    count = len(death)
    lake, cell = np.empty(count, np.int32), np.empty(count, np.int32)  # cell: of `lake`, seen from the basin
    for basin in range(count):
        lake[basin], cell[basin] = basin, 0
        death[basin], across[basin], across_shift[basin] = -1, basin, 0
    for link in range(len(links)):
        a, b, shift = links[link, BASIN_A], links[link, BASIN_B], links[link, SHIFT]
        root_a, root_b, to_a, to_b = a, b, 0, 0
        while lake[root_a] != root_a:
            cell[root_a] += cell[lake[root_a]]
            lake[root_a] = lake[lake[root_a]]
            to_a += cell[root_a]
            root_a = lake[root_a]
        while lake[root_b] != root_b:
            cell[root_b] += cell[lake[root_b]]
            lake[root_b] = lake[lake[root_b]]
            to_b += cell[root_b]
            root_b = lake[root_b]
        between = shift + to_b - to_a
        loops[link] = between if root_a == root_b else 0
        if root_a > root_b:
            lake[root_a], cell[root_a] = root_b, between
            death[root_a], across[root_a], across_shift[root_a] = link, b, shift - to_a
        elif root_b > root_a:
            lake[root_b], cell[root_b] = root_a, -between
            death[root_b], across[root_b], across_shift[root_b] = link, a, -shift - to_b


@kernel
def first_links(
    links: np.ndarray, owner: np.ndarray, cell: np.ndarray, table: np.ndarray, found: np.ndarray
) -> int:
    """Put in `found` the first link for every pair of owners and shift, and return their number.

    `table` is (2ⁿ, 3) and filled with -1. Returns -1 if `found`, which is shorter, is too small.
    """
    mask, used = len(table) - 1, 0
    for link in range(len(links)):
        first, second = links[link, BASIN_A], links[link, BASIN_B]
        a, b, shift = owner[first], owner[second], links[link, SHIFT] + cell[second] - cell[first]
        if a < 0 or b < 0 or (a == b and shift == 0):
            continue
        if a > b or (a == b and shift < 0):
            a, b, shift = b, a, -shift
        slot = scramble(a, b, shift) & mask
        while table[slot, 0] >= 0 and not (
            table[slot, 0] == a and table[slot, 1] == b and table[slot, 2] == shift
        ):
            slot = (slot + 1) & mask
        if table[slot, 0] < 0:
            if used == len(found):
                return -1
            table[slot, 0], table[slot, 1], table[slot, 2] = a, b, shift
            found[used] = link
            used += 1
    return used


@kernel
def hang_tree(links: np.ndarray, death: np.ndarray, upward: np.ndarray, order: np.ndarray) -> None:
    """Root the tree of the links at which basins die, by plucking leaves.

    Fills in each basin's link toward the root, and an order in which every basin comes before its parent.
    """
    count = len(death)
    degree = np.empty(count, np.int32)
    for basin in range(count):
        degree[basin], upward[basin], order[basin] = 0, 0, count
    for link in death:
        if link >= 0:
            for column in (BASIN_A, BASIN_B):
                degree[links[link, column]] += 1
                upward[links[link, column]] ^= link  # once one link is left, this is that link
    plucked = 0
    for start in range(count):
        leaf = start
        while degree[leaf] == 1:
            link = upward[leaf]
            degree[leaf], order[leaf] = 0, plucked
            plucked += 1
            leaf = links[link, BASIN_A] + links[link, BASIN_B] - leaf
            degree[leaf] -= 1
            upward[leaf] ^= link
