"""The chosen minimum or path, which all views share."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .....compute.methods.landscape import Landscape
from .....compute.methods.landscape.paths import Pathway
from .style import LandscapeStyle

NOTHING: dict[str, Any] = {"chosen": None, "goal": None, "hop": None, "across": None}


class Focus(NamedTuple):
    start: int | None = None
    goal: int | None = None
    way: Pathway | None = None  # None beside a goal: walls are in the way


def resolve(result: Landscape, style: LandscapeStyle) -> Focus:
    """What the style's choice comes to at the result's threshold."""
    graph = result.graph

    def minimum_at(point: int | None) -> int | None:
        if point is None or point >= len(graph.hierarchy.basins):
            return None
        found = int(graph.labels(graph.hierarchy.basins[point : point + 1])[0])
        return found if found >= 0 else None

    start, goal = minimum_at(style.chosen), minimum_at(style.goal)
    if start is None or goal is None or (start == goal and style.chosen != style.goal):
        return Focus(start)
    barriers = graph.barriers
    if style.hop is not None and len(style.hop) == graph.surface.dimensions:
        for a, b, sign in ((start, goal, 1), (goal, start, -1)):
            same = (barriers.a == a) & (barriers.b == b) & (sign * barriers.shift == style.hop).all(axis=1)
            if same.any():
                return Focus(
                    start, goal, result.tracer.pathway(graph, start, [(int(same.argmax()), sign > 0)])
                )
    return Focus(start, goal, result.path(start, goal, style.across))


def choice(
    result: Landscape, start: int | None, goal: int | None = None, across: int | None = None
) -> dict[str, Any]:
    """The changes to the style that choose a minimum, or the lowest-barrier path from it."""
    points = result.graph.points
    chosen, end = (
        None if minimum is None or minimum >= len(points) else int(points[minimum])
        for minimum in (start, goal)
    )
    return NOTHING | {"chosen": chosen, "goal": end, "across": across}


def choice_of_hop(result: Landscape, row: int, forward: bool = True) -> dict[str, Any]:
    """The changes to the style that choose the way over one barrier."""
    barriers = result.graph.barriers
    ends = [int(barriers.a[row]), int(barriers.b[row])][:: 1 if forward else -1]
    return choice(result, *ends) | {"hop": tuple((barriers.shift[row] * (1 if forward else -1)).tolist())}


def choice_of_crossing(result: Landscape, axis: int) -> dict[str, Any]:
    """The changes to the style that choose the lowest way across the cell along an axis."""
    graph = result.graph
    hierarchy = graph.hierarchy
    level = hierarchy.percolation[axis]
    saddles = np.flatnonzero(graph.barriers.energy == level)
    # Several channels may open at one energy, and not all of them along this axis.
    for start in dict.fromkeys(graph.barriers.a[saddles[:20]].tolist()):
        way = result.path(start, start, axis)
        if way is not None and way.barriers.max() == level:
            return choice(result, start, start, axis)
    return choice(result, 0, 0, axis)
