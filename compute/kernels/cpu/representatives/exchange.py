"""The point exchange between pairs of sites (Frey et al., sections 3.2 and 4.3).

Indices into the slot arrays are unsigned: Numba otherwise checks each for a negative value, and the loops
are not vectorised.
"""

import numpy as np

from ...protocols.representatives import FREE, NOISE
from ..intrinsics import larger, trailing_zeros, use_widest_vectors
from ..jit import helper, inlined, kernel
from .compiling import vector_helper
from .heap import heapify, pop

AT_ONCE, LOWEST = 32, np.float32(-3e38)
_BITS = 1 << np.arange(AT_ONCE, dtype=np.uint32)


@vector_helper
def _gains(
    offsets: np.ndarray,
    first: int,
    count: int,
    x: float,
    y: float,
    z: float,
    level: float,
    out: np.ndarray,
    base: int,
) -> np.float32:
    """By how much the squared distance of each point would fall at the other site. Returns the largest."""
    best = LOWEST
    # Whole vectors, since the last few points would cost as much as all the others.
    for i in range(np.uint64(min(count + AT_ONCE - 1 & -AT_ONCE, offsets.shape[1] - first))):
        slot = np.uint64(first) + i
        gain = offsets[0, slot] * x + offsets[1, slot] * y + offsets[2, slot] * z - level
        gain = gain if np.int32(i) < np.int32(count) else LOWEST
        out[np.uint64(base) + i] = gain
        best = larger(best, gain)
    return best


@inlined
def _shortlist(
    keys: np.ndarray, items: np.ndarray, base: int, first: int, count: int, floor: float
) -> np.int64:
    """Make a heap of the gains above `floor`, with their slots as its items."""
    kept = np.int64(0)
    for start in range(0, count, AT_ONCE):
        above = np.uint32(0)
        for i in range(np.uint64(min(AT_ONCE, len(keys)))):  # a fixed count is unrolled, not vectorised
            above = np.uint32(
                above | (_BITS[i] if keys[np.uint64(base + start) + i] > floor else np.uint32(0))
            )
        left = np.int64(above) & (1 << min(count - start, AT_ONCE)) - 1
        while left:
            i, left = start + trailing_zeros(left), left & left - 1
            keys[np.uint64(base + kept)], items[np.uint64(base + kept)] = keys[np.uint64(base + i)], first + i
            kept += 1
    heapify(keys, items, base, kept)
    return kept


@helper
def close_holes(offsets: np.ndarray, members: np.ndarray, first: int, count: int) -> None:
    """Move points from the end of a site's slots into its free ones."""
    last = first + count - 1
    for slot in range(first, first + count):
        if members[np.uint64(slot)] == FREE:
            while last > slot and members[last] == FREE:
                last -= 1
            if last <= slot:
                return
            members[slot], members[last] = members[last], FREE
            for k in range(3):
                offsets[k, slot] = offsets[k, last]


