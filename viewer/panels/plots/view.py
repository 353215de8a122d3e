"""A plot's place in the window: its axes, pan and zoom, the pointer, and the menu that saves it.

with view.show(plot) as pointer:
    if (index := pointer.nearest(points)) is not None:
        view.overlay(Markers(points[[index]]))
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from imgui_bundle import ImVec2, imgui, implot

from ....compute.plots.colors import Colormap, colormap, in_theme
from ....compute.plots.files import write_plot
from ....compute.plots.layout import Transform, simple_marks, simplified, ticks, transforms
from ....compute.plots.plot import EM, Axis, ColorScale, Image, Limits, Mark, Plot, View
from ...session.files import Files
from ..theme import Icon, Theme, em, packed
from . import time_axis
from .marks import MarkDrawer, Screen, theme_name

_AXIS_FLAGS = int(implot.AxisFlags_.no_highlight | implot.AxisFlags_.no_side_switch)
_MOST_CHECKED = 1 << 19  # cells of an image; more take longer to look through than a background to paint
_FLAGS = int(
    implot.Flags_.no_menus
    | implot.Flags_.no_box_select
    | implot.Flags_.no_mouse_text
    | implot.Flags_.no_title
)
_BAR_STEPS = 15
_UNIT = Transform(((0.0, 1.0), (0.0, 1.0)), (1.0, 1.0))


@dataclass(frozen=True)
class Pointer:
    """The mouse over one plot. Places are in the plot's units, and only the left button counts."""

    at: tuple[float, float] = (0.0, 0.0)
    right_y: float = 0.0  # against the right-hand axis
    hovered: bool = False
    pressed: bool = False  # in this frame
    start: tuple[float, float] | None = None  # where it was pressed, up to and with the frame of its release
    released: bool = False
    clicked: bool = False  # released without a drag
    shift: bool = False
    ctrl: bool = False
    transform: Transform = _UNIT

    def nearest(self, points: np.ndarray, reach: float = 0.6 * EM) -> int | None:
        """The one of (N,2) points that is under the pointer, within `reach` pixels."""
        if not self.hovered or not len(points):
            return None
        steps = self.transform.to_pixels(points) - self.transform.to_pixels(self.at)
        squares = np.nan_to_num(np.einsum("ij,ij->i", steps, steps), nan=np.inf)
        return int(squares.argmin()) if squares.min() <= reach**2 else None


