"""The map, the splitting tree and the conformations in time, for the window and for figures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...derive import derived
from ...plots.colors import RGB, Themed, Tint, categorical, category_color, map_values, value_range
from ...plots.layout import transforms
from ...plots.plot import (
    EM,
    Axis,
    Band,
    Cloud,
    ColorScale,
    Figure,
    Image,
    Limits,
    Line,
    Mark,
    Markers,
    Plot,
    Rule,
    Texts,
    View,
    xy,
)
from ...words import with_unit
from .barriers import Barriers
from .result import Conformations

FADED = 45  # the opacity, of 255, of frames that do not stand out
ENERGY_BANDS = 6  # of 1 kT each
_NUDGES = EM * np.array(
    [(r * np.cos(turn), r * np.sin(turn)) for r in (0, 0.8, 1.5, 2.5) for turn in np.arange(8) * np.pi / 4]
)
# Greys that fade into the background as the energy rises, so that the clusters' colours stay clear.
_GREYS = Themed(
    *(
        tuple(map(tuple, np.linspace((0.5, 0.54, 0.62), high, ENERGY_BANDS).tolist()))
        for high in ((0.12, 0.13, 0.16), (0.95, 0.96, 0.97))
    )
)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Those on show: the conformations, with each opened one replaced by its substructure."""

    result: Conformations
    nodes: list[int]
    names: list[str]
    hues: list[int]  # each one's place in the palette
    of_frame: np.ndarray  # (F,) an index into them, or -1

    def color(self, node: int) -> RGB:
        """Grey for a node that is not on show."""
        return category_color(self.hues[self.nodes.index(node)] if node in self.nodes else -1)

    def frame_color(self, row: int | None) -> RGB:
        return category_color(-1 if row is None else [*self.hues, -1][self.of_frame[row]])

    def describe(self, row: int) -> str:
        name = f"conformation {self.names[k]}" if (k := self.of_frame[row]) >= 0 else "in no cluster"
        return f"Frame {self.result.frames[row]:,}, {name}"


@derived
def clusters_of(result: Conformations, opened: tuple[int, ...] = ()) -> Clusters:
    tree, hues = result.tree, {}
    spare = iter(range(result.count, result.count + len(tree.parent)))

    def add(node: int, hue: int) -> None:
        if node in opened and (children := tree.children(node)):
            add(children[0], hue)  # the larger half keeps the colour
            add(children[1], next(spare))
        else:
            hues[node] = hue

    for label, node in enumerate(tree.conformations.tolist()):
        add(node, label)
    of_node = np.full(len(tree.parent) + 1, -1)
    for index, node in enumerate(hues):
        of_node[node : tree.end[node]] = index
    return Clusters(
        result, list(hues), list(map(tree.name, hues)), list(hues.values()), of_node[result.nodes]
    )


@dataclass(frozen=True, eq=False)
class Coloring:
    clusters: Clusters
    colors: np.ndarray  # (F,4) uint8
    scales: tuple[ColorScale, ...]  # one, if the colours show numbers
    selected: np.ndarray | None  # (F,) the frames that stand out; None if all do
    selected_count: int


@derived
def coloring_of(
    clusters: Clusters,
    name: str = "cluster",
    series: tuple[np.ndarray, np.ndarray] | None = None,
    selected: np.ndarray | None = None,
    span: tuple[int, int] | None = None,
) -> Coloring:
    """By cluster, by time, or by the frames and values of a `series`. Frames outside `span` fade too."""
    frames, scales = clusters.result.frames, ()
    if name == "time":
        axis = clusters.result.axis
        title, times = ("Time (ps)", axis.times) if axis and axis.unit == "ps" else ("Frame", frames)
        scales = (ColorScale(title, "sunset", (float(times[0]), float(times[-1])), "right"),)
        rgb = map_values(times, "sunset", scales[0].limits)
    elif series is not None and len(series[0]):
        rows = np.minimum(np.searchsorted(series[0], frames), len(series[0]) - 1)
        values = np.where(series[0][rows] == frames, series[1][rows], np.nan)
        scales = (ColorScale(name, "viridis", value_range(values), "right"),)
        rgb = map_values(values, "viridis", scales[0].limits)
    else:
        rgb = categorical([*clusters.hues, -1])[clusters.of_frame]
    faded = np.zeros(len(frames), bool) if selected is None else ~selected
    if span is not None:
        faded |= (frames < span[0]) | (frames > span[1])
    rgb[faded] = rgb[faded] // 5 + 80  # faint points pile up to full colour where dense, so they turn grey
    colors = np.column_stack([rgb, np.where(faded, FADED, 235).astype(np.uint8)])
    return Coloring(clusters, colors, scales, selected, 0 if selected is None else int(selected.sum()))


