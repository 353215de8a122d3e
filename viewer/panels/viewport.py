"""The 3D view: drawing only what changed, the mouse, and the hover read-out."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from imgui_bundle import ImVec2, imgui

from ...compute.derive import same
from ..graphics.overlays import gutter_width
from ..graphics.render_quality import Fluency
from ..graphics.renderer import Renderer
from ..scene.compose import aim
from ..scene.layers.base import Layer, Pick
from ..session import Session, selecting
from .theme import Icon, Theme, em, packed
from .widgets import icon_button, tell

REST = 0.25  # s without change before a rough picture is refined
SLOWEST_DRAFT = 1.0  # s; full quality takes about four times as long as a draft
DEGREES_PER_EM = 6.0


class Viewport:
    def __init__(self, session: Session, ui_scale: float) -> None:
        self.session, self.ui_scale = session, ui_scale
        self.renderer: Renderer | None = None
        self.room = (1.0, 1.0)  # in window units
        self.size = (1.0, 1.0)  # of the scene: the room, less the gutter of the colour bars
        self.rough = False  # the picture on screen waits to be refined
        self.always_fine = False
        self.frame_seconds = 0.0
        self.hover_text: str | None = None
        self._texture: Any = None
        self._drawn: Any = None
        self._aimed: Any = None
        self._info: dict[int, Any] = {}  # of the composition that was drawn
        self._drawn_at, self._pictures = 0.0, 0
        self._fluency = Fluency()
        self._is_fast = False
        self._box_start: ImVec2 | None = None
        self._hovered: tuple[Any, tuple[Layer[Any], Pick] | None] = (None, None)

    @property
    def aspect(self) -> float:
        return self.size[0] / self.size[1]

    @property
    def pixels(self) -> tuple[int, int]:
        density = imgui.get_io().display_framebuffer_scale.x
        return round(self.room[0] * density), round(self.room[1] * density)

    @property
    def versions(self) -> dict[int, int]:
        """The texture that is shown, with a number that changes when it is drawn into."""
        return {} if self._texture is None else {self._texture.glo: self._pictures}

    def draw(self) -> None:
        corner, room = imgui.get_cursor_screen_pos(), imgui.get_content_region_avail()
        scene, composition = self.session.scene, self.session.composition
        self.room, density = (max(room.x, 8.0), max(room.y, 8.0)), imgui.get_io().display_framebuffer_scale.x
        gutter = gutter_width(composition.picture, scene.look, self.pixels, density * self.ui_scale)
        self.size = (self.room[0] - gutter / density, self.room[1])
        imgui.set_next_item_allow_overlap()
        buttons = imgui.ButtonFlags_
        every = buttons.mouse_button_left | buttons.mouse_button_right | buttons.mouse_button_middle
        imgui.invisible_button("##view", ImVec2(*self.room), every)
        self._use_mouse(corner)
        if (
            not same(aimed := (composition.outline, scene.auto_framing, self.size), self._aimed)
            or scene.follow
        ):
            self._aimed = aimed
            aim(scene, composition, self.aspect)
        self._render()
        draw = imgui.get_window_draw_list()
        if self._texture is not None:
            far = corner + ImVec2(*self.room)
            draw.add_image(imgui.ImTextureRef(self._texture.glo), corner, far, ImVec2(0, 1), ImVec2(1, 0))
        if self._box_start is not None:
            mouse = imgui.get_mouse_pos()
            draw.add_rect_filled(self._box_start, mouse, packed(Theme.ACCENT, 0.15))
            draw.add_rect(self._box_start, mouse, packed(Theme.ACCENT))
        else:
            self._say_if_waiting(corner)
        self._hover(corner)
        self._tools(corner)

    def release(self) -> None:
        if self.renderer is not None:
            self.renderer.release()

    def clear(self) -> None:
        """Let go of the last scene's buffers, but keep the compiled shaders."""
        if self.renderer is not None:
            self.renderer.device.store.release()
        self._texture = self._drawn = self._aimed = None
        self._hovered, self.rough = (None, None), False

    def _render(self) -> None:
        session, now = self.session, time.monotonic()
        if session.composition.snapshot is None:
            return
        scene, density = session.scene, imgui.get_io().display_framebuffer_scale.x
        pixels = self.pixels
        wanted = (session.composition.picture, scene.camera.copy(), scene.look, pixels)
        changed = not same(wanted, self._drawn)
        if not changed and not (self.rough and now - self._drawn_at > REST and not imgui.is_any_mouse_down()):
            return
        fast = changed and not self._fluency.is_fluent and not self.always_fine
        # A draft comes between, and stays if it shows that full quality would hold the window for many seconds.
        draft = not changed and self._is_fast and scene.look.quality != "draft"
        look = scene.look.replace(quality="draft") if draft else scene.look
        self._drawn, self._texture, self._is_fast, self.rough = wanted, None, fast, False
        self._info = session.composition.info
        self.renderer = self.renderer or Renderer(session.ctx)
        ratio = density * self.ui_scale
        self._texture = self.renderer.draw(
            wanted[0], scene.camera, look, pixels, fast=fast, pixel_ratio=ratio
        )
        session.ctx.finish()
        self._drawn_at, self._pictures = time.monotonic(), self._pictures + 1
        taken = self._drawn_at - now
        self.rough = fast or (draft and taken < SLOWEST_DRAFT)
        if fast or not self.rough:  # a draft on the way to full quality is neither
            self._fluency.took(taken, rough=fast)
        if changed and not self.always_fine:  # a picture of the window has no frame rate
            self.frame_seconds = taken

    def _use_mouse(self, corner: ImVec2) -> None:
        session, io = self.session, imgui.get_io()
        camera = session.scene.camera
        if imgui.is_item_hovered() and io.mouse_wheel:
            camera.zoom(1.15**io.mouse_wheel)
        if imgui.is_item_activated() and imgui.is_mouse_down(0) and io.key_shift:
            self._box_start = ImVec2(io.mouse_pos.x, io.mouse_pos.y)
        if imgui.is_item_active() and self._box_start is None:
            right, down = io.mouse_delta.x, io.mouse_delta.y
            if (
                imgui.is_mouse_dragging(1)
                or imgui.is_mouse_dragging(2)
                or (imgui.is_mouse_dragging(0) and io.key_alt)
            ):
                camera.pan(right, down, self.size[1])
            elif imgui.is_mouse_dragging(0) and io.key_ctrl:
                camera.roll(right * DEGREES_PER_EM / em())
            elif imgui.is_mouse_dragging(0) and (right or down):
                camera.orbit(right * DEGREES_PER_EM / em(), down * DEGREES_PER_EM / em())
        if imgui.is_item_deactivated() and imgui.is_mouse_released(0):
            moved = imgui.get_mouse_drag_delta(0)
            if not (moved.x or moved.y):
                layer, pick = self._pick(corner) or (None, None)
                selecting.click(session, layer, pick, extend=io.key_shift)
            elif (start := self._box_start) is not None:
                corners = np.array([[start.x, start.y], [io.mouse_pos.x, io.mouse_pos.y]]) - (
                    corner.x,
                    corner.y,
                )
                selecting.select_box(session, corners, self.size, extend=io.key_ctrl)
        if not imgui.is_item_active():
            self._box_start = None

    def _pick(self, corner: ImVec2) -> tuple[Layer[Any], Pick] | None:
        io = imgui.get_io()
        density = io.display_framebuffer_scale.x
        place = ((io.mouse_pos.x - corner.x) * density, (io.mouse_pos.y - corner.y) * density, self._drawn_at)
        if place != self._hovered[0] and self.renderer is not None and self._drawn is not None:
            found = self.renderer.pick(*place[:2])
            layer = next(
                (layer for layer in self.session.scene.layers if found and layer.id == found.layer), None
            )
            self._hovered = (
                place,
                (layer, Pick(found.primitive, found.element, self._info.get(layer.id)))
                if found and layer
                else None,
            )
        return self._hovered[1]

    def _hover(self, corner: ImVec2) -> None:
        snapshot, self.hover_text = self.session.composition.snapshot, None
        if snapshot is None or not imgui.is_item_hovered() or imgui.is_any_mouse_down():
            return
        found = self._pick(corner)
        self.hover_text = found and found[0].describe(found[1], snapshot)
        if self.hover_text:
            tell(self.hover_text)

    def _say_if_waiting(self, corner: ImVec2) -> None:
        job = self.session.jobs.running.get("compose")
        if job is not None and job.age > 0.7:
            words, color = f"{Icon.BUSY}  Preparing the picture…", packed(Theme.MUTED)
            place = corner + ImVec2(*self.room) - imgui.calc_text_size(words) - ImVec2(em(0.8), em(0.5))
            imgui.get_window_draw_list().add_text(place, color, words)

    def _tools(self, corner: ImVec2) -> None:
        scene = self.session.scene
        imgui.set_cursor_screen_pos(corner + ImVec2(em(0.4), em(0.4)))
        if icon_button(Icon.FRAME, "Frame the selection, or everything (F)", Theme.MUTED):
            selecting.frame_selection(self.session, self.aspect)
        imgui.same_line(0, 0)
        flat = scene.camera.orthographic
        if icon_button(Icon.CUBE, "Orthographic or perspective (P)", Theme.ACCENT if flat else Theme.MUTED):
            scene.camera.orthographic = not flat
