"""The sliders, the stacked slices with their profiles, the scale view and the list of events."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from imgui_bundle import ImVec2, imgui

from .....compute.methods.scalespace import ScaleSpace
from .....compute.methods.scalespace.events import Event
from .....compute.methods.scalespace.plots import (
    NO_TAU,
    density_unit,
    frame_step,
    full_title,
    number,
    value_at,
)
from .....compute.methods.scalespace.residue_map import ResidueMap
from .....compute.methods.scalespace.residue_plots import bars_title
from .....compute.methods.scalespace.scales import FINEST_TAU
from .....compute.plots.colors import Tint
from .....compute.plots.plot import EM, Boxes, Limits, Markers, Plot, Rule, Texts, xy
from .....compute.words import with_unit
from ....scene.layers.scalespace import ScaleSpaceLayer
from ....session import Session
from ...base import Panel
from ...plots.marks import color_of
from ...plots.time_axis import HELP
from ...plots.view import PlotView, Pointer, stacked
from ...theme import Icon, Theme, em
from ...widgets import button, note, slider, tooltip
from .contents import Contents, Findings, Request, Row, contents, findings, profiles

Stack = list[ScaleSpaceLayer]
_SLIDER = imgui.SliderFlags_.logarithmic | imgui.SliderFlags_.no_round_to_format
_HELP = (
    f"{HELP}\n\nDrag in the profile, or Ctrl-drag in the slice, to peel the 3D view down to a shell. "
    "The wheel zooms the distance in the profile, and with Ctrl in the slice.\n\n"
    "In a residue map, click a row to show that contact in 3D, and its bar again to show them all.\n\n"
    "The lower plot is the sum over all atoms. Behind it, τ grows downward: red curves follow its steepest "
    "changes, and the deeper one reaches, the better that change survives smoothing. Drag the dashed line "
    "to set τ."
)
_ADVICE = "The least blur that calms the flicker between frames, and leaves a series simple enough to read"


def color_atoms_by(layer: ScaleSpaceLayer, session: Session) -> None:
    for other in session.scene.layers_of(ScaleSpaceLayer):
        other.restyle(colors_atoms=other is layer)


def _request(layer: ScaleSpaceLayer) -> Request:
    """At the scales of the settings, which the result follows a moment later."""
    result = layer.result
    assert result is not None
    sigma = result.nodes.nearest(layer.settings.sigma or result.suggested_sigma)
    return Request(result.cube, sigma, layer.settings.tau, layer.style)


def _rescale(stack: Stack, **scales: float) -> None:
    """Stacked results move together, each as near to σ as its base slice allows."""
    for layer in stack:
        own = dict(scales)
        if isinstance(layer.result, ResidueMap):
            own.pop("sigma", None)
        elif "sigma" in own and len(stack) > 1:
            own["sigma"] = _request(layer).result.nodes.nearest(own["sigma"])
        layer.settings = layer.settings.replace(**own)


class Views:
    def __init__(self, panel: Panel[ScaleSpaceLayer]) -> None:
        self.panel, self.session = panel, panel.session
        self._zoom: dict[object, Limits | None] = {}  # of the distance axes, and of each map of residues
        self._hovered: float | None = None  # the distance under the pointer
        self._is_brushing = self._is_on_line = False
        self._has_series = True

    def draw(self, stack: Stack) -> None:
        requests, clock, derive = tuple(map(_request, stack)), self.session.scene.clock, self.panel.derive
        leader = next((k for k, layer in enumerate(stack) if layer is self.session.active), 0)
        result = requests[leader].result
        every = derive(findings, tuple(one.result for one in requests)).current
        found = every[leader] if every else None
        _toolbar(requests[leader], stack, found and found.suggested_tau)
        # Asked again, as the sliders may just have moved.
        requests = tuple(
            _request(layer)._replace(events=every[k].events if every else ()) for k, layer in enumerate(stack)
        )
        room, origin = imgui.get_content_region_avail(), imgui.get_cursor_pos()
        has_names = any(isinstance(one.result, ResidueMap) for one in requests)
        side = min(em(14 + 2 * has_names), 0.22 * room.x) if len(result.frames) > 1 else 0.6 * room.x
        # With no scale view to stand beside, the events have a column of their own.
        aside = side * (len(result.frames) > 1 and not self._has_series)
        width = max(room.x - side - aside, em(8))
        pixels = round(width * imgui.get_io().display_framebuffer_scale.x)
        outcome = derive(contents, requests, leader, clock.view, pixels, self.session.backend, quick=True)
        if (shown := outcome.value) is None or len(shown.rows) != len(stack):
            return self.panel.waiting(outcome)
        self._has_series = shown.scales is not None
        lower = max(room.y / (1.3 + 0.8 * len(stack) + 1.8 * has_names), em(6)) * (shown.scales is not None)
        height, self._hovered = max((room.y - lower) / len(stack), em(2.6)), None
        with stacked("scale space", (0.25, 0.3)):
            for k in range(len(stack)):
                self._slice(stack, k, shown, (width, height))
            if shown.scales is not None:
                self._scales(stack, shown, shown.rows[leader], (width, lower))
        with stacked("profiles", (0.25, 0.3)):
            for k, profile in enumerate((derive(profiles, shown, clock.frame).value or [])[: len(stack)]):
                imgui.set_cursor_pos(origin + ImVec2(width, k * height))
                # It lines up with a slice that has the time's numbers beneath it.
                ticks = em(1.3) * (aside > 0 and k == len(stack) - 1)
                self._profile(stack[k], k, shown.rows[k], *profile, (side, height - ticks))
        if lower or aside:
            imgui.set_cursor_pos(origin + ImVec2(width + aside + em(0.3), len(stack) * height * (not aside)))
            if imgui.begin_child("events", ImVec2(side - em(0.3), lower)):
                self._events(stack[leader], result, found)
            imgui.end_child()

    def _view(self, name: str, k: int, row: Row, plot: Plot) -> PlotView:
        """A plot's place, at the zoom that all distance axes share."""
        view, zoom = self.panel.plot(f"{name} {k + 1}" if k else name), self._zoom.get(_axis_of(k, row))
        view.view = view.view._replace(limits=zoom and (plot.x.limits or (0, 1), zoom))
        return view

    def _slice(self, stack: Stack, k: int, shown: Contents, size: tuple[float, float]) -> None:
        layer, row = stack[k], shown.rows[k]
        view, result, plot = self._view("slice", k, row, row.plot), row.made.result, row.plot
        title = full_title(result) + f"   {Icon.SHOWN}" * (len(stack) > 1 and layer.style.colors_atoms)
        is_map = isinstance(result, ResidueMap)
        if size[1] <= em(6) and not is_map:  # too low for the axes' titles
            title = f"{title} ({density_unit(result)})"
            plot = replace(plot, y=replace(plot.y, label="Å"), scales=[replace(plot.scales[0], title="")])
        plot = replace(
            plot,
            x=replace(
                plot.x, numbers=shown.scales is None and k == len(stack) - 1 and len(result.frames) > 1
            ),
            caption="" if is_map and len(stack) == 1 else "     " * (len(stack) > 1) + title,
        )
        with view.show(plot, size, zooms="y") as pointer:
            if len(stack) > 1:  # the key to its curve
                corner = pointer.transform.from_pixels([(1.0 * EM, view.view.size[1] - 0.8 * EM)])
                view.overlay(Markers(corner, row.curve.color, 0.3 * EM))
            if pointer.pressed:
                self.session.active, self._is_brushing = layer, pointer.ctrl and not is_map
                color_atoms_by(layer, self.session)
            view.scrubs = not self._is_brushing
            if self._is_brushing:
                _brush(layer, result, pointer)
            if isinstance(result, ResidueMap):
                self._residues(layer, row, result, view, pointer, shown.value_at(row, *pointer.at))
            elif pointer.hovered:
                frame, distance = pointer.at
                self._hovered, hair = distance, Tint("muted", 0.8)
                view.overlay(Rule(frame, color=hair), Rule(y=distance, color=hair))
                if (value := shown.value_at(row, frame, distance)) is not None:
                    mean = f" (mean of {row.made.strip.stride:,})" * (row.made.strip.stride > 1)
                    nearest = self.session.scene.clock.nearest(frame)
                    _tip([(_amount(row, value), "text")], f"{distance:.2f} Å, frame {nearest:,}{mean}")
        self._zoom[_axis_of(k, row)] = view.view.limits and view.view.limits[1]

    def _profile(
        self, layer: ScaleSpaceLayer, k: int, row: Row, plot: Plot, values: Any, size: tuple[float, float]
    ) -> None:
        view = self._view("profile", k, row, plot)
        with view.show(plot, size, zooms="y") as pointer:
            if pointer.pressed:
                color_atoms_by(layer, self.session)
            distance = pointer.at[1] if pointer.hovered else self._hovered
            if isinstance(result := row.made.result, ResidueMap):
                if (column := self._residues(layer, row, result, view, pointer, None)) is not None:
                    clock = self.session.scene.clock
                    clock.stop_at(result.nearest_contact(column, clock.frame))
            else:
                _brush(layer, result, pointer)
            if distance is not None and not isinstance(result, ResidueMap):
                view.overlay(Rule(y=distance))
            if pointer.hovered and values is not None:
                value = value_at(row.made.result, values, pointer.at[1])
                advice = "Drag to show only a shell of atoms; click to show them all."
                _tip([(f"{_amount(row, value)} at {distance:.2f} Å", "text")], advice)
        self._zoom[_axis_of(k, row)] = view.view.limits and view.view.limits[1]

    def _residues(
        self,
        layer: ScaleSpaceLayer,
        row: Row,
        result: ResidueMap,
        view: PlotView,
        pointer: Pointer,
        value: float | None,
    ) -> int | None:
        """Marks the residue that is shown in 3D. A click picks one, and gives its column."""
        columns, k = row.made.matrix, row.residue_at(pointer.at[1])
        for height in -np.flatnonzero(columns == layer.style.picked):
            view.overlay(*(Rule(y=height + side, color="warning", width=1.5) for side in (-0.5, 0.5)))
        if not pointer.hovered:
            return None
        column = int(columns[k])
        view.overlay(Boxes(np.array([[-np.inf, np.inf, -k - 0.5, -k + 0.5]]), Tint("text", 0.12)))
        now = "" if value is None else f": {result.in_words(value)}"
        lines = [
            f"{result.names[column]}{now}",
            f"{bars_title(result).partition(' (')[0]}: {result.headline(column)}",
        ]
        _tip([(line, "text") for line in lines], "Click to show it in 3D.")
        if not pointer.clicked or pointer.shift:
            return None
        is_again = value is None and layer.style.picked == column
        layer.restyle(picked=None if is_again else column)
        return None if is_again else column

    def _scales(self, stack: Stack, shown: Contents, lead: Row, size: tuple[float, float]) -> None:
        view, plot, clock = self.panel.plot("scales"), shown.scales, self.session.scene.clock
        assert plot is not None
        with view.show(plot, size) as pointer:
            reach = lead.request.tau * frame_step(lead.made.result)  # what the value at the cursor is made of
            box = np.array([[clock.time - reach, clock.time + reach, -np.inf, np.inf]])
            view.overlay(Boxes(box, Tint("accent", 0.22)))
            if plot.right is not None and plot.right.limits is not None:
                self._drag_tau(stack, view, pointer, lead.request.tau, plot.right.limits)
            if pointer.hovered and pointer.start is None:
                alike = [row for row in shown.rows if row.made.result.title == lead.made.result.title]
                sums = [(np.interp(pointer.at[0], *row.curve.points.T), row.curve.color) for row in alike]
                lines = [(f"{value:.5g} {lead.made.result.unit}", color) for value, color in sums]
                _tip(lines, f"Frame {clock.nearest(pointer.at[0]):,}")

    def _drag_tau(self, stack: Stack, view: PlotView, pointer: Pointer, tau: float, limits: Limits) -> None:
        """The dashed line shows its τ, and sets it."""
        widest, top = limits
        line = min(max(tau, NO_TAU), widest)
        end = xy(self.session.scene.clock.view[1], line)
        view.overlay(
            Texts(end, [number(tau)], "ground", plate="text", anchor=(1, 0.5), offset=(-3, 0), right=True)
        )
        if pointer.start is None or pointer.pressed:
            apart = math.log(max(pointer.right_y, 1e-9) / line) / math.log(widest / top) * view.view.size[1]
            self._is_on_line = pointer.hovered and not pointer.shift and abs(apart) < 0.4 * EM
        view.scrubs = not self._is_on_line
        if self._is_on_line:
            imgui.set_mouse_cursor(imgui.MouseCursor_.resize_ns)
        if self._is_on_line and pointer.start is not None:
            under = min(pointer.right_y, widest)
            _rescale(stack, tau=0.0 if under < FINEST_TAU else float(f"{under:.3g}"))

    def _events(self, layer: ScaleSpaceLayer, result: ScaleSpace, found: Findings | None) -> None:
        if found is None:
            return note("Looking for events…")
        imgui.text_colored(Theme.MUTED, with_unit("Events", result.unit))
        tooltip("The changes in the sum, and in the slice, that noise cannot explain.")
        for k, event in enumerate(found.events):
            is_here, size = event.frame == self.session.scene.clock.frame, f"{event.estimate} "
            if imgui.selectable(f"{event.name.capitalize()} at {event.frame:,}##{k}", is_here)[0]:
                self._go_to(result, event)
                if isinstance(result, ResidueMap) and event.residue:
                    layer.restyle(picked=result.names.tolist().index(event.residue))
                    color_atoms_by(layer, self.session)
            tooltip(f"{event.describe(result.unit)}\nClick to go there and loop over it.")
            imgui.same_line(imgui.get_content_region_avail().x - imgui.calc_text_size(size).x)
            imgui.text_colored(Theme.MUTED, size)
            when = "" if event.time is None else f"{event.time:,.6g} ps"
            if details := ", ".join(filter(None, [when, event.place, "slice only" * event.is_in_band])):
                imgui.text_colored(Theme.MUTED, f"   {details}")
        if found.notice or not found.events:
            note(found.notice or "No change stands out of the noise.")

    def _go_to(self, result: ScaleSpace, event: Event) -> None:
        clock = self.session.scene.clock
        reach = math.ceil(min(max(2 * event.best_tau, 5), len(result.frames) / 10 + 1)) * frame_step(result)
        clock.set_span((event.frame - reach, event.frame + reach))
        clock.stop_at(event.frame)
        low, high = clock.view
        if not low <= event.frame <= high:
            start = min(max(event.frame - (high - low) / 2, clock.frames[0]), clock.frames[-1] - (high - low))
            clock.view = (start, start + high - low)