def scatter_plot(
    coloring: Coloring,
    points: np.ndarray,
    labels: tuple[str, str],
    joined: bool,
    size: float,
    view: View,
    equal: bool = False,
) -> Plot:
    """One point for each frame, and each cluster's name at its central frame."""
    clusters, result, limits = coloring.clusters, coloring.clusters.result, _limits(points)
    zoom = (
        1.0 if view.limits is None else max(float((np.ptp(limits, 1) / np.ptp(view.limits, 1)).max()), 0.25)
    )
    room = float(np.sqrt(np.prod(view.size) * zoom / len(points)))
    line = Tint("muted", float(np.clip(220 * zoom / len(points), 0.012, 0.55))) if joined else None
    marks: list[Mark] = [Cloud(points, coloring.colors, size * min(max(0.21 * room, 0.8), EM / 4), line)]
    x, y = map(Axis, labels, limits)
    transform, taken = transforms(Plot(x, y, equal=equal), view)[0], [np.full(2, np.inf)]
    for node, name in zip(clusters.nodes, clusters.names, strict=True):
        if (row := result.row_of(result.central[node])) is not None:
            places = transform.to_pixels(points[row]) + _NUDGES  # the first that covers no other name
            free = int((np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1) >= 1.45 * EM).argmax())
            taken.append(places[free])
            badge = {"plate": Tint("panel", 0.9), "rim": clusters.color(node), "offset": _NUDGES[free]}
            marks.append(Texts(points[[row]], [name], **badge))
    table = {"frame": result.frames, labels[0] or "x": points[:, 0], labels[1] or "y": points[:, 1]}
    return Plot(x, y, marks, scales=coloring.scales, equal=equal, table=table | {"label": result.labels})


@derived
def _limits(points: np.ndarray) -> tuple[Limits, Limits]:
    low, high = points.min(axis=0), points.max(axis=0)
    x, y = ((low + high) / 2 + np.outer((-0.56, 0.56), np.maximum(high - low, 0.01))).T.tolist()
    return (x[0], x[1]), (y[0], y[1])


def map_plot(coloring: Coloring, barriers: Barriers | None, joined: bool, size: float, view: View) -> Plot:
    """With `barriers`, over its free energy and with the lowest paths between conformations."""
    result = coloring.clusters.result
    labels = with_unit(result.axis_names[0], result.unit), with_unit(result.axis_names[1], result.unit)
    plot = scatter_plot(
        coloring,
        result.xy,
        labels,
        joined and not barriers,
        size * (0.55 if barriers else 1),
        view,
        result.settings.projection != "tica",
    )
    cloud, *names = plot.marks
    beneath, above, scales = [], [], plot.scales
    if barriers is not None:
        beneath, above = _energy_marks(barriers)
        scales = (*scales, ColorScale("Free energy (kT)", _GREYS, (0, ENERGY_BANDS), "left"))
    elif result.fitted:
        beneath = [Markers(result.atlas.xy, Tint("muted", strength=0.3), 1.0)]
    title = f"{len(result.frames):,} frames, stress {result.stress:.3f}"
    return replace(plot, marks=[*beneath, cloud, *above, *names], scales=scales, title=title)


@derived
def _energy_marks(barriers: Barriers) -> tuple[list[Mark], list[Mark]]:
    surface = barriers.landscape.surface
    if surface.dimensions < 2:
        return [], []
    x, y = surface.origin[:, None] + (np.outer(surface.shape, (0, 1)) - 0.5) * np.diag(surface.steps)[:, None]
    energy = np.where(surface.values <= ENERGY_BANDS, surface.values, np.nan)
    lines, heights = [], []
    for path in barriers.direct_paths():
        padded = np.pad(path.position, [(2, 2), (0, 0)], "edge")  # a running mean takes out the grid's steps
        points, top = (
            np.lib.stride_tricks.sliding_window_view(padded, 5, 0).mean(2),
            int(path.energy.argmax()),
        )
        lines += [Line(points, Tint("ground", 0.8), 3.9), Line(points, "text", 1.65)]
        heights.append(Texts(path.position[[top]], [f"{path.energy[top]:.1f} kT"], plate=Tint("panel", 0.9)))
    return [Image(energy, (tuple(x), tuple(y)), _GREYS, (0, ENERGY_BANDS))], [*lines, *heights]


