"""A free energy's controls and views: its axes, the hills' time, the basins' shares, and the links to frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from imgui_bundle import imgui

from .....compute.errors import SettingError
from .....compute.methods.landscape import LandscapeSettings
from .....compute.methods.landscape.free_energy_plots import convergence_plot, frames_of, visits_plot
from .....compute.plots.colors import category_color
from .....compute.settings import specs
from .....compute.timeseries.records import Records
from .....compute.words import counted
from ....scene.layers.landscape.layer import LandscapeLayer, Shown
from ....scene.layers.landscape.shapes import FROM_ABOVE
from ....scene.layers.landscape.style import choice
from ....scene.layers.measure import MeasureLayer
from ...base import Panel, View
from ...forms import edit
from ...plots.view import stacked
from ...theme import Icon, Theme
from ...widgets import (
    auto_button,
    button,
    combo,
    heading,
    icon_button,
    label,
    leave_room_for_auto,
    note,
    slider,
    swatch,
    text,
    tooltip,
)
from .views import Views

MOST_ROWS = 100
_OWN = ("bias", "bins", "bias_unit")
_NO_AXIS = "add an axis…"


def _basin_table(shown: Shown) -> int | None:
    """Returns the minimum that was clicked."""
    result, clicked = shown.result, None
    shares, unit = result.shares, result.surface.unit
    axes = ", ".join(result.surface.names)
    columns = [
        ("Basin", "Click to choose it, and go to its most typical frame.", 0.8),
        (axes if len(axes) < 16 else "Minimum", f"Where its minimum lies: {axes}.", 1.3),
        ("Share (%)", "Of the unbiased ensemble, ± its standard error. Few passages give no error.", 1.0),
        (f"ΔF ({unit})", "Of the whole basin, above that of the lowest minimum.", 1.1),
    ]
    if shown.conformations is not None:
        columns[1] = ("Conformations", "Those that fill a fifth of the basin, or lie mostly in it.", 1.9)
    flags = imgui.TableFlags_.row_bg | imgui.TableFlags_.no_saved_settings
    if shares is None or not imgui.begin_table("basins", len(columns), flags):
        return None
    for title, _, weight in columns:
        imgui.table_setup_column(title, imgui.TableColumnFlags_.width_stretch, weight)
    for title, help, _ in columns:
        imgui.table_next_column()
        imgui.text_colored(Theme.MUTED, title)
        tooltip(help)
    for minimum in range(min(len(result.minima), MOST_ROWS)):
        imgui.table_next_column()
        row = f"{minimum}##basin {minimum}"
        if imgui.selectable(row, minimum == shown.focus.start, imgui.SelectableFlags_.span_all_columns)[0]:
            clicked = minimum
        imgui.table_next_column()
        if shown.conformations is None:
            imgui.text_unformatted(result.text.place(result.minima.position[minimum]))
        for conformation in shown.conformations[minimum] if shown.conformations else ():
            swatch(category_color(conformation), str(conformation))
            imgui.same_line()
        for words in shares.texts(minimum):
            imgui.table_next_column()
            imgui.text_unformatted(words)
    imgui.end_table()
    return clicked


def _frames(shown: Shown) -> tuple[Shown, np.ndarray]:
    return shown, frames_of(shown.result, shown.focus)


class FreeEnergy:
    def __init__(self, panel: Panel[LandscapeLayer], views: Views) -> None:
        self.panel, self.layer, self._views = panel, panel.layer, views
        self._typed = ""
        self._visited: object = None  # the choice whose frames were last shown

    def unused_settings(self) -> list[str]:
        """Those that the landscape's own form leaves out."""
        data = self.panel.session.scene.data
        is_free_energy = isinstance(data, Records) or bool(self.layer.settings.over) or self.layer.is_of_map
        return [*_OWN, *["voxel", "select", "values", "column"] * is_free_energy]

    def controls(self) -> None:
        session, layer, result = self.panel.session, self.layer, self.layer.result
        data, chosen = session.scene.data, result.chosen if result else {}
        is_table = isinstance(data, Records)
        if layer.is_of_map:
            return self._of_map(chosen)
        if not is_table and session.scene.run is None:
            return
        heading("Free energy")
        is_hills = is_table and data.header.is_hills
        try:
            layer.settings = self._until() if is_hills else self._axes(chosen.get("over", ()))
        except SettingError as error:
            session.notify(str(error), "error")
        if not is_table and not layer.settings.over:
            return note("With no axes, it is that of the selected atoms' density.")
        layer.settings = edit(session, layer.settings, _OWN[is_hills:], chosen=chosen)
        options = session.scene.provenance.options
        if is_table and (edited := edit(session, options, ["temperature"])) != options:
            self.panel.files.reopen(edited)
        if result is not None and result.track is not None:
            label("Surface in 3D", "Draw the surface in the 3D view, in place of the atoms.")
            changed, in_3d = imgui.checkbox("##in 3d", layer.style.in_3d)
            if changed:
                self._show_in_3d(in_3d)

    def _of_map(self, chosen: Mapping[str, Any]) -> None:
        layer = self.layer
        if layer.source is None:
            return note("Of a conformation map that is not in the scene, so it is not computed again.")
        note(
            f"Follows the map of {layer.source.name}. A barrier along a direction that the map hides is lost."
        )
        layer.settings = edit(self.panel.session, layer.settings, ["bins"], chosen=chosen)

    def _show_in_3d(self, in_3d: bool) -> None:
        scene = self.panel.session.scene
        self.layer.restyle(in_3d=in_3d)
        for other in scene.layers:
            if other.kind in ("structure", "cell") and (
                other.visible if in_3d else other.id in scene.auto_hidden
            ):
                other.visible = not in_3d
                scene.auto_hidden.add(other.id)
        scene.reframe({"direction": FROM_ABOVE} if in_3d else None)

    def _until(self) -> LandscapeSettings:
        settings, result = self.layer.settings, self.layer.result
        if result is None or result.history is None or result.history.span is None:
            return settings
        (first, last), until = result.history.span.tolist(), settings.until
        label("Hills up to", specs(LandscapeSettings)["until"].help)
        leave_room_for_auto()
        moved, time = slider("##until", last if until is None else float(until), first, last, "%.0f ps")
        if moved:
            until = None if time >= last else max(time, first)
        if auto_button("##until", until is None):
            until = last if until is None else None
        return settings if until == settings.until else settings.replace(until=until, path=None)

    def _axes(self, automatic: Sequence[str]) -> LandscapeSettings:
        scene, settings = self.panel.session.scene, self.layer.settings
        before = list(settings.over or automatic)
        over = list(before)
        for name in before:
            imgui.push_id(name)
            if icon_button(Icon.REMOVE, "Remove this axis", Theme.MUTED):
                over.remove(name)
            imgui.pop_id()
            imgui.same_line()
            text(name)
        measured = [one.name for layer in scene.layers_of(MeasureLayer) for one in layer.wanted()]
        offered = scene.data.fields if isinstance(scene.data, Records) else [*measured, *scene.logs]
        if len(over) < 4 and (names := [name for name in dict.fromkeys(offered) if name not in over]):
            label("Over", "A column, or a measurement of the Measurements layer.")
            if (picked := combo("##axis", _NO_AXIS, names)) != _NO_AXIS:
                over.append(picked)
        if len(over) < 4 and scene.run is not None:
            label("Measure", specs(LandscapeSettings)["over"].help)
            flags = imgui.InputTextFlags_.enter_returns_true
            entered, self._typed = imgui.input_text_with_hint("##over", "phi: resid 2", self._typed, flags)
            if entered and self._typed.strip():
                over, self._typed = [*over, self._typed], ""
        if over == before:
            return settings
        if scene.run is not None and bool(over) != bool(before):
            self._show_in_3d(not over)
        afresh = dict.fromkeys(("path", "bins", "sigma", "voxel", "periodic", "axes", "hold", "select"))
        if not over:
            return settings.replace(over=None, bias=None, log=(), **afresh)
        return settings.replace(over=over, log=scene.tables or settings.log, symmetry=False, **afresh)

    def views(self, shown: Shown) -> list[View]:
        views = [
            View("Free energy", "right", partial(self._views.surface, shown), 0.45),
            View("Graph", "right", partial(self._views.graph, shown)),
            View("Basins", "right lower", partial(self._basins, shown), 0.24),
            View("Persistence", "right lower", partial(self._views.persistence, shown)),
            View("Convergence and path", "bottom", partial(self._plots, shown), 0.3),
        ]
        if shown.is_linked:
            self._go_to_choice(shown)
        return views

    def _go_to_choice(self, shown: Shown) -> None:
        """A new choice stops the run at its most typical frame. One that was saved with the scene does not."""
        if (found := self.panel.derive(_frames, shown).current) is None:
            return
        start, goal, way = found[0].focus
        points = shown.result.graph.points
        chosen = (
            *(None if end is None else int(points[end]) for end in (start, goal)),
            way and way.rows.tolist(),
        )
        if self._visited not in (None, chosen) and len(found[1]):
            self.panel.session.scene.clock.stop_at(int(found[1][0]))
        self._visited = chosen

    def _basins(self, shown: Shown) -> None:
        if (minimum := _basin_table(shown)) is not None:
            self.layer.restyle(**choice(shown.result, minimum))

    def _plots(self, shown: Shown) -> None:
        parts = [self._convergence, *[self._visits] * shown.is_linked, self._views.profile]
        width = (imgui.get_content_region_avail().x - 2 * imgui.get_style().item_spacing.x) / len(parts)
        for draw in parts:
            if imgui.begin_child(draw.__name__, (max(width, 1), 0), 0, imgui.WindowFlags_.no_scrollbar):
                imgui.align_text_to_frame_padding()
                draw(shown)
            imgui.end_child()
            imgui.same_line()
        imgui.new_line()

    def _convergence(self, shown: Shown) -> None:
        note("Convergence")
        tooltip(
            "Each basin's free energy from the run up to that time. It should level off inside its band of ±2 errors."
        )
        if plot := self.panel.derive(convergence_plot, shown.result, False).value:
            self.panel.plot("convergence").draw(plot, zooms="xy")

    def _visits(self, shown: Shown) -> None:
        if (found := self.panel.derive(_frames, shown).value) is None:
            return
        (shown, frames), clock = found, self.panel.session.scene.clock
        start, _, way = shown.focus
        if start is None:
            note("Click a minimum or a barrier for its frames.")
        else:
            note(
                f"{counted(len(frames), 'frame')} {f'in basin {start}' if way is None else 'on the barrier'}"
            )
            for words, ahead in (("Previous", False), ("Next", True)):
                imgui.same_line()
                if button(words, "Go to another of these frames.", enabled=len(frames) > 0):
                    rising = np.sort(frames)
                    at = np.searchsorted(rising, clock.frame, "right" if ahead else "left") - (not ahead)
                    clock.stop_at(int(rising[at % len(rising)]))
        if plot := self.panel.derive(visits_plot, shown.result, frames).value:
            with stacked("basins in time"):
                self.panel.plot("basins in time").draw(plot)
