"""Every command, declared once. The menus, the keys and the list under F1 all derive from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from imgui_bundle import imgui

from ...compute.methods import title_of
from ...compute.model.provenance import SAMPLE_PREFIX
from ..session import Session, selecting
from ..session.files import Files
from .capture import Capture
from .exporting import ExportDialog
from .layers import add_menu
from .layout import Layout
from .start_page import known_samples, recent_label
from .status import draw_hint
from .theme import Theme, em
from .viewport import Viewport
from .widgets import begin_dialog, button, heading, native_keys, tooltip

_MODIFIERS = {"Ctrl": imgui.Key.mod_ctrl, "Shift": imgui.Key.mod_shift}
_KEY_NAMES = {
    "Left": "left_arrow",
    "Right": "right_arrow",
    "Esc": "escape",
    "[": "left_bracket",
    "]": "right_bracket",
}
MOUSE = {
    "Drag": "Rotate",
    "Right-drag": "Pan",
    "Ctrl-drag": "Roll",
    "Wheel": "Zoom",
    "Click": "Select an atom",
    "Shift-click": "Add an atom to the selection",
    "Shift-drag": "Select a box; on the timeline, a range to loop",
}


@dataclass(frozen=True)
class Command:
    menu: str
    name: str
    keys: str
    action: Callable[[], object]
    enabled: Callable[[], object] = lambda: True
    checked: Callable[[], object] = lambda: False
    starts_group: bool = False

    @cached_property
    def chord(self) -> int:
        *modifiers, key = self.keys.split("+")
        return int(getattr(imgui.Key, _KEY_NAMES.get(key, key.lower()))) + sum(
            int(_MODIFIERS[m]) for m in modifiers
        )


class Bench(Protocol):
    """What commands need of the workbench."""

    session: Session
    files: Files
    capture: Capture
    export: ExportDialog
    viewport: Viewport
    layout: Layout
    commands: list[Command]
    shows_messages: bool

    def quit(self) -> None: ...


def commands(bench: Bench) -> list[Command]:
    session, files, capture = bench.session, bench.files, bench.capture

    def shown() -> bool:
        return not session.scene.is_empty

    def selected() -> int:
        return len(session.scene.selection)

    def look_along(axis: str) -> None:
        session.scene.camera.look_along(axis)
        selecting.frame_selection(session, bench.viewport.aspect)

    def toggle_projection() -> None:
        scene = session.scene
        scene.camera.orthographic = not scene.camera.orthographic

    def toggle_theme() -> None:
        session.scene.look = session.scene.look.replace(
            background="white" if session.scene.look.is_dark else "dark"
        )

    def reset_view() -> None:
        session.scene.reframe()

    def add_keyframe() -> None:
        session.scene.keyframes.append(session.scene.camera.copy())
        session.notify(f"Keyframe {len(session.scene.keyframes)} added.")

    def mark(end: int) -> None:
        clock = session.scene.clock
        clock.set_span((clock.frame, clock.limits[1]) if end == 0 else (clock.limits[0], clock.frame))

    def step(count: int) -> Callable[[], None]:
        return lambda: session.scene.clock.step(count)

    def jump(end: int) -> Callable[[], None]:
        return lambda: session.scene.clock.seek(session.scene.clock.limits[end])

    return [
        Command("File", "Open…", "Ctrl+O", files.choose_and_open),
        Command("File", "Save the scene", "Ctrl+S", files.save, shown, starts_group=True),
        Command("File", "Save the scene as…", "Ctrl+Shift+S", lambda: files.save(ask=True), shown),
        Command("File", "Export…", "", bench.export.ask, lambda: session.scene.run, starts_group=True),
        Command("File", "Save a report…", "", capture.report, shown),
        Command("File", "Close", "Ctrl+W", files.close, shown, starts_group=True),
        Command("File", "Quit", "Ctrl+Q", bench.quit),
        Command("Edit", "Undo", "Ctrl+Z", lambda: session.undo(), lambda: session.history.can_undo),
        Command("Edit", "Redo", "Ctrl+Shift+Z", lambda: session.undo(-1), lambda: session.history.can_redo),
        Command(
            "Edit", "Select nothing", "Esc", lambda: session.scene.select([]), selected, starts_group=True
        ),
        Command("Edit", "Measure the selection", "M", lambda: selecting.measure(session), shown),
        Command(
            "View",
            "Frame the selection",
            "F",
            lambda: selecting.frame_selection(session, bench.viewport.aspect),
            shown,
        ),
        Command(
            "View",
            "Follow the selection",
            "Shift+F",
            lambda: selecting.follow(session),
            lambda: selected() or session.scene.follow,
            lambda: session.scene.follow,
        ),
        Command("View", "Reset the view", "R", reset_view, shown),
        Command("View", "Look along x", "X", lambda: look_along("-x"), shown, starts_group=True),
        Command("View", "Look along y", "Y", lambda: look_along("y"), shown),
        Command("View", "Look along z", "Z", lambda: look_along("-z"), shown),
        Command(
            "View", "Orthographic", "P", toggle_projection, shown, lambda: session.scene.camera.orthographic
        ),
        Command(
            "View",
            "Light theme",
            "T",
            toggle_theme,
            checked=lambda: not session.scene.look.is_dark,
            starts_group=True,
        ),
        Command("View", "Reset the panels", "", bench.layout.reset),
        Command("Play", "Play or pause", "Space", lambda: session.scene.clock.toggle(), shown),
        Command("Play", "Next frame", "Right", step(1), shown),
        Command("Play", "Previous frame", "Left", step(-1), shown),
        Command("Play", "Ten frames on", "Shift+Right", step(10), shown),
        Command("Play", "Ten frames back", "Shift+Left", step(-10), shown),
        Command("Play", "First frame", "Home", jump(0), shown),
        Command("Play", "Last frame", "End", jump(1), shown),
        Command("Play", "Start the range here", "[", lambda: mark(0), shown, starts_group=True),
        Command("Play", "End the range here", "]", lambda: mark(1), shown),
        Command(
            "Play",
            "Clear the range",
            "",
            lambda: session.scene.clock.set_span(None),
            lambda: session.scene.clock.span,
        ),
        Command("Capture", "Screenshot", "F12", capture.screenshot, shown),
        Command("Capture", "Picture…", "Ctrl+E", lambda: capture.ask("picture"), shown),
        Command("Capture", "Video…", "Ctrl+Shift+E", lambda: capture.ask("video"), shown),
        Command("Capture", "Add a camera keyframe", "K", add_keyframe, shown, starts_group=True),
        Command(
            "Capture", "Record the window", "F9", capture.toggle_recording, checked=lambda: capture.recording
        ),
        Command("Help", "Keys and mouse", "F1", lambda: setattr(bench, "showing_keys", True)),
    ]


def run_keys(listed: list[Command]) -> None:
    if imgui.get_io().want_text_input:
        return
    if imgui.is_popup_open("", imgui.PopupFlags_.any_popup):
        if imgui.is_key_pressed(imgui.Key.escape, False):  # dialogs see to it themselves
            imgui.internal.close_popups_except_modals()
        return
    once = imgui.InputFlags_.route_global
    repeating = once | imgui.InputFlags_.repeat
    for command in listed:
        flags = repeating if command.keys.endswith(("Left", "Right", "+Z")) else once
        if command.keys and imgui.shortcut(command.chord, flags) and command.enabled():
            command.action()


def draw_menus(bench: Bench) -> None:
    chosen = None
    if not imgui.begin_main_menu_bar():
        return
    for menu in ("File", "Edit", "Add", "View", "Play", "Capture", "Help"):
        if not imgui.begin_menu(menu):
            continue
        for command in (command for command in bench.commands if command.menu == menu):
            if command.starts_group:
                imgui.separator()
            keys = native_keys(command.keys)
            if imgui.menu_item(command.name, keys, bool(command.checked()), bool(command.enabled()))[0]:
                chosen = command
            if command.name == "Open…":
                _open_menus(bench)
        if menu == "Add":
            add_menu(bench.session)
        imgui.end_menu()
    if bench.shows_messages:
        draw_hint(bench.session)
    imgui.end_main_menu_bar()
    if chosen:
        chosen.action()


def _open_menus(bench: Bench) -> None:
    files = bench.files
    if imgui.begin_menu("Recent", bool(files.recent)):
        for index, paths in enumerate(files.recent):
            if imgui.menu_item(f"{recent_label(paths)}##{index}", "", False)[0]:
                files.open(paths)
            tooltip("\n".join(paths[:6]))
        imgui.end_menu()
    if imgui.begin_menu("Samples"):
        for sample in known_samples().values():
            if imgui.menu_item(sample.title, title_of(sample.method), False)[0]:
                files.open([SAMPLE_PREFIX + sample.name])
        imgui.end_menu()


def draw_key_list(listed: list[Command]) -> bool:
    """Returns whether it stays open."""
    if not begin_dialog("Keys and mouse", em(58)):
        return True
    groups = {"Mouse": MOUSE} | {
        menu: {
            command.keys: command.name.rstrip("…")
            for command in listed
            if command.menu == menu and command.keys
        }
        for menu in ("File", "Edit", "View", "Play", "Capture")
    }
    if imgui.begin_table("keys", 3):
        for column in (("Mouse", "File"), ("View", "Edit"), ("Play", "Capture")):
            imgui.table_next_column()
            for title in column:
                heading(title)
                for keys, meaning in groups[title].items():
                    start = imgui.get_cursor_pos_x()
                    imgui.text_colored(Theme.ACCENT, native_keys(keys))
                    imgui.same_line()
                    imgui.set_cursor_pos_x(start + em(6.2))
                    imgui.text_wrapped(meaning)
        imgui.end_table()
    dismissed = any(imgui.is_key_pressed(key, False) for key in (imgui.Key.escape, imgui.Key.f1))
    closed = button("Close", width=em(6)) or (dismissed and not imgui.is_window_appearing())
    if closed:
        imgui.close_current_popup()
    imgui.end_popup()
    return not closed
