"""Still pictures: drawn at any size, and saved with the scene that made them."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...compute.errors import InputError
from ...compute.files import atomic
from ...compute.progress import Progress

if TYPE_CHECKING:
    from ..graphics.renderer import Renderer
    from ..scene.camera import Camera
    from ..scene.look import Look
    from ..scene.primitives import Picture

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg")
LARGEST_SIDE = 16_000
REFERENCE_SIZE = (1000, 800)  # a larger picture is this one, sharper: its text and lines grow with it
SCENE_KEY = "kinetrace-scene"
LARGEST_SCENE = 256 * 2**20  # bytes
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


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
    ratio, done = max(min(width / REFERENCE_SIZE[0], height / REFERENCE_SIZE[1]), 1.0), 0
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
    from PIL import Image, PngImagePlugin

    image = Image.fromarray(np.ascontiguousarray(pixels))
    opaque = pixels.shape[2] == 3 or pixels[..., 3].min() == 255
    if path.suffix.lower() != ".png":
        flat = image.convert("RGB") if opaque else Image.fromarray(on_white(pixels))
        flat.save(path, "JPEG", quality=95, subsampling=0)
        return
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Software", "kinetrace")
    if scene_json is not None:
        notes.add_itxt(SCENE_KEY, scene_json, zip=True)
    (image.convert("RGB") if opaque else image).save(path, "PNG", pnginfo=notes, compress_level=4)


def on_white(pixels: np.ndarray) -> np.ndarray:
    """(H,W,3): the picture as it looks on paper, for formats that have no transparency."""
    from PIL import Image

    image = Image.fromarray(np.ascontiguousarray(pixels))
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image if image.mode == "RGBA" else None)
    return np.asarray(paper)


def embedded_scene(path: str | os.PathLike[str]) -> str | None:
    """The scene that a PNG holds, or None if it holds none.

    The chunks are walked here because Pillow refuses both the largest pictures and long texts.
    """
    heading = SCENE_KEY.encode() + b"\0"
    try:
        with open(path, "rb") as file:
            if file.read(8) != _PNG_SIGNATURE:
                raise InputError(f"{path} is not a PNG picture.")
            while True:
                length, kind = struct.unpack(">I4s", file.read(8))
                end = file.tell() + length + 4
                if kind == b"IEND":
                    return None
                if kind == b"iTXt" and length <= LARGEST_SCENE and file.read(len(heading)) == heading:
                    return _international_text(file.read(max(length - len(heading), 0)))
                file.seek(end)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except InputError:
        raise
    except (struct.error, zlib.error, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged or cut short, so its scene cannot be read.") from error


def _international_text(body: bytes) -> str:
    _language, _translated_key, text = body[2:].split(b"\0", 2)
    if body[0]:
        unpacker = zlib.decompressobj()
        text = unpacker.decompress(text, LARGEST_SCENE)
        if not unpacker.eof:
            raise ValueError("the text does not end")
    return text.decode()
