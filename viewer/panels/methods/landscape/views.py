"""The docked views: the graph, the surface, the persistence curve and the path's profile."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from imgui_bundle import ImVec2, imgui

from .....compute.derive import derived
from .....compute.kernels.backend import CPU
from .....compute.methods.landscape.diagram import Diagram, diagram_of, graph_plot
from .....compute.methods.landscape.free_energy_plots import frame_marks
from .....compute.methods.landscape.plots import (
    PlotStyle,
    SurfacePlot,
    anchor,
    persistence_curve,
    persistence_plot,
    profile_plot,
    surface_plot,
    title_of,
)
from .....compute.methods.landscape.slices import Slice
from .....compute.methods.landscape.tree import tree_plot
from .....compute.plots.plot import EM, ColorScale, Image, Plot, View, xy
from .....compute.settings import specs
from .....compute.words import counted
from ....scene.layers.landscape.layer import LandscapeLayer, Shown
from ....scene.layers.landscape.style import choice, choice_of_hop
from ....scene.on_card import drawing_backend, plane_of
from ...base import Panel
from ...plots.view import PlotView, Pointer, stacked
from ...theme import Icon, em
from ...widgets import button, combo, icon_button, note, tell, tooltip

SCOPES = {
    "auto": "Overview",
    "all": "All minima",
    "groups": "Groups",
    "near": "Near the chosen",
    "tree": "Disconnectivity",
}
HELP = (
    "Blue dots are minima and red dots barriers; a hollow one rests on few samples. The lower the climb from "
    "a minimum, the bolder its half of the line. Dashed arrows leave through a face of the cell, toward the "
    "minimum at their tip.\n\nClick a minimum or a barrier to choose it. Shift-click a second minimum for "
    "the lowest-barrier path to it. Drag pans and the wheel zooms."
)


def _graph(shown: Shown, labels: bool, view: View, hovered: int | None) -> tuple[Shown, Diagram, Plot]:
    result = shown.result
    diagram = diagram_of(result.graph, shown.network, result.settings.max_barrier)
    return shown, diagram, graph_plot(result, diagram, shown.focus, labels, view, hovered)


def _surface(shown: Shown, style: PlotStyle, backend: Any) -> tuple[Shown, SurfacePlot]:
    made = surface_plot(shown.result, shown.focus, style)
    marks = [on_card(one, made.plane, backend) if isinstance(one, Image) else one for one in made.plot.marks]
    # Beside a molecule, the 3D view has no colour bar to share.
    images = [one for one in marks if isinstance(one, Image) and shown.is_linked]
    scales = [ColorScale(shown.result.surface.label(), one.colormap, one.limits) for one in images]
    return shown, made._replace(plot=replace(made.plot, marks=marks, scales=scales))


def on_card(image: Image, plane: Slice, backend: Any) -> Image:
    """A grid that has many slices stays on the card, and a kernel cuts them. Total energies need doubles."""
    surface, (low, high) = plane.surface, image.limits
    is_cut = surface.points is None and surface.dimensions > 2 and abs(low) <= 100 * abs(high - low)
    if not is_cut or (chosen := drawing_backend(backend, True)) is CPU:
        return image
    return replace(image, values=_plane_of(chosen, surface.values, plane.points))


_plane_of = derived(plane_of)


def _tree(shown: Shown, view: View) -> tuple[Shown, Plot, np.ndarray]:
    return shown, *tree_plot(shown.result, shown.network, shown.focus, view)


class Views:
    """A plot is derived together with what it shows, so that a click on it means what is on the screen."""

    def __init__(self, panel: Panel[LandscapeLayer]) -> None:
        self.panel, self.layer, self.derive = panel, panel.layer, panel.derive
        self._hovered: int | None = None
        self._subjects: dict[str, object] = {}

    def _plot(self, name: str, subject: object) -> PlotView:
        """The plot of that name, with its pan and zoom undone if it now shows something else."""
        if self._subjects.get(name) != subject:
            self._subjects[name] = subject
            self.panel.plot(name).reset()
        return self.panel.plot(name)

    def _point(
        self, shown: Shown, pointer: Pointer, minimum: int | None, row: int | None, forward: bool = True
    ) -> None:
        """Describe the minimum or barrier under the pointer, and choose it on a click. Shift makes a path."""
        if minimum is not None:
            held = ", ".join(map(str, shown.conformations[minimum])) if shown.conformations else ""
            tell(shown.text.minimum(minimum) + f"\nConformations: {held}" * bool(held))
            self._choose(shown, pointer, minimum)
        elif row is not None:
            tell(shown.text.barrier(row))
            if pointer.clicked:
                self.layer.restyle(**choice_of_hop(shown.result, row, forward))

    def _choose(self, shown: Shown, pointer: Pointer, minimum: int | None) -> None:
        start = shown.focus.start if pointer.shift and minimum is not None else None
        if pointer.clicked:
            self.layer.restyle(**choice(shown.result, *([minimum] if start is None else [start, minimum])))

    def graph(self, shown: Shown) -> None:
        style, network = self.layer.style, shown.network
        name = "disconnectivity graph" if style.graph == "tree" else "graph"
        part = network.ids.tobytes() if len(network.ids) < len(network.node) else None
        view = self._plot(name, (shown.result.graph.hierarchy, network.of, part))
        if icon_button(Icon.FRAME, "Fit the graph in the view"):
            view.reset()
        imgui.same_line()
        imgui.set_next_item_width(em(9))
        if (scope := combo("##scope", SCOPES[style.graph], list(SCOPES.values()))) != SCOPES[style.graph]:
            self.layer.restyle(graph=next(key for key in SCOPES if SCOPES[key] == scope), opened=None)
        tooltip(specs(type(style))["graph"].help)
        imgui.same_line()
        if style.opened is not None:
            if button("Back to the groups"):
                self.layer.restyle(opened=None)
            imgui.same_line()
        imgui.align_text_to_frame_padding()
        note(title_of(shown.result, network) + ".")
        tooltip(HELP)
        (self._tree if style.graph == "tree" else self._network)(shown, view)

    def _tree(self, shown: Shown, view: PlotView) -> None:
        outcome = self.derive(_tree, shown, view.view)
        if outcome.value is None:
            return self.panel.waiting(outcome)
        shown, plot, tips = outcome.value
        with view.show(plot, zooms="x", drag_pans=True) as pointer:
            self._point(shown, pointer, _at(shown.network.ids, pointer.nearest(tips)), None)

    def _network(self, shown: Shown, view: PlotView) -> None:
        outcome = self.derive(_graph, shown, self.layer.style.labels, view.view, self._hovered)
        if outcome.value is None:
            return self.panel.waiting(outcome)
        shown, diagram, plot = outcome.value
        with stacked("graph", (0, 0)), view.show(plot, zooms="xy", drag_pans=True) as pointer:
            self._hovered, half = (
                pointer.nearest(diagram.nodes, 0.7 * EM),
                pointer.nearest(diagram.dot, 0.45 * EM),
            )
            minimum = _at(shown.network.ids, self._hovered)
            if minimum is not None and shown.network.of == "groups" and not pointer.shift:
                tell(f"A group: click to open it. Its lowest is\n{shown.text.minimum(minimum)}")
                if pointer.clicked:
                    self.layer.restyle(opened=int(shown.result.graph.points[minimum]))
                return
            if half is None and minimum is None:
                self._choose(shown, pointer, None)
            self._point(shown, pointer, minimum, _at(diagram.row, half), (half or 0) < len(diagram.row) // 2)

    def plots(self, shown: Shown) -> None:
        width = imgui.get_content_region_avail().x - 2 * imgui.get_style().item_spacing.x
        for draw, share in ((self.surface, 0.34), (self.persistence, 0.28), (self.profile, 0.38)):
            if imgui.begin_child(
                draw.__name__, ImVec2(max(width * share, 1), 0), 0, imgui.WindowFlags_.no_scrollbar
            ):
                imgui.align_text_to_frame_padding()
                draw(shown)
            imgui.end_child()
            imgui.same_line()
        imgui.new_line()

    def surface(self, shown: Shown) -> None:
        outcome = self.derive(_surface, shown, self.layer.style.of_plots(), self.panel.session.backend)
        if outcome.value is None:
            return self.panel.waiting(outcome)
        shown, (plot, plane, ids, minima, rows, saddles) = outcome.value
        graph, text = shown.result.graph, shown.text
        self._slice_axes(shown, list(plane.axes))
        size = imgui.get_content_region_avail()
        if graph.surface.is_spatial:  # lengths keep their proportions, within reason
            width, height = np.ptp(plane.extent, axis=1)
            size.x = min(size.x, em(3.4) + (size.y - em(3.2)) * max(width / height, 0.5))
        with self._plot("surface", (graph.hierarchy, plane.axes)).show(
            plot, (max(size.x, 1), -1), "xy", True
        ) as pointer:
            self._mark_frame(shown, plane)
            minimum, row = _at(ids, pointer.nearest(minima)), _at(rows, pointer.nearest(saddles, 0.35 * EM))
            self._point(shown, pointer, minimum, row)
            if pointer.hovered and minimum is None and row is None:
                pixel = tuple(
                    int(np.abs(ticks - at).argmin())
                    for ticks, at in zip(plane.ticks, pointer.at, strict=False)
                )
                basin = int(graph.labels(graph.hierarchy.basins[point := plane.points[pixel]]))
                if basin >= 0:
                    place = text.place(graph.surface.position(point))
                    tell(
                        f"{text.energy(plane.values[pixel])}{text.unit} at {place}\nIn the basin of minimum {basin}"
                    )
                self._choose(shown, pointer, basin if basin >= 0 else None)

    def _mark_frame(self, shown: Shown, plane: Slice) -> None:
        """Where the current frame lies on a free energy."""
        scene = self.panel.session.scene
        for mark in frame_marks(shown.result, plane, scene.clock.frame) if scene.run is not None else ():
            self.panel.plot("surface").overlay(mark)

    def _slice_axes(self, shown: Shown, axes: list[int]) -> None:
        names = [shown.text.axis(axis) for axis in range(shown.result.surface.dimensions)]
        if len(names) <= 2:
            return note("Under each minimum are its conformations." if shown.conformations else "Surface")
        note(f"Slice at {anchor(shown.result, shown.focus)}")
        tooltip("The other coordinates are held at those of the chosen minimum.")
        width = (imgui.get_content_region_avail().x - em(5.8)) / 2
        for side in range(2):
            imgui.same_line()
            imgui.set_next_item_width(min(width, em(9)))
            wanted = names.index(combo(f"##axis {side}", names[axes[side]], names))
            tooltip(f"The slice's {('horizontal', 'vertical')[side]} axis.")
            if names[wanted] != names[axes[side]]:
                axes[1 - side] = axes[side] if axes[1 - side] == wanted else axes[1 - side]
                axes[side] = wanted
                self.layer.restyle(plane=tuple(axes))

    def persistence(self, shown: Shown) -> None:
        result, settings = shown.result, self.layer.settings
        outcome = self.derive(persistence_curve, result.graph.hierarchy)
        if (curve := outcome.value) is None:
            return self.panel.waiting(outcome)
        threshold = result.persistence if settings.persistence is None else settings.persistence
        note(
            f"{counted(len(result.graph.minima), 'minimum', 'minima')} above {result.persistence:.3g}{shown.text.unit}"
        )
        tooltip(
            "Drag the line. A long flat stretch is a set of minima that does not depend on the threshold."
        )
        pointer = self.panel.plot("minima by persistence").draw(
            persistence_plot(curve, threshold, result.surface.unit)
        )
        if pointer.start is not None:
            at = float(f"{min(pointer.at[0], curve[-1, 0]):.3g}") if pointer.at[0] > curve[0, 0] else 0.0
            self.layer.settings = settings.replace(persistence=at, path=None)

    def profile(self, shown: Shown) -> None:
        start, goal, way = shown.focus
        if goal is None:
            return note(
                "Click a minimum, then Shift-click another, for the lowest-barrier path. Or click a barrier."
            )
        if way is None and goal == start:
            return note(f"No path leads from minimum {start} across the cell to its own image.")
        if way is None:
            return note(f"No path joins minimum {start} to minimum {goal}.")
        imgui.text_unformatted(shown.text.path(way))
        tooltip(shown.text.path(way))
        if plot := self.derive(profile_plot, shown.result, way, shown.focus).value:
            with self.panel.plot("path").show(plot) as pointer:
                stop, peak = (
                    pointer.nearest(xy(way.distance[at], way.energy[at])) for at in (way.stops, way.peaks)
                )
                self._point(shown, pointer, _at(way.minima, stop), _at(way.rows, peak))


def _at(numbers: np.ndarray, index: int | None) -> int | None:
    return None if index is None else int(numbers[index])
