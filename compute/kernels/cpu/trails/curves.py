"""Merged points to the vertices of curves."""

import math

import numpy as np

from ...protocols.trails import Points, Smoothing
from ...threads import in_ranges
from ..jit import helper, kernel

QUADRATIC, CUBIC = int(Smoothing.QUADRATIC), int(Smoothing.CUBIC)


def write_vertices(
    points: Points,
    trails: np.ndarray,
    offsets: np.ndarray,
    smoothing: Smoothing,
    pieces: int,
    start: float,
    step: float,
    out: np.ndarray,
) -> None:
    given = (points.offsets, points.positions, points.first, points.count)
    shape = (int(smoothing), pieces, float(start), float(step))
    in_ranges(
        lambda a, b: _fill_vertices(*given, trails[a:b], offsets[a:], *shape, out),
        len(trails),
        _grain(offsets),
    )


def write_values(
    points: Points,
    values: np.ndarray,
    trails: np.ndarray,
    offsets: np.ndarray,
    pieces: int,
    blend: bool,
    out: np.ndarray,
) -> None:
    _fill_values(points.offsets, values, trails, offsets, pieces, blend, out)


def _grain(offsets: np.ndarray) -> int:
    """As many trails as hold enough vertices to be worth a thread."""
    return 500_000 * len(offsets) // max(int(offsets[-1]), 1)


@helper
def _distance(positions: np.ndarray, i: int, j: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (float(positions[j, axis]) - float(positions[i, axis])) ** 2
    return math.sqrt(total)


@kernel
def _fill_vertices(
    point_offsets: np.ndarray,
    positions: np.ndarray,
    first: np.ndarray,
    count: np.ndarray,
    trails: np.ndarray,
    offsets: np.ndarray,
    smoothing: int,
    pieces: int,
    start: float,
    step: float,
    out: np.ndarray,
) -> None:
    for trail in range(len(trails)):
        low, last = point_offsets[trails[trail]], point_offsets[trails[trail] + 1] - 1
        vertex = offsets[trail]
        if low == last:
            for end in range(2):
                for axis in range(3):
                    out[vertex + end, axis] = positions[low, axis]
                out[vertex + end, 3] = start + step * (first[low] + end * (count[low] - 1))
            continue
        for i in range(low, last):
            # The segments before and after this one. At the ends of the trail they repeat this one.
            before, after = i - int(i > low), i + int(i < last - 1)
            scale_before = scale_after = 1.0
            if smoothing == CUBIC:
                length = _distance(positions, i, i + 1)
                length_before = _distance(positions, before, before + 1)
                length_after = _distance(positions, after, after + 1)
                scale_before = length / length_before if length_before > 0 else 0.0
                scale_after = length / length_after if length_after > 0 else 0.0
            for piece in range(pieces + (i == last - 1)):
                t = piece / pieces
                s = 1 - t
                # The curve is p[i] plus these multiples of the segments before, here and after.
                back, here, ahead = 0.0, t, 0.0
                if smoothing == CUBIC:
                    back, ahead = 0.5 * s * s * t * scale_before, -0.5 * s * t * t * scale_after
                    here = 0.5 * s * s * t + 2.5 * s * t * t + t * t * t
                elif smoothing == QUADRATIC:
                    bend = 0.5 * (t - 0.5) ** 2
                    back, here, ahead = (-bend, t + bend, 0.0) if t < 0.5 else (0.0, t - bend, bend)
                for axis in range(3):
                    p = float(positions[i, axis])
                    out[vertex, axis] = (
                        p
                        + back * (positions[before + 1, axis] - positions[before, axis])
                        + here * (positions[i + 1, axis] - p)
                        + ahead * (positions[after + 1, axis] - positions[after, axis])
                    )
                nearest, side = (i, 1.0) if t < 0.5 else (i + 1, -1.0)
                eased = side * (1 - (1 - 2 * t) ** 2)
                out[vertex, 3] = start + step * (first[nearest] + 0.5 * (count[nearest] * (1 + eased) - 1))
                vertex += 1


@kernel
def _fill_values(
    point_offsets: np.ndarray,
    values: np.ndarray,
    trails: np.ndarray,
    offsets: np.ndarray,
    pieces: int,
    blend: bool,
    out: np.ndarray,
) -> None:
    for trail in range(len(trails)):
        low, last = point_offsets[trails[trail]], point_offsets[trails[trail] + 1] - 1
        vertex = offsets[trail]
        for i in range(low, last):
            for piece in range(pieces):
                if blend:
                    out[vertex] = values[i] + (values[i + 1] - values[i]) * (piece / pieces)
                else:
                    out[vertex] = values[i + (2 * piece >= pieces)]
                vertex += 1
        for end in range(vertex, offsets[trail + 1]):
            out[end] = values[last]
