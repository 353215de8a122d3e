"""Minima, barriers and pathways as shapes, wherever a stage puts them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .....compute.methods.figures import rgb
from .....compute.methods.landscape import Landscape
from .....compute.methods.landscape.drawing import BARRIER, CHOSEN, MINIMUM
from .....compute.methods.landscape.graph import MOST_DRAWN
from ...memo import Memo
from ...primitives import Curves, Labels, Primitive, Spheres
from .focus import Focus

MINIMA, BARRIERS, PATHWAYS = "minima", "barriers", "pathways"
MOST_STEPS = 150_000  # of all pathways together; the lowest are traced first
MOST_LABELS = 60


class Stage(Protocol):
    """Where the points of a surface lie in the 3D view."""

    size: float
    fold: dict[str, Any]  # the arguments of Curves that fold a line into the cell

    def place(self, points: np.ndarray) -> np.ndarray: ...

    def holds(self, points: np.ndarray) -> np.ndarray: ...

    def lines(self, points: np.ndarray, position: np.ndarray) -> list[np.ndarray]:
        """The smooth curves through a pathway's points, whose continuous coordinates are `position`."""
        ...


def node_radius(result: Landscape, stage: Stage) -> float:
    return stage.size * min(0.024, 0.075 / min(len(result.minima), MOST_DRAWN) ** (1 / 3))


def nodes(result: Landscape, stage: Stage, labelled: bool) -> list[Primitive]:
    radius, points = node_radius(result, stage), result.graph.points[:MOST_DRAWN]
    ids = np.flatnonzero(stage.holds(points))
    positions = stage.place(points[ids])
    shapes: list[Primitive] = [Spheres(positions, radius, rgb(MINIMUM), pickable=True, ids=ids, tag=MINIMA)]
    if labelled and len(ids) <= MOST_LABELS:
        shapes.append(Labels(positions, list(map(str, ids)), size=11.0, lift=1.2 * radius))
    return shapes if len(ids) else []


def pathways(result: Landscape, stage: Stage, memo: Memo) -> list[Primitive]:
    """Every barrier with its way down to both minima, the thicker the lower the climb."""
    graph, radius = result.graph, node_radius(result, stage)
    rows = graph.drawn_rows(result.settings.max_barrier)
    rows = rows[~graph.unvisited[rows]]
    traced: dict[int, list[np.ndarray]] = memo("traced", (graph, stage), dict)
    lines, owners, budget = [], [], MOST_STEPS
    for row in rows.tolist() if graph.surface.dimensions > 1 else ():  # a curve is its own pathway
        if row not in traced:
            steps = result.tracer.crossing(graph, row)[0]
            points = np.array([point for point, _ in steps])
            traced[row] = (
                stage.lines(points, result.tracer.positions(steps)) if stage.holds(points).all() else []
            )
        lines += traced[row]
        owners += [row] * len(traced[row])
        if (budget := budget - sum(map(len, traced[row]))) < 0:
            break
    rows = rows[stage.holds(graph.saddles[rows]) & ~graph.barriers.weak[rows]]
    dots = Spheres(
        stage.place(graph.saddles[rows]), 0.42 * radius, rgb(BARRIER), pickable=True, ids=rows, tag=BARRIERS
    )
    shapes: list[Primitive] = [dots] if len(rows) else []
    if lines:
        climbs = graph.climbs.min(axis=1)
        ease = max(np.quantile(climbs, 0.1), 1e-300) / np.maximum(climbs[owners], 1e-300)
        thickness = radius * np.where(graph.barriers.weak[owners], 0.07, np.clip(0.22 * ease, 0.08, 0.22))
        sizes = list(map(len, lines))
        radii, ids = np.repeat(thickness, sizes).astype(np.float32), np.repeat(owners, sizes)
        shapes.append(
            _curves(
                lines, stage, color=(0.78, 0.79, 0.82), radius=radii, pickable=True, ids=ids, tag=PATHWAYS
            )
        )
    return shapes


def highlight(result: Landscape, stage: Stage, focus: Focus) -> list[Primitive]:
    radius, points = node_radius(result, stage), result.graph.points
    ends = [end for end in (focus.start, focus.goal) if end is not None]
    shapes: list[Primitive] = []
    if ends:
        places, ids = stage.place(points[ends]), np.array(ends)
        shapes.append(Spheres(places, 1.08 * radius, rgb(CHOSEN), pickable=True, ids=ids, tag=MINIMA))
    if focus.way is not None:
        shapes.append(
            _curves(
                stage.lines(focus.way.points, focus.way.position),
                stage,
                color=rgb(CHOSEN),
                radius=0.34 * radius,
            )
        )
    return shapes


def _curves(lines: Sequence[np.ndarray], stage: Stage, **look: Any) -> Curves:
    vertices = np.zeros((sum(map(len, lines)), 4), np.float32)
    vertices[:, :3] = np.concatenate(lines)
    return Curves(vertices, np.cumsum([0, *map(len, lines)]), **(stage.fold | look))