class PlotView:
    on_paper = False  # whether saved plots are on white, whatever the window's theme

    def __init__(self, files: Files, name: str) -> None:
        self.files, self.name = files, name
        self.view = View()  # as last drawn
        self.scrubs = True  # False while the panel has a use of its own for the left button on a time axis
        self._marks = MarkDrawer(files.session.ctx)
        self._screens = (Screen(_UNIT, (0.0, 0.0), 1.0),) * 2
        self._start: tuple[float, float] | None = None
        self._is_panning = False
        self._fitted: tuple[Plot | None, View | None, tuple[Transform, Transform]] = (
            None,
            None,
            (_UNIT, _UNIT),
        )

    def reset(self) -> None:
        """Undo the user's pan and zoom."""
        self.view = self.view._replace(limits=None)

    def release(self) -> None:
        self._marks.release()

    def screen_place(self, points: np.ndarray) -> np.ndarray:
        """Where points of the plot were last drawn in the window."""
        return self._screens[0].at(points)

    def draw(self, plot: Plot, size: tuple[float, float] = (-1, -1), zooms: str = "") -> Pointer:
        with self.show(plot, size, zooms) as pointer:
            return pointer

    @contextmanager
    def show(
        self, plot: Plot, size: tuple[float, float] = (-1, -1), zooms: str = "", drag_pans: bool = False
    ) -> Iterator[Pointer]:
        """The wheel zooms and right-drag pans along the axes in `zooms`: "x", "y" or "xy"."""
        has_legend = any(mark.label for mark in plot.marks)
        if not implot.begin_plot(
            f"##{self.name}", ImVec2(*size), _FLAGS | implot.Flags_.no_legend * (not has_legend)
        ):
            self._start = None
            self._screens = (replace(self._screens[0], zoom=0.0),) * 2
            yield Pointer()
            return
        shown, (left, right) = self._transforms(plot)
        timing = self.files.session.timing if plot.x.time else None
        labelled = replace(plot, x=time_axis.in_time(plot.x, timing, left.limits[0], self.view.size[0]))
        self._set_up(labelled, left, right)
        if is_covered := any(_covers(mark, left) for mark in plot.marks):  # software would paint both
            implot.push_style_color(implot.Col_.plot_bg, 0)
        implot.setup_finish()
        implot.pop_style_color(int(is_covered))
        corner, room, zoom = implot.get_plot_pos(), implot.get_plot_size(), em() / EM
        measured = (max(round(room.x / zoom, 1), 1.0), max(round(room.y / zoom, 1), 1.0))
        before, origin = self._screens[0], (corner.x, corner.y + room.y)
        left, right = (
            replace(one, size=(max(room.x, 1) / zoom, max(room.y, 1) / zoom)) for one in (left, right)
        )
        self._screens = (Screen(left, origin, zoom), Screen(right, origin, zoom))
        self.view, moving = self.view._replace(size=measured), before.transform != left
        if moving:
            self.files.session.jobs.wake()  # one more frame, to draw the view at rest
        self._marks.begin(moving)
        for mark in simple_marks(plot, left, right, bool(Theme.dark)):
            self._marks.draw(mark, self._screens[mark.right])
        for scale in [scale for scale in plot.scales if scale.place == "beside"][:1]:
            _draw_bar(scale)
        opens_menu = self._menu_button(corner + ImVec2(room.x, 0))
        pointer = self._pointer(opens_menu is not None)
        try:
            yield pointer
            if plot.x.time:
                time_axis.use(
                    self.files.session.scene.clock, pointer, self.scrubs, "y" not in zooms or not pointer.ctrl
                )
                self.overlay(*time_axis.joins(timing, left.limits[0]))
                self.overlay(*time_axis.cursor(self.files.session.scene.clock, left))
            self._navigate(
                pointer, "y" * ("y" in zooms and pointer.ctrl) if plot.x.time else zooms, drag_pans
            )
        finally:
            implot.end_plot()
        drag = imgui.get_mouse_drag_delta(1)
        self._menu(
            labelled,
            shown,
            bool(opens_menu) or (pointer.hovered and imgui.is_mouse_released(1) and not (drag.x or drag.y)),
        )

    def overlay(self, *marks: Mark) -> None:
        """Inside `show`: marks that follow the pointer or the clock, and are not saved."""
        for mark in marks if self._screens[0].zoom else ():
            screen = self._screens[mark.right]
            self._marks.draw(simplified(mark, screen.transform), screen)

    def _transforms(self, plot: Plot) -> tuple[View, tuple[Transform, Transform]]:
        if self._fitted[0] is not plot or self._fitted[1] != self.view:
            self._fitted = (plot, self.view, transforms(plot, self.view))
        left, right = self._fitted[2]
        if not plot.x.time:
            return self.view, (left, right)
        low, high = map(float, self.files.session.scene.clock.view)
        left, right = (replace(one, limits=((low, high), one.limits[1])) for one in (left, right))
        return self.view._replace(limits=left.limits), (left, right)

    def _set_up(self, plot: Plot, left: Transform, right: Transform) -> None:
        names, size = implot.ImAxis_, self.view.size
        _set_up_axis(names.x1, plot.x, left.limits[0], size[0])
        _set_up_axis(names.y1, plot.y, left.limits[1], size[1])
        if plot.top is not None:
            _set_up_axis(names.x2, plot.top, left.limits[0], size[0])
        if plot.right is not None:
            _set_up_axis(names.y3, plot.right, right.limits[1], size[1])
        for scale in [scale for scale in plot.scales if scale.place == "beside"][:1]:
            _set_up_axis(names.y2, Axis(scale.title), scale.part or scale.limits, size[1])
        flags, is_below = implot.LegendFlags_, plot.legend == "below"
        place = implot.Location_.south if is_below else implot.Location_.north_east
        implot.setup_legend(
            place, flags.no_buttons | flags.no_menus | (flags.outside | flags.horizontal) * is_below
        )

    def _pointer(self, is_on_button: bool) -> Pointer:
        io, (left, right) = imgui.get_io(), self._screens
        pixel = left.pixels((io.mouse_pos.x, io.mouse_pos.y)) if imgui.is_mouse_pos_valid() else (0, 0)
        x, y = left.transform.from_pixels(pixel).tolist()
        right_y = y if right.transform == left.transform else right.transform.from_pixels(pixel)[1]
        hovered = implot.is_plot_hovered() and not is_on_button
        if pressed := hovered and imgui.is_mouse_clicked(0):
            self._start = (x, y)
        start, drag = self._start, imgui.get_mouse_drag_delta(0)
        if released := start is not None and not imgui.is_mouse_down(0):
            self._start = None
        clicked = released and not (drag.x or drag.y)
        keys = io.key_shift, io.key_ctrl
        return Pointer(
            (x, y), float(right_y), hovered, pressed, start, released, clicked, *keys, left.transform
        )

    def _navigate(self, pointer: Pointer, zooms: str, drag_pans: bool) -> None:
        if not (pointer.hovered or self._is_panning):
            return
        io, screen, free = imgui.get_io(), self._screens[0], np.array(["x" in zooms, "y" in zooms])
        buttons = (0, 1, 2) if drag_pans else (1, 2)
        grabbed = pointer.hovered and any(map(imgui.is_mouse_clicked, buttons))
        self._is_panning = grabbed or (self._is_panning and any(map(imgui.is_mouse_down, buttons)))
        is_dragged = self._is_panning and any(map(imgui.is_mouse_dragging, buttons))
        shift = np.array([-io.mouse_delta.x, io.mouse_delta.y]) / screen.zoom * is_dragged * free
        factor = np.where(free, 0.8 ** (io.mouse_wheel * pointer.hovered), 1.0)
        if shift.any() or (factor != 1).any():
            anchor = screen.transform.to_pixels(pointer.at)
            low, high = anchor + (np.array([(0, 0), screen.transform.size]) - anchor) * factor + shift
            limits = screen.transform.corners(low, high)
            if all(1e-9 * max(abs(a), abs(b)) < abs(b - a) < 1e30 for a, b in limits):
                self.view = self.view._replace(limits=limits)
        if drag_pans and pointer.hovered and imgui.is_mouse_double_clicked(0):
            self.reset()

    def _menu_button(self, corner: ImVec2) -> bool | None:
        """Whether it was pressed, or None if the pointer is elsewhere. It shows while the plot is hovered."""
        if not implot.is_plot_hovered() or self._start is not None:
            return None
        low, high = corner + ImVec2(-em(1.5), em(0.15)), corner + ImVec2(-em(0.15), em(1.35))
        is_on, draw = imgui.is_mouse_hovering_rect(low, high), implot.get_plot_draw_list()
        draw.add_rect_filled(low, high, packed(Theme.HOVER if is_on else Theme.PANEL, 0.85), em(0.25))
        draw.add_text((low + high - imgui.calc_text_size(Icon.MENU)) * 0.5, packed(Theme.TEXT), Icon.MENU)
        return imgui.is_mouse_clicked(0) if is_on else None

    def _menu(self, plot: Plot, view: View, opens: bool) -> None:
        if opens:
            imgui.open_popup(f"menu of {self.name}")
        imgui.push_style_var(imgui.StyleVar_.item_spacing, ImVec2(em(0.5), em(0.35)))
        if imgui.begin_popup(f"menu of {self.name}"):
            save = partial(write_plot, plot, view=view, theme="paper" if PlotView.on_paper else theme_name())
            for kind in ("SVG", "PDF", "PNG", "CSV"):
                if imgui.menu_item(f"Save as {kind}…", "", False)[0]:
                    self.files.export("Save the plot", f"{self.name.replace(' ', '-')}.{kind.lower()}", save)
            PlotView.on_paper = imgui.checkbox("On white, for print", PlotView.on_paper)[1]
            imgui.separator()
            if imgui.menu_item("Show everything", "", False)[0]:
                self.reset()
                if plot.x.time:
                    self.files.session.scene.clock.show_all()
            imgui.end_popup()
        imgui.pop_style_var()