def stacked_shares(frames: np.ndarray, kinds: np.ndarray, count: int, view: Limits, columns: int) -> tuple:
    """Step curves x (2B,) and y (count + 1, 2B): kind k fills y[k] to y[k + 1], by its share of each bin."""
    step = frames[1] - frames[0] if len(frames) > 1 else 1
    first, last = np.searchsorted(frames, (view[0] - step, view[1] + step))
    frames, kinds = frames[first:last], kinds[first:last]
    if not len(frames):
        return np.empty(0), np.empty((count + 1, 0))
    each = -(-len(frames) // columns)
    bins = np.arange(len(frames)) // each
    counts = np.bincount(kinds * (bins[-1] + 1) + bins, minlength=count * (bins[-1] + 1)).reshape(count, -1)
    levels = np.vstack([np.zeros(counts.shape[1]), np.cumsum(counts, axis=0) / counts.sum(axis=0)])
    edges = np.append(frames[::each], frames[-1] + step) - step / 2
    return edges.repeat(2)[1:-1], levels.repeat(2, axis=1)


def time_plot(coloring: Coloring, span: Limits | None, view: View) -> Plot:
    """The clusters along the frames in `span`, as the timeline shows it, or else along the whole run."""
    clusters, result = coloring.clusters, coloring.clusters.result
    limits = span or (float(result.frames[0]), float(result.frames[-1]))
    colors = [*map(clusters.color, [*clusters.nodes, -1]), Tint("muted", strength=0.25)]
    kinds = clusters.of_frame % (len(clusters.nodes) + 1)
    kinds = kinds if coloring.selected is None else np.where(coloring.selected, kinds, len(colors) - 1)
    x, y = stacked_shares(result.frames, kinds, len(colors), limits, max(int(view.size[0] / 2), 1))
    marks: list[Mark] = [Band(x, y[k], y[k + 1], c) for k, c in enumerate(colors) if (y[k] != y[k + 1]).any()]
    times, axis = result.axis or result.times, Axis("", limits, time=True, numbers=span is None)
    marks += [
        Rule(float(result.frames[row]) - times.frames.step / 2, None, "ground", 3)
        for row in times.starts[1:50]
    ]
    if span is None and result.axis and times.unit == "ps" and len(times) > 1:
        size, unit = (1e3, "ns") if times.times[-1] >= 1e4 else (1.0, "ps")
        label = f"Time ({unit})" + ", with the replicas end to end" * (len(times.starts) > 1)
        axis = Axis(label, limits, scale=(result.frames, times.times / size))
    table = {"frame": result.frames, "label": result.labels}
    return Plot(axis, Axis("", (0, 1), hidden=True), marks, title="Conformations in time", table=table)


def share_text(result: Conformations, node: int, with_error: bool = True) -> str:
    """Of any node of the tree; with its error, where it is a conformation that has one."""
    if with_error and node in result.tree.conformations and result.count > 1:
        population = result.kinetics.populations[result.tree.cluster[node]]
        if population.share.error:
            return f"{population.texts()[0]}%"
    return f"{result.tree.size[node] / len(result.frames):.0%}"


def tree_plot(clusters: Clusters) -> Plot:
    """A dendrogram down to the clusters on show, with each node at its width."""
    result, tree, marks = clusters.result, clusters.result.tree, []
    places = {node: float(place) for place, node in enumerate(sorted(clusters.nodes))}
    shares = {at: f"{tree.name(node)}:  {share_text(result, node)}" for node, at in places.items()}
    for node in range(max(places), -1, -1):
        if node in clusters.nodes:
            marks.append(Line(xy((tree.width[node], 0), places[node]), "muted", 0.8, dashed=True))
        elif children := [child for child in tree.children(node) if child in places]:
            places[node] = float(np.mean([places[child] for child in children]))
            for child in children:
                corner = places[node], places[child], places[child]
                marks.append(Line(xy(tree.width[[node, node, child]], corner), width=1.3))
    marks += [Markers(xy(tree.width[n], places[n]), clusters.color(n), 5.8) for n in clusters.nodes]
    limits = (len(shares) - 0.5, -0.5)
    width = Axis(with_unit("Width", result.unit), (1.1 * tree.width.max() or 1, 0))
    right = Axis("", limits, ticks=shares)
    return Plot(width, Axis("", limits, hidden=True), marks, right=right, title="Splitting tree")


def figure(
    result: Conformations,
    coloring: Coloring | None = None,
    energy: bool = False,
    joined: bool = True,
    size: float = 1.0,
) -> Figure:
    coloring = coloring or coloring_of(clusters_of(result))
    plots: dict[str, Any] = {
        "map": partial(map_plot, coloring, result.barriers() if energy else None, joined, size),
        "tree": tree_plot(coloring.clusters),
        "time": partial(time_plot, coloring, None),
    }
    return Figure(plots, (7.2, 5.4), [["map", "tree"], ["time", "time"]], (5, 2), (9, 1), result.doubt)
