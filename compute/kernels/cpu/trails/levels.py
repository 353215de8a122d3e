"""Whole levels of merging, spread over the threads by atoms."""

from __future__ import annotations

import numpy as np

from ...protocols.trails import Points
from ...threads import in_ranges
from . import windows as kernels

NO_STATES = np.empty((0, 0), np.int32)
WORTH_A_THREAD = 100_000  # positions


class _FirstLevel:
    def __init__(self, cutoffs: np.ndarray, longest: int, constrained: bool) -> None:
        self._rule = (np.ascontiguousarray(cutoffs, np.float64), longest, constrained)
        self._windows = np.zeros((len(cutoffs), kernels.WINDOW_COLUMNS))
        self._frames = 0
        self._rows: list[tuple[np.ndarray, np.ndarray]] = []
        self.closed = 0

    def feed(self, positions: np.ndarray, states: np.ndarray | None) -> None:
        frames, atoms = positions.shape[:2]
        given = (positions, NO_STATES if states is None else states)

        def advance(low: int, high: int) -> tuple[np.ndarray, np.ndarray]:
            # Room for the worst case costs nothing until it is touched.
            reals, wholes = (
                np.empty((frames * (high - low), 5), np.float32),
                np.empty((frames * (high - low), 4), np.int32),
            )
            closed = kernels.advance(
                *given, low, high, self._frames, *self._rule, self._windows, reals, wholes
            )
            return reals[:closed].copy(), wholes[:closed].copy()

        rows = in_ranges(advance, atoms, max(16, WORTH_A_THREAD // frames))
        self._rows += rows
        self.closed += sum(len(reals) for reals, _ in rows)
        self._frames += frames

    def finish(self) -> Points:
        atoms = len(self._windows)
        self.feed(np.full((1, atoms, 3), np.nan, np.float32), None)  # no window takes this, so all close
        offsets = np.zeros(atoms + 1, np.int64)
        for _, wholes in self._rows:
            np.add.at(offsets[1:], wholes[:, 0], 1)
        points = _allocate(np.cumsum(offsets))
        cursors = points.offsets[:-1].copy()
        self._rows.reverse()
        while self._rows:
            kernels.scatter(*self._rows.pop(), cursors, *points[1:])
        return points


def first_level(cutoffs: np.ndarray, longest: int, constrained: bool) -> _FirstLevel:
    return _FirstLevel(cutoffs, longest, constrained)


def merge_level(points: Points, cutoffs: np.ndarray, constrained: bool) -> Points:
    atoms, total = len(cutoffs), len(points.first)
    cutoffs = np.ascontiguousarray(cutoffs, np.float64)
    opens = np.zeros(total + 1, np.bool_)
    opens[total] = True

    def mark(low: int, high: int) -> None:
        kernels.mark_windows(
            points.offsets[low:], points.positions, points.state, cutoffs[low:high], constrained, opens
        )

    in_ranges(mark, atoms, WORTH_A_THREAD * atoms // total)
    starts = np.flatnonzero(opens)
    merged = _allocate(np.searchsorted(starts, points.offsets))
    np.take(points.first, starts[:-1], out=merged.first, mode="clip")
    np.take(points.state, starts[:-1], out=merged.state, mode="clip")
    old, new = ((p.positions, p.count, p.rms, p.travelled, p.merges) for p in (points, merged))

    def reduce(low: int, high: int) -> None:
        kernels.reduce_windows(starts[low : high + 1], *old, *(array[low:high] for array in new))

    in_ranges(reduce, len(starts) - 1, WORTH_A_THREAD)
    return merged


def _allocate(offsets: np.ndarray) -> Points:
    size = int(offsets[-1])
    types = (np.int32, np.int32, np.float32, np.float32, np.int32, np.int32)
    return Points(offsets, np.empty((size, 3), np.float32), *(np.empty(size, dtype) for dtype in types))
