"""From rows of coordinates and energy, in any order, to a grid or to scattered samples."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.grid import MAX_DIMENSIONS, Grid, check_size
from .seams import with_angles
from .values import split_unit

ENERGY_NAME = re.compile(
    r"energ|(^|[^a-z])(fes|pmf|free|gibbs|potential|values)([^a-z]|$)|^(δ|d|delta.?)?[efgu]($|[ _(\[/])",
    re.IGNORECASE,
)
LEAST_FILLED = 0.25  # of a grid's points; with fewer, the rows are scattered samples


def planes(coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of a coordinate, and each row's index into them.

    A scan prints 59.9998 and 60.0001 for one plane, so values merge if they form tight, even groups.
    """
    ticks, index = np.unique(coordinate, return_inverse=True)
    gaps = np.diff(ticks)
    wide = gaps > 0.3 * gaps.max(initial=0.0)
    if (
        wide.all()
        or gaps[~wide].sum() > 0.02 * gaps.max() * wide.sum()
        or (wide.sum() < 2 and len(ticks) > 8)
    ):
        return ticks, index
    index = np.concatenate([[0], np.cumsum(wide)])[index]
    return np.bincount(index, coordinate) / np.bincount(index), index


def count_axes(columns: np.ndarray) -> int | None:
    """How many of the first columns place the rows on a grid, one row to a point. None if none do."""
    place, size = np.zeros(len(columns), np.int64), 1
    for count, column in enumerate(columns.T[:MAX_DIMENSIONS], start=1):
        if not np.isfinite(column).all():
            return None
        ticks, index = planes(column)
        place, size = place * len(ticks) + index, size * len(ticks)
        if LEAST_FILLED * size > len(columns):
            return None
        # A few rows given twice, such as the ends of a scan, do not call for a further axis.
        if len(np.unique(place)) > 0.9 * len(columns):
            gaps = np.diff(ticks)
            multiples = gaps / gaps.min(initial=math.inf)
            even = np.allclose(multiples, np.rint(multiples), atol=0.05) and multiples.sum() < 4 * len(gaps)
            return count if count > 1 or even else None
    return None


def from_rows(points: np.ndarray, values: np.ndarray, headings: Sequence[str], **fields: Any) -> Grid:
    name = fields["name"]
    if not np.isfinite(points).all():
        row, axis = np.argwhere(~np.isfinite(points))[0]
        raise InputError(f"{name}: data row {row + 1} has no number for {headings[axis]}. Mend or remove it.")
    varying = np.ptp(points, axis=0) > 0
    if varying.any():
        points, headings = points[:, varying], [h for h, keep in zip(headings, varying, strict=True) if keep]
    if len(headings) > MAX_DIMENSIONS:
        raise InputError(
            f"{name}: {len(headings)} columns look like coordinates, and the most is {MAX_DIMENSIONS}. "
            "Name the coordinates and then the energy, as in --column x,y,energy."
        )
    ticks, index = zip(*map(planes, points.T), strict=True)
    if LEAST_FILLED * math.prod(map(len, ticks)) > len(values):
        names, units = zip(*map(split_unit, headings), strict=True)
        return Grid.of(values, points=points, names=names, units=units, **fields).warn(
            f"{name}: the rows lie on no grid, and are read as scattered samples over {', '.join(names)}."
        )
    placed, notes = place_rows(index, values, tuple(map(len, ticks)), name)
    return from_ticks(ticks, placed, headings, **fields).warn(*notes)


def place_rows(
    index: Sequence[np.ndarray], values: np.ndarray, shape: tuple[int, ...], name: str
) -> tuple[np.ndarray, list[str]]:
    """The values on their grid, and warnings of points that are missing or given twice."""
    check_size(shape, name)
    flat = np.ravel_multi_index(tuple(index), shape)
    placed = np.full(math.prod(shape), np.nan)
    np.fmin.at(placed, flat, values)
    given, notes = np.count_nonzero(np.bincount(flat)), []
    if 2 * given < len(values):
        raise InputError(
            f"{name}: {len(values):,} rows fall on only {given:,} points, so a coordinate or the energy is "
            "missing. Name the coordinates and then the energy, as in --column x,y,energy."
        )
    if given < len(values):
        notes.append(
            f"{name}: {len(values) - given:,} rows repeat a point. The lowest energy of each is kept."
        )
    if given < placed.size:
        notes.append(
            f"{name}: {placed.size - given:,} of {placed.size:,} grid points have no row, and are walls."
        )
    return placed.reshape(shape), notes


def from_ticks(
    ticks: Sequence[np.ndarray], values: np.ndarray, headings: Sequence[str], **fields: Any
) -> Grid:
    """A grid whose planes lie at the given coordinates, evenly spaced or not."""
    names, units = zip(*map(split_unit, headings), strict=True)
    spacing = [(t[-1] - t[0]) / (len(t) - 1) if len(t) > 1 else 1.0 for t in ticks]
    grid = Grid.of(values, origin=[t[0] for t in ticks], spacing=spacing, names=names, units=units, **fields)
    if any(
        np.abs(t - grid.coordinates(axis)).max() > 0.02 * abs(spacing[axis]) for axis, t in enumerate(ticks)
    ):
        grid = replace(grid, ticks=tuple(ticks))
    return with_angles(grid)
