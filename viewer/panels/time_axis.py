"""The time axis that every plot against time shares: it pans and zooms as one, with one cursor and range.

    if implot.begin_plot(...):
        with time_axis(session):      # sets up x; set up y inside, then plot
            ...
        implot.end_plot()

A click or drag moves the current frame, Shift-drag brushes the range to loop, the wheel zooms and right-drag pans.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from imgui_bundle import ImVec2, imgui, implot

from ..session import Session
from .theme import Theme, em, packed

PLOT_FLAGS = (
    implot.Flags_.no_menus
    | implot.Flags_.no_box_select
    | implot.Flags_.no_mouse_text
    | implot.Flags_.no_title
    | implot.Flags_.no_legend
)
HELP = "Drag to scrub. Shift-drag chooses a range to loop, and Shift-click clears it. The wheel zooms; right-drag pans."
_drag: dict[int, float | None] = {}  # by plot: where a brush began, or None for a scrub


@contextmanager
def time_axis(session: Session, labels: bool = True, interactive: bool = True) -> Iterator[None]:
    """Pass `interactive=False` while the plot's own tool has the left button."""
    clock = session.scene.clock
    low, high = map(float, clock.view)
    flags = implot.AxisFlags_.no_highlight | (0 if labels else implot.AxisFlags_.no_tick_labels)
    implot.setup_axis(implot.ImAxis_.x1, None, flags)
    implot.setup_axis_limits(implot.ImAxis_.x1, low, high, imgui.Cond_.always)
    ticks = _whole_ticks(low, high, imgui.get_window_width() / em(7))
    implot.setup_axis_ticks(
        implot.ImAxis_.x1, list(map(float, ticks)), [f"{tick:,}" for tick in ticks], False
    )
    yield
    _draw_cursor(session)
    if interactive:
        _scrub(session)
    _navigate(session)


def _whole_ticks(low: float, high: float, most: float) -> range:
    """Round frame numbers; ImPlot's own ticks would fall between frames."""
    least = max((high - low) / max(most, 2), 1)
    step = next(size for k in (1, 2, 5, 10) if (size := k * 10 ** int(math.log10(least))) >= least)
    return range(math.ceil(low / step) * step, math.floor(high) + 1, step)


def _draw_cursor(session: Session) -> None:
    clock, draw = session.scene.clock, implot.get_plot_draw_list()
    top = implot.get_plot_pos().y
    bottom = top + implot.get_plot_size().y
    implot.push_plot_clip_rect()
    if clock.span:
        left, right = (implot.plot_to_pixels(float(time), 0.0).x for time in clock.span)
        draw.add_rect_filled(ImVec2(left, top), ImVec2(right, bottom), packed(Theme.ACCENT, 0.16))
        for x in (left, right):
            draw.add_line(ImVec2(x, top), ImVec2(x, bottom), packed(Theme.ACCENT, 0.7))
    x, color, size = implot.plot_to_pixels(clock.time, 0.0).x, packed(Theme.ACCENT), em(0.36)
    draw.add_line(ImVec2(x, top), ImVec2(x, bottom), color, em(0.13))
    draw.add_triangle_filled(ImVec2(x - size, top), ImVec2(x + size, top), ImVec2(x, top + size * 1.2), color)
    implot.pop_plot_clip_rect()


def _scrub(session: Session) -> None:
    clock, key, time = session.scene.clock, imgui.get_id("time axis"), implot.get_plot_mouse_pos().x
    if implot.is_plot_hovered() and imgui.is_mouse_clicked(0):
        _drag[key] = time if imgui.get_io().key_shift else None
    if key not in _drag:
        return
    if (start := _drag[key]) is None:
        clock.stop_at(time)
    else:
        clock.set_span((start, time))
    if not imgui.is_mouse_down(0):
        del _drag[key]


def _navigate(session: Session) -> None:
    clock, io = session.scene.clock, imgui.get_io()
    if not implot.is_plot_hovered():
        return
    first, last = clock.frames[0], max(clock.frames[-1], clock.frames[0] + 1)
    low, high = clock.view
    anchor, width = implot.get_plot_mouse_pos().x, high - low
    zoomed = min(max(width * 0.8**io.mouse_wheel, 4 * clock.frames.step), last - first)
    low = anchor - (anchor - low) * zoomed / width
    if imgui.is_mouse_dragging(1) or imgui.is_mouse_dragging(2):
        low -= io.mouse_delta.x * zoomed / max(implot.get_plot_size().x, 1)
    low = min(max(low, first), last - zoomed)
    clock.view = (low, low + zoomed)
