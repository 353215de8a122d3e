"""Frame indexes, kept in the user's cache folder so that a large file opens at once the second time."""

import contextlib
import hashlib
import os
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from ..files import user_folder

MIN_FILE_BYTES = 16 << 20  # a smaller file is indexed as quickly as its index would load
MAX_INDEXES = 200
_VERSION = 1


def _cache_folder(name: str) -> Path | None:
    try:
        folder = user_folder("cache") / name
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def scratch_folder() -> str | None:
    """Where unpacked copies go: the system's temporary folder (None) is often small or held in memory."""
    folder = _cache_folder("unpacked")
    return folder and str(folder)


class IndexCache:
    """The saved index of one file, as that file was when this object was made."""

    def __init__(self, path: Path, kind: str) -> None:
        name = hashlib.sha256(os.fsencode(path.resolve()) + b"\0" + kind.encode()).hexdigest()[:32]
        self._stamp = _stamp(path)
        folder = _cache_folder("indexes") if self._stamp else None
        self._entry = folder and folder / f"{name}.npz"

    def load(self) -> dict[str, np.ndarray] | None:
        if self._entry is None:
            return None
        try:
            with self._entry.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = dict(saved)
            if str(arrays.pop("stamp")) == self._stamp:
                return arrays
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass
        with contextlib.suppress(OSError):
            self._entry.unlink()
        return None

    def save(self, **arrays: np.ndarray) -> None:
        """Best effort: without a writable cache folder the file is simply indexed again next time."""
        if self._entry is None:
            return
        folder = self._entry.parent
        with contextlib.suppress(OSError):
            with tempfile.NamedTemporaryFile(dir=folder, suffix=".part", delete=False) as file:
                np.savez(file, allow_pickle=False, stamp=np.array(self._stamp), **arrays)
            os.replace(file.name, self._entry)
            for old in sorted(folder.iterdir(), key=os.path.getmtime)[:-MAX_INDEXES]:
                old.unlink()


def _stamp(path: Path) -> str | None:
    """Changes whenever the file does. The two ends are hashed for file systems with coarse clocks."""
    status = path.stat()
    if status.st_size < MIN_FILE_BYTES:
        return None
    with path.open("rb") as file:
        ends = file.read(4096)
        file.seek(max(0, status.st_size - 4096))
        ends += file.read(4096)
    digest = hashlib.sha256(ends).hexdigest()
    return f"{_VERSION} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {digest}"
