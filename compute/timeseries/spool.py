"""Rows of numbers that may be too many for memory. They are only ever read by slices, so an array will do as well."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np

from ..errors import InputError

CHUNK = 1 << 15  # rows at a time
SAMPLE = 400_000  # rows that stand for all


class Spool:
    """Beyond `in_memory` bytes, the rows go to a temporary file."""

    def __init__(self, shape: tuple[int, ...], dtype: Any = np.float64, in_memory: int = 1 << 20) -> None:
        self._row, self._count = np.dtype((dtype, shape)), 0
        self._file = tempfile.SpooledTemporaryFile(in_memory)  # noqa: SIM115  (closed with this object)
        self.close = weakref.finalize(self, self._file.close)

    def extend(self, pieces: Iterable[np.ndarray]) -> Self:
        for rows in filter(len, pieces):
            try:
                self._file.seek(0, 2)
                self._file.write(np.ascontiguousarray(rows, self._row.base).data)
            except OSError as error:
                raise InputError(
                    f"Cannot keep the samples in {tempfile.gettempdir()}: {error.strerror}. "
                    "Set TMPDIR to a larger disk, or take fewer --frames."
                ) from error
            self._count += len(rows)
        return self

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, step = rows.indices(self._count)
        if step > 1:
            return np.concatenate([self[:0], *(piece.copy() for piece in pieces_of(self, rows))])
        found: Any = np.empty(max(stop - start, 0), self._row)
        self._file.seek(start * self._row.itemsize)
        self._file.readinto(found)
        return found


class Mapped:
    """A function of each row, worked out when it is read."""

    def __init__(self, rows: Rows | range, function: Callable[[Any], np.ndarray]) -> None:
        self._rows, self._function = rows, function

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._function(self._rows[rows])


Rows = np.ndarray | Spool | Mapped


def columns_of(rows: Rows, columns: int | slice) -> Rows:
    return Mapped(rows, lambda piece: piece[:, columns])


def pieces_of(rows: Rows, part: slice | None = None) -> Iterator[np.ndarray]:
    start, stop, step = (part or slice(None)).indices(len(rows))
    for first in range(start, stop, -(-CHUNK // step) * step):
        yield rows[first : min(first + CHUNK, stop)][::step]


def sample_of(rows: Rows) -> np.ndarray:
    """All of them, or of very many, some that are evenly spread."""
    return rows[:: 1 + len(rows) // SAMPLE]


def steps_of(values: Rows) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Piece by piece: its first row, its values, and each one's change from the one before, which starts at NaN."""
    first, last = 0, np.nan
    for piece in pieces_of(values):
        yield first, piece, np.diff(piece, prepend=last)
        first, last = first + len(piece), piece[-1]