def _axis_of(k: int, row: Row) -> object:
    return (k, len(row.made.matrix)) if isinstance(row.made.result, ResidueMap) else "distance"


def _sigma_slider(lead: Request, stack: Stack, width: float) -> None:
    result = lead.result
    finest, widest = result.nodes.finest_sigma, result.nodes.widest_sigma
    imgui.set_next_item_width(width)
    changed, sigma = slider("##sigma", lead.sigma, finest, widest, "σ = %.3g Å", _SLIDER)
    tooltip("The width of the blur in distance. Ctrl-click to type a value.")
    if changed and 1e-4 <= sigma <= 1e6:
        # The slider's ends are single precision. Only a value typed beyond them reads the run again.
        is_beyond, sigma = not 0.999 * finest <= sigma <= 1.001 * widest, float(f"{sigma:.3g}")
        _rescale(stack, sigma=sigma if is_beyond else result.nodes.nearest(sigma))
    imgui.same_line()


def _toolbar(lead: Request, stack: Stack, suggested_tau: float | None) -> None:
    result, width = lead.result, min(em(13), imgui.get_content_region_avail().x * 0.27)
    if not isinstance(result, ResidueMap):
        _sigma_slider(lead, stack, width)
    if len(result.frames) > 1:
        imgui.set_next_item_width(width)
        digits = "0" if lead.tau == 0 else "%.3g" if lead.tau < 1000 else "%.0f"
        text, widest = f"τ = {digits} frames", max(len(result.frames) / 4, 2.0)
        changed, tau = slider("##tau", lead.tau or NO_TAU, NO_TAU, widest, text, _SLIDER)
        tooltip("The width of the blur in time. Ctrl-click to type a value.")
        if changed and tau <= 1e9:
            _rescale(stack, tau=float(f"{tau:.3g}") if tau > 1.001 * NO_TAU else 0.0)
        imgui.same_line()
    scales = {} if isinstance(result, ResidueMap) else {"sigma": result.suggested_sigma}
    advice = f"{_ADVICE}: {f'σ = {result.suggested_sigma:g} Å and ' * bool(scales)}τ = {suggested_tau or 0:g} frames."
    if button("Suggest", advice, enabled=suggested_tau is not None):
        _rescale(stack, **scales, tau=suggested_tau or 0.0)
    imgui.same_line()
    imgui.text_colored(Theme.MUTED, Icon.INFO)
    tooltip(_HELP)
    imgui.same_line(0, em(1.0))
    if isinstance(result, ResidueMap):
        title = ", ".join(filter(None, [full_title(result), result.left_out(lead.style.rows == "all")]))
        return imgui.text_colored(Theme.MUTED, f"{title}. Bars: {bars_title(result)}")
    imgui.text_colored(Theme.MUTED, result.distance)


def _brush(layer: ScaleSpaceLayer, result: ScaleSpace, pointer: Pointer) -> None:
    """A drag chooses the shell, and a click clears it."""
    if pointer.start is not None:
        span = float(np.ptp(pointer.transform.limits[1]))
        ends = np.clip((pointer.start[1], pointer.at[1]), result.edges[0], result.edges[-1])
        low, high = sorted(ends.round(2 - math.floor(math.log10(span))).tolist())
        layer.restyle(shell=(low, high) if high - low > 0.01 * span else None)


def _amount(row: Row, value: float) -> str:
    """The far tail of a kernel reads as zero."""
    return f"{value if abs(value) > 1e-5 * row.made.limit else 0:.4g} {density_unit(row.made.result)}"


def _tip(lines: list[tuple[str, Any]], footer: str) -> None:
    if imgui.begin_tooltip():
        for text, color in [*lines, (footer, "muted")]:
            imgui.text_colored(color_of(color), text)
        imgui.end_tooltip()
