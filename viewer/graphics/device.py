"""A context and everything that the renderer owns in it."""

import moderngl

from .context import is_software
from .programs import Programs
from .store import Store
from .targets import Targets

OVER = moderngl.ONE, moderngl.ONE_MINUS_SRC_ALPHA  # for premultiplied colours
UNDER = moderngl.ONE_MINUS_DST_ALPHA, moderngl.ONE


class Device:
    def __init__(self, ctx: moderngl.Context) -> None:
        self.ctx = ctx
        self.programs = Programs(ctx)
        self.store = Store(ctx)
        self.targets = Targets(ctx)
        self.software = is_software(ctx)
        self.largest_sprite = min(float(ctx.info["GL_POINT_SIZE_RANGE"][1]) - 1, 254.0)

    def test_depth(self) -> None:
        self.ctx.enable_only(moderngl.DEPTH_TEST | moderngl.PROGRAM_POINT_SIZE)
        self.ctx.depth_func = "<"

    def overwrite(self) -> None:
        self.ctx.enable_only(moderngl.NOTHING)

    def blend(self, factors: tuple[int, ...]) -> None:
        self.ctx.enable_only(moderngl.BLEND | moderngl.PROGRAM_POINT_SIZE)
        self.ctx.blend_equation = moderngl.FUNC_ADD
        self.ctx.blend_func = factors  # type: ignore

    def release(self) -> None:
        self.programs.release()
        self.store.release()
        self.targets.release()
