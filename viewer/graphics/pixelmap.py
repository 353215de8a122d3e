"""A 2D array as a colour-mapped texture, for plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import moderngl
import numpy as np

from ...compute.plots.colors import Colormap, colormap, normalisation
from .memory import require_room
from .programs import Programs
from .shared_buffer import SharedBuffer
from .targets import binding_kept, release, unfiltered


class Pixelmap:
    """Holds one array, indexed [x, y]. Its picture has x to the right and y up, with the top row first.

    Values that are not finite are clear. An array may be longer than the largest texture.
    """

    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._programs = Programs(ctx)
        self._shared = SharedBuffer(ctx)
        self._palette = unfiltered(ctx.texture((256, 1), 3))
        self._speck = ctx.renderbuffer((1, 1))
        self._aside = ctx.framebuffer(self._speck)
        self._values: moderngl.Texture | None = None
        self._target: moderngl.Framebuffer | None = None
        self._picture: moderngl.Texture | None = None
        self._drawn: tuple[Any, ...] | None = None
        self.largest = int(ctx.info["GL_MAX_TEXTURE_SIZE"])
        self.shape = (0, 0)

    def write(self, values: Any) -> None:
        """Take a NumPy array, or a float32 device array or `Deferred`."""
        self._shared.write(np.asarray(values, np.float32) if isinstance(values, np.ndarray) else values)
        self.shape, self._drawn = (int(values.shape[0]), int(values.shape[1])), None
        count = self.shape[0] * self.shape[1]
        width = self.shape[1] if max(self.shape) <= self.largest else min(self.largest, count)
        rows, rest = divmod(count, width)
        size = (width, rows + bool(rest))
        if self._values is None or self._values.size != size:
            release(self._ctx, self._values)
            self._values = unfiltered(self._ctx.texture(size, 1, dtype="f4"))
        self._values.write(self._shared.buffer, (0, 0, width, rows))
        if rest:
            tail = self._ctx.buffer(reserve=4 * rest)
            self._ctx.copy_buffer(tail, self._shared.buffer, 4 * rest, read_offset=4 * rows * width)
            self._values.write(tail, (0, rows, rest, 1))
            tail.release()

    def draw(
        self,
        size: Sequence[float],
        colors: Colormap,
        limits: Sequence[float],
        window: Sequence[float] | None = None,
    ) -> moderngl.Texture:
        """The picture at `size` pixels. It is drawn again only if something changed.

        `window` is (x0, x1, y0, y1) in cells, where cell i runs from i to i + 1; by default the whole array.
        Enlarged cells blend into each other.
        """
        assert self._values is not None, "write an array first"
        width, height = (min(max(round(side), 1), self.largest) for side in size)
        x0, x1, y0, y1 = window or (0, self.shape[0], 0, self.shape[1])
        if self._picture is None or self._target is None or self._picture.size != (width, height):
            release(self._ctx, self._target, self._picture)
            self._picture, self._drawn = self._ctx.texture((width, height), 4), None
            self._picture.repeat_x = self._picture.repeat_y = False
            self._target = self._ctx.framebuffer(self._picture)
        wanted = (colors, *limits, x0, x1, y0, y1)
        if wanted != self._drawn:
            step = ((x1 - x0) / width, (y0 - y1) / height)
            self._palette.write(colormap(colors).tobytes())
            inputs = {
                "u_values": self._values,
                "u_colormap": self._palette,
                "u_shape": self.shape,
                "u_corner": (x0, y1),
                "u_step": step,
                "u_footprint": tuple(max(abs(along), 1.0) for along in step),
                "u_normalise": normalisation(limits),
            }
            self._ctx.enable_only(moderngl.NOTHING)
            defines = {
                "WRAPPED": self._values.size[::-1] != self.shape,
                "CELL_FOR_PIXEL": window is None and (width, height) == self.shape,  # spares the loops
            }
            with binding_kept(self._ctx):
                self._target.use()
                self._programs.fill(
                    "pixelmap.frag", inputs, [name for name, holds in defines.items() if holds]
                )
                self._aside.clear()  # llvmpipe starts when another target is drawn to, and works while we go on
            require_room(self._ctx)
            self._drawn = wanted
        return self._picture

    def release(self) -> None:
        release(self._ctx, self._target, self._picture, self._values, self._palette)
        release(self._ctx, self._aside, self._speck, self._shared, self._programs)
        self._target = self._picture = self._values = None
