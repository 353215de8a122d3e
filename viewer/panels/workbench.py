"""All the panels, drawn as one frame of Dear ImGui. It knows nothing of the window it is in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from imgui_bundle import ImVec2, imgui, implot

from ...compute.errors import KinetraceError
from ..graphics.context import is_software
from ..session import Session
from ..session.files import Files
from . import sidebar, status, theme
from .base import Panel, View, panel_class
from .canvas import Canvas
from .capture import Capture
from .chooser import FileChooser
from .commands import commands, draw_key_list, draw_menus, run_keys
from .exporting import ExportDialog
from .layers import draw_layers, draw_selection
from .layout import SIDEBAR, VIEWPORT, Layout
from .start_page import draw_start_page
from .theme import Theme, em, faded
from .timeline import Timeline
from .viewport import Viewport
from .widgets import tab

_FIXED = imgui.WindowFlags_.no_scrollbar | imgui.WindowFlags_.no_scroll_with_mouse


class Workbench:
    """Owns the Dear ImGui and ImPlot contexts. The OpenGL context must be current, and in `session.ctx`."""

    def __init__(self, session: Session, ui_scale: float = 1.0) -> None:
        self.context = imgui.create_context()
        imgui.set_current_context(self.context)
        io = imgui.get_io()
        io.set_ini_filename(None)
        io.config_flags |= imgui.ConfigFlags_.docking_enable
        io.config_windows_move_from_title_bar_only, io.config_input_text_cursor_blink = True, False
        io.config_error_recovery_enable_assert = io.config_debug_highlight_id_conflicts = session.debug
        io.config_error_recovery_enable_tooltip = session.debug
        self.session, self.ui_scale = session, ui_scale
        self._start_plots()
        theme.load_fonts()
        self._bold = Theme.bold
        theme.apply_sizes(ui_scale)
        imgui.backends.opengl3_init("#version 330 core")
        self.canvas = Canvas(session.ctx) if is_software(session.ctx) else None
        self.chooser = FileChooser(session)
        self.files = Files(session, self.chooser)
        self.viewport, self.timeline, self.layout = (
            Viewport(session, ui_scale),
            Timeline(self.files),
            Layout(),
        )
        self.capture = Capture(self.files, self.viewport)
        self.export = ExportDialog(self.files)
        self.commands = commands(self)
        self.showing_keys = False
        self.shows_messages = True
        self.panels: dict[int, Panel[Any]] = {}
        self._scene = session.scene
        self._active: int | None = None  # the id of the layer last chosen
        self._docked: set[str] = set()
        self._raised: tuple[str, ...] = ()  # the views last brought in front of their neighbouring tabs
        self._selection_height = 0.0

    def make_current(self) -> None:
        """Where a process has several workbenches, as in a notebook."""
        if Theme.bold is not self._bold:
            Theme.bold, Theme.dark = self._bold, None
        imgui.set_current_context(self.context)
        implot.set_current_context(self._plots)

    def frame(self) -> None:
        """Act on the input and lay everything out. The caller has told Dear ImGui the size and the input."""
        session = self.session
        theme.apply_colors(session.scene.look.is_dark)
        imgui.backends.opengl3_new_frame()
        imgui.new_frame()
        self._guarded(self._keep_panels)
        self._guarded(lambda: run_keys(self.commands))
        self._guarded(lambda: draw_menus(self))
        self._guarded(self._keep_panels)
        self._bar(
            "status",
            imgui.get_frame_height() + em(0.3),
            lambda: status.draw_status(session, self.viewport.frame_seconds),
            Theme.GROUND,
        )
        if session.scene.is_empty:
            self._start_page()
        else:
            self._panels()
        self._guarded(self._dialogs)
        session.editing = imgui.is_any_item_active() or imgui.is_any_mouse_down()
        imgui.render()

    def paint(self, target: Any) -> None:
        """Draw the last frame into a ModernGL framebuffer."""
        color = Theme.GROUND if self.session.scene.is_empty else Theme.PANEL
        ground = color.x, color.y, color.z, 1.0
        if self.canvas is not None:
            return self.canvas.paint(target, ground, self.viewport.versions)
        target.use()
        target.clear(*ground)
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())

    def quit(self) -> None:
        if self.capture.recording is not None:
            self.capture.recording.stop()
        self.files.quit()

    def release(self) -> None:
        for panel in self.panels.values():
            panel.release()
        self.viewport.release()
        if self.canvas is not None:
            self.canvas.release()
        imgui.backends.opengl3_shutdown()
        implot.destroy_context(self._plots)
        imgui.destroy_context(self.context)

    def _start_plots(self) -> None:
        self._plots = implot.create_context()
        implot.set_current_context(self._plots)

    def _keep_panels(self) -> None:
        scene = self.session.scene
        if scene is not self._scene:
            self._scene = scene
            self.viewport.clear()
        layers = {layer.id: layer for layer in scene.layers}
        for key in [key for key, panel in self.panels.items() if layers.get(key) is not panel.layer]:
            self.panels.pop(key).release()
        for key in layers.keys() - self.panels.keys():
            self.panels[key] = Panel(self.session, self.files, layers[key])  # what is left if its own fails
            self.panels[key] = panel_class(layers[key].kind)(self.session, self.files, layers[key])

    def _views(self) -> list[View]:
        session, found = self.session, {}
        # The active layer's views win a shared title, but keep their places, or the tabs would move.
        chosen: dict[str, View] = {}
        for layer in session.scene.layers:
            if layer.visible and layer.id in self.panels and not session.scene.suspended:
                found |= (own := {view.title: view for view in self.panels[layer.id].views()})
                chosen = own if layer is session.active else chosen
        return list((found | chosen).values())

    def _panels(self) -> None:
        session, views = self.session, []
        if len(session.scene.clock.frames) > 1 or session.scene.run is not None:
            self._bar("timeline", self.timeline.height(), self.timeline.draw, faded(Theme.PANEL, 0.0))
        self._guarded(lambda: views.extend(self._views()))
        # Docked panels show the cleared framebuffer: without a card, filling them again halves the frame rate.
        imgui.push_style_color(imgui.Col_.window_bg, 0)
        self.layout.dock(views)
        imgui.pop_style_color()
        self._window(SIDEBAR, self._sidebar, flags=_FIXED)
        for view in views:
            self._window(view.title, view.draw)
        self._guarded(self._raise_views)
        imgui.push_style_var(imgui.StyleVar_.window_padding, ImVec2(0, 0))
        corner, size = self._window(
            VIEWPORT, self.viewport.draw, has_tab=False, flags=_FIXED, then=imgui.pop_style_var
        )
        if self.shows_messages:
            self._guarded(lambda: status.draw_messages(self.files, corner, size))

    def _raise_views(self) -> None:
        """Where two layers' views share a dock, show those of the layer that was just chosen."""
        panel = self.panels.get(self.session.active.id) if self.session.active else None
        firsts = {view.dock: view.title for view in reversed(panel.views() if panel else [])}
        if (titles := tuple(firsts.values())) == self._raised:
            return
        windows = [imgui.internal.find_window_by_name(title) for title in titles]
        bars = [window and window.dock_node and window.dock_node.tab_bar for window in windows]
        if not all(bars):  # not docked yet
            return
        self._raised = titles
        for window, bar in zip(windows, bars, strict=True):
            if window and bar:
                bar.next_selected_tab_id = window.tab_id

    def _sidebar(self) -> None:
        session = self.session
        draw_layers(session)
        imgui.spacing()
        panel = self.panels.get(session.active.id) if session.active else None
        tabs = {
            "Layer": lambda: sidebar.draw_layer_settings(session, self.files, panel),
            "Look": lambda: sidebar.draw_look(session),
            "Data": lambda: sidebar.draw_data(session, self.files),
        }
        active = session.active.id if session.active else None
        newly_chosen, self._active = active != self._active, active
        if imgui.begin_tab_bar("settings"):
            for name, draw in tabs.items():
                if tab(name, choose=newly_chosen and name == "Layer"):
                    imgui.begin_child(name, ImVec2(0, -self._selection_height))
                    self._guarded(draw)
                    imgui.end_child()
                    imgui.end_tab_item()
            imgui.end_tab_bar()
        # At the foot, so that selecting an atom moves no other control.
        top = imgui.get_cursor_pos_y()
        draw_selection(session)
        self._selection_height = imgui.get_cursor_pos_y() - top

    def _start_page(self) -> None:
        area, flags = imgui.get_main_viewport(), imgui.WindowFlags_
        imgui.set_next_window_pos(area.work_pos)
        imgui.set_next_window_size(area.work_size)
        plain = (
            flags.no_decoration | flags.no_docking | flags.no_background | flags.no_bring_to_front_on_focus
        )
        corner, size = self._window("start page", lambda: draw_start_page(self.files), flags=plain)
        self._guarded(lambda: status.draw_messages(self.files, corner, size))

    def _dialogs(self) -> None:
        if self.session.question is not None:
            status.draw_question(self.session)
        elif self.chooser.request is not None:
            self.chooser.draw()
        elif self.showing_keys:
            self.showing_keys = draw_key_list(self.commands)
        elif self.export.is_open:
            self.export.draw()
        else:
            self.capture.draw()

    def _bar(self, name: str, height: float, draw: Callable[[], object], color: imgui.ImVec4) -> None:
        imgui.push_style_color(imgui.Col_.window_bg, color)
        imgui.push_style_var(
            imgui.StyleVar_.window_padding, ImVec2(em(0.7), em(0.15 if name == "status" else 0.4))
        )
        shown = imgui.internal.begin_viewport_side_bar(
            name, imgui.get_main_viewport(), imgui.Dir.down, height, _FIXED
        )
        imgui.pop_style_var()
        imgui.pop_style_color()
        if shown:
            self._guarded(draw)
        imgui.end()

    def _window(
        self,
        title: str,
        draw: Callable[[], object],
        has_tab: bool = True,
        flags: int = 0,
        then: Callable[[], object] | None = None,
    ) -> tuple[ImVec2, ImVec2]:
        if title in self._docked:
            flags |= imgui.WindowFlags_.no_background
        if not has_tab:
            kind = imgui.WindowClass()
            kind.dock_node_flags_override_set = imgui.internal.DockNodeFlagsPrivate_.no_tab_bar
            imgui.set_next_window_class(kind)
        shown = imgui.begin(
            title, None, flags | imgui.WindowFlags_.no_collapse | imgui.WindowFlags_.no_focus_on_appearing
        )[0]
        (self._docked.add if imgui.is_window_docked() else self._docked.discard)(title)
        if then:
            then()
        if shown:
            self._guarded(draw)
        place = imgui.get_window_pos(), imgui.get_window_size()
        imgui.end()
        return place

    def _guarded(self, draw: Callable[[], object]) -> None:
        """A failure in one panel becomes a message, and the window stays up."""
        state = imgui.internal.ErrorRecoveryState()
        imgui.internal.error_recovery_store_state(state)
        try:
            draw()
        except Exception as error:
            if self.session.debug and not isinstance(error, KinetraceError):
                raise
            self.session.fail(error)
            imgui.get_io().config_error_recovery_enable_assert = False
            imgui.internal.error_recovery_try_to_recover_state(state)
            if not isinstance(error, KinetraceError):
                # It may have left a plot open, which ImPlot cannot mend.
                implot.destroy_context(self._plots)
                self._start_plots()
                Theme.dark = None
