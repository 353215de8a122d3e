"""Moves the nodes of a drawn graph off each other and off edges that are not their own."""

import math

import numpy as np

from ..jit import kernel


@kernel
def remove_overlaps(
    xy: np.ndarray,
    home: np.ndarray,
    edges: np.ndarray,
    gap: float,
    clearance: float,
    reach: float,
    rounds: int,
) -> None:
    """Keep nodes `gap` apart and `clearance` from edges, while none strays beyond `reach` from its `home`."""
    for _ in range(rounds):
        worst = 0.0
        for node in range(len(xy)):
            x, y = xy[node, 0], xy[node, 1]
            for edge in range(np.uint64(len(edges))):
                a, b = np.uint32(edges[edge, 0]), np.uint32(edges[edge, 1])
                ex, ey = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
                side = ex * (y - xy[a, 1]) - ey * (x - xy[a, 0])
                squared = ex * ex + ey * ey
                if side * side >= clearance * clearance * squared or node in (a, b):
                    continue
                if 0 < ex * (x - xy[a, 0]) + ey * (y - xy[a, 1]) < squared:
                    length = math.sqrt(squared)
                    overlap = clearance - abs(side) / length
                    push = (overlap if side >= 0 else -overlap) / length
                    x, y, worst = x - push * ey, y + push * ex, max(worst, overlap)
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
                xy[other, 0] -= dx
                xy[other, 1] -= dy
            xy[node, 0], xy[node, 1] = x, y
        for node in range(len(xy)):
            dx, dy = xy[node, 0] - home[node, 0], xy[node, 1] - home[node, 1]
            kept = reach / max(reach, math.sqrt(dx * dx + dy * dy))
            xy[node, 0], xy[node, 1] = home[node, 0] + kept * dx, home[node, 1] + kept * dy
        if worst < 0.01 * clearance:
            return
