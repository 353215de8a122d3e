"""The plots of the surface, the persistence curve and a path, and the figure that holds them with the graph."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...derive import derived
from ...plots.colors import Tint, category_color
from ...plots.plot import (
    EM,
    Axis,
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
from .diagram import BARRIER, CHOSEN, MINIMUM, diagram_of, graph_plot, legend, numbered
from .graph import MOST_DRAWN
from .hierarchy import Hierarchy
from .molecules import molecule_of, molecule_plot
from .networks import Network, Scope, network_of
from .paths import Focus, Pathway
from .result import Landscape
from .slices import Slice, cut
from .threshold import rise, suggest
from .tree import tree_plot

SIZE = (10.0, 6.4)  # inches


class PlotStyle(NamedTuple):
    colormap: str = "viridis"
    top: float | None = None
    plane: tuple[int, int] = (0, 1)
    labels: bool = True
    contours: bool = True
    basins: bool = True
    graph: Scope = "auto"
    opened: int | None = None
    molecule: bool = True


@derived
def _energy_range(hierarchy: Hierarchy) -> Limits:
    """The energies worth colouring: the saddles, but not the walls. They stay put while the threshold moves."""
    values, bottom = hierarchy.surface.values, float(hierarchy.energies[0])
    saddles = (hierarchy.energies + hierarchy.persistence)[hierarchy.depth > suggest(hierarchy)]
    highest = float(saddles[np.isfinite(saddles)].max(initial=bottom)) - bottom
    if hierarchy.surface.dimensions == 1 and len(hierarchy.links):
        highest = float(hierarchy.values[hierarchy.saddles(np.array(-1))]) - bottom
        return bottom, bottom + min(rise(values, bottom, 1.0), 1.5 * highest or np.inf)
    top = min(rise(values, bottom, 0.98), 2.5 * rise(values, bottom, 0.4))
    if highest > 0:
        top = min(top, max(1.8 * highest, rise(values, bottom, 0.2)))
    return bottom, bottom + max(top, min(1.15 * highest, rise(values, bottom, 1.0), 3 * top))


def color_limits(result: Landscape, top: float | None) -> Limits:
    low, high = _energy_range(result.graph.hierarchy)
    return low, top if top is not None and top > low else high


def minimum_at(result: Landscape, point: int | None) -> int | None:
    """The minimum whose basin holds a grid point, if there is one."""
    basins = result.graph.hierarchy.basins
    found = -1 if point is None or point >= len(basins) else int(result.graph.labels(basins[point]))
    return None if found < 0 else found


def title_of(result: Landscape, network: Network) -> str:
    if network.of == "groups":
        return f"{result.headline}, {'' if network.is_whole else 'the lowest '}in {len(network.ids)} groups"
    if not network.is_whole:
        return f"{result.headline}; only the lowest are drawn"
    return result.headline + f"; {len(network.ids)} are shown" * bool((network.node < 0).any())


def anchor(result: Landscape, focus: Focus) -> int:
    """The minimum that slices go through."""
    return result.graph.hub if focus.start is None else focus.start


def slice_of(result: Landscape, focus: Focus, axes: tuple[int, ...]) -> Slice:
    count = result.surface.dimensions
    axes = axes if max(axes) < count and len(set(axes)) == 2 else tuple(range(min(count, 2)))
    points = result.graph.points if len(result.graph.points) else result.graph.hierarchy.minima
    return cut(result.surface, axes, int(points[anchor(result, focus)]) if count > 2 else 0)


class SurfacePlot(NamedTuple):
    plot: Plot
    plane: Slice
    ids: np.ndarray  # of the minima in the slice
    minima: np.ndarray  # (N,2) their places
    rows: np.ndarray  # likewise of the barriers
    saddles: np.ndarray


def surface_plot(result: Landscape, focus: Focus, style: PlotStyle) -> SurfacePlot:
    """A curve, or a map of the surface or of a slice through the chosen minimum."""
    graph, plane, limits = result.graph, slice_of(result, focus, style.plane), color_limits(result, style.top)
    extent: Any = tuple(map(tuple, plane.extent.tolist()))
    is_curve, label = len(plane.axes) == 1, result.surface.label()
    if is_curve:
        values, margin = (
            np.where(np.isinf(plane.values), np.nan, plane.values),
            0.08 * (limits[1] - limits[0]),
        )
        y = Axis(label, (limits[0] - margin, limits[1] + margin), grid=True)
        on_way = np.where(np.isin(plane.points, focus.way.points if focus.way else ()), values, np.nan)
        marks: list[Mark] = [Line(xy(plane.ticks[0], values), "text", 1.6, name="surface")]
        marks.append(Line(xy(plane.ticks[0], on_way), CHOSEN, 3.5))
    else:
        y = Axis(plane.label(1), extent[1])
        marks = [Image(plane.values, extent, style.colormap, limits, name=label)]
        marks += [Line(plane.contours(limits), (0, 0, 0, 0.25), 1)] if style.contours else []
        marks += [Line(plane.borders(graph), Tint("#ffffff", 0.7), 1)] if style.basins else []
        if focus.way is not None:
            marks.append(Line(plane.track(focus.way.points), CHOSEN, 2.5, name="path"))
        elif focus.start is not None:
            marks.append(Line(plane.borders(graph, focus.start), CHOSEN, 2))
    ids, rows = (
        np.flatnonzero(plane.holds(graph.points[:MOST_DRAWN])),
        graph.drawn_rows(result.settings.max_barrier),
    )
    rows = rows[plane.holds(graph.saddles[rows])]
    minima, saddles = plane.spots(graph.points[ids]), plane.spots(graph.saddles[rows])
    radius = EM * (0.5 if len(ids) <= 30 else 0.22)
    marks += _conformation_badges(result, ids, minima)
    marks.append(Markers(saddles, BARRIER, 0.45 * radius, None if is_curve else "#ffffff"))
    marks += numbered(minima, graph.kind[ids], radius, focus)
    title = "Surface" if result.surface.dimensions <= 2 else f"Slice through minimum {anchor(result, focus)}"
    return SurfacePlot(
        Plot(Axis(plane.label(0), extent[0], grid=is_curve), y, marks, title=title),
        plane,
        ids,
        minima,
        rows,
        saddles,
    )


def _conformation_badges(result: Landscape, ids: np.ndarray, places: np.ndarray) -> list[Mark]:
    """A row beneath each minimum, in the colours of the conformation map."""
    marks: list[Mark] = []
    for minimum, place in zip(ids, places, strict=True):
        held = result.conformations[minimum][:4] if result.conformations else []
        for column, label in enumerate(held):
            offset = (1.1 * EM * (column - (len(held) - 1) / 2), -1.1 * EM)
            look = {"offset": offset, "plate": Tint("panel", 0.9), "rim": category_color(label)}
            marks.append(Texts(place[None], [str(label)], size=0.72 * EM, **look))
    return marks


@derived
def persistence_curve(hierarchy: Hierarchy) -> np.ndarray:
    """(N,2): thresholds, for a logarithmic axis, and how many minima survive from each to the next."""
    ladder = hierarchy.ladder[hierarchy.ladder > 0]
    if not len(ladder):
        ladder = np.array([rise(hierarchy.surface.values, hierarchy.energies[0], 0.25)])
    low, high = max(ladder[0], min(ladder[-1], ladder[len(ladder) // 2]) / 300) / 4, ladder[-1] * 3
    thresholds = np.union1d(np.geomspace(low, high, 300), ladder[-300:][ladder[-300:] > low])
    return xy(thresholds, hierarchy.count_above(thresholds))


def persistence_plot(curve: np.ndarray, threshold: float, unit: str) -> Plot:
    (low, most), (high, fewest) = curve[[0, -1]].tolist()
    is_steep = most > 30 * max(fewest, 1)
    limits = (0.7 * max(fewest, 1), 1.5 * most) if is_steep else (0, most + 1)
    line = Rule(float(np.clip(threshold, curve[1, 0], curve[-2, 0])), color=CHOSEN, width=2)
    return Plot(
        Axis(with_unit("Persistence", unit), (low, high), log=True, grid=True),
        Axis("Minima", limits, log=is_steep, whole=True, grid=True),
        [Line(curve, MINIMUM, 2, steps=True, name="minima"), line],
        title=f"Threshold {threshold:g} {unit}".strip(),
    )


def profile_plot(result: Landscape, way: Pathway, focus: Focus) -> Plot:
    profile, radius = xy(way.distance, way.energy), EM * (0.5 if len(way.stops) <= 12 else 0.25)
    length, margin = float(way.distance[-1]) or 1.0, 0.14 * np.ptp(way.energy) or 1.0
    marks = [Line(profile, CHOSEN, 2, name="path"), Markers(profile[way.peaks], BARRIER, 0.22 * EM)]
    return Plot(
        Axis(result.text.distance, (-0.05 * length, 1.05 * length), grid=True),
        Axis(result.surface.label(), (way.energy.min() - margin, way.energy.max() + margin), grid=True),
        marks + numbered(profile[way.stops], result.graph.kind[way.minima], radius, focus),
        title=textwrap.fill(result.text.path(way), 40),
    )


def _distinct(result: Landscape) -> list[int]:
    """The lowest minima, without those that repeat an energy, as rotamers do."""
    energies = result.minima.energy[:50]
    return (
        np.flatnonzero(np.diff(energies, prepend=-np.inf) > 0.01 * np.ptp(energies)).tolist()
        if len(energies)
        else []
    )


def figure(result: Landscape, focus: Focus | None = None, style: PlotStyle | None = None) -> Figure:
    """By default, the path that the settings name is marked."""
    settings, surface, style = result.settings, result.surface, style or PlotStyle()
    focus = focus or (Focus(*settings.path, result.asked_path) if settings.path else Focus())
    network = network_of(
        result.graph, style.graph, focus, minimum_at(result, style.opened), settings.all_links
    )
    diagram = diagram_of(result.graph, network, settings.max_barrier)
    lines = [title_of(result, network), *result.text.percolation_line()]
    if style.graph != "tree" and network.of != "groups":
        lines.append(f"Labels: {', '.join(surface.names)} above {surface.label()}")
    title = "\n".join(textwrap.fill(line, 90) for line in lines)

    def graph(view: View) -> Plot:
        if style.graph == "tree":
            return replace(tree_plot(result, network, focus, view)[0], title=title)
        plot = graph_plot(result, diagram, focus, style.labels, view)
        keys = legend(diagram, result.text.unit) if len(network.ids) else []
        return replace(plot, marks=[*plot.marks, *keys], title=title, legend="below")

    scale = ColorScale(surface.label(), style.colormap, color_limits(result, style.top))
    sides = {
        "surface": replace(
            surface_plot(result, focus, style).plot,
            scales=[scale] * (surface.dimensions > 1),
            equal=surface.is_spatial,
        ),
        "persistence": persistence_plot(
            persistence_curve(result.graph.hierarchy), result.persistence, surface.unit
        ),
    }
    if focus.way is not None:
        sides["profile"] = profile_plot(result, focus.way, focus)
    growth = float(np.clip(np.sqrt(len(diagram.nodes) / 60), 1, 2))
    rows, heights = [["graph"] * 4 + [side] for side in sides], [1.5, 1, 1][: len(sides)]
    shown = dict.fromkeys([*(focus.way.minima.tolist() if focus.way else ()), *_distinct(result)])
    molecules = (
        {f"minimum {n}": molecule_plot(result, n) for n in shown if molecule_of(result, n) is not None}
        if style.molecule
        else {}
    )
    if molecules := dict(list(molecules.items())[:5]):
        rows, heights = [*rows, [*molecules, *"." * (5 - len(molecules))]], [*heights, 0.27 * sum(heights)]
    size = (SIZE[0] * growth, SIZE[1] * growth * (1.2 if molecules else 1))
    return Figure({"graph": graph, **sides, **molecules}, size, rows, (1, 1, 1, 1, 1.74), heights)
