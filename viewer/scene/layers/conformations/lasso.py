"""Sets of frames chosen by hand."""

from __future__ import annotations

import base64
import zlib
from itertools import pairwise

import numpy as np


def pack_frames(mask: np.ndarray) -> str:
    """Any set of frames as a short text, which is quick to compare and to save."""
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode() if mask.any() else ""


def unpack_frames(text: str, count: int) -> np.ndarray:
    """The mask that `pack_frames` was given. A text that is damaged, or of another run, selects nothing."""
    size = -(-count // 8)
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    except (ValueError, zlib.error):
        packed = b""
    if len(packed) != size:
        return np.zeros(count, bool)
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=count).astype(bool)


def inside_polygon(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Which (N,2) points a closed (K,2) outline winds round."""
    order = np.argsort(points[:, 1])
    x, y = points[order].T
    winding = np.zeros(len(points), np.int32)
    for (x0, y0), (x1, y1) in pairwise(outline.tolist()):
        if y0 != y1:  # sorted by y, the points beside an edge are one slice
            beside = slice(*np.searchsorted(y, np.array(sorted((y0, y1)), y.dtype)))
            left = x[beside] < x0 + (y[beside] - y0) * (x1 - x0) / (y1 - y0)
            winding[order[beside][left]] += 1 if y1 > y0 else -1
    return winding != 0
