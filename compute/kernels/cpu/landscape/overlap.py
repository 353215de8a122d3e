"""Moves the nodes of a drawn graph off each other and off edges that are not their own."""

import math
from typing import Any

import numpy as np

from ..intrinsics import trailing_zeros
from ..jit import inlined, kernel
from ..lanes import LANES, ONE, as_bits, load, sixteen, spread


def remove_overlaps(
    xy: np.ndarray, edges: np.ndarray, gap: float, clearance: float, reach: float, rounds: int
) -> None:
    """Keep nodes `gap` apart and `clearance` from edges, while none strays beyond `reach`."""
    # Each edge has a copy of its ends, so that many can be tested at once. Those that fill up the lanes have no length.
    owners = np.concatenate([edges, np.zeros((LANES, 2), int)], dtype=np.int32).T.flatten()
    slots = np.argsort(owners)
    firsts = np.searchsorted(owners[slots], np.arange(len(xy) + 1))
    ends = *np.ascontiguousarray(xy[owners].T), owners, slots, firsts
    _untangle(xy, xy.copy(), ends, gap, clearance, reach, rounds)


@kernel
def _untangle(
    xy: np.ndarray, home: np.ndarray, ends: Any, gap: float, clearance: float, reach: float, rounds: int
) -> None:
    count = len(ends[0]) // 2 - LANES
    for _ in range(rounds):
        worst = 0.0
        for node in range(len(xy)):
            x, y, edge = xy[node, 0], xy[node, 1], 0
            while edge < count:
                near = as_bits(_beside(node, x, y, edge, sixteen(), ends, clearance)[0])
                if not near:
                    edge += LANES
                    continue
                edge += trailing_zeros(near)
                _, ex, ey, side, squared = _beside(node, x, y, edge, ONE, ends, clearance)
                length = math.sqrt(squared)
                overlap = clearance - abs(side) / length
                push = (overlap if side >= 0 else -overlap) / length
                x, y, worst, edge = x - push * ey, y + push * ex, max(worst, overlap), edge + 1
            for other in range(len(xy)):
                dx, dy = x - xy[other, 0], y - xy[other, 1]
                if other == node or dx * dx + dy * dy >= gap * gap:
                    continue
                distance = math.sqrt(dx * dx + dy * dy)
                overlap = gap - distance
                if distance < 1e-9:  # part nodes that coincide along the golden angle
                    dx, dy, distance = math.cos(2.39996 * node), math.sin(2.39996 * node), 1.0
                dx, dy = 0.5 * overlap * dx / distance, 0.5 * overlap * dy / distance
                x, y, worst = x + dx, y + dy, max(worst, overlap)
                _move(other, xy[other, 0] - dx, xy[other, 1] - dy, xy, ends)
            _move(node, x, y, xy, ends)
        for node in range(len(xy)):
            dx, dy = xy[node, 0] - home[node, 0], xy[node, 1] - home[node, 1]
            kept = reach / max(reach, math.sqrt(dx * dx + dy * dy))
            _move(node, home[node, 0] + kept * dx, home[node, 1] + kept * dy, xy, ends)
        if worst < 0.01 * clearance:
            return


@inlined
def _beside(node: int, x: float, y: float, edge: int, lanes: Any, ends: Any, clearance: float) -> Any:
    """Whether a node is too near an edge; the edge as a vector, its cross product with the node, and its square."""
    xs, ys, owners, _, _ = ends
    far, ax, ay = edge + len(xs) // 2, load(xs, edge, lanes), load(ys, edge, lanes)
    ex, ey, dx, dy = (
        load(xs, far, lanes) - ax,
        load(ys, far, lanes) - ay,
        spread(x, lanes) - ax,
        spread(y, lanes) - ay,
    )
    side, along, squared = ex * dy - ey * dx, ex * dx + ey * dy, ex * ex + ey * ey
    is_near = (side * side < squared * (clearance * clearance)) & (along > 0) & (along < squared)
    is_foreign = (load(owners, edge, lanes) != node) & (load(owners, far, lanes) != node)
    return is_near & is_foreign, ex, ey, side, squared


@inlined
def _move(node: int, x: float, y: float, xy: np.ndarray, ends: Any) -> None:
    xs, ys, _, slots, firsts = ends
    xy[node, 0], xy[node, 1] = x, y
    for entry in range(np.uint64(firsts[node]), np.uint64(firsts[node + 1])):
        xs[np.uint64(slots[entry])], ys[np.uint64(slots[entry])] = x, y
