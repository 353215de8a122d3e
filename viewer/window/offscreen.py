"""The whole window, panels included, drawn with no display."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from imgui_bundle import ImVec2, imgui

from ...compute.errors import InputError
from ..panels.workbench import Workbench
from ..session import Session

USUAL_SIZE = (1440, 900)  # a larger picture is this window, sharper


def read_pixels(framebuffer: Any, size: tuple[int, int]) -> np.ndarray:
    """(H, W, 4) uint8, opaque, top row first."""
    data = framebuffer.read(viewport=(0, 0, *size), components=4)
    pixels = np.frombuffer(data, dtype=np.uint8).reshape(size[1], size[0], 4)[::-1].copy()
    pixels[..., 3] = 255
    return pixels


class OffscreenWindow:
    """Input can be fed to it through `imgui.get_io()`."""

    def __init__(
        self, session: Session, ctx: Any, size: tuple[int, int] = USUAL_SIZE, density: float | None = None
    ) -> None:
        if max(size) > (
            largest := min(ctx.info["GL_MAX_RENDERBUFFER_SIZE"], ctx.info["GL_MAX_TEXTURE_SIZE"])
        ):
            raise InputError(
                f"With the panels, this device draws at most {largest} pixels a side. Lower --size."
            )
        self.session, self.size, session.ctx = session, size, ctx
        self._color = ctx.renderbuffer(size)
        self.target = ctx.framebuffer(self._color)
        self.bench = Workbench(session)
        self.bench.viewport.always_fine = True
        density = density or max(min(size[0] / USUAL_SIZE[0], size[1] / USUAL_SIZE[1]), 0.5)
        io = imgui.get_io()
        io.display_size = ImVec2((size[0] + 0.01) / density, (size[1] + 0.01) / density)
        io.display_framebuffer_scale = ImVec2(density, density)

    def frame(self) -> None:
        imgui.get_io().delta_time = 0.1
        self.session.update()
        self.bench.frame()
        self.bench.capture.after_frame(self.pixels)

    def settle(self, frames: int = 3) -> None:
        """Draw until nothing is on its way any more, and this many frames in a row have found it so."""
        calm = 0
        while calm < frames:
            self.session.update()
            while self.session.jobs.running:
                time.sleep(0.003)
                self.session.update()
            self.frame()
            calm = calm + 1 if self.session.settled else 0

    def pixels(self) -> np.ndarray:
        self.bench.paint(self.target)
        return read_pixels(self.target, self.size)

    def release(self) -> None:
        self.session.jobs.cancel_all()
        self.bench.release()
        self.target.release()
        self._color.release()
