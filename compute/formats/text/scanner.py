"""Text to numbers, for every text format: compiled and threaded, with the interpreter for small inputs.

Loading the compiled kernels takes longer than interpreting a small file, and on first use they must be
compiled as well. So the first megabytes that a process scans are interpreted.
"""

import sys
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..parallel import for_each
from . import plain
from .plain import ScanError

__all__ = [
    "ScanError",
    "as_buffer",
    "expect",
    "is_compiled",
    "scan_compiled",
    "scan_numbers",
    "scan_segments",
    "scan_table",
]

SPLIT_BYTES = 1 << 20
_FIELD_BYTES = 9
_interpreter_budget = 5 << 20


def as_buffer(text: bytes | np.ndarray) -> np.ndarray:
    """The form the kernels take: read-only bytes that end in a newline."""
    buffer = np.frombuffer(text, np.uint8)
    if not len(buffer) or buffer[-1] != 10:
        buffer = np.append(buffer, np.uint8(10))
    buffer.flags.writeable = False
    return buffer


def scan_numbers(text: bytes | np.ndarray) -> np.ndarray:
    """Every number in the text, as float64, however they are spread over lines."""
    buffer = as_buffer(text)
    spans = list(pairwise(_line_aligned_cuts(buffer, 0, len(buffer))))
    found: dict[int, np.ndarray] = {}
    compiled = _use_compiled(len(buffer))

    def scan(span: tuple[int, int]) -> None:
        start, stop = span
        if compiled:
            from .compiled import scan_stream

            room = np.empty((stop - start) // 2 + 1)
            if (count := scan_stream(buffer[start:stop], room)) >= 0:
                found[start] = room[:count].copy()
                return
        found[start] = _plain_stream(buffer[start:stop].tobytes(), start)

    for_each(scan, spans)
    return np.concatenate([found[start] for start, _ in spans])


def scan_table(text: bytes | np.ndarray, columns: int) -> np.ndarray:
    """A (lines, columns) float64 table. Every line must hold exactly that many numbers."""
    buffer = as_buffer(text)
    bounds = np.array([[0, len(buffer)]])
    return scan_segments(buffer, bounds, 0, int(np.count_nonzero(buffer == 10)), columns, range(columns))[0]


def scan_segments(
    buffer: np.ndarray,
    bounds: np.ndarray,
    skip: int,
    rows: int,
    columns: int,
    numbers: Sequence[int],
    words: Sequence[int] = (),
    ragged: bool = False,
) -> np.ndarray:
    """Read the same table from each (start, stop) of `bounds`, beginning `skip` lines in.

    Lines have `columns` columns, or more if `ragged`. Returns (segments, rows, wanted) float64: the
    columns in `numbers`, then those in `words` as their `word_code`. Raises ScanError.
    """
    slots = np.full(columns, -1, np.int64)
    slots[list(numbers)] = np.arange(len(numbers))
    slots[list(words)] = -2 - len(numbers) - np.arange(len(words))
    table = np.empty((len(bounds), rows, len(numbers) + len(words)))
    size = min(rows * columns * _FIELD_BYTES, int(bounds[0, 1] - bounds[0, 0]))  # of one table, roughly
    compiled = _use_compiled(len(bounds) * (size + 100))
    if len(bounds) == 1 and size > 4 * SPLIT_BYTES:
        # One large frame: share its lines out.
        jobs, line = [], -skip
        for start, stop in pairwise(_line_aligned_cuts(buffer, *bounds[0])):
            first, line = line, line + int(np.count_nonzero(buffer[start:stop] == 10))
            jobs.append((np.array([[start, stop]]), max(0, -first), table[:, max(0, first) : max(0, line)]))
        if line < rows:
            raise ScanError(f"{rows:,} rows are expected and {max(0, line):,} follow", int(bounds[0, 0]))
    else:
        jobs = [(bounds, skip, table)]
    for_each(lambda job: _scan(buffer, *job, slots, ragged, compiled), jobs)
    return table


def _scan(
    buffer: np.ndarray,
    bounds: np.ndarray,
    skip: int,
    table: np.ndarray,
    slots: np.ndarray,
    ragged: bool,
    compiled: bool,
) -> None:
    rows = table.shape[1]
    if not rows:
        return
    failed = np.ones(len(bounds), np.bool_)
    if compiled:
        from .compiled import scan_rows

        scan_rows(buffer, np.ascontiguousarray(bounds[:, 0], np.int64), skip, slots, ragged, table, failed)
    for segment in np.flatnonzero(failed):
        start, stop = bounds[segment].tolist()
        for end in min(stop, start + 1000 * (skip + rows)), stop:  # a header may lead a frame of gigabytes
            if len(lines := buffer[start:end].tobytes().split(b"\n", skip + rows)) > skip + rows:
                break
        try:
            plain.scan_lines(lines[skip : skip + rows], slots.tolist(), ragged, table[segment])
        except ScanError as error:
            skipped = sum(len(line) + 1 for line in lines[:skip])
            raise ScanError(error.reason, start + skipped + error.offset) from None


def _plain_stream(text: bytes, offset: int) -> np.ndarray:
    try:
        return np.array(list(map(float, text.split())))
    except ValueError:
        pass
    values: list[float] = []
    for line in text.split(b"\n"):
        try:
            values += plain.numbers(line)
        except ScanError as error:
            raise ScanError(error.reason, offset) from None
        offset += len(line) + 1
    return np.array(values)


def _line_aligned_cuts(buffer: np.ndarray, start: int, stop: int) -> list[int]:
    cuts = [int(start)]
    for near in range(start + SPLIT_BYTES, stop - SPLIT_BYTES // 2, SPLIT_BYTES):
        newline = buffer[near : min(stop, near + 4096)].tobytes().find(b"\n")
        if newline >= 0 and cuts[-1] < near + newline + 1 < stop:
            cuts.append(near + newline + 1)
    return [*cuts, int(stop)]


def expect(size: int) -> None:
    """Say that this many bytes are about to be scanned, so that none of a large read is interpreted."""
    if size > _interpreter_budget:
        scan_compiled()


def scan_compiled() -> None:
    """Interpret nothing from now on."""
    global _interpreter_budget
    _interpreter_budget = -1


def _use_compiled(size: int) -> bool:
    global _interpreter_budget
    _interpreter_budget -= size
    return is_compiled()


def is_compiled() -> bool:
    """Whether this process has gone over to the compiled kernels."""
    return _interpreter_budget < 0 or f"{__package__}.compiled" in sys.modules
