"""Periodicity that a file does not state: angles that go full circle, and end planes that repeat."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from ...model.grid import Grid

_ANGLE_NAME = re.compile(r"angle|dihedral|torsion|^(phi|psi|chi|omega|theta|tau)|[φϕψχωθτ]", re.IGNORECASE)


def is_angle(name: str, unit: str) -> bool:
    return unit in ("°", "rad") or bool(_ANGLE_NAME.search(name))


def full_turns(unit: str) -> tuple[float, ...]:
    """The periods that an angle in this unit could have."""
    return {"°": (360.0,), "rad": (math.tau,), "": (360.0, math.tau)}.get(unit, ())


def ends_repeat(values: np.ndarray, axis: int) -> bool:
    """Whether the last plane is the first again. Flat planes, as at a wall or in a vacuum, show nothing."""
    if values.shape[axis] < 4:
        return False
    first, second, last = (np.take(values, index, axis).astype(float) for index in (0, 1, -1))
    finite = first[np.isfinite(first)]
    if not finite.size or (values.ndim > 1 and finite.min() == finite.max()):
        return False
    with np.errstate(invalid="ignore"):
        change = np.abs(second - first)
    change = change[np.isfinite(change)]
    slack = 1e-3 * float(np.median(change)) if change.size else 0.0
    # Within a hard wall, rounding in the coordinates changes the energy in its leading digits.
    with np.errstate(invalid="ignore"):
        same = np.isclose(first, last, rtol=0, atol=slack, equal_nan=True)
    return bool(same.mean() > 0.9)


def _has_kink(values: np.ndarray, axis: int) -> bool:
    """Whether joining the ends bends the surface sharply, as it does a function that is only symmetric."""
    before, first, second, third = (np.take(values, index, axis).astype(float) for index in (-2, 0, 1, 2))
    with np.errstate(invalid="ignore"):
        at_seam, beside = np.abs(before - 2 * first + second), np.abs(first - 2 * second + third)
        finite = np.isfinite(at_seam + beside)
    return not finite.any() or bool(np.median(at_seam[finite]) > 3 * np.median(beside[finite]))


def with_repeated_cell(grid: Grid) -> Grid:
    """A grid whose end planes repeat smoothly on every axis covers one cell of a crystal."""
    axes = range(grid.dimensions)
    if not all(ends_repeat(grid.values, axis) and not _has_kink(grid.values, axis) for axis in axes):
        return grid
    everywhere = (True,) * grid.dimensions
    reason = "the last plane of each axis repeats the first"
    return replace(grid, periodic=everywhere, repeated=everywhere, periodic_because=reason)


def with_angles(grid: Grid) -> Grid:
    """Make periodic each axis that goes once round a circle."""
    periodic, repeated, steps = list(grid.periodic), [False] * grid.dimensions, grid.steps.copy()
    for axis, (name, unit) in enumerate(zip(grid.names, grid.units, strict=True)):
        ticks = grid.coordinates(axis)
        gaps = np.abs(np.diff(ticks))
        if len(ticks) < 3 or not (np.ptp(gaps) < 0.05 * gaps.max() or is_angle(name, unit)):
            continue
        for turn in full_turns(unit):
            left, slack = turn - np.ptp(ticks), min(0.05 * gaps.min(), 6e-4 * turn)
            if abs(left) <= slack or gaps.min() - slack <= left <= gaps.max() + slack:
                periodic[axis], repeated[axis] = True, bool(abs(left) <= slack)
                steps[axis, axis] = math.copysign(turn / (len(ticks) - repeated[axis]), steps[axis, axis])
    found = [
        name for name, new, old in zip(grid.names, periodic, grid.periodic, strict=True) if new and not old
    ]
    known = tuple(repeated) if any(repeated) or all(periodic) else grid.repeated
    reason = f"{', '.join(found)} {'goes' if len(found) == 1 else 'go'} once round a circle" if found else ""
    return replace(grid, periodic=tuple(periodic), repeated=known, steps=steps, periodic_because=reason)
