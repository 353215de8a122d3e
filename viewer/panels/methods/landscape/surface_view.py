"""The surface itself: a curve, or a map of it or of a slice through the chosen minimum."""

from __future__ import annotations

from typing import Any

import numpy as np
from imgui_bundle import ImVec4, imgui, implot

from .....compute.methods.landscape.charts import Slice
from .....compute.methods.landscape.graph import MOST_DRAWN
from ....graphics.pixelmap import Pixelmap
from ....scene.memo import Memo
from ...theme import Theme, em, faded
from ...time_axis import PLOT_FLAGS
from ...widgets import combo, note, tell, tooltip
from . import plotting
from .plotting import BARRIER, CHOSEN, WHITE, Subject, dots, line, under_pointer


class SurfaceView:
    def __init__(self) -> None:
        self._memo = Memo()
        self._pixelmap: Pixelmap | None = None
        self._written: Slice | None = None
        self._framed: object = None

    def release(self) -> None:
        if self._pixelmap is not None:
            self._pixelmap.release()

    def draw(self, subject: Subject, ctx: Any) -> None:
        layer, result = subject.layer, subject.result
        plane = layer.plane(result, layer.style)
        _heading(subject, plane)
        size = imgui.get_content_region_avail()
        if result.surface.is_spatial:  # lengths keep their proportions, within reason
            width, height = np.ptp(plane.extent, axis=1)
            size.x = min(size.x, em(3.4) + (size.y - em(3.2)) * max(width / height, 0.5))
        if min(size.x, size.y) < 1 or not implot.begin_plot("##surface", size, PLOT_FLAGS):
            return
        is_curve, framing = len(plane.axes) == 1, (result.graph.hierarchy, plane.axes)
        grid = 0 if is_curve else implot.AxisFlags_.no_grid_lines
        implot.setup_axes(plane.label(0), result.surface.label() if is_curve else plane.label(1), grid, grid)
        limits = layer.limits(result, layer.style)
        if self._framed != framing:
            self._framed, margin = framing, 0.08 * (limits[1] - limits[0])
            bottom, top = (limits[0] - margin, limits[1] + margin) if is_curve else plane.extent[1]
            implot.setup_axes_limits(plane.extent[0, 0], plane.extent[0, 1], bottom, top, imgui.Cond_.always)
        if is_curve:
            implot.setup_axis_format(implot.ImAxis_.y1, "%.8g")
            self._curve(subject, plane)
        else:
            for axis, (low, high) in zip((implot.ImAxis_.x1, implot.ImAxis_.y1), plane.extent, strict=True):
                implot.setup_axis_limits_constraints(axis, low, high)
            self._map(subject, plane, limits, ctx)
        self._marks(subject, plane)
        implot.end_plot()

    def _curve(self, subject: Subject, plane: Slice) -> None:
        line(
            np.column_stack([plane.ticks[0], np.where(np.isinf(plane.values), np.nan, plane.values)]),
            Theme.TEXT,
            1.6,
        )
        if (way := subject.focus.way) is not None:
            on_way = np.where(np.isin(plane.points, way.points), plane.values, np.nan)
            line(np.column_stack([plane.ticks[0], on_way]), CHOSEN, 3.5)

    def _map(self, subject: Subject, plane: Slice, limits: tuple[float, float], ctx: Any) -> None:
        style, graph, focus, memo = subject.layer.style, subject.result.graph, subject.focus, self._memo
        self._pixelmap = self._pixelmap or Pixelmap(ctx)
        if self._written is not plane:
            self._pixelmap.write(plane.values - limits[0])  # total energies differ only in their last digits
            self._written = plane
        view, size, extent = implot.get_plot_limits(), implot.get_plot_size(), plane.extent
        window = np.array([[view.x.min, view.x.max], [view.y.min, view.y.max]])
        cells = (window - extent[:, :1]) / np.diff(extent) * np.array(plane.values.shape)[:, None]
        density = imgui.get_io().display_framebuffer_scale.x
        pixels, span = (size.x * density, size.y * density), (0.0, limits[1] - limits[0])
        texture = self._pixelmap.draw(pixels, style.colormap, span, cells.ravel().tolist())
        low, high = (implot.Point(*corner) for corner in window.T.tolist())
        unfitted = implot.Spec(flags=implot.ItemFlags_.no_fit)
        implot.plot_image("##map", imgui.ImTextureRef(texture.glo), low, high, spec=unfitted)
        if style.contours:
            contours = memo("contours", (plane, limits), lambda: plane.contours(limits))
            line(contours, ImVec4(0, 0, 0, 0.25), 1, segments=True)
        if style.basins:
            line(
                memo("borders", (plane, graph), lambda: plane.borders(graph)),
                faded(WHITE, 0.7),
                1,
                segments=True,
            )
        if focus.way is not None:
            way = focus.way
            line(memo("track", (plane, way), lambda: plane.track(way.points)), CHOSEN, 2.5)
        elif focus.start is not None:
            outline = memo("basin", (plane, graph, focus.start), lambda: plane.borders(graph, focus.start))
            line(outline, CHOSEN, 2, segments=True)

    def _marks(self, subject: Subject, plane: Slice) -> None:
        result, graph = subject.result, subject.result.graph

        def within() -> tuple[np.ndarray, ...]:
            ids, rows = (
                np.flatnonzero(plane.holds(graph.points[:MOST_DRAWN])),
                graph.drawn_rows(result.settings.max_barrier),
            )
            rows = rows[plane.holds(graph.saddles[rows])]
            return ids, _spots(plane, graph.points[ids]), rows, _spots(plane, graph.saddles[rows])

        ids, minima, rows, saddles = self._memo("marks", (plane, result), within)
        radius = em(0.5 if len(ids) <= 30 else 0.22)
        dots(saddles, BARRIER, 0.45 * radius, WHITE if len(plane.axes) > 1 else None)
        implot.push_plot_clip_rect()
        plotting.numbered(minima, ids, radius, subject.focus)
        implot.pop_plot_clip_rect()
        if not implot.is_plot_hovered():
            return
        if (node := under_pointer(minima, radius + 2)) is None and (
            dot := under_pointer(saddles, em(0.35))
        ) is not None:
            tell(subject.words.barrier(int(rows[dot])))
            if plotting.clicked():
                subject.choose_hop(int(rows[dot]))
            return
        mouse = implot.get_plot_mouse_pos()
        pixel = tuple(
            int(np.abs(ticks - at).argmin())
            for ticks, at in zip(plane.ticks, (mouse.x, mouse.y), strict=False)
        )
        point = plane.points[pixel]
        basin = int(graph.labels(graph.hierarchy.basins[point])) if node is None else int(ids[node])
        words = subject.words
        if node is not None:
            tell(words.minimum(basin))
        elif basin >= 0:
            place = words.place(result.surface.position(point))
            tell(
                f"{words.energy(plane.values[pixel])}{words.unit} at {place}\nIn the basin of minimum {basin}"
            )
        if plotting.clicked():
            subject.choose(basin if basin >= 0 else None)


def _spots(plane: Slice, points: np.ndarray) -> np.ndarray:
    places = plane.place(points)
    return places if len(plane.axes) > 1 else np.column_stack([places, plane.surface.values[points]])


def _heading(subject: Subject, plane: Slice) -> None:
    surface = subject.result.surface
    imgui.align_text_to_frame_padding()
    if surface.dimensions <= 2:
        note("Surface")
        return
    note(f"Slice at {subject.layer.anchor(subject.result, subject.layer.style)}")
    tooltip("The other coordinates are held at those of the chosen minimum.")
    names, axes = [subject.words.axis(axis) for axis in range(surface.dimensions)], list(plane.axes)
    width = (imgui.get_content_region_avail().x - em(5.8)) / 2
    for side in range(2):
        imgui.same_line()
        imgui.set_next_item_width(min(width, em(9)))
        wanted = names.index(combo(f"##axis {side}", names[axes[side]], names))
        tooltip(f"The slice's {('horizontal', 'vertical')[side]} axis.")
        if names[wanted] != names[axes[side]]:
            axes[1 - side] = axes[side] if axes[1 - side] == wanted else axes[1 - side]
            axes[side] = wanted
            subject.layer.restyle(plane=tuple(axes))
