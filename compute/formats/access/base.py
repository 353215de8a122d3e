"""The byte-access interface of the readers, and its implementation for uncompressed files."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError

PIECE_BYTES = 4 << 20


class ByteFile(ABC):
    """Bytes by offset. Safe to use from several threads; holds no handle on the user's file."""

    is_verbatim = False
    """Whether these are exactly the bytes on disk, so that another library may read the path itself."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []

    @abstractmethod
    def read_into(self, offset: int, target: memoryview) -> int:
        """Fill `target` from `offset` on, and return the count: fewer only at the end of the file."""

    @abstractmethod
    def size(self) -> int:
        """The length in bytes. For a compressed file this unpacks all of it once."""

    def share(self, offset: int) -> float:
        """How far through the file an offset lies, or 0 while its length is not known."""
        return 0.0

    def array(self, offset: int, count: int) -> np.ndarray:
        buffer = np.empty(count, np.uint8)
        return buffer[: self.read_into(offset, buffer.data)]

    def read(self, offset: int, count: int) -> bytes:
        return self.array(offset, count).tobytes()

    def fill(self, offset: int, target: np.ndarray) -> None:
        """Read bytes that an index says are there."""
        if self.read_into(offset, target.data) < len(target):
            raise InputError(f"{self.path}: the file has become shorter since it was opened. Open it again.")

    def gather(self, starts: np.ndarray, stops: np.ndarray, spare: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Ascending extents in one buffer, with `spare` bytes after the last, and where each begins in it."""
        sizes = stops - starts
        span = int(stops[-1] - starts[0])
        if span <= 3 * sizes.sum() or span <= min(8192 * len(starts), 16 * PIECE_BYTES):
            buffer = np.empty(span + spare, np.uint8)
            self.fill(int(starts[0]), buffer[:span])
            return buffer, starts - starts[0]
        buffer = np.empty(sizes.sum() + spare, np.uint8)
        places = np.cumsum(sizes) - sizes
        for start, place, size in zip(starts.tolist(), places.tolist(), sizes.tolist(), strict=True):
            self.fill(start, buffer[place : place + size])
        return buffer, places

    def pieces(self, offset: int = 0) -> Iterator[bytes]:
        while piece := self.read(offset, PIECE_BYTES):
            offset += len(piece)
            yield piece

    def whole_lines(self, offset: int = 0, size: int = 1 << 20) -> Iterator[bytes]:
        """Pieces of about `size` bytes that end in a newline. A last line with none is given one."""
        rest = b""
        while piece := self.read(offset, max(size, len(rest))):
            offset += len(piece)
            text, end, rest = (rest + piece).rpartition(b"\n")
            if end:
                yield text + end
        if rest:
            yield rest + b"\n"

    def place(self, offset: int) -> str:
        """The file and line of an offset, for a message. Slow."""
        line = 1
        for start in range(0, offset, PIECE_BYTES):
            line += np.count_nonzero(self.array(start, min(PIECE_BYTES, offset - start)) == 10)
        return f"{self.path}, line {line}"


class PlainFile(ByteFile):
    """An uncompressed file. Its size is fixed at opening, so a run still being written stays consistent."""

    def __init__(self, path: Path, skip: int = 0) -> None:
        super().__init__(path)
        self._skip = skip
        self._size = path.stat().st_size - skip
        self._absolute = path.absolute()
        self.is_verbatim = skip == 0

    def read_into(self, offset: int, target: memoryview) -> int:
        wanted = min(len(target), self._size - offset)
        done = 0
        try:
            with open(self._absolute, "rb", buffering=0) as file:
                file.seek(offset + self._skip if wanted > 0 else 0)
                while done < wanted and (count := file.readinto(target[done:wanted])):
                    done += count
        except OSError as error:
            raise unreadable(self.path, error) from error
        return done

    def size(self) -> int:
        return self._size

    def share(self, offset: int) -> float:
        return offset / self._size


class MemoryFile(ByteFile):
    """Text that has been read already."""

    def __init__(self, path: Path, text: bytes) -> None:
        super().__init__(path)
        self._text = memoryview(text)

    def read_into(self, offset: int, target: memoryview) -> int:
        part = self._text[offset : offset + len(target)]
        target[: len(part)] = part
        return len(part)

    def size(self) -> int:
        return len(self._text)


def unreadable(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: no such file. Check the name and the folder.")
    if isinstance(error, PermissionError):
        return InputError(f"{path}: permission denied. Ask for read access, or use a copy.")
    return InputError(f"{path}: cannot be read ({error.strerror or error}).")
