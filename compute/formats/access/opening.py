"""The one place where compression and text encodings are recognised, always by content."""

import codecs
import stat
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from .base import ByteFile, PlainFile, unreadable
from .packed import MAGIC, GzipFile, SpooledFile, Unpacker

_PACKED_ENDINGS = (".gz", ".gzip", ".bz2", ".bzip2", ".xz")
_ZIP = b"PK\x03\x04"
_OTHER_PACKERS = {
    b"\x28\xb5\x2f\xfd": "a Zstandard file. Unpack it with `zstd -d`",
    _ZIP: "a zip archive. Unpack it",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it",
}
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def plain_name(path: Path) -> str:
    """The file's name without its compression ending."""
    return path.stem if path.suffix.lower() in _PACKED_ENDINGS else path.name


def open_bytes(path: Path) -> ByteFile:
    """The file's bytes, unpacked if it is gzip, bzip2 or xz."""
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise unreadable(path, error) from error
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: this is a folder. Name the files in it, as in {path / '*.dump'}.")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: this is a pipe or a device. Save its output to a file first.")
    file: ByteFile = PlainFile(path)
    head = file.read(0, 8)
    if path.suffix.lower() == ".npz" and head.startswith(_ZIP):
        raise InputError(f"{path}: this is not a run. Open a saved result with `kinetrace {path.name}`.")
    for magic, advice in _OTHER_PACKERS.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {advice} first; gzip, bzip2 and xz are read directly.")
    kind = next((kind for kind, magic in MAGIC.items() if head.startswith(magic)), None)
    if kind:
        file = GzipFile(file) if kind == "gzip" else SpooledFile(file, Unpacker(file, kind).pieces())
    if not file.read(0, 1):
        cause = "is cut off before any of its data" if file.warnings else "is empty"
        raise InputError(f"{path}: the file {cause}. Check that the run or the copy finished.")
    return file


def open_text(file: Path | ByteFile) -> ByteFile:
    """The file as 8-bit text with no byte-order mark, whose lines end in LF or CRLF."""
    if isinstance(file, Path):
        file = open_bytes(file)
    head = file.read(0, 1 << 16)
    encoding = _encoding(head)
    if encoding == "utf-8-sig" and file.is_verbatim:
        file = PlainFile(file.path, skip=len(codecs.BOM_UTF8))
    elif encoding:
        file = SpooledFile(file, _recoded(file, encoding))
        head = file.read(0, 1 << 16)
    if head.count(b"\r") > 1 >= head.count(b"\n"):
        file = SpooledFile(file, (piece.replace(b"\r", b"\n") for piece in file.pieces()))
    return file


def read_text(path: Path, limit: int = 2 << 30) -> bytes:
    """All of a text file, as `open_text` gives it, ending in a newline."""
    parts, length = [], 0
    for piece in open_text(path).pieces():
        parts.append(piece)
        length += len(piece)
        if length > limit:
            raise InputError(
                f"{path}: more than {limit >> 20:,} MB of text, the limit for this kind of file."
            )
    if not parts or not parts[-1].endswith(b"\n"):
        parts.append(b"\n")
    return b"".join(parts)


def _encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: nearly every character is ASCII, so every other byte is zero.
    even, odd = head[0:512:2], head[1:512:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros and zeros.count(0) > 0.9 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _recoded(file: ByteFile, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for piece in file.pieces():
        yield decoder.decode(piece).encode()
