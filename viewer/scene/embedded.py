"""The scene inside a PNG. Its chunks are walked here, as Pillow refuses the largest pictures and long texts."""

from __future__ import annotations

import os
import struct
import zlib
from pathlib import Path

from ...compute.errors import InputError
from ...compute.files import atomic

SCENE_KEY = "kinetrace-scene"
LARGEST_SCENE = 256 << 20
SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33  # the signature, and the chunk that must come first


def is_png(path: str | os.PathLike[str]) -> bool:
    with open(path, "rb") as file:
        return file.read(8) == SIGNATURE


def png_chunk(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(body, zlib.crc32(kind)))


def scene_chunk(text: str) -> bytes:
    return png_chunk(b"iTXt", SCENE_KEY.encode() + b"\0\1\0\0\0" + zlib.compress(text.encode()))


def embed_scene(path: Path, text: str) -> None:
    """Add a scene to a PNG that has none."""
    picture = path.read_bytes()
    with atomic(path) as temporary:
        temporary.write_bytes(picture[:_HEADER_END] + scene_chunk(text) + picture[_HEADER_END:])


def embedded_scene(path: str | os.PathLike[str]) -> str | None:
    """The scene that a PNG holds, or None if it holds none."""
    heading = SCENE_KEY.encode() + b"\0"
    try:
        with open(path, "rb") as file:
            if file.read(8) != SIGNATURE:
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
