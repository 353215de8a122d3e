"""Finding and telling apart files, and writing them so that a failure leaves nothing broken."""

from __future__ import annotations

import csv
import glob
import hashlib
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import InputError

_END_BYTES = 1 << 16


def natural_key(path: Path) -> list[tuple[str, int]]:
    """Sorts 2 before 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,100})", str(path))]


def expand(path: str | Path) -> list[Path]:
    """The files that a name with * or ? stands for, in natural order. Any other name stands for itself.

    No shell on Windows expands them, and LAMMPS itself speaks of dump.*.txt.
    """
    pieces = re.split(r"([*?])", str(path))
    if len(pieces) == 1 or os.path.exists(path):
        return [Path(path)]
    pattern = "".join(piece if piece in ("*", "?") else glob.escape(piece) for piece in pieces)
    return sorted(map(Path, glob.glob(pattern)), key=natural_key)


def is_present(path: str | Path) -> bool:
    """Whether the name, which may be a pattern, stands for anything."""
    return any(map(os.path.exists, expand(path)))


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad output path before any long work is spent on it, and any that leads to one of `inputs`."""
    for file in inputs if os.path.exists(path) else ():
        if os.path.exists(file) and os.path.samefile(path, file):
            what = "an input" if os.path.abspath(path) == os.path.abspath(file) else f"the input {file}"
            raise InputError(f"Cannot write {path}: it is {what}, which would be lost. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder is read-only. Choose another.")


@contextmanager
def atomic(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same ending, which replaces `path` only if the block succeeds."""
    target = Path(path)
    check_writable(target, inputs)
    if target.is_symlink():
        target = target.resolve()
    temporary = target.with_name(f".kinetrace-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Nothing was changed.") from error
    finally:
        temporary.unlink(missing_ok=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula stays text."""

    def cell(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return "'" + value if is_formula else value

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)


def user_folder(kind: str) -> Path:
    """kinetrace's own "cache" or "state" folder, made on first use. KINETRACE_HOME moves both."""
    if home := os.environ.get("KINETRACE_HOME"):
        folder = Path(home) / kind
    else:
        import platformdirs

        locate = platformdirs.user_cache_path if kind == "cache" else platformdirs.user_state_path
        folder = locate("kinetrace", appauthor=False)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def fingerprint(paths: Iterable[Path]) -> str:
    """Tells when files have been rewritten or have grown, from every size and the two ends of the outer ones.

    Dates are left out, so that a copy has the same.
    """
    digest, files = hashlib.sha256(), [path for path in paths if path.is_file()]
    for number, file in enumerate(files):
        digest.update(b"%d," % (size := file.stat().st_size))
        if number in (0, 1, len(files) - 1):  # the first may be only a topology
            with file.open("rb") as stream:
                digest.update(stream.read(_END_BYTES))
                stream.seek(max(size - _END_BYTES, 0))
                digest.update(stream.read(_END_BYTES))
    return digest.hexdigest()[:16]


def series_around(path: Path) -> tuple[str, int] | None:
    """The pattern and length of the numbered series that a file is one of."""
    if not (parts := re.fullmatch(r"(.*\D|)\d+(\D*)", path.name)):
        return None
    pattern, alike = f"{parts[1]}*{parts[2]}", rf"{re.escape(parts[1])}\d+{re.escape(parts[2])}"
    found = expand(path.with_name(pattern))
    is_series = len(found) > 2 and all(re.fullmatch(alike, file.name) for file in found)
    return (pattern, len(found)) if is_series else None


def absolute_paths(value: Any) -> tuple[str, ...]:
    """Of one file name or several."""
    names: Any = [value] if isinstance(value, str | os.PathLike) else value
    return tuple(os.path.abspath(name) for name in names)
