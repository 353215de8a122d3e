"""The settings of one result, and the window in which all results stack on one time axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary

from imgui_bundle import ImVec2, ImVec4, imgui, implot

from .....compute.methods.scalespace.export import frame_step, full_title
from .....compute.methods.scalespace.measures import columns_of
from .....compute.methods.scalespace.scales import FINEST_TAU, Event
from .....compute.methods.scalespace.settings import MEASURES, ScaleSpaceSettings
from .....compute.settings import specs
from ....scene.colors import category_color
from ....scene.layers.scalespace import ScaleSpaceLayer
from ....session import Session
from ....session.files import Files
from ...base import Panel, View
from ...forms import edit
from ...theme import Icon, Theme, em
from ...time_axis import HELP
from ...widgets import button, combo, fact, heading, label, note, tooltip
from .feed import Feed
from .scale_view import ScaleView
from .slice_view import SliceView

_SPECS = specs(ScaleSpaceSettings)
_SLIDER = imgui.SliderFlags_.logarithmic | imgui.SliderFlags_.no_round_to_format
_HELP = (
    f"{HELP}\n\nDrag in the profile, or Ctrl-drag in the slice, to peel the 3D view down to a shell.\n\n"
    "The lower plot is the sum over all atoms. Behind it, τ grows downward: red curves follow its steepest "
    "changes, and the deeper one reaches, the longer that change survives smoothing. Drag the dashed line to set τ."
)
_panels: WeakValueDictionary[int, ScaleSpacePanel] = WeakValueDictionary()  # by layer id


class ScaleSpacePanel(Panel[ScaleSpaceLayer]):
    def __init__(self, session: Session, files: Files, layer: ScaleSpaceLayer) -> None:
        super().__init__(session, files, layer)
        self.feed = Feed(session, layer)
        self.slices, self.scales = SliceView(self.feed), ScaleView(self.feed)
        _panels[layer.id] = self

    def release(self) -> None:
        self.feed.release()

    def controls(self) -> None:
        layer, result = self.layer, self.layer.result
        chosen = {} if result is None else result.chosen
        heading("Method")
        self._choose_measure(chosen.get("measure"))
        layer.settings = edit(
            self.session, layer.settings, skip=("seed",), chosen={"partner": "none", **chosen}
        )
        if result is not None and result.parameters:
            fact("Parameters", result.parameters)
        if self.session.scene.run is not None and button(
            "Add one to compare",
            "A copy stacks under this one. Give it another partner or measure.",
            width=-1e-3,
        ):
            settings = {name: getattr(layer.settings, name) for name in _SPECS}
            self.session.add_method(layer.kind, settings, layer.style.replace(colors_atoms=True).to_dict())
        heading("Appearance")
        layer.style = edit(self.session, layer.style, chosen={"shell": "all"})
        if not layer.style.colors_atoms and button("Colour the atoms by this result", width=-1e-3):
            layer.take_atoms(self.session.scene)
        if layer.measured is not None and layer.measured.values is None:
            note(
                "The measure was a Python function, which a file does not keep. Atoms have their elements' colours."
            )

    def _choose_measure(self, automatic: str | None) -> None:
        spec, run, measure = _SPECS["measure"], self.session.scene.run, self.layer.settings.measure
        unset = f"auto ({automatic})" if automatic else "auto"
        options = [unset, *dict.fromkeys([*MEASURES, *(columns_of(run.first) if run else ())])]
        label(spec.title, spec.help)
        current = spec.text(measure) or unset
        if (picked := combo("##measure", current, options)) != current:
            self.layer.settings = self.layer.settings.replace(measure=None if picked == unset else picked)
        tooltip(spec.help)

    def views(self) -> Sequence[View]:
        stack = self._stack()
        if not stack:
            return ()
        if not any(panel.layer.style.colors_atoms for panel in stack):
            stack[0].layer.take_atoms(self.session.scene)
        leader = self if self in stack else stack[0]
        return [
            View("Scale space", "bottom", lambda: leader._draw(stack), min(0.34 + 0.09 * len(stack), 0.62))
        ]

    def _stack(self) -> list[ScaleSpacePanel]:
        layers = self.session.scene.layers_of(ScaleSpaceLayer)
        return [
            _panels[one.id] for one in layers if one.visible and one.result is not None and one.id in _panels
        ]

    def _draw(self, stack: list[ScaleSpacePanel]) -> None:
        has_time = len(self.feed.result.frames) > 1
        self._toolbar(stack, has_time)
        room, origin = imgui.get_content_region_avail(), imgui.get_cursor_pos()
        profile_width, bar_width = min(em(10), 0.14 * room.x), em(5.2)
        width = max(room.x - profile_width - bar_width, em(8))
        scale_height = max(room.y / (1.6 + 0.75 * len(stack)), em(6)) * has_time
        height = max((room.y - scale_height) / len(stack), em(4))
        pixels = width * imgui.get_io().display_framebuffer_scale.x
        made = [panel.feed.slice(pixels) for panel in stack]
        colors = (
            [ImVec4(*category_color(k), 1.0) for k in range(len(stack))] if len(stack) > 1 else [Theme.ACCENT]
        )
        limits = [self._limit(panel, stack, made) for panel in stack]

        imgui.push_style_var(imgui.StyleVar_.item_spacing, ImVec2(0, 0))
        implot.push_style_var(implot.StyleVar_.plot_padding, ImVec2(em(0.25), em(0.3)))
        aligned = implot.begin_aligned_plots("scale space")
        for panel, one, color, limit in zip(stack, made, colors, limits, strict=True):
            imgui.push_id(panel.layer.id)
            title = full_title(panel.feed.result) + (f"   {Icon.SHOWN}" * (len(stack) > 1 and panel is self))
            if panel.slices.draw_slice(
                ImVec2(width, height), one, limit, title, color if len(stack) > 1 else None
            ):
                self.session.active = panel.layer
                panel.layer.take_atoms(self.session.scene)
            imgui.pop_id()
        if has_time:
            unit = self.feed.result.unit
            curves = [
                (panel.feed, one, color)
                for panel, one, color in zip(stack, made, colors, strict=True)
                if one is not None and (panel is self or (unit and panel.feed.result.unit == unit))
            ]
            if (tau := self.scales.draw(ImVec2(width, scale_height), pixels, curves)) is not None:
                _rescale(stack, tau=tau)
        if aligned:
            implot.end_aligned_plots()
        for row, (panel, limit) in enumerate(zip(stack, limits, strict=True)):
            imgui.push_id(panel.layer.id)
            imgui.set_cursor_pos(origin + ImVec2(width, row * height))
            panel.slices.draw_profile(ImVec2(profile_width, height), limit)
            imgui.same_line()
            panel.slices.draw_color_bar(ImVec2(bar_width, height), limit)
            imgui.pop_id()
        implot.pop_style_var()
        imgui.pop_style_var()
        if has_time:
            imgui.set_cursor_pos(origin + ImVec2(width + em(0.3), len(stack) * height))
            if imgui.begin_child("events", ImVec2(profile_width + bar_width - em(0.3), scale_height)):
                self._events()
            imgui.end_child()

    @staticmethod
    def _limit(panel: ScaleSpacePanel, stack: list[ScaleSpacePanel], made: Sequence[Any]) -> float:
        """Slices of one measure share their colours, or they could not be compared."""
        title = panel.feed.result.title
        alike = [
            one.limit
            for other, one in zip(stack, made, strict=True)
            if one and other.feed.result.title == title
        ]
        return panel.layer.style.limit or max(alike, default=1.0)

    def _toolbar(self, stack: list[ScaleSpacePanel], has_time: bool) -> None:
        result, findings = self.feed.result, self.feed.findings()
        width = min(em(13), imgui.get_content_region_avail().x * 0.27)
        imgui.set_next_item_width(width)
        span = (result.nodes.finest_sigma, result.nodes.widest_sigma)
        changed, sigma = imgui.slider_float("##sigma", self.feed.sigma, *span, "σ = %.3g Å", _SLIDER)
        tooltip("The width of the blur in distance. Ctrl-click to type a value.")
        if changed and 1e-4 <= sigma <= 1e6:
            # The slider's ends are single precision. Only a value typed beyond them reads the run again.
            is_typed = not 0.999 * span[0] <= sigma <= 1.001 * span[1]
            _rescale(stack, sigma=sigma if is_typed else min(max(float(f"{sigma:.3g}"), span[0]), span[1]))
        if has_time:
            imgui.same_line()
            imgui.set_next_item_width(width)
            tau, least, most = self.feed.tau, 0.8 * FINEST_TAU, max(len(result.frames) / 4, 2.0)
            pattern = "τ = 0 frames" if tau == 0 else f"τ = {'%.3g' if tau < 1000 else '%.0f'} frames"
            changed, tau = imgui.slider_float("##tau", tau or least, least, most, pattern, _SLIDER)
            tooltip("The width of the blur in time. Ctrl-click to type a value.")
            if changed and tau <= 1e9:
                _rescale(stack, tau=float(f"{tau:.3g}") if tau > 1.001 * least else 0.0)
        imgui.same_line()
        advice = (
            "" if findings is None else f"σ = {result.suggested_sigma:g} Å and τ = {findings[0]:g} frames: "
        )
        advice += (
            "the least blur that calms the flicker between frames, and leaves a series simple enough to read."
        )
        if button("Suggest", advice, enabled=findings is not None) and findings is not None:
            _rescale(stack, sigma=result.suggested_sigma, tau=findings[0])
        imgui.same_line()
        imgui.text_colored(Theme.MUTED, Icon.INFO)
        tooltip(_HELP)
        imgui.same_line(0, em(1.0))
        imgui.push_style_color(imgui.Col_.text, Theme.MUTED)
        imgui.text_unformatted(result.distance)
        imgui.pop_style_color()

    def _events(self) -> None:
        findings, unit = self.feed.findings(), self.feed.result.unit
        if findings is None or not findings[1]:
            note("Looking for events…" if findings is None else "The sum does not change.")
            return
        imgui.text_colored(Theme.MUTED, "Most persistent events")
        for number, event in enumerate(findings[1]):
            size = f"{event.size:.3g}" if event.size < 1000 else f"{event.size:,.0f}"
            is_here = event.frame == self.session.scene.clock.frame
            if imgui.selectable(f"{event.kind.capitalize()} at {event.frame:,}##{number}", is_here)[0]:
                self._go_to(event)
            tooltip(
                f"It survives smoothing up to τ = {event.tau:g} frames. Click to go there and loop over it."
            )
            words = f"{size} {unit}"
            imgui.same_line(imgui.get_content_region_avail().x - imgui.calc_text_size(words).x)
            imgui.text_colored(Theme.MUTED, words)

    def _go_to(self, event: Event) -> None:
        clock, result = self.session.scene.clock, self.feed.result
        reach = math.ceil(min(max(2 * event.best_tau, 5), len(result.frames) / 10 + 1)) * frame_step(result)
        clock.playing = False
        clock.set_span((event.frame - reach, event.frame + reach))
        clock.seek(event.frame)
        low, high = clock.view
        if not low <= event.frame <= high:
            start = min(max(event.frame - (high - low) / 2, clock.frames[0]), clock.frames[-1] - (high - low))
            clock.view = (start, start + high - low)


def _rescale(stack: list[ScaleSpacePanel], **scales: float) -> None:
    """Stacked results move together. One that does not hold a σ goes as near as it can, unless it is alone."""
    for panel in stack:
        own, nodes = dict(scales), panel.feed.result.nodes
        if "sigma" in own and len(stack) > 1:
            own["sigma"] = min(max(own["sigma"], nodes.finest_sigma), nodes.widest_sigma)
        panel.layer.settings = panel.layer.settings.replace(**own)
