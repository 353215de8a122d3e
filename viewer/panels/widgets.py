"""Small pieces that all panels use. Text from files goes through `text`, which formats nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from imgui_bundle import ImVec2, ImVec4, imgui

from .theme import Icon, Theme, em, faded, packed

N = TypeVar("N", int, float)
LABEL_SHARE = 0.40


def native_keys(words: str) -> str:
    """On macOS, Dear ImGui takes Cmd wherever we ask for Ctrl."""
    return words.replace("Ctrl", "Cmd") if imgui.get_io().config_mac_osx_behaviors else words


def text(words: str, color: ImVec4 | None = None) -> None:
    """Text that wraps at the panel's edge."""
    imgui.push_style_color(imgui.Col_.text, color or Theme.TEXT)
    imgui.push_text_wrap_pos(0.0)
    imgui.text_unformatted(words)
    imgui.pop_text_wrap_pos()
    imgui.pop_style_color()


def swatch(color: tuple[float, float, float], name: str) -> None:
    """A coloured dot and its name."""
    imgui.push_font(None, imgui.get_style().font_size_base * 0.85)
    imgui.text_colored(ImVec4(*color, 1.0), Icon.DOT)
    imgui.pop_font()
    imgui.same_line(0, em(0.35))
    imgui.text_unformatted(name)


def note(words: str) -> None:
    text(words, Theme.MUTED)


def heading(words: str) -> None:
    imgui.push_font(Theme.bold, 0.0)
    imgui.separator_text(words)
    imgui.pop_font()


def tooltip(words: str) -> None:
    """Explain the last item when the pointer rests on it."""
    if words and imgui.begin_item_tooltip():
        imgui.push_text_wrap_pos(em(24))
        imgui.text_unformatted(native_keys(words))
        imgui.pop_text_wrap_pos()
        imgui.end_tooltip()


def tell(words: str) -> None:
    """A read-out beside the pointer, at once."""
    if imgui.begin_tooltip():
        imgui.text_unformatted(words)
        imgui.end_tooltip()


def _label_width() -> float:
    return min(imgui.get_content_region_avail().x * LABEL_SHARE, em(11))


def label(words: str, help: str = "") -> None:
    """Start a row of a form: the label on the left, and the next widget filling the rest."""
    start, width = imgui.get_cursor_pos_x(), _label_width()
    imgui.align_text_to_frame_padding()
    imgui.push_text_wrap_pos(start + width - em(0.2))
    imgui.text_unformatted(words)
    imgui.pop_text_wrap_pos()
    tooltip(help)
    imgui.same_line(start + width)
    imgui.set_next_item_width(-1e-3)


def fact(name: str, value: str) -> None:
    """A row of a form that only reports."""
    start, width = imgui.get_cursor_pos_x(), _label_width()
    imgui.text_colored(Theme.MUTED, name)
    imgui.same_line(start + width)
    text(value)


def combo(name: str, value: str, options: Sequence[str]) -> str:
    chosen = value
    if imgui.begin_combo(name, value, imgui.ComboFlags_.height_large):
        for index, option in enumerate(options):
            if imgui.selectable(f"{option}##{index}", option == value)[0]:
                chosen = option
        imgui.end_combo()
    return chosen


def button(
    words: str, help: str = "", *, width: float = 0.0, enabled: bool = True, primary: bool = False
) -> bool:
    imgui.begin_disabled(not enabled)
    if primary:
        imgui.push_style_color(imgui.Col_.button, faded(Theme.ACCENT, 0.45))
        imgui.push_style_color(imgui.Col_.button_hovered, faded(Theme.ACCENT, 0.65))
    pressed = imgui.button(words, ImVec2(width, 0))
    imgui.pop_style_color(2 * primary)
    imgui.end_disabled()
    tooltip(help)
    return pressed


