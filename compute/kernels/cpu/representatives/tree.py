"""Median splits, and nearest-neighbour searches in the tree they make.

SciPy's tree knows only rectangular periodic cells and cannot remove points, and both are needed here.
"""

import numpy as np

from ..jit import helper, inlined, kernel
from .compiling import shortest
from .heap import heapify, sink

BLOCK = 128
MOST_SAMPLED = 31  # points from which a pivot is chosen


@inlined
def _swap(points: np.ndarray, order: np.ndarray, i: int, j: int) -> None:
    a, b = np.uint64(i), np.uint64(j)
    order[a], order[b] = order[b], order[a]
    for k in range(3):
        points[a, k], points[b, k] = points[b, k], points[a, k]


@inlined
def _swap_in_blocks(
    points: np.ndarray, order: np.ndarray, axis: int, pivot: float, left: int, right: int, places: np.ndarray
) -> tuple[int, int]:
    """The swaps of Hoare's partition until its two ends nearly meet, and where they then are.

    Misplaced points are listed a block at a time, with no branch for the processor to guess wrong.
    """
    low = lows = high = highs = np.int64(0)  # the lists' next entries, and their ends
    while right - left > 8:
        size = min(BLOCK, (right - left) >> 1)
        if low == lows:
            low = lows = np.int64(0)
            for i in range(left, left + size):
                places[0, np.uint64(lows)] = i
                lows += points[np.uint64(i), axis] >= pivot
            left += size
        if high == highs:
            high = highs = np.int64(0)
            for i in range(size):
                places[1, np.uint64(highs)] = right - i
                highs += points[np.uint64(right - i), axis] <= pivot
            right -= size
        for _ in range(min(lows - low, highs - high)):
            _swap(points, order, places[0, np.uint64(low)], places[1, np.uint64(high)])
            low, high = low + 1, high + 1
    return places[0, low] if low < lows else left, places[1, high] if high < highs else right


