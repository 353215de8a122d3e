"""Render targets, made on demand and kept while pictures of their size are being drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import moderngl

Size = tuple[int, int]
CLEAR = (0.0, 0.0, 0.0, 0.0)

# name: components and type. Anything else is RGBA8, or a depth buffer if its name says so.
_FORMATS = {
    "normals": (2, "nu2"),
    "open": (2, "f4"),
    "open blurred": (2, "f4"),
    "sums": (4, "f2"),
    "weights": (1, "f2"),
}
_KEPT = 2  # a window goes back and forth between a quick picture and a fine one


def release(ctx: moderngl.Context, *owned: Any) -> None:
    """Free these objects, passing over any None."""
    for thing in (thing for thing in owned if thing is not None):
        if ctx.fbo is thing:  # ModernGL would go on binding it again after each call
            ctx.detect_framebuffer(0).use()
        thing.release()


def unfiltered(texture: moderngl.Texture) -> moderngl.Texture:
    """The same texture, set up for shaders/fetch.glsl: it gives the nearest texel, also beyond its edges."""
    texture.filter = moderngl.NEAREST, moderngl.NEAREST
    texture.repeat_x = texture.repeat_y = False
    return texture


@contextmanager
def binding_kept(ctx: moderngl.Context) -> Iterator[None]:
    """Afterwards, bind the framebuffer that was bound before."""
    bound = ctx.fbo
    try:
        yield
    finally:
        if bound is not None and not isinstance(bound.mglo, moderngl.InvalidObject):
            bound.use()


class Targets:
    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._textures: dict[tuple[Size, str], moderngl.Texture] = {}
        self._framebuffers: dict[tuple[Size, tuple[str, ...]], moderngl.Framebuffer] = {}
        self._recent: list[set[Size]] = []
        self._used: set[Size] = set()

    def texture(self, size: Size, name: str) -> moderngl.Texture:
        self._used.add(size)
        if (size, name) not in self._textures:
            if "depth" in name:
                texture = self._ctx.depth_texture(size)
                texture.compare_func = ""
            else:
                components, dtype = _FORMATS.get(name, (4, "f1"))
                texture = self._ctx.texture(size, components, dtype=dtype)
            self._textures[size, name] = unfiltered(texture)
            if name in ("picture", "samples"):  # these are stretched
                texture.filter = moderngl.LINEAR, moderngl.LINEAR
        return self._textures[size, name]

    def framebuffer(self, size: Size, *names: str) -> moderngl.Framebuffer:
        self._used.add(size)
        if (size, names) not in self._framebuffers:
            colors = [self.texture(size, name) for name in names if "depth" not in name]
            depth = next((self.texture(size, name) for name in names if "depth" in name), None)
            self._framebuffers[size, names] = self._ctx.framebuffer(colors, depth)
        return self._framebuffers[size, names]

    def use(self, size: Size, *names: str, clear: tuple[float, ...] | None = None) -> None:
        framebuffer = self.framebuffer(size, *names)
        framebuffer.use()
        if clear:
            framebuffer.clear(*clear)  # type: ignore

    def sweep(self) -> None:
        """Free the sizes that the last few kinds of picture did not use."""
        self._recent = [self._used, *(sizes for sizes in self._recent if sizes != self._used)][:_KEPT]
        self._used = set()
        self._keep(set().union(*self._recent))

    def release(self) -> None:
        self._recent, self._used = [], set()
        self._keep(set())

    def _keep(self, sizes: set[Size]) -> None:
        for key in [key for key in self._framebuffers if key[0] not in sizes]:
            release(self._ctx, self._framebuffers.pop(key))
        for key in [key for key in self._textures if key[0] not in sizes]:
            self._textures.pop(key).release()