@kernel
def exchange(
    offsets: np.ndarray,
    members: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    stamps: np.ndarray,
    pairs: np.ndarray,
    gaps: np.ndarray,
    least: int,
    room: int,
    sweep: int,
    falls: np.ndarray,
) -> None:
    """Exchange points between each pair in turn, noting the fall in its sum of squared distances."""
    use_widest_vectors()
    room += AT_ONCE
    keys, items = np.empty(2 * room, np.float32), np.empty(2 * room, np.int64)
    step, reach = np.empty((2, 3)), np.empty(2)
    zero = np.int64(0)
    for pair in range(len(pairs)):
        a, b = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
        if max(stamps[a], stamps[b]) < sweep - 1:  # stability
            continue
        size_a, size_b = np.int64(sizes[a]), np.int64(sizes[b])
        a_gives = min(size_a - least, starts[pairs[pair, 1] + 1] - starts[b] - size_b)
        b_gives = min(size_b - least, starts[pairs[pair, 0] + 1] - starts[a] - size_a)
        dx = gaps[pair, 0] + centres[b, 0] - centres[a, 0]
        dy = gaps[pair, 1] + centres[b, 1] - centres[a, 1]
        dz = gaps[pair, 2] + centres[b, 2] - centres[a, 2]
        apart = dx * dx + dy * dy + dz * dz
        span = radii[a] + radii[b]
        if apart >= max(span, 2 * radii[a] * (a_gives > 0), 2 * radii[b] * (b_gives > 0)) ** 2:
            continue  # bounding spheres

        x, y, z = np.float32(2 * dx), np.float32(2 * dy), np.float32(2 * dz)
        level_a = np.float32(apart + 2 * (dx * centres[a, 0] + dy * centres[a, 1] + dz * centres[a, 2]))
        level_b = np.float32(apart - 2 * (dx * centres[b, 0] + dy * centres[b, 1] + dz * centres[b, 2]))
        best_a = _gains(offsets, starts[a], size_a, x, y, z, level_a, keys, zero)
        best_b = _gains(offsets, starts[b], size_b, -x, -y, -z, level_b, keys, room)
        noise = NOISE * (apart + span * span)
        if max(best_a + best_b, best_a * (a_gives > 0), best_b * (b_gives > 0)) <= noise:
            continue
        left_a = _shortlist(keys, items, zero, starts[a], size_a, np.float32(min(0.0, -best_b)))
        left_b = _shortlist(keys, items, room, starts[b], size_b, np.float32(min(0.0, -best_a)))

        for k in range(3):
            step[0, k] = step[1, k] = 0.0
        reach[0] = reach[1] = 0.0
        count_a, count_b, fall = size_a, size_b, 0.0
        while True:
            gain_a = np.float64(keys[0]) if left_a else -np.inf
            gain_b = np.float64(keys[room]) if left_b else -np.inf
            from_a = from_b = True
            if gain_a > noise and gain_b <= 0 and size_a - count_a < a_gives:
                from_b = False
            elif gain_b > noise and gain_a <= 0 and size_b - count_b < b_gives:
                from_a = False
            elif gain_a + gain_b <= noise:
                break
            # A point that goes alone is swapped with the other site's first free slot.
            slot_a, slot_b = starts[a] + count_a, starts[b] + count_b
            if from_a:
                slot_a = pop(keys, items, zero, left_a)
                left_a, count_a, count_b, fall = left_a - 1, count_a - 1, count_b + 1, fall + gain_a
            if from_b:
                slot_b = pop(keys, items, room, left_b)
                left_b, count_a, count_b, fall = left_b - 1, count_a + 1, count_b - 1, fall + gain_b
            i, j = np.uint64(slot_a), np.uint64(slot_b)
            members[i], members[j] = members[j], members[i]
            far_a = far_b = 0.0
            for k in range(3):
                u, v = offsets[k, i], offsets[k, j]
                if from_a:
                    offsets[k, j] = u - gaps[pair, k]
                    step[0, k] -= u - centres[a, k]
                    step[1, k] += offsets[k, j] - centres[b, k]
                    far_b += (offsets[k, j] - centres[b, k]) ** 2
                if from_b:
                    offsets[k, i] = v + gaps[pair, k]
                    step[1, k] -= v - centres[b, k]
                    step[0, k] += offsets[k, i] - centres[a, k]
                    far_a += (offsets[k, i] - centres[a, k]) ** 2
            reach[0], reach[1] = max(reach[0], far_a), max(reach[1], far_b)
        if fall == 0:
            continue

        falls[pair] = fall
        if count_a != size_a:
            donor = a if count_a < size_a else b
            close_holes(offsets, members, starts[donor], np.int64(sizes[donor]))
        sizes[a], sizes[b] = count_a, count_b
        for side, site in enumerate((a, b)):
            moved = 0.0
            for k in range(3):
                centres[site, k] += step[side, k] / sizes[site]
                moved += (step[side, k] / sizes[site]) ** 2
            radii[site] = max(radii[site], np.sqrt(reach[side])) + np.sqrt(moved)
            stamps[site] = sweep