def slider(name: str, value: N, low: N, high: N, pattern: str, flags: int = 0) -> tuple[bool, N]:
    """Of whole numbers if both ends are. Its track runs under the digits, which a handle would cover."""
    imgui.push_style_color(imgui.Col_.slider_grab, 0)
    imgui.push_style_color(imgui.Col_.slider_grab_active, 0)
    is_whole = isinstance(low, int) and isinstance(high, int)
    widget: Any = imgui.slider_int if is_whole else imgui.slider_float
    changed, new = widget(name, value, low, high, pattern, flags)
    imgui.pop_style_color(2)
    ends = [low, min(max(new, low), high), high]
    if flags & imgui.SliderFlags_.logarithmic:
        least = low if low > 0 else 0.1 if is_whole else 1e-3  # as Dear ImGui takes zero
        ends = [math.log(max(end, least)) for end in ends]
    share = (ends[1] - ends[0]) / (ends[2] - ends[0]) if ends[2] > ends[0] else 1.0
    corner, far, draw = imgui.get_item_rect_min(), imgui.get_item_rect_max(), imgui.get_window_draw_list()
    left, right, y = corner.x + em(0.4), far.x - em(0.4), far.y - em(0.14)
    x, strength = left + share * (right - left), 1.0 if imgui.is_item_hovered() else 0.7
    draw.add_line(ImVec2(left, y), ImVec2(right, y), packed(Theme.MUTED, 0.25), em(0.13))
    draw.add_line(ImVec2(left, y), ImVec2(x, y), packed(Theme.ACCENT, strength), em(0.13))
    draw.add_circle_filled(ImVec2(x, y + 0.5), em(0.21), packed(Theme.ACCENT))
    return changed, new


def leave_room_for_auto() -> None:
    """Before a slider that `auto_button` follows."""
    imgui.set_next_item_width(-em(3.2))


def auto_button(name: str, is_automatic: bool, help: str = "Let kinetrace choose this value.") -> bool:
    imgui.same_line(0, em(0.3))
    imgui.push_style_color(imgui.Col_.text, Theme.ACCENT if is_automatic else Theme.MUTED)
    pressed = imgui.button(f"auto{name}", ImVec2(-1e-3, 0))
    imgui.pop_style_color()
    tooltip(help)
    return pressed


def icon_button(icon: str, help: str, color: ImVec4 | None = None) -> bool:
    """A flat, square button. Its tooltip is also its identity."""
    imgui.push_style_color(imgui.Col_.button, ImVec4(0, 0, 0, 0))
    imgui.push_style_color(imgui.Col_.text, color or Theme.TEXT)
    imgui.push_style_var(imgui.StyleVar_.frame_border_size, 0.0)
    imgui.push_style_var(imgui.StyleVar_.frame_padding, ImVec2(0, imgui.get_style().frame_padding.y))
    pressed = imgui.button(f"{icon}###{help}", ImVec2(imgui.get_frame_height() * 1.1, 0))
    imgui.pop_style_var(2)
    imgui.pop_style_color(2)
    tooltip(help)
    return pressed


def tab(name: str, choose: bool = False) -> bool:
    """Begin a tab inside a panel. If it is the open one, end it with `imgui.end_tab_item`."""
    imgui.push_style_color(imgui.Col_.tab, Theme.PANEL)
    imgui.push_style_color(imgui.Col_.tab_selected, Theme.HOVER)
    is_open = imgui.begin_tab_item(f"  {name}  ", None, imgui.TabItemFlags_.set_selected * choose)[0]
    imgui.pop_style_color(2)
    return is_open


def same_line_if_fits(words: str) -> None:
    """Keep a button with these words on the line, if there is room."""
    imgui.same_line()
    if (
        imgui.get_content_region_avail().x
        < imgui.calc_text_size(words).x + 2 * imgui.get_style().frame_padding.x
    ):
        imgui.new_line()


def begin_dialog(title: str, width: float) -> bool:
    """Open, and begin, a modal dialog in the middle of the window. End it with `end_dialog` or `imgui.end_popup`."""
    if not imgui.is_popup_open(title):
        imgui.open_popup(title)
    viewport = imgui.get_main_viewport()
    imgui.set_next_window_pos(viewport.get_center(), imgui.Cond_.always, ImVec2(0.5, 0.5))
    imgui.set_next_window_size(ImVec2(min(width, viewport.size.x - em()), 0))
    return imgui.begin_popup_modal(title, None, imgui.WindowFlags_.no_resize | imgui.WindowFlags_.no_move)[0]


def end_dialog(action: str) -> tuple[bool, bool]:
    """The buttons that end a dialog. Returns whether it closed, and whether with its action."""
    imgui.spacing()
    accepted = button(action, width=em(7), primary=True)
    imgui.same_line()
    if closed := button("Cancel", width=em(6)) or accepted or imgui.is_key_pressed(imgui.Key.escape):
        imgui.close_current_popup()
    imgui.end_popup()
    return closed, accepted
