"""A PNG writer that compresses on all cores. Pillow takes five times as long, for files a tenth smaller."""

import struct
import zlib
from pathlib import Path

import numpy as np

from ...compute.kernels.threads import ordered_map
from ..scene.embedded import SIGNATURE, png_chunk, scene_chunk

BAND_BYTES = 1 << 19
_SUB = 1  # the filter that stores each byte less the one a pixel to its left


def write_png(path: Path, pixels: np.ndarray, scene_json: str | None = None) -> None:
    """`pixels` is (H,W,3) or (H,W,4) uint8."""
    height, width, channels = pixels.shape
    rows = max(BAND_BYTES // (width * channels), 1)

    def compress(top: int) -> tuple[np.ndarray, bytes]:
        band = pixels[top : top + rows]
        lines = np.empty((len(band), 1 + width * channels), np.uint8)
        lines[:, 0], lines[:, 1 : 1 + channels] = _SUB, band[:, 0]
        for channel in range(channels):
            plane = band[..., channel]
            np.subtract(plane[:, 1:], plane[:, :-1], out=lines[:, 1 + channels + channel :: channels])
        # A flushed stream ends on a whole byte, so those of the bands can be joined.
        packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
        ending = zlib.Z_SYNC_FLUSH if top + rows < height else zlib.Z_FINISH
        return lines, packer.compress(lines.data) + packer.flush(ending)

    with path.open("wb") as file:
        header = struct.pack(">IIBBBBB", width, height, 8, 6 if channels == 4 else 2, 0, 0, 0)
        file.write(SIGNATURE + png_chunk(b"IHDR", header) + png_chunk(b"tEXt", b"Software\0kinetrace"))
        file.write(b"" if scene_json is None else scene_chunk(scene_json))
        opening, checksum = b"\x78\x01", zlib.adler32(b"")
        for lines, packed in ordered_map(compress, range(0, height, rows)):
            file.write(png_chunk(b"IDAT", opening + packed))
            opening, checksum = b"", zlib.adler32(lines.data, checksum)
        file.write(png_chunk(b"IDAT", struct.pack(">I", checksum)) + png_chunk(b"IEND", b""))
