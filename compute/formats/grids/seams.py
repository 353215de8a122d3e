"""Periodicity that a file does not state: angles that go full circle, and end planes that repeat."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from ...model.grid import Grid
from .plateaus import plateau, thinned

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
    ends = [values[(slice(None),) * axis + (index, ...)] for index in (0, 1, -1)]
    if ends[0].size > 4000:  # where the seam is a step like any other, a sample shows that
        some = (np.arange(200) * 0.618034 % 1 * ends[0].size).astype(int)  # in step with no row
        first, second, last = (plane.flat[some].astype(float) for plane in ends)
        with np.errstate(invalid="ignore"):
            if np.mean(np.abs(first - last) > 0.1 * np.abs(second - first)) > 0.7:
                return False
    first, second, last = (plane.astype(float) for plane in ends)
    # That two empty places match shows nothing.
    if values.ndim > 1 and (first == last).any() and (level := plateau(values)) is not None:
        first, second, last = (plane[(first != level) | (last != level)] for plane in (first, second, last))
    finite = first[np.isfinite(first)]
    if not finite.size or (values.ndim > 1 and finite.min() == finite.max()):
        return False
    with np.errstate(invalid="ignore"):
        change = np.abs(second - first)
    change = change[np.isfinite(change)]
    slack = 1e-3 * float(np.median(change)) if change.size else 0.0
    # Within a hard wall, rounding in the coordinates changes the energy in its leading digits.
    with np.errstate(invalid="ignore"):
        same = (np.abs(first - last) <= slack) | (first == last) | (np.isnan(first) & np.isnan(last))
    return bool(same.mean() > 0.9)


def _joins_smoothly(values: np.ndarray, axis: int, levels: np.ndarray) -> bool:
    """Whether the first plane follows on from the last as any plane does from its neighbour.

    Values count by their rank among `levels`, so that hard walls do not outweigh the pores. A function that is
    only symmetric, or dies away toward the faces, then has a kink there.
    """
    if values.shape[axis] < 4:
        return False
    lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    varies = np.flatnonzero((lines[[-2, -1, 1]] != lines[0]).any(axis=0))  # a capped face shows nothing
    if len(varies) < min(4, lines.shape[1]):
        return False
    faces = np.searchsorted(levels, lines[[-1, 0]]) / len(levels)
    unrelated = np.abs(thinned(faces[0], 1000)[:, None] - thinned(faces[1], 1000)).mean()
    ranks = np.searchsorted(levels, lines[:, varies[:: len(varies) // 2000 + 1]]) / len(levels)
    steps = ranks - np.roll(ranks, 1, axis=0)  # the first is across the seam
    bends, steps = np.abs(np.roll(steps, -1, axis=0) - steps).mean(axis=1), np.abs(steps).mean(axis=1)
    is_step = steps[0] <= 1.5 * max(steps[1], steps[-1]) and np.abs(faces[0] - faces[1]).mean() < (
        0.6 * unrelated if values.ndim > 1 else 1
    )
    return bool(is_step and max(bends[0], bends[-1]) <= 2 * bends[1:-1].max())


def with_cell(grid: Grid, only_doubts: bool = False) -> Grid:
    """A grid covers one cell of a crystal if, on every axis, its end planes repeat or follow on smoothly."""
    values, everywhere = grid.values, (True,) * grid.dimensions
    levels = np.unique(thinned(values))
    repeats = tuple(ends_repeat(values, axis) for axis in range(values.ndim))
    joined = [
        _joins_smoothly(np.delete(values, -1, axis) if ends else values, axis, levels)
        for axis, ends in enumerate(repeats)
    ]
    if all(joined):
        reason = (
            "the last plane of each axis repeats the first"
            if all(repeats)
            else "opposite faces join smoothly"
        )
        known = (
            {}
            if only_doubts
            else {"periodic": everywhere, "repeated": repeats if all(repeats) else (False,) * values.ndim}
        )
        return replace(grid, periodic_because=reason, **known)
    if any(joined):
        names = ", ".join(name for name, joins in zip(grid.names, joined, strict=True) if joins)
        return replace(grid, periodic_because=f"its faces join smoothly along {names}")
    is_skewed = not np.allclose(
        np.triu(grid.steps @ grid.steps.T, 1), 0, atol=1e-4 * np.abs(grid.steps).max() ** 2
    )
    return replace(grid, periodic_because="its axes are skewed") if is_skewed else grid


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
