"""Renders a Picture, and picks the shape under a pixel."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import moderngl
import numpy as np

from ..scene.camera import Camera
from ..scene.look import Look
from ..scene.primitives import Labels, Picture, Shape, Volume
from .device import Device
from .memory import require_room, trim_cuda, with_room
from .overlays import draw_overlays, gutter_width
from .passes.occlusion import Occlusion, find_occlusion
from .passes.shading import shade
from .passes.surfaces import GBUFFER, Item, coarse_depth, draw_opaque, items_of
from .passes.translucency import NEAREST_LAYER, draw_translucent
from .passes.volumes import draw_volume
from .render_quality import AdaptiveResolution, RenderQuality, quality_for
from .targets import Size, binding_kept, unfiltered
from .view import View, view_of

TILE_SAMPLES = 4096  # along a side: bounds the memory of a picture of any size
OCCLUSION_SIDE = 3072  # a tiled picture's occlusion is found once, at no more than this size
PICK_REACH = 3  # points


class Pick(NamedTuple):
    layer: int
    primitive: Shape
    element: int


class Renderer:
    """Draws on the thread that owns `ctx`, and leaves the framebuffer that was bound as it found it."""

    def __init__(self, ctx: moderngl.Context) -> None:
        self.ctx = ctx
        self.device = Device(ctx)
        self.software = self.device.software
        self._largest = int(ctx.info["GL_MAX_TEXTURE_SIZE"])
        self._adaptive = AdaptiveResolution()
        self._timer = None if self.software else ctx.query(time=True)
        self._last: tuple[View, View, list[Item]] | None = None  # the picture's view, and its samples'

    def draw(
        self,
        picture: Picture,
        camera: Camera,
        look: Look,
        size: Size,
        *,
        fast: bool = False,
        pixel_ratio: float = 1.0,
        transparent: bool = False,
    ) -> moderngl.Texture:
        """The picture, bottom row first and premultiplied, in a texture that lasts until the next draw.

        `size` is in pixels; `pixel_ratio` scales text and lines. `fast` is for a moving camera.
        """
        size = max(int(size[0]), 1), max(int(size[1]), 1)
        with self._drawing():
            view = self._view(picture, camera, look, size, pixel_ratio, transparent)
            if fast:
                view = replace(view, moving=True, thinned=self.software or self._adaptive.struggles)
            quality = self._adaptive.quality if fast else quality_for(view, self.software, self._largest)
            self._adaptive.took(self._timed(lambda: self._draw(picture, view, quality)), moving=fast)
            return self.device.targets.texture(size, "picture")

    def tiles(
        self,
        picture: Picture,
        camera: Camera,
        look: Look,
        size: Size,
        *,
        pixel_ratio: float = 1.0,
        transparent: bool = False,
        side: int | None = None,
    ) -> Generator[tuple[int, int, np.ndarray]]:
        """A picture of any size at full quality, in pieces at most `side` wide: left, top and pixels.

        Other pictures may be drawn between one piece and the next.
        """
        with self._drawing():
            view = self._view(picture, camera, look, size, pixel_ratio, transparent)
            view = replace(view, for_file=True)
            quality = quality_for(view, self.software, self._largest)
            side = min(side or TILE_SAMPLES, int(min(TILE_SAMPLES, self._largest) / quality.samples))
            if whole := max(size) <= side:
                self._draw(picture, view, quality)
            occlusion, depths = (None, None) if whole else self._for_all_tiles(picture, view, quality)
            require_room(self.ctx)
        if whole:
            yield 0, 0, self.read()
            return
        # Outlines and fog look at their neighbours, so tiles overlap.
        rim = 4 * math.ceil(look.outlines * pixel_ratio / 4 + 1)
        across, up = (math.ceil(n / math.ceil(n / max(side - 2 * rim - 4, 4)) / 4) * 4 for n in size)
        try:
            for bottom, left in product(range(0, size[1], up), range(0, size[0], across)):
                tile = replace(view, corner=(left - rim, bottom - rim), size=(across + 2 * rim, up + 2 * rim))
                with self._drawing():
                    self._draw(picture, tile, quality, occlusion, depths)
                width, height = min(across, size[0] - left), min(up, size[1] - bottom)
                pixels, self._last = self.read()[-rim - height : -rim, rim : rim + width], None
                yield left, size[1] - bottom - height, pixels
        finally:
            if occlusion is not None:
                occlusion.texture.release()
            if depths is not None:
                depths.release()

    def read(self) -> np.ndarray:
        """The last picture as (H,W,4) uint8, top row first, with straight alpha."""
        if self._last is None:
            raise RuntimeError("Nothing has been drawn yet")
        view = self._last[0]
        pixels = np.empty((view.size[1], view.size[0], 4), dtype=np.uint8)
        self.device.targets.texture(view.size, "picture").read_into(pixels)
        if view.transparent:
            partial = (pixels[..., 3] > 0) & (pixels[..., 3] < 255)
            edge = pixels[partial].astype(np.float32)
            pixels[partial, :3] = np.minimum(edge[:, :3] * 255 / edge[:, 3:] + 0.5, 255)
        return pixels[::-1].copy()

    def pick(self, x: float, y: float) -> Pick | None:
        """What the last picture shows at, or within a few points of, a pixel counted from the top left.

        Opaque things come first, so an atom can be picked through its polyhedron.
        """
        if self._last is None or self._last[0].for_file:
            return None
        view, fine, items = self._last
        if not (0 <= x < view.size[0] and 0 <= y < view.size[1]):
            return None
        scale, reach = fine.whole[1] / view.whole[1], math.ceil(PICK_REACH * fine.point)
        centre = np.array([int(x) + 0.5, view.size[1] - int(y) - 0.5]) * scale
        low = np.maximum(centre.astype(int) - reach, 0)
        width, height = np.minimum(centre.astype(int) + reach + 1, fine.size) - low
        for names in (GBUFFER, NEAREST_LAYER)[: 1 + any(item.translucent for item in items)]:
            framebuffer = self.device.targets.framebuffer(fine.size, *names)
            window = int(low[0]), int(low[1]), int(width), int(height)
            data = framebuffer.read(window, 4, attachment=len(names) - 2)
            ids = np.frombuffer(data, dtype="<u4").reshape(height, width)
            rows, columns = np.nonzero(ids)
            if len(rows):
                best = np.hypot(low[0] + columns + 0.5 - centre[0], low[1] + rows + 0.5 - centre[1]).argmin()
                return _identify(items, int(ids[rows[best], columns[best]]))
        return None

    def release(self) -> None:
        self._last = None
        self.device.release()

    def _view(
        self, picture: Picture, camera: Camera, look: Look, size: Size, point: float, transparent: bool
    ) -> View:
        gutter = gutter_width(picture, look, size, point)
        return view_of(self.device.store, picture, camera, look, size, point, transparent, gutter)

    def _for_all_tiles(
        self, picture: Picture, view: View, quality: RenderQuality
    ) -> tuple[Occlusion | None, moderngl.Texture | None]:
        """The occlusion (SSAO), and the depths that hide labels: both reach across tiles. The caller releases them."""
        labelled = any(isinstance(one, Labels) and one.lift is not None for one in picture.primitives)
        if not (quality.occlusion_samples or labelled):
            return None, None
        small = view.scaled(min(min(OCCLUSION_SIDE, self._largest) / max(view.size), 1.0))
        self._last, occlusion, depths = None, None, None
        draw_opaque(self.device, small, items_of(self.device.store, picture))
        if labelled:
            depths = self.ctx.texture(
                small.size, 1, self.device.targets.texture(small.size, "depth").read(), dtype="f4"
            )
            depths.filter = moderngl.NEAREST, moderngl.NEAREST
        if quality.occlusion_samples:
            found = find_occlusion(self.device, small, 1, quality.occlusion_samples)
            kept = self.ctx.texture(found.texture.size, 2, found.texture.read(), dtype="f4")
            occlusion = replace(found, texture=unfiltered(kept))
        return occlusion, depths

    def _draw(
        self,
        picture: Picture,
        view: View,
        quality: RenderQuality,
        occlusion: Occlusion | None = None,
        depths: moderngl.Texture | None = None,
    ) -> None:
        with_room(self.ctx, lambda: self._passes(picture, view, quality, occlusion, depths), self._discard)

    def _discard(self) -> None:
        """Any of the buffers and targets may be without storage."""
        self._last = None
        self.device.store.release()
        self.device.targets.release()

    def _timed(self, draw: Callable[[], object]) -> float:
        """The seconds that the device takes. A card has hardly begun when the calls return."""
        start = time.perf_counter()
        with self._timer or nullcontext():
            draw()
        if self._timer is not None and (nanoseconds := self._timer.elapsed) > 0:
            return nanoseconds * 1e-9
        self.ctx.finish()  # software, or a driver whose timer stands still
        return time.perf_counter() - start

    def _passes(
        self,
        picture: Picture,
        view: View,
        quality: RenderQuality,
        occlusion: Occlusion | None,
        depths: moderngl.Texture | None,
    ) -> None:
        device, targets = self.device, self.device.targets
        fine = view.scaled(quality.samples)
        items = items_of(device.store, picture)
        volumes = [one for one in picture.primitives if isinstance(one, Volume)]
        translucent = [item for item in items if item.translucent]
        # Where nothing is laid over the lit samples, they are averaged at once.
        factor = 1 if volumes or translucent else max(int(quality.samples), 1)
        target = "picture" if quality.samples == factor else "samples"
        self._last = None
        draw_opaque(device, fine, items)
        skips = device.software and view.look.outlines <= 0  # outlines reach into the background
        drawn = coarse_depth(device, fine, factor, marks=True) if skips else None
        if quality.occlusion_samples and occlusion is None:
            depth = drawn if quality.occlusion_step == factor else None
            occlusion = find_occlusion(device, fine, quality.occlusion_step, quality.occlusion_samples, depth)
        shade(device, fine, target, occlusion, factor, drawn)
        for volume in volumes:
            shifts = picture.shifts()[: None if volume.repeat else 1]
            draw_volume(device, fine, volume, shifts, target, quality.volume_step, quality.volume_samples)
        if translucent:
            draw_translucent(device, fine, translucent, target, quality.peels)
        targets.use(view.size, "picture")
        if target != "picture":
            device.overwrite()
            inputs = {"u_source": targets.texture(fine.size, target), "u_factor": quality.samples}
            device.programs.fill("resolve.frag" if quality.samples > 1 else "stretch.frag", inputs)
        draw_overlays(device, view, picture, depths or targets.texture(fine.size, "depth"))
        self._last = view, fine, items

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        try:
            with binding_kept(self.ctx):
                yield
        finally:
            self.device.overwrite()
            self.device.store.sweep()
            self.device.targets.sweep()
            trim_cuda()


def _identify(items: list[Item], number: int) -> Pick | None:
    for item in items:
        if item.first_id and 0 <= (index := number - item.first_id) < item.count:
            ids = item.shape.ids
            return Pick(item.layer, item.shape, index if ids is None else int(ids[index]))
    return None
