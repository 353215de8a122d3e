"""Steps 2 and 3 of the temporary relaxation of the smallest capacity (Frey et al., section 3.3).

They run on the host for every back end, as in the paper: few sites take part, and each depends on the last.
"""

import numpy as np

from ...protocols.representatives import FREE
from ..jit import helper, kernel
from .exchange import close_holes
from .heap import heapify, pop


@helper
def _squared(offsets: np.ndarray, slot: int, gap: np.ndarray, centres: np.ndarray, site: int) -> float:
    total = 0.0
    for k in range(3):
        total += (offsets[k, slot] - gap[k] - centres[site, k]) ** 2
    return total


@helper
def _hand_over(
    offsets: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    centres: np.ndarray,
    slot: int,
    giver: int,
    taker: int,
    gap: np.ndarray,
) -> None:
    """Move one point, and both sites with it. It leaves a hole."""
    free = starts[taker] + sizes[taker]
    members[free], members[slot] = members[slot], FREE
    sizes[giver] -= 1
    sizes[taker] += 1
    for k in range(3):
        offsets[k, free] = offsets[k, slot] - gap[k]
        centres[giver, k] -= (offsets[k, slot] - centres[giver, k]) / sizes[giver]
        centres[taker, k] += (offsets[k, free] - centres[taker, k]) / sizes[taker]


@kernel
def release(
    offsets: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    centres: np.ndarray,
    bad: np.ndarray,
    others: np.ndarray,
    gaps: np.ndarray,
) -> None:
    """Each bad site gives its points, farthest first, to the closest of its `others` with a free slot."""
    here = np.zeros(3)
    for row in range(len(bad)):
        site, given = bad[row], True
        keys, items = np.empty(sizes[site], np.float32), np.empty(sizes[site], np.int64)
        while given:
            given, count = False, np.int64(sizes[site])
            for i in range(count):
                keys[i], items[i] = _squared(offsets, starts[site] + i, here, centres, site), starts[site] + i
            heapify(keys, items, np.int64(0), count)
            for left in range(count, 1, -1):
                slot = pop(keys, items, np.int64(0), left)
                best, least = -1, _squared(offsets, slot, here, centres, site)
                for column in range(others.shape[1]):
                    other = others[row, column]
                    if other != site and starts[other] + sizes[other] < starts[other + 1]:
                        distance = _squared(offsets, slot, gaps[row, column], centres, other)
                        if distance < least:
                            best, least = column, distance
                if best >= 0:
                    taker, given = others[row, best], True
                    _hand_over(offsets, members, starts, sizes, centres, slot, site, taker, gaps[row, best])
            close_holes(offsets, members, starts[site], count)


@kernel
def refill(
    offsets: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    centres: np.ndarray,
    needy: np.ndarray,
    others: np.ndarray,
    gaps: np.ndarray,
    least: int,
) -> None:
    """Each needy site takes the closest points that its `others`, in their order, can spare.

    Here the `gaps` lead from the others to the needy site: always from the giver to the taker.
    """
    for row in range(len(needy)):
        site = needy[row]
        for column in range(others.shape[1]):
            other, gap = others[row, column], gaps[row, column]
            count = np.int64(sizes[other])
            spare = min(least - sizes[site], count - least)
            if spare <= 0:
                continue
            keys, items = np.empty(count, np.float32), np.empty(count, np.int64)
            for i in range(count):
                keys[i], items[i] = (
                    -_squared(offsets, starts[other] + i, gap, centres, site),
                    starts[other] + i,
                )
            heapify(keys, items, np.int64(0), count)
            for left in range(count, count - spare, -1):
                slot = pop(keys, items, np.int64(0), left)
                _hand_over(offsets, members, starts, sizes, centres, slot, other, site, gap)
            close_holes(offsets, members, starts[other], count)
