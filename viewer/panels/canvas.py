"""Painting only the panels that changed, for a software renderer, where all of them take longer than a frame."""

from __future__ import annotations

import ctypes
from collections.abc import Hashable, Mapping
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from imgui_bundle import ImVec4, imgui

from ..graphics.targets import release


class _Painted(NamedTuple):
    """One of Dear ImGui's draw lists."""

    vertices: bytes
    indices: bytes
    commands: list[tuple[Any, ...]]

    def corners(self) -> np.ndarray:
        """(2,2): the lowest and the highest x and y that it can touch."""
        places = np.frombuffer(self.vertices, np.float32).reshape(-1, imgui.VERTEX_SIZE // 4)[:, :2].T.copy()
        clips = np.array([command[0] for command in self.commands]).reshape(-1, 2)
        return np.clip(
            [np.fmin.reduce(places, 1), np.fmax.reduce(places, 1)], clips.min(axis=0), clips.max(axis=0)
        )


class Canvas:
    """Keeps the last picture of the window, since a window's own buffer is lost when it is shown."""

    def __init__(self, ctx: Any) -> None:
        self._ctx = ctx
        self._buffers: list[Any] = []
        self._screen: Any = None
        self._whole: Hashable = None
        self._painted: list[_Painted] = []

    def paint(self, target: Any, ground: tuple[float, ...], versions: Mapping[int, Hashable]) -> None:
        """A texture is taken to change in every frame, unless `versions` has what it changes with."""
        data = imgui.get_draw_data()
        scale = np.array(tuple(data.framebuffer_scale), np.float32)
        size = tuple((np.array(tuple(data.display_size), np.float32) * scale).astype(int).tolist())
        before, self._painted = self._painted, [_note(one, versions) for one in data.cmd_lists]
        corners = _changed_corners(before, self._painted) * scale
        if not self._buffers or self._buffers[0].size != size:
            self.release()
            color = self._ctx.texture(size, 4)
            self._buffers = [self._ctx.framebuffer(color), color]
        fonts_changed = any(
            one.status != imgui.ImTextureStatus.ok for one in imgui.get_platform_io().textures
        )
        if (whole := (size, ground, *scale)) != self._whole or fonts_changed:
            self._whole, corners = whole, np.array([(0, 0), size])
        canvas = self._buffers[0]
        if len(corners):
            low, high = np.floor(corners.min(axis=0)) - 1, np.ceil(corners.max(axis=0)) + 1
            low, high = np.clip([low, high], 0, size).astype(int)
            # Clearing only a part would be drawn as a shape, which takes several times as long.
            width, height = (high - low).tolist()
            blank = bytes(round(255 * share) for share in ground) * (width * height)
            self._buffers[1].write(blank, (int(low[0]), size[1] - int(high[1]), width, height))
            canvas.use()
            _paint_within(data, low, high, scale)
        target.use()
        if not target.glo and self._screen is None:  # ModernGL copies only the size that it found a window at
            self._screen = self._ctx.detect_framebuffer(0)
        self._ctx.copy_framebuffer(target if target.glo else self._screen, canvas)

    def release(self) -> None:
        release(self._ctx, *self._buffers)
        self._buffers, self._screen, self._whole = [], None, None


def _changed_corners(before: list[_Painted], now: list[_Painted]) -> np.ndarray:
    """(N,2): those of every draw list that differs, both as it was and as it is."""
    changed = [one for old, new in zip_longest(before, now) if old != new for one in (old, new)]
    return np.array([one.corners() for one in changed if one and one.commands]).reshape(-1, 2)


def _note(drawn: imgui.ImDrawList, versions: Mapping[int, Hashable]) -> _Painted:
    commands = []
    for command in drawn.cmd_buffer:
        if command.elem_count:
            texture = command.tex_ref._tex_id  # 0 for the fonts
            version = texture and versions.get(texture, object())
            commands.append((tuple(command.clip_rect), command.elem_count, texture, version))
    vertices, indices = (
        ctypes.string_at(buffer.data_address(), len(buffer) * width)
        for buffer, width in ((drawn.vtx_buffer, imgui.VERTEX_SIZE), (drawn.idx_buffer, imgui.INDEX_SIZE))
    )
    return _Painted(vertices, indices, commands)


def _paint_within(data: imgui.ImDrawData, low: np.ndarray, high: np.ndarray, scale: np.ndarray) -> None:
    """Between two corners, in whole pixels."""
    commands = [one.cmd_buffer[k] for one in data.cmd_lists for k in range(len(one.cmd_buffer))]
    clips = np.array([tuple(command.clip_rect) for command in commands], np.float32).reshape(-1, 2, 2)
    # The scissor boxes that the back end would set, which truncates their bottoms and sizes.
    height, pixels = np.float32(int(np.float32(data.display_size.y) * scale[1])), clips * scale
    left, bottom = np.trunc(pixels[:, 0, 0]), height - np.trunc(height - pixels[:, 1, 1])
    across, down = np.trunc(pixels[:, 1] - pixels[:, 0]).T
    boxes = np.clip(
        np.stack([left, bottom - down, left + across, bottom], axis=1).reshape(-1, 2, 2), low, high
    )
    # A little wider, so that it comes to the same boxes in spite of rounding.
    boxes = (boxes + np.array([(0.25, -0.5), (0.5, -0.25)])) / scale
    try:
        for command, box in zip(commands, boxes, strict=True):
            command.clip_rect = ImVec4(*box.ravel().tolist())
        imgui.backends.opengl3_render_draw_data(data)
    finally:
        for command, clip in zip(commands, clips, strict=True):
            command.clip_rect = ImVec4(*clip.ravel().tolist())