@contextmanager
def stacked(name: str, padding: tuple[float, float] = (0.6, 0.1)) -> Iterator[None]:
    """Plots drawn inside this touch each other, and their axes line up. `padding` is in font heights."""
    imgui.push_style_var(imgui.StyleVar_.item_spacing, ImVec2(0, 0))
    implot.push_style_var(implot.StyleVar_.plot_padding, ImVec2(*map(em, padding)))
    aligned = implot.begin_aligned_plots(name)
    try:
        yield
    finally:
        if aligned:
            implot.end_aligned_plots()
        implot.pop_style_var()
        imgui.pop_style_var()


def _covers(mark: Mark, transform: Transform) -> bool:
    """Whether it is an image that hides all of the plot's background."""
    if not isinstance(mark, Image) or mark.right or not isinstance(mark.values, np.ndarray):
        return False
    sides = zip(mark.extent, transform.limits, strict=True)
    is_around = all(min(own) <= min(seen) and max(seen) <= max(own) for own, seen in sides)
    return is_around and mark.values.size <= _MOST_CHECKED and mark.is_opaque


def _set_up_axis(name: implot.ImAxis_, axis: Axis, limits: Limits, length: float) -> None:
    kind, is_bar = implot.AxisFlags_, name == implot.ImAxis_.y2
    flags = _AXIS_FLAGS | kind.no_decorations * axis.hidden
    flags |= kind.no_grid_lines * (not axis.grid) | kind.no_tick_labels * (not axis.numbers)
    flags |= (
        kind.opposite * (name not in (implot.ImAxis_.x1, implot.ImAxis_.y1)) | kind.no_tick_marks * is_bar
    )
    implot.setup_axis(
        name, axis.label.replace("##", "# #") or None, flags | kind.invert * (limits[0] > limits[1])
    )
    if axis.log:
        implot.setup_axis_scale(name, implot.Scale_.log10)
    implot.setup_axis_limits(name, min(limits), max(limits), imgui.Cond_.always)
    if found := ticks(axis, limits, length, name >= implot.ImAxis_.y1):
        # Spaces before a colour bar's numbers leave room for the bar.
        labels = ["     " * is_bar + text for text in found.values()]
        implot.setup_axis_ticks(name, values=list(map(float, found)), labels=labels)
    else:
        implot.setup_axis_ticks(name, values=[float(min(limits))], labels=[""])


def _draw_bar(scale: ColorScale) -> None:
    size, draw = implot.get_plot_size(), imgui.get_window_draw_list()
    corner = implot.get_plot_pos() + ImVec2(size.x + em(0.35), 0)
    codes = _bar_colors(
        in_theme(scale.colormap, bool(Theme.dark)), *scale.limits, *(scale.part or scale.limits)
    )
    for k, (upper, lower) in enumerate(pairwise(codes)):
        top, bottom = (size.y * j / _BAR_STEPS for j in (k, k + 1))
        draw.add_rect_filled_multi_color(
            corner + ImVec2(0, top), corner + ImVec2(em(0.75), bottom), upper, upper, lower, lower
        )


@lru_cache(maxsize=32)
def _bar_colors(colors: Colormap, first: float, last: float, low: float, high: float) -> list[int]:
    """From the top down, of the part from `low` to `high`."""
    rows = np.interp(np.linspace(high, low, _BAR_STEPS + 1), (first, last), (0, 255))
    return [imgui.IM_COL32(r, g, b, 255) for r, g, b in colormap(colors)[rows.round().astype(int)].tolist()]
