"""Merged points to the vertices of curves, written straight into whatever array is given."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...backend import Array
from ...protocols.trails import Points, Smoothing
from ..runtime import Module, to_device

KERNELS = Module("trails/curves.cu")


def write_vertices(
    points: Points,
    trails: np.ndarray,
    offsets: np.ndarray,
    smoothing: Smoothing,
    pieces: int,
    start: float,
    step: float,
    out: Array,
) -> None:
    _require_shape(out, (offsets[-1], 4))
    layout = _layout(points, trails, offsets, pieces)
    columns = (points.positions, points.first, points.count)
    KERNELS.each("write_vertices", len(out), *layout, *columns, smoothing, start, step, out)


def write_values(
    points: Points,
    values: Array,
    trails: np.ndarray,
    offsets: np.ndarray,
    pieces: int,
    blend: bool,
    out: Array,
) -> None:
    _require_shape(out, (offsets[-1],))
    KERNELS.each("write_values", len(out), *_layout(points, trails, offsets, pieces), values, blend, out)


def _layout(points: Points, trails: np.ndarray, offsets: np.ndarray, pieces: int) -> tuple[Any, ...]:
    return points.offsets, to_device(trails, np.int64), to_device(offsets, np.int64), len(trails), pieces


def _require_shape(out: Array, shape: tuple[int, ...]) -> None:
    """A card does not check bounds, and would write over its neighbour."""
    if out.shape != shape:
        raise ValueError(f"The output has shape {out.shape}, not {tuple(map(int, shape))}.")
