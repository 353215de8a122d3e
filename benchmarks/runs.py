"""Writing the runs that benchmarks read."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np


def _record(data: bytes) -> bytes:
    return struct.pack("<i", len(data)) + data + struct.pack("<i", len(data))


def _header(frames: int, atoms: int) -> bytes:
    control = struct.pack("<4s9if10i", b"CORD", frames, 0, 1, *[0] * 6, 1.0, 1, *[0] * 8, 24)
    return b"".join(map(_record, (control, struct.pack("<i80s", 1, b""), struct.pack("<i", atoms))))


def write_dcd(path: Path, frames: Iterable[np.ndarray], side: float) -> Path:
    """Frames of (N, 3) positions in a cube."""
    cell, count, atoms = _record(struct.pack("<6d", side, 90, side, 90, 90, side)), 0, 0
    with path.open("wb") as file:
        file.write(_header(0, 0))
        for positions in frames:
            file.write(cell + b"".join(_record(axis.tobytes()) for axis in positions.T.astype("<f4")))
            count, atoms = count + 1, len(positions)
        file.seek(0)
        file.write(_header(count, atoms))
    return path
