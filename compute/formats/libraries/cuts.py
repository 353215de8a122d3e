"""Files that were cut off, where a library would say nothing or refuse the whole frames too."""

import struct
from typing import Any

import numpy as np

from ..access import ByteFile

_GSD_ENTRY = np.dtype(
    [
        ("frame", "<u8"),
        ("rows", "<u8"),
        ("at", "<i8"),
        ("columns", "<u4"),
        ("id", "<u2"),
        ("type", "u1"),
        ("flags", "u1"),
    ]
)
_GSD_WIDTHS = np.array([0, 1, 2, 4, 8, 1, 2, 4, 8, 4, 8, 1])


def has_spare_lines(reader: Any, format: str) -> bool:
    """Whether lines follow the last whole frame, in the formats whose readers stop there in silence."""
    if format == "mdcrd":
        title, per_frame = 1, -(-3 * reader.n_atoms // 10) + reader.periodic
    elif format == "txyz":
        title, per_frame = 0, reader.n_atoms + 1 + reader.periodic
    else:
        return False
    with open(reader.filename, "rb") as file:
        return sum(1 for _ in file) > title + per_frame * reader.n_frames


def mended_gsd_index(file: ByteFile) -> tuple[int, bytes, int] | None:
    """If GSD's index points past the end: its offset, the index without those frames, and the frames left."""
    offset, count = struct.unpack("<8xQQ", file.read(0, 24).ljust(24, b"\0"))
    if offset + count * _GSD_ENTRY.itemsize > file.size():
        return None
    index = file.array(offset, count * _GSD_ENTRY.itemsize).view(_GSD_ENTRY)
    sizes = index["rows"].astype(float) * index["columns"] * _GSD_WIDTHS.take(index["type"], mode="clip")
    lost = index["at"] + sizes > file.size()
    if not lost.any() or (whole := int(index["frame"][lost].min())) == 0:
        return None
    kept = index[(index["frame"] < whole) & (index["at"] != 0)]
    return offset, kept.tobytes().ljust(index.nbytes, b"\0"), whole
