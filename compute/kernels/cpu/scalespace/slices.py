"""Splatting onto the base slice, and blurring it."""

from __future__ import annotations

import numpy as np

from ...threads import in_ranges
from .tiles import TILE, kernel


@kernel
def _splat(
    distances: np.ndarray,
    values: np.ndarray,
    start: float,
    step: float,
    first: np.ndarray,
    table: np.ndarray,
    base: np.ndarray,
    sums: np.ndarray,
) -> None:
    # Atoms are first gathered on the table's own fine grid, so the kernel is laid down once per grid point.
    points, width = table.shape
    fine, nodes, per_step = np.zeros(points + 2), np.zeros(base.shape[1]), 1 / step
    below, upper, whole = np.empty(TILE, np.uint32), np.empty(TILE), np.empty(TILE)
    for f in range(len(distances)):
        total = 0.0
        for begin in range(0, distances.shape[1], TILE):
            where, amounts = distances[f, begin : begin + TILE], values[f if len(values) > 1 else 0, begin:]
            for i in range(len(where)):
                place = (where[i] - start) * per_step
                inside = (place >= 0) & (place < points - 1)
                below[i] = np.int32(place if inside else points)  # two spare points take what is outside
                upper[i] = amounts[i] * (place - below[i])
                whole[i] = amounts[i] + (place - place)  # NaN for a distance that is not finite
            for i in range(len(where)):
                total += whole[i]
                fine[below[i]] += whole[i] - upper[i]
                fine[below[i] + np.uint32(1)] += upper[i]
        for p in range(points):
            amount = fine[p]
            if amount != 0:
                fine[p], node = 0, np.uint64(first[p])
                for t in range(np.uint64(width)):
                    nodes[node + t] += amount * table[p, t]
        for m in range(len(nodes)):
            base[f, m], nodes[m] = nodes[m], 0
        sums[f] = total


@kernel
def _blur_time(rows: np.ndarray, first: int, stride: int, weights: np.ndarray, out: np.ndarray) -> None:
    period = 2 * len(rows)
    for j in range(len(out)):
        target = out[j]
        for m in range(len(target)):
            target[m] = 0
        for t in range(len(weights)):
            index = (first + j * stride + t) % period
            source, weight = rows[min(index, period - 1 - index)], weights[t]
            for m in range(len(target)):
                target[m] += weight * source[m]


def splat(
    distances: np.ndarray,
    values: np.ndarray,
    start: float,
    step: float,
    first: np.ndarray,
    table: np.ndarray,
    nodes: int,
) -> tuple[np.ndarray, np.ndarray]:
    base, sums = np.empty((len(distances), nodes), np.float32), np.empty(len(distances))
    _splat(distances, values, float(start), float(step), first, table, base, sums)
    return base, sums


def blur_time(rows: np.ndarray, first: int, stride: int, weights: np.ndarray, count: int) -> np.ndarray:
    out = np.empty((count, rows.shape[1]), np.float32)

    def part(start: int, stop: int) -> None:
        _blur_time(rows, first + start * stride, stride, weights, out[start:stop])

    in_ranges(part, count, grain=4_000_000 // (len(weights) * rows.shape[1]))
    return out


def blur_space(rows: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    np.matmul(rows, matrix, out=out)
