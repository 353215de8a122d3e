"""Still pictures: drawn at any size, and saved with the scene that made them."""

from __future__ import annotations

import os
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...compute.errors import InputError
from ...compute.files import atomic
from ...compute.progress import Progress
from .png import write_png

if TYPE_CHECKING:
    from ..graphics.renderer import Renderer
    from ..scene.camera import Camera
    from ..scene.look import Look
    from ..scene.primitives import Picture

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg")
LARGEST_SIDE = 16_000
REFERENCE_SIZE = (1000, 800)  # a larger picture is this one, sharper: its text and lines grow with it


def check_size(size: tuple[int, int]) -> None:
    if not all(1 <= side <= LARGEST_SIDE for side in size):
        raise InputError(
            f"A picture cannot be {size[0]}×{size[1]}. Each side takes 1 to {LARGEST_SIDE} pixels."
        )


def render_picture(
    renderer: Renderer,
    picture: Picture,
    camera: Camera,
    look: Look,
    size: tuple[int, int],
    transparent: bool = False,
    progress: Progress | None = None,
) -> np.ndarray:
    """(H,W,4) uint8. `progress` hears of each tile of a large picture, and can cancel it."""
    check_size(size)
    pixels = np.empty((size[1], size[0], 4), dtype=np.uint8)
    with closing(render_in_steps(renderer, picture, camera, look, pixels, transparent)) as steps:
        for done in steps:
            if progress is not None:
                progress.update(done)
    return pixels


def pixel_ratio(size: tuple[int, int]) -> float:
    """Text and lines grow with a large picture."""
    return max(min(size[0] / REFERENCE_SIZE[0], size[1] / REFERENCE_SIZE[1]), 1.0)


def render_in_steps(
    renderer: Renderer,
    picture: Picture,
    camera: Camera,
    look: Look,
    pixels: np.ndarray,
    transparent: bool = False,
    side: int | None = None,
) -> Generator[float]:
    """Fill (H,W,4) `pixels` a tile at a time, yielding the share done. A window can draw between steps."""
    height, width = pixels.shape[:2]
    ratio, done = pixel_ratio((width, height)), 0
    how = {"pixel_ratio": ratio, "transparent": transparent, "side": side}
    with closing(renderer.tiles(picture, camera, look, (width, height), **how)) as tiles:
        for left, top, tile in tiles:
            pixels[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
            done += tile.size
            yield done / pixels.size


def save_picture(path: str | os.PathLike[str], pixels: np.ndarray, scene_json: str | None = None) -> None:
    """Write (H,W,3) or (H,W,4) uint8 as PNG or JPEG, whole or not at all. Only a PNG holds the scene."""
    if Path(path).suffix.lower() not in PICTURE_ENDINGS:
        raise InputError(f"Cannot write {path}: a picture's name must end in .png or .jpg.")
    with atomic(path) as temporary:
        write_picture(temporary, pixels, scene_json)


def write_picture(path: Path, pixels: np.ndarray, scene_json: str | None = None) -> None:
    opaque = pixels.shape[2] == 3 or pixels[..., 3].min() == 255
    if path.suffix.lower() == ".png":
        return write_png(path, pixels[..., :3] if opaque else pixels, scene_json)
    from PIL import Image

    Image.fromarray(pixels[..., :3] if opaque else on_white(pixels)).save(
        path, "JPEG", quality=95, subsampling=0
    )


def on_white(pixels: np.ndarray) -> np.ndarray:
    """(H,W,3): the picture as it looks on paper, for formats that have no transparency."""
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(pixels))
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image if image.mode == "RGBA" else None)
    return np.asarray(paper)
