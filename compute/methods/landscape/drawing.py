"""The graph as lines, dots and label positions. The window and the figures both draw this."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .graph import MOST_DRAWN, Graph

MINIMUM, BARRIER, CHOSEN = "#2f7fe0", "#e5484d", "#f5a623"
SHADES = 7
_TURNS = np.arange(24) * math.tau / 24
_DASHES = np.array([[0.0, 0.26], [0.36, 0.52], [0.62, 0.78], [0.88, 1.0]])


@dataclass(frozen=True, eq=False)
class Drawing:
    """Every barrier has two halves, each from a minimum to the barrier's dot, in the layout's units."""

    nodes: np.ndarray  # (M,2)
    spacing: float
    row: np.ndarray  # per half: its barrier
    minimum: np.ndarray  # where it starts
    other: np.ndarray  # the minimum beyond the barrier
    dot: np.ndarray  # (H,2): where it ends
    shade: np.ndarray  # from SHADES - 1 for the lowest climb to 0 for the highest
    periodic: np.ndarray  # it is split from its other half
    weak: np.ndarray
    climbs: tuple[float, float]  # of the darkest and the lightest shade
    is_whole: bool  # or there are too many minima or barriers, and only the lowest are here

    @property
    def tips(self) -> np.ndarray:
        """Where the arrows of periodic halves end."""
        return self.dot + 0.3 * (self.dot - self.nodes[self.minimum])

    @property
    def extent(self) -> np.ndarray:
        points = np.concatenate([self.nodes, self.tips[self.periodic]])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def spines(self, halves: np.ndarray) -> np.ndarray:
        """One unbroken segment for each half in a mask, to mark it from beneath."""
        return np.stack([self.nodes[self.minimum], self.dot], axis=1)[halves]

    def inked(self, halves: np.ndarray) -> Iterator[tuple[np.ndarray, int, float]]:
        """The strokes of the halves in a mask, by shade and width, the boldest last."""
        for shade in range(SHADES):
            width, alike = pen(shade)[0], halves & (self.shade == shade)
            yield self.strokes(alike & ~self.periodic), shade, width
            yield self.strokes(alike & self.periodic), shade, math.sqrt(width)  # a thick arrow is only a blot

    def strokes(self, halves: np.ndarray) -> np.ndarray:
        """The (S,2,2) line segments of the halves in a mask: solid lines, or dashes and an arrow."""
        starts, solid, split = self.nodes[self.minimum], halves & ~self.periodic, halves & self.periodic
        along, tips = (self.dot - starts)[split], self.tips[split]
        dashes = starts[split, None, None] + _DASHES[:, :, None] * along[:, None, None]
        across = along @ [[0, 1], [-1, 0]]
        barbs = [np.stack([tips, tips - 0.13 * along + side * 0.09 * across], axis=1) for side in (1, -1)]
        shafts = np.stack([self.dot[split], tips], axis=1)
        return np.concatenate(
            [np.stack([starts[solid], self.dot[solid]], axis=1), dashes.reshape(-1, 2, 2), shafts, *barbs]
        )


def pen(shade: int) -> tuple[float, float]:
    """The width in points and the strength of ink, from 0 to 1, of a shade."""
    share = shade / (SHADES - 1)
    return 0.9 + 2.7 * share**1.5, 0.34 + 0.58 * share


def draw(graph: Graph, max_barrier: float | None, all_links: bool) -> Drawing:
    layout, barriers = graph.layout, graph.barriers
    rows = graph.drawn_rows(max_barrier, all_links)
    is_whole = len(graph.minima) <= MOST_DRAWN and len(rows) == len(graph.rows(max_barrier, all_links))
    a, b, climbs = barriers.a[rows], barriers.b[rows], graph.climbs[rows]
    periodic = graph.shifts[rows] != 0
    # The dot sits nearer to the minimum with the lower climb.
    share = np.clip(
        np.divide(climbs[:, 0], climbs.sum(axis=1), where=climbs.any(axis=1), out=np.full(len(a), 0.5)),
        0.35,
        0.65,
    )
    middle = layout.xy[a] + share[:, None] * (layout.xy[b] - layout.xy[a])
    position = graph.minima.position
    heading = (position[b] + barriers.shift[rows] @ graph.surface.lattice - position[a]) @ layout.projection

    minimum, split, dot = np.concatenate([a, b]), np.tile(periodic, 2), np.tile(middle, (2, 1))
    headings = np.where(split[:, None], np.concatenate([heading, -heading]), dot - layout.xy[minimum])
    turns = _fanned(minimum, np.arctan2(headings[:, 1], headings[:, 0]), split)
    reach = min(0.62 * layout.spacing, 0.16)
    dot[split] = (layout.xy[minimum] + reach * np.column_stack([np.cos(turns), np.sin(turns)]))[split]

    # Shades span the whole graph, so that hiding high barriers leaves the others as they were.
    everything = graph.climbs[graph.drawn_rows(None, all_links)]
    high = float(everything.max(initial=0.0)) or 1.0
    low = max(float(everything.min(initial=high)), high / 1000)
    high = max(high, 3 * low)
    height = np.log(np.clip(climbs.T.ravel(), low, high) / low) / math.log(high / low)
    shade = np.rint((1 - height) * (SHADES - 1)).astype(int)
    weak = np.tile(barriers.weak[rows], 2)
    shade[np.tile(graph.unvisited[rows], 2)] = 0
    nodes = layout.xy[:MOST_DRAWN]
    return Drawing(
        nodes,
        layout.spacing,
        np.tile(rows, 2),
        minimum,
        np.concatenate([b, a]),
        dot,
        shade,
        split,
        weak,
        (low, high),
        is_whole,
    )


def _fanned(minimum: np.ndarray, turns: np.ndarray, split: np.ndarray) -> np.ndarray:
    """Turn each periodic half as little as keeps it clear of the other lines at its minimum."""
    nearness = np.cos(turns[:, None] - _TURNS)
    crowding = np.zeros((minimum.max(initial=0) + 1, len(_TURNS)))
    np.add.at(crowding, minimum[~split], nearness[~split] > 0.97)
    turns = turns.copy()
    for half in np.flatnonzero(split).tolist():
        best = int(np.argmax(nearness[half] - 0.5 * crowding[minimum[half]]))
        turns[half] = _TURNS[best]
        crowding[minimum[half], [best - 1, best, (best + 1) % len(_TURNS)]] += (1.5, 4, 1.5)
    return turns


def place_labels(drawing: Drawing, scale: float, sizes: np.ndarray, radius: float) -> np.ndarray:
    """The centre of each minimum's label as an offset from it, or NaN where there is no room.

    `sizes` (M,2), the nodes' `radius` and the offsets are in pixels, and `scale` is pixels per layout unit.
    Lower minima choose first, and take the side on which they cover the fewest lines.
    """
    nodes, starts = drawing.nodes * scale, drawing.nodes[drawing.minimum] * scale
    ends = np.where(drawing.periodic[:, None], drawing.tips, drawing.dot) * scale
    shares = np.array([0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.0, 1.0])  # dots count threefold
    marks = (starts[:, None] + shares[:, None] * (ends - starts)[:, None]).reshape(-1, 2)
    marks = marks[np.argsort(marks[:, 0])]
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.9), (-0.8, 0.9), (0.8, -0.9), (-0.8, -0.9)])
    taken = np.concatenate([np.column_stack([nodes, np.full_like(nodes, radius)]), np.zeros((len(nodes), 4))])
    used, offsets = len(nodes), np.full((len(nodes), 2), np.nan)
    left, right = drawing.extent[:, 0] * scale + (-1, 1)
    for node, half in enumerate(sizes / 2):
        centres = nodes[node] + sides * (half + 1.3 * radius)
        near = taken[:used][
            (np.abs(taken[:used, :2] - nodes[node]) < taken[:used, 2:] + 2 * (half + radius)).all(axis=1)
        ]
        free = ~(np.abs(centres[:, None] - near[:, :2]) < half + near[:, 2:]).all(axis=2).any(axis=1)
        if free.any():
            strip = marks[
                slice(*np.searchsorted(marks[:, 0], nodes[node, 0] + np.array([-2, 2]) * (half[0] + radius)))
            ]
            covered = (np.abs(centres[:, None] - strip) < half + 2).all(axis=2).sum(axis=1)
            outside = (centres[:, 0] < left) | (centres[:, 0] > right)  # a view leaves half a label of margin
            best = int(np.argmin(np.where(free, covered + 8 * outside, np.inf)))
            if covered[best] <= 8 or len(nodes) <= 40 or drawing.spacing * scale > 2 * half[0]:
                offsets[node], taken[used] = centres[best] - nodes[node], (*centres[best], *(half + 1))
                used += 1
    return offsets
