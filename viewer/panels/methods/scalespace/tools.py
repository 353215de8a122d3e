"""The σ and τ sliders above the plots, and the list of events beside them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from imgui_bundle import imgui

from .....compute.methods.scalespace.export import frame_step
from .....compute.methods.scalespace.scales import FINEST_TAU, Event
from .....compute.words import with_unit
from ...theme import Icon, Theme, em
from ...time_axis import HELP
from ...widgets import button, note, slider, tooltip
from .feed import Feed

_SLIDER = imgui.SliderFlags_.logarithmic | imgui.SliderFlags_.no_round_to_format
_NO_TAU = 0.8 * FINEST_TAU  # the slider's left end, which stands for no smoothing
_HELP = (
    f"{HELP}\n\nDrag in the profile, or Ctrl-drag in the slice, to peel the 3D view down to a shell.\n\n"
    "The lower plot is the sum over all atoms. Behind it, τ grows downward: red curves follow its steepest "
    "changes, and the deeper one reaches, the better that change survives smoothing. Drag the dashed line "
    "to set τ."
)
_ADVICE = "The least blur that calms the flicker between frames, and leaves a series simple enough to read"


def rescale(stack: Sequence[Feed], **scales: float) -> None:
    """Stacked results move together, each as near to σ as its base slice allows."""
    for feed in stack:
        own = dict(scales)
        if "sigma" in own and len(stack) > 1:
            own["sigma"] = feed.result.nodes.nearest(own["sigma"])
        feed.layer.settings = feed.layer.settings.replace(**own)


def draw_toolbar(feed: Feed, stack: Sequence[Feed]) -> None:
    result, findings = feed.result, feed.findings()
    width = min(em(13), imgui.get_content_region_avail().x * 0.27)
    imgui.set_next_item_width(width)
    _sigma_slider(feed, stack)
    if len(result.frames) > 1:
        imgui.same_line()
        imgui.set_next_item_width(width)
        _tau_slider(feed, stack)
    imgui.same_line()
    tau = 0.0 if findings is None else findings[0]
    advice = f"{_ADVICE}: σ = {result.suggested_sigma:g} Å and τ = {tau:g} frames."
    if button("Suggest", advice, enabled=findings is not None):
        rescale(stack, sigma=result.suggested_sigma, tau=tau)
    imgui.same_line()
    imgui.text_colored(Theme.MUTED, Icon.INFO)
    tooltip(_HELP)
    imgui.same_line(0, em(1.0))
    imgui.text_colored(Theme.MUTED, result.distance)


def _sigma_slider(feed: Feed, stack: Sequence[Feed]) -> None:
    nodes = feed.result.nodes
    span = (nodes.finest_sigma, nodes.widest_sigma)
    changed, sigma = slider("##sigma", feed.sigma, *span, "σ = %.3g Å", _SLIDER)
    tooltip("The width of the blur in distance. Ctrl-click to type a value.")
    if changed and 1e-4 <= sigma <= 1e6:
        # The slider's ends are single precision. Only a value typed beyond them reads the run again.
        is_beyond = not 0.999 * span[0] <= sigma <= 1.001 * span[1]
        sigma = float(f"{sigma:.3g}")
        rescale(stack, sigma=sigma if is_beyond else nodes.nearest(sigma))


def _tau_slider(feed: Feed, stack: Sequence[Feed]) -> None:
    widest = max(len(feed.result.frames) / 4, 2.0)
    number = "0" if feed.tau == 0 else "%.3g" if feed.tau < 1000 else "%.0f"
    changed, tau = slider("##tau", feed.tau or _NO_TAU, _NO_TAU, widest, f"τ = {number} frames", _SLIDER)
    tooltip("The width of the blur in time. Ctrl-click to type a value.")
    if changed and tau <= 1e9:
        rescale(stack, tau=float(f"{tau:.3g}") if tau > 1.001 * _NO_TAU else 0.0)


def draw_events(feed: Feed) -> None:
    findings, unit = feed.findings(), feed.result.unit
    if findings is None or not findings[1]:
        note("Looking for events…" if findings is None else "The sum has no events.")
        return
    imgui.text_colored(Theme.MUTED, with_unit("Events", unit))
    tooltip("The changes in the sum that best survive smoothing, with their sizes.")
    for number, event in enumerate(findings[1]):
        is_here = event.frame == feed.session.scene.clock.frame
        if imgui.selectable(f"{event.kind.capitalize()} at {event.frame:,}##{number}", is_here)[0]:
            go_to(feed, event)
        tooltip(f"It survives smoothing up to τ = {event.tau:g} frames. Click to go there and loop over it.")
        size = f"{event.size:.3g} " if event.size < 1000 else f"{event.size:,.0f} "
        imgui.same_line(imgui.get_content_region_avail().x - imgui.calc_text_size(size).x)
        imgui.text_colored(Theme.MUTED, size)


def go_to(feed: Feed, event: Event) -> None:
    clock, result = feed.session.scene.clock, feed.result
    reach = math.ceil(min(max(2 * event.best_tau, 5), len(result.frames) / 10 + 1)) * frame_step(result)
    clock.set_span((event.frame - reach, event.frame + reach))
    clock.stop_at(event.frame)
    low, high = clock.view
    if not low <= event.frame <= high:
        start = min(max(event.frame - (high - low) / 2, clock.frames[0]), clock.frames[-1] - (high - low))
        clock.view = (start, start + high - low)
