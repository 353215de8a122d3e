"""The graph as a figure, beside the surface, the persistence curve and any path's profile."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from ...words import with_unit
from ..figures import INK, MUTED, figure_file, plain_ticks, rgb
from .charts import cut, energy_range, persistence_curve
from .drawing import BARRIER, CHOSEN, MINIMUM, SHADES, Drawing, draw, pen, place_labels
from .paths import Pathway
from .result import Landscape
from .wording import Wording, headline

SIZE = (10.0, 6.4)  # inches
LABEL_SIZE = 6.5


def write_figure(result: Landscape, path: Path, way: Pathway | None = None) -> None:
    """`way` is marked, or else the path that the settings name."""
    if way is None and result.settings.path is not None:
        way = result.path(*result.settings.path)
    words = Wording(result.graph)
    growth = float(np.clip(np.sqrt(len(result.minima) / 60), 1, 2))
    with figure_file(path, (SIZE[0] * growth, SIZE[1] * growth)) as figure:
        sides = ["surface", "persistence", *["profile"] * (way is not None)]
        plots = figure.subplot_mosaic(
            [["graph", side] for side in sides],
            width_ratios=(2.3, 1),
            height_ratios=[1.5, 1, 1][: len(sides)],
        )
        _surface(plots["surface"], result, way)
        _persistence(plots["persistence"], result, words)
        if way is not None:
            _profile(plots["profile"], result, way, words)
        drawing = draw(result.graph, result.settings.max_barrier, result.settings.all_links)
        _legend(plots["graph"], result, drawing, words)
        figure.draw_without_rendering()  # labels need to know how large the graph is
        figure.set_layout_engine("none")
        _graph(plots["graph"], drawing, words, way)


def _lines(axes: Any, segments: np.ndarray, solid_capstyle: Any = "butt", **style: Any) -> None:
    """(S,2,2) segments as one broken line, which keeps a vector figure small."""
    points = np.pad(segments, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan).reshape(-1, 2)
    axes.add_line(Line2D(points[:, 0], points[:, 1], solid_capstyle=solid_capstyle, **style))


def _ink(shade: int) -> tuple[float, ...]:
    return tuple(1 + (np.array(rgb(INK)) - 1) * pen(shade)[1])


def _legend(axes: Any, result: Landscape, drawing: Drawing, words: Wording) -> None:
    axes.set_axis_off()
    lines = [headline(result) + ("" if drawing.is_whole else "; only the lowest are drawn")]
    if crossings := words.percolation():
        lines.append("Percolation: " + ", ".join(f"{axis} {energy}" for axis, energy in crossings))
    lines.append(f"Labels: {', '.join(result.surface.names)} above {result.surface.label()}")
    axes.set_title("\n".join(textwrap.fill(line, 90) for line in lines), size=8, linespacing=1.5)
    keys: dict[str, dict[str, Any]] = {"Minimum": {"marker": "o", "color": MINIMUM, "linestyle": ""}}
    if len(drawing.row):
        keys["Barrier"] = {"marker": "o", "markersize": 4, "color": BARRIER, "linestyle": ""}
        for shade, climb in zip((SHADES - 1, 0), drawing.climbs, strict=True):
            keys[f"Climb of {climb:.3g}{words.unit}"] = {"color": _ink(shade), "linewidth": pen(shade)[0]}
    if drawing.weak.any():
        keys["Few samples"] = {
            "marker": "o",
            "markersize": 4,
            "color": BARRIER,
            "mfc": "white",
            "linestyle": "",
        }
    if drawing.periodic.any():
        keys["Through the cell's face"] = {"color": MUTED, "linestyle": "--"}
    handles = [Line2D([], [], label=label, **style) for label, style in keys.items()]
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, columnspacing=1.4)


def _graph(axes: Any, drawing: Drawing, words: Wording, way: Pathway | None) -> None:
    box = axes.get_position().size * axes.figure.get_size_inches() * 72
    extent = drawing.extent
    scale = float(((box - (84, 56)) / np.maximum(extent[1] - extent[0], 0.3)).min())  # points per layout unit
    low, high = extent.mean(axis=0) - box / scale / 2, extent.mean(axis=0) + box / scale / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    radius = float(np.clip(0.2 * drawing.spacing * scale, 2.0, 7.0))
    weight = max(radius / 7, 0.45)
    if way is not None:
        marked = drawing.spines(np.isin(drawing.row, way.rows))
        _lines(axes, marked, color=CHOSEN, linewidth=8 * weight, solid_capstyle="round")
    for strokes, shade, width in drawing.inked(np.ones(len(drawing.row), bool)):
        _lines(axes, strokes, color=_ink(shade), linewidth=0.8 * weight * width)
    for dots, face in ((drawing.dot[drawing.weak], "white"), (drawing.dot[~drawing.weak], BARRIER)):
        axes.plot(*dots.T, "o", markersize=0.6 * radius, mfc=face, mec=BARRIER, mew=0.5, zorder=3)
    axes.plot(*drawing.nodes.T, "o", markersize=2 * radius, mfc=MINIMUM, mec="white", mew=0.8, zorder=4)

    def write(text: str, at: np.ndarray, **style: Any) -> None:
        axes.text(*at, text, ha="center", va="center_baseline", zorder=5, **style)

    if drawing.periodic.sum() <= 80:
        outward = drawing.tips - drawing.dot
        beyond = (
            drawing.tips + 5 / scale * outward / np.maximum(np.linalg.norm(outward, axis=1), 1e-12)[:, None]
        )
        for at, other in zip(beyond[drawing.periodic], drawing.other[drawing.periodic], strict=True):
            write(str(other), at, size=6, color=MUTED)
    labels = [words.label(node) for node in range(len(drawing.nodes))]
    sizes = np.array([(0.56 * max(map(len, label.split("\n"))), 2.4) for label in labels]) * LABEL_SIZE
    offsets = place_labels(drawing, scale, sizes, radius)
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    for node, (at, offset) in enumerate(zip(drawing.nodes, offsets, strict=True)):
        if radius >= 4:
            write(str(node), at, size=radius * (1.0 if node < 100 else 0.78), color="white", weight="bold")
        if np.isfinite(offset).all():
            axes.text(
                *(at + offset / scale), labels[node], ha="center", va="center", size=LABEL_SIZE, bbox=backing
            )


def _surface(axes: Any, result: Landscape, way: Pathway | None) -> None:
    graph, surface = result.graph, result.surface
    minima = graph.points
    focus = graph.hub if way is None else int(way.minima[0])
    plane = cut(surface, range(min(surface.dimensions, 2)), int(minima[focus]))
    saddles = graph.saddles[graph.drawn_rows(result.settings.max_barrier)]
    axes.set_xlabel(plane.label(0))
    if surface.dimensions == 1:
        axes.plot(plane.ticks[0], plane.values, color=INK)
        for points, color in ((saddles, BARRIER), (minima, MINIMUM)):
            axes.plot(plane.place(points)[:, 0], surface.values[points], "o", color=color, markersize=4.5)
        axes.set(ylabel=surface.label(), title="Surface")
        axes.ticklabel_format(useOffset=False)
        return
    limits = energy_range(graph, plane.values)
    shown = np.ma.masked_invalid(plane.values.T)
    image = axes.imshow(
        shown, origin="lower", extent=plane.extent.ravel(), aspect="auto", vmin=limits[0], vmax=limits[1]
    )
    axes.figure.colorbar(image, ax=axes, label=surface.label(), pad=0.03).outline.set_visible(False)
    _lines(axes, plane.contours(limits), color="black", linewidth=0.3, alpha=0.3)
    _lines(axes, plane.borders(graph), color="white", linewidth=0.6)
    if way is not None:
        axes.plot(*plane.track(way.points).T, color=CHOSEN, linewidth=1.6)
    for points, color, size in ((saddles, BARRIER, 3.5), (minima, MINIMUM, 5.5)):
        axes.plot(
            *plane.place(points[plane.holds(points)]).T,
            "o",
            color=color,
            markersize=size,
            mec="white",
            mew=0.6,
        )
    title = "Surface" if surface.dimensions == 2 else f"Slice through minimum {focus}"
    axes.set(ylabel=plane.label(1), title=title, xlim=plane.extent[0], ylim=plane.extent[1])


def _persistence(axes: Any, result: Landscape, words: Wording) -> None:
    thresholds, counts = persistence_curve(result.graph.hierarchy)
    axes.step(thresholds, counts, where="post", color=MINIMUM)
    axes.axvline(np.clip(result.persistence, thresholds[0], thresholds[-1]), color=CHOSEN)
    axes.set(
        xscale="log",
        xlabel=with_unit("Persistence", result.surface.unit),
        ylabel="Minima",
        title=f"Threshold {result.persistence:g}{words.unit}",
    )
    plain_ticks(axes.xaxis)
    if counts[0] > 30 * counts[-1]:
        axes.set_yscale("log")
        plain_ticks(axes.yaxis)
    else:
        axes.set_ylim(bottom=0)
        axes.locator_params(axis="y", integer=True, nbins=5)


def _profile(axes: Any, result: Landscape, way: Pathway, words: Wording) -> None:
    axes.plot(way.distance, way.energy, color=CHOSEN, linewidth=1.6)
    axes.plot(way.distance[way.peaks], way.energy[way.peaks], "o", color=BARRIER, markersize=3.5)
    axes.plot(way.distance[way.stops], way.energy[way.stops], "o", color=MINIMUM, markersize=4.5)
    axes.set(xlabel=words.distance, ylabel=result.surface.label())
    axes.set_title(textwrap.fill(words.path(way), 40), size=8)
    axes.ticklabel_format(useOffset=False)