@inlined
def _pivot(
    points: np.ndarray, axis: int, low: int, middle: int, high: int, dice: int, sample: np.ndarray
) -> tuple[float, int]:
    """A value that is likely to belong near `middle`, and the dice as they then lie."""
    size = high - low + 1
    count = min(MOST_SAMPLED, size >> 6 | 1)
    for held in range(count):
        dice = (dice * 1103515245 + 12345) & 0x7FFFFFFF  # lattices defeat any fixed choice
        value, at = points[np.uint64(low + (dice * size >> 31)), axis], held
        while at and sample[at - 1] > value:
            sample[at], at = sample[at - 1], at - 1
        sample[at] = value
    return sample[(middle - low) * count // size], dice


@kernel
def halve(points: np.ndarray, order: np.ndarray, cuts: np.ndarray, boxes: np.ndarray) -> None:
    """For each (start, middle, stop) in `cuts`, store the box around those points, then reorder them so that
    the ones before `middle` lie lower along the box's longest side."""
    places, sample = np.empty((2, BLOCK + 1), np.int64), np.empty(MOST_SAMPLED, np.float32)
    for node in range(len(cuts)):
        low, middle, high = cuts[node, 0], cuts[node, 1], cuts[node, 2] - 1
        x0 = x1 = points[low, 0]
        y0 = y1 = points[low, 1]
        z0 = z1 = points[low, 2]
        for i in range(np.uint64(low), np.uint64(high + 1)):
            x, y, z = points[i, 0], points[i, 1], points[i, 2]
            x0, y0, z0 = min(x0, x), min(y0, y), min(z0, z)
            x1, y1, z1 = max(x1, x), max(y1, y), max(z1, z)
        boxes[node, 0], boxes[node, 1], boxes[node, 2] = x0, y0, z0
        boxes[node, 3], boxes[node, 4], boxes[node, 5] = x1, y1, z1
        axis = np.uint64(0 if x1 - x0 >= max(y1 - y0, z1 - z0) else 1 if y1 - y0 >= z1 - z0 else 2)
        dice = low
        while low < middle <= high:
            pivot, dice = _pivot(points, axis, low, middle, high, dice, sample)
            left, right = _swap_in_blocks(points, order, axis, pivot, low, high, places)
            while left <= right:
                while points[np.uint64(left), axis] < pivot:
                    left += 1
                while points[np.uint64(right), axis] > pivot:
                    right -= 1
                if left <= right:
                    _swap(points, order, left, right)
                    left += 1
                    right -= 1
            if middle <= right:
                high = right
            else:
                low = left


@kernel
def search(
    points: np.ndarray,
    order: np.ndarray,
    boxes: np.ndarray,
    alive: np.ndarray,
    shifts: np.ndarray,
    lattice: np.ndarray,
    safe: float,
    uses: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
    image: np.ndarray,
    squared: np.ndarray,
) -> None:
    """Fill each row of `found` with the points nearest to a query, farthest first and the rest in no order.

    `image` is the row of `shifts` that was added to the query. Beyond the squared distance `safe`, a point
    counts only at its nearest image. If `uses` is not empty, each find costs the point one use, and a point
    with none left leaves the tree.
    """
    wanted, leaves, images = found.shape[1], len(boxes) // 2, len(shifts)
    keys, items = np.empty(wanted, np.float32), np.empty(wanted, np.int64)
    stack = np.empty(128, np.int64)
    for q in range(len(queries)):
        held, worst = 0, np.inf
        for s in range(images):
            x, y, z = queries[q, 0] + shifts[s, 0], queries[q, 1] + shifts[s, 1], queries[q, 2] + shifts[s, 2]
            stack[0], depth = 1, 1
            while depth:
                depth -= 1
                node = np.uint64(stack[depth])
                dx = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
                dy = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
                dz = max(boxes[node, 2] - z, z - boxes[node, 5], 0.0)
                if dx * dx + dy * dy + dz * dz >= worst or alive[node] == 0:
                    continue
                if stack[depth] < leaves:
                    child = 2 * stack[depth]
                    lean = 0.0
                    for k, value in enumerate((x, y, z)):
                        first = boxes[child, k] + boxes[child, k + 3]
                        second = boxes[child + 1, k] + boxes[child + 1, k + 3]
                        lean += (second - first) * (4 * value - first - second)
                    stack[depth], stack[depth + 1] = child + (lean <= 0), child + (lean > 0)
                    depth += 2
                    continue
                start = (stack[depth] - leaves) * len(points) // leaves
                for i in range(start, start + alive[node]):
                    at = np.uint64(i)
                    dx, dy, dz = points[at, 0] - x, points[at, 1] - y, points[at, 2] - z
                    distance = dx * dx + dy * dy + dz * dz
                    if distance >= worst:
                        continue
                    if distance >= 0.999 * safe:
                        dx, dy = points[at, 0] - queries[q, 0], points[at, 1] - queries[q, 1]
                        if not _is_nearest(dx, dy, points[at, 2] - queries[q, 2], shifts[s], lattice, safe):
                            continue
                    if held < wanted:
                        keys[held], items[held] = distance, i * images + s
                        held += 1
                        if held < wanted:
                            continue
                        heapify(keys, items, np.int64(0), wanted)
                    else:
                        sink(
                            keys,
                            items,
                            np.int64(0),
                            wanted,
                            np.int64(0),
                            np.float32(distance),
                            i * images + s,
                        )
                    worst = np.float64(keys[0])
        for j in range(held):
            found[q, j], image[q, j], squared[q, j] = order[items[j] // images], items[j] % images, keys[j]
        if len(uses):
            for j in range(held):
                uses[found[q, j]] -= 1
            for j in range(held):
                _drop_used(points, order, alive, uses, items[j] // images)


@helper
def _is_nearest(x: float, y: float, z: float, shift: np.ndarray, lattice: np.ndarray, safe: float) -> bool:
    """Whether the nearest image of (x, y, z) is the one at minus `shift`. Of two as near, only one is."""
    u, v, w = shortest(x, y, z, lattice)
    return (x - shift[0] - u) ** 2 + (y - shift[1] - v) ** 2 + (z - shift[2] - w) ** 2 < safe


@helper
def _drop_used(points: np.ndarray, order: np.ndarray, alive: np.ndarray, uses: np.ndarray, at: int) -> None:
    """Clear the used-up points out of the leaf that holds position `at`."""
    leaves = len(alive) // 2
    leaf = ((at + 1) * leaves - 1) // len(points)
    start = leaf * len(points) // leaves
    for i in range(start + alive[leaves + leaf] - 1, start - 1, -1):
        if uses[order[i]] == 0:
            last = start + alive[leaves + leaf] - 1
            order[i] = order[last]
            for k in range(3):
                points[i, k] = points[last, k]
            node = leaves + leaf
            while node:
                alive[node] -= 1
                node //= 2
