"""Hands a file to another library in the one form that it surely reads, and words its failures."""

import shutil
import tempfile
import threading
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ..access import open_bytes, open_text, plain_name
from ..cache import scratch_folder
from ..text.lines import EndlessLineError, Lines
from ..text.words import as_text, printable

_quiet = threading.RLock()  # the warning filters belong to the whole process


class CleanCopy:
    """`name` is the file itself if it is plain, and else a copy in the cache folder that lasts as this does."""

    def __init__(self, path: Path, is_text: bool) -> None:
        file = open_text(path) if is_text else open_bytes(path)
        self.warnings = file.warnings
        self.name = str(path.absolute())
        head, tail = file.read(0, 1 << 16), b""
        if is_text:
            try:
                Lines(file).peek(20)
            except EndlessLineError as error:
                raise InputError(f"{file.place(error.offset)}: {error.reason}. Check the file.") from None
            tail = file.read(max(0, file.size() - 256), 256) if file.is_verbatim else b""
        untidy = is_text and (not head.isascii() or b"\r" in head or b"\x1a" in tail or _ends_in_blanks(tail))
        if file.is_verbatim and plain_name(path) == path.name and not untidy:
            return
        folder = tempfile.mkdtemp(dir=scratch_folder())
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.name = str(Path(folder, plain_name(path)))
        with open(self.name, "wb") as copy:
            for piece in file.pieces():
                copy.write(_tidied(piece) if is_text else piece)
            if is_text:
                size = copy.tell()
                copy.flush()
                with open(self.name, "rb") as written:
                    written.seek(max(0, size - 4096))
                    tail = written.read()
                if _ends_in_blanks(tail) and b"%FLAG" not in head:  # an empty AMBER section is a blank line
                    copy.truncate(size - len(tail) + tail.index(b"\n", len(tail.rstrip())) + 1)


def _ends_in_blanks(tail: bytes) -> bool:
    return tail[len(tail.rstrip()) :].count(b"\n") > 1


def _tidied(piece: bytes) -> bytes:
    """Bytes outside ASCII are in titles, in any code page; replacing them one for one keeps the columns."""
    return piece.translate(bytes(range(128)) + b"?" * 128, delete=b"\r\x1a")


@contextmanager
def quietly() -> Iterator[None]:
    with _quiet, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def explaining(place: str | Path, kind: str) -> Iterator[None]:
    """A library's parser may raise anything on a bad file."""
    try:
        with quietly():
            yield
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        mend = f"Install it with `pip install {package}`" if package else str(error).strip().splitlines()[0]
        raise InputError(f"{place}: reading {kind} needs another package. {mend}.") from error
    except Exception as error:
        cause = printable(" ".join(as_text(str(error).encode(errors="replace")).split())[:200]).rstrip(".")
        raise InputError(
            f"{place}: cannot be read as {kind} ({cause or type(error).__name__}). "
            "Check that the file is whole, or name its format with --format."
        ) from error
