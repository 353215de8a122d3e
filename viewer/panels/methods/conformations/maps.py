"""The plots with one point for each frame: the map, and two distances (Figure 2 of the paper)."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from imgui_bundle import ImVec2, imgui

from .....compute.errors import needs_run
from .....compute.methods.conformations import Conformations
from .....compute.methods.conformations.barriers import SETTINGS
from .....compute.methods.conformations.contrast import distance_series
from .....compute.methods.conformations.plots import Coloring, map_plot, scatter_plot
from .....compute.plots.colors import Tint
from .....compute.plots.plot import EM, Line, Markers, Plot
from ....scene.layers.conformations.layer import ConformationsLayer, Pair, plotted_pairs
from ....scene.layers.conformations.style import pack_frames, unpack_frames
from ....scene.layers.landscape.layer import LandscapeLayer
from ...base import Panel
from ...layout import SIDEBAR
from ...plots.view import Pointer
from ...theme import Icon, Theme, em, faded
from ...widgets import button, combo, icon_button, note, same_line_if_fits, tell, tooltip

HELP = (
    "Similar shapes lie close together. Click a point to see that frame. Drag to lasso frames; Shift adds to "
    "them. The wheel zooms, right-drag pans, and a right-click opens the menu."
)
TAIL = 8  # frames behind the marker
OFFERED = 40  # of the widest distances


class Scatter:
    """A plot of frames, which are hovered, clicked and lassoed."""

    def __init__(self, panel: Panel[ConformationsLayer], name: str) -> None:
        self.panel, self.view = panel, panel.plot(name)
        self._lasso: list[tuple[float, float]] = []
        self._released: tuple[np.ndarray, Pointer, str] | None = None  # a gesture that is being worked out

    def draw(self, plot: Plot, coloring: Coloring, points: np.ndarray) -> None:
        view, clock, result = self.view, self.panel.session.scene.clock, coloring.clusters.result
        with view.show(plot, zooms="xy") as pointer:
            if (row := result.row_of(clock.frame)) is not None:
                for age in range(min(TAIL, row) if clock.playing else 0):
                    tail = points[row - age - 1 : row - age + 1]
                    view.overlay(Line(tail, Tint("text", 0.8 * (1 - age / TAIL)), 1.5))
                rings = (("ground", 4.8), ("text", 2.2))
                view.overlay(*(Markers(points[[row]], None, EM / 2, ink, edge_width=w) for ink, w in rings))
            if pointer.start is not None:
                self._follow_lasso(pointer)
            elif pointer.hovered:
                row = self.panel.derive(_nearest, points, pointer, slot=view).value
                if row is not None and row < len(points):
                    view.overlay(Markers(points[[row]], None, 4.6, "text"))
                    tell(coloring.clusters.describe(row))
        if self._released and (done := self.panel.derive(_picked, points, *self._released).current):
            self._released, (row, lasso) = None, done
            if row is None:
                self.panel.layer.restyle(lasso=lasso, highlight=None)
            else:
                clock.stop_at(int(result.frames[row]))
        if coloring.selected is not None:
            corner = view.screen_place(np.diag(pointer.transform.limits))
            imgui.set_cursor_screen_pos(ImVec2(*(corner + em(0.3))))
            self._selection_tools(result, coloring.selected, coloring.selected_count)

    def _follow_lasso(self, pointer: Pointer) -> None:
        path = self._lasso = [pointer.at] if pointer.pressed or not self._lasso else self._lasso
        if pointer.nearest(np.array(path[-1:]), 0.3 * EM) is None and path[-1] != pointer.at:
            path.append(pointer.at)
        outline = np.array([*path, path[0]])
        self.view.overlay(Line(outline, "accent"))
        if pointer.released:
            self._released = outline, pointer, self.panel.layer.style.lasso if pointer.shift else ""

    def _selection_tools(self, result: Conformations, selected: np.ndarray, count: int) -> None:
        layer, fit = self.panel.layer, imgui.ChildFlags_.auto_resize_x | imgui.ChildFlags_.auto_resize_y
        imgui.push_style_color(imgui.Col_.child_bg, faded(Theme.PANEL, 0.85))
        if imgui.begin_child("lasso", ImVec2(0, 0), fit, imgui.WindowFlags_.no_scrollbar):
            imgui.align_text_to_frame_padding()
            imgui.text_colored(Theme.ACCENT, f"  {count:,} frames ({count / len(selected):.0%})")
            imgui.same_line()
            blending = layer.style.blend == "cluster"
            if button("Blend", "Blend some of these frames in the 3D view.", primary=blending):
                layer.restyle(blend="none" if blending else "cluster")
            imgui.same_line()
            if button("Save…", "Save the numbers of these frames as a table."):
                columns = {"frame": result.frames[selected], "label": result.labels[selected]}
                self.panel.files.export_table("Save the selected frames", "frames.csv", columns)
            imgui.same_line()
            if icon_button(Icon.CLOSE, "Select no frames", Theme.MUTED):
                layer.restyle(lasso="", highlight=None)
        imgui.end_child()
        imgui.pop_style_color()


def draw_map(scatter: Scatter, coloring: Coloring) -> None:
    panel, result, style = scatter.panel, coloring.clusters.result, scatter.panel.layer.style
    imgui.set_next_item_width(em(8))
    color = combo("##color", style.color, ["cluster", "time", *panel.session.scene.series()])
    tooltip("What the colours show. Measurements and the timeline's values are offered too.")
    same_line_if_fits("Join ......")
    _, lines = imgui.checkbox("Join", style.lines)
    tooltip("Join the frames in time order.")
    same_line_if_fits("Free energy ......")
    if button("Free energy", "Show the map as a landscape: its basins, barriers and paths, with errors."):
        _show_landscape(panel)
    same_line_if_fits("...")
    imgui.text_colored(Theme.MUTED, Icon.INFO)
    tooltip(HELP)
    if (color, lines) != (style.color, style.lines):
        panel.layer.restyle(color=color, lines=lines)
    barriers = (
        panel.derive(Conformations.barriers, result, title="Finding barriers") if style.energy else None
    )
    if barriers and barriers.problem:
        note(barriers.problem)
    found = barriers and barriers.current
    if plot := panel.derive(map_plot, coloring, found, lines, style.point_size, scatter.view.view).value:
        scatter.draw(plot, coloring, result.xy)


def _show_landscape(panel: Panel[ConformationsLayer]) -> None:
    scene, name = panel.session.scene, panel.layer.name
    layer = next((one for one in scene.layers_of(LandscapeLayer) if one.style.map == name), None)
    if layer is None:
        layer = LandscapeLayer({"map": name}, SETTINGS)
        layer.name = "Free energy of the map"
        scene.add(layer)
    layer.visible, panel.session.active = True, layer
    imgui.set_window_focus(SIDEBAR)  # or the map would keep its tab in front


def draw_distances(scatter: Scatter, coloring: Coloring) -> None:
    panel, result, style = scatter.panel, coloring.clusters.result, scatter.panel.layer.style
    if (run := panel.session.scene.run) is None or len(run.atoms) != result.atom_count:
        return note(str(needs_run("This plot")))
    if (pairs := panel.derive(plotted_pairs, result, style.distances).current) is None:
        return None
    x = _choose_pair(panel, result, "x", pairs[0])
    imgui.same_line()
    drawn = style.draw_distances
    if icon_button(Icon.RULER, "Draw both distances on the molecule", Theme.ACCENT if drawn else Theme.MUTED):
        panel.layer.restyle(draw_distances=not drawn)
    if (x, y := _choose_pair(panel, result, "y", pairs[1])) != pairs:
        panel.layer.restyle(distances=(*x, *y))
        scatter.view.reset()
    if result.structures.resids[0] != result.structures.resids[-1] or style.by_residue:
        imgui.same_line()
        if imgui.checkbox("Residues", style.by_residue)[0]:
            panel.layer.restyle(by_residue=not style.by_residue)
            scatter.view.reset()
        tooltip("Measure between the centres of the atoms' residues.")
    wanted = panel.layer.frames(), result.structures, pairs, style.by_residue
    points = panel.derive(distance_series, run, *wanted, title="Measuring distances")
    if points.current is None or len(points.current) != len(result.frames):
        return panel.waiting(points)
    labels = tuple(f"{pair_name(result, pair, style.by_residue)} (Å)" for pair in pairs)
    look = labels, style.lines, style.point_size, scatter.view.view
    if plot := panel.derive(scatter_plot, coloring, points.current, *look).value:
        scatter.draw(plot, coloring, points.current)


def pair_name(result: Conformations, pair: Pair, by_residue: bool = False) -> str:
    return " – ".join(result.structures.label(atom, by_residue) for atom in pair)


def _choose_pair(panel: Panel[Any], result: Conformations, axis: str, pair: Pair) -> Pair:
    imgui.align_text_to_frame_padding()
    imgui.text_colored(Theme.MUTED, axis)
    imgui.same_line(em(1.7))
    imgui.set_next_item_width(-em(6.6))
    by_residue = panel.layer.style.by_residue
    if imgui.begin_combo(f"##{axis}", pair_name(result, pair, by_residue), imgui.ComboFlags_.height_large):
        selected = panel.session.scene.selection
        usable = len(selected) == 2 and bool(np.isin(selected, result.structures.atoms).all())
        if imgui.menu_item(f"The two selected {'residues' if by_residue else 'atoms'}", "", False, usable)[0]:
            pair = (int(selected[0]), int(selected[1]))
        imgui.separator_text("Those that vary most")
        for name, offered in panel.derive(_offered, result, by_residue).current or ():
            if imgui.selectable(name, offered == pair)[0]:
                pair = offered
        imgui.end_combo()
    tooltip(
        "The distance on this axis. For any other, click one atom and Shift-click another in the 3D view."
    )
    return pair


def _offered(result: Conformations, by_residue: bool) -> list[tuple[str, Pair]]:
    named: dict[str, Pair] = {}
    for a, b in result.pairs[: OFFERED * (50 if by_residue else 1)].tolist():
        named.setdefault(pair_name(result, (a, b), by_residue), (a, b))
    return list(named.items())[:OFFERED]


def _nearest(points: np.ndarray, pointer: Pointer) -> int | None:
    return pointer.nearest(points, 1.2 * EM)


def _picked(points: np.ndarray, outline: np.ndarray, pointer: Pointer, kept: str) -> tuple[int | None, str]:
    """The row that was clicked, or else the lasso's frames together with those that are `kept`."""
    if len(outline) <= 3:
        return _nearest(points, pointer), ""
    return None, pack_frames(inside_polygon(points, outline) | unpack_frames(kept, len(points)))


def inside_polygon(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Which (N,2) points a closed (K,2) outline winds round."""
    order = np.argsort(points[:, 1])
    x, y = points[order].T
    winding = np.zeros(len(points), np.int32)
    for (x0, y0), (x1, y1) in pairwise(outline.tolist()):
        if y0 != y1:  # sorted by y, the points beside an edge are one slice
            beside = slice(*np.searchsorted(y, np.array(sorted((y0, y1)), y.dtype)))
            left = x[beside] < x0 + (y[beside] - y0) * (x1 - x0) / (y1 - y0)
            winding[order[beside][left]] += 1 if y1 > y0 else -1
    return winding != 0
