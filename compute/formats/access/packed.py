"""Compressed and re-encoded files. Each is unpacked once, only as far as has been asked for."""

import bz2
import lzma
import tempfile
import threading
import weakref
import zlib
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..cache import scratch_folder
from .base import PIECE_BYTES, ByteFile

MAGIC = {"gzip": b"\x1f\x8b", "bzip2": b"BZh", "xz": b"\xfd7zXZ\0"}
_INPUT_BYTES = 1 << 16
_KEPT_PIECES = 16
_DECOMPRESSORS = {
    "gzip": lambda: zlib.decompressobj(31),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}


class Unpacker:
    """A position in a compressed stream. Streams joined end to end read as one."""

    def __init__(self, packed: ByteFile, kind: str, offset: int = 0, state: Any = None) -> None:
        self._packed, self._kind, self._offset = packed, kind, offset
        self._state = state or _DECOMPRESSORS[kind]()

    def copy(self) -> "Unpacker":
        """Only gzip's state can be copied."""
        return Unpacker(self._packed, self._kind, self._offset, self._state.copy())

    def take(self, count: int) -> bytes:
        """The next `count` bytes; fewer only at the end."""
        parts = []
        while count and (not self._state.eof or self._next_stream()):
            hungry = getattr(self._state, "needs_input", True)
            data = self._packed.read(self._offset, _INPUT_BYTES) if hungry else b""
            try:
                part = self._state.decompress(data, count)
            except (zlib.error, lzma.LZMAError, OSError) as error:
                raise InputError(
                    f"{self._packed.path}: the {self._kind} data is damaged near byte {self._offset:,} "
                    f"({error}). Copy or compress the file again."
                ) from error
            unread = (
                self._state.unused_data if self._state.eof else getattr(self._state, "unconsumed_tail", b"")
            )
            self._offset += len(data) - len(unread)
            parts.append(part)
            count -= len(part)
            if hungry and not data and not part:
                message = f"{self._packed.path}: the {self._kind} data ends early; the file was cut off."
                if message not in self._packed.warnings:
                    self._packed.warnings.append(message)
                break
        return b"".join(parts)

    def _next_stream(self) -> bool:
        following = self._packed.read(self._offset, 1024)
        unpadded = following.lstrip(b"\0")
        if not unpadded.startswith(MAGIC[self._kind]):
            return False
        self._offset += len(following) - len(unpadded)
        self._state = _DECOMPRESSORS[self._kind]()
        return True

    def pieces(self) -> Iterator[bytes]:
        # Small, as bzip2 is slow and the first frame waits for the first piece.
        while piece := self.take(PIECE_BYTES // 16):
            yield piece


class _Unpacked(ByteFile):
    def __init__(self, inner: ByteFile) -> None:
        super().__init__(inner.path)
        self.warnings = inner.warnings
        self._lock = threading.Lock()
        self._length = 0
        self._ended = False
        self._error: InputError | None = None

    @abstractmethod
    def _advance(self) -> int:
        """Unpack one more piece, and return its length."""

    def _reach(self, end: float) -> None:
        while self._length < end and not self._ended:
            with self._lock:
                if self._error:
                    raise self._error
                if self._length < end and not self._ended:
                    try:
                        count = self._advance()
                    except InputError as error:
                        self._error = error
                        raise
                    self._length += count
                    self._ended = count == 0

    def size(self) -> int:
        self._reach(float("inf"))
        return self._length


class GzipFile(_Unpacked):
    """Keeps a seek point before each piece, and the pieces used last."""

    def __init__(self, packed: ByteFile) -> None:
        super().__init__(packed)
        self._front = Unpacker(packed, "gzip")
        self._points: list[Unpacker] = []
        self._recent: OrderedDict[int, bytes] = OrderedDict()
        self._recent_lock = threading.Lock()

    def _advance(self) -> int:
        self._points.append(self._front.copy())
        return len(self._keep(len(self._points) - 1, self._front.take(PIECE_BYTES)))

    def _keep(self, number: int, piece: bytes) -> bytes:
        with self._recent_lock:
            self._recent[number] = piece
            self._recent.move_to_end(number)
            if len(self._recent) > _KEPT_PIECES:
                self._recent.popitem(last=False)
        return piece

    def read_into(self, offset: int, target: memoryview) -> int:
        done = 0
        while done < len(target):
            self._reach(offset + done + 1)
            if offset + done >= self._length:
                break
            number, within = divmod(offset + done, PIECE_BYTES)
            piece = self._keep(
                number, self._recent.get(number) or self._points[number].copy().take(PIECE_BYTES)
            )
            part = memoryview(piece)[within : within + len(target) - done]
            if not part:
                break
            target[done : done + len(part)] = part
            done += len(part)
        return done


class SpooledFile(_Unpacked):
    """For streams with no seek points: what is unpacked waits in a nameless file in the cache folder."""

    def __init__(self, inner: ByteFile, pieces: Iterator[bytes]) -> None:
        super().__init__(inner)
        self._pieces = pieces
        self._spool = tempfile.SpooledTemporaryFile(PIECE_BYTES * _KEPT_PIECES, dir=scratch_folder())  # noqa: SIM115
        self._spool_lock = threading.Lock()
        weakref.finalize(self, self._spool.close)

    def _advance(self) -> int:
        piece = next(filter(None, self._pieces), b"")
        with self._spool_lock:
            try:
                self._spool.seek(self._length)
                return self._spool.write(piece)
            except OSError as error:
                raise InputError(
                    f"{self.path}: no room to unpack it in {scratch_folder()} ({error.strerror}). "
                    "Set KINETRACE_HOME to a larger disk, or compress it with gzip, which needs no room."
                ) from error

    def read_into(self, offset: int, target: memoryview) -> int:
        self._reach(offset + len(target))
        if offset >= self._length:
            return 0
        with self._spool_lock:
            self._spool.seek(offset)
            return self._spool.readinto(target)
