"""From a grid as the file has it to the surface that is analysed: one period, the chosen axes, and walls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.grids.plateaus import looks_like_density, plateau
from ...formats.grids.seams import ends_repeat, full_turns
from ...kernels.threads import in_ranges
from ...memory import empty_on_huge_pages
from ...model.grid import Grid, check_size
from ...model.units import BOLTZMANN, ENERGIES
from .density import from_density, holds_counts
from .settings import LandscapeSettings
from .threshold import suggest_ceiling

LARGEST = 1e38  # programs write the largest float where they mean a wall
_CACHED = 1 << 16  # values that stay in the cache


def prepare(
    grid: Grid, settings: LandscapeSettings, temperature: float | None = None
) -> tuple[Grid, dict[str, Any]]:
    """The surface, with float64 values and +inf for walls, and the automatic values for it.

    An automatic `max_energy` is only named, not yet applied.
    """
    check_size(grid.shape, grid.name, grid.dimensions)
    grid = _one_period(_with_periodic(grid, settings.periodic))
    chosen: dict[str, Any] = {}
    if settings.periodic is None:
        chosen["periodic"] = settings.replace(periodic=grid.periodic).periodic
        if grid.periodic_because and any(grid.periodic):
            because = f"{grid.name}: taken as periodic, as {grid.periodic_because}."
            grid = grid.warn(f"{because} Use --periodic none if that is wrong.")
        elif grid.periodic_because:
            because = f"{grid.name}: taken as open, although {grid.periodic_because}."
            grid = grid.warn(f"{because} If it is one cell of a crystal, use --periodic all.")
    is_energy = grid.samples is None and not (
        settings.values == "density" or (settings.values == "auto" and grid.is_density)
    )
    if grid.samples is None and not is_energy:
        sigma = settings.sigma
        if sigma is None:
            is_rough = grid.points is None and grid.ticks is None and holds_counts(grid)
            chosen["sigma"] = sigma = (
                float(f"{np.linalg.norm(grid.steps, axis=1).min():.2g}") if is_rough else 0.0
            )
        if settings.values == "auto":
            chosen["values"] = "density"
            grid = grid.warn(
                f"{grid.name}: read as a density, whose energy is −ln of it. Use --values energy if that is wrong."
            )
        grid = from_density(grid, sigma)
    if not (np.isfinite(grid.values.flat[0]) or np.isfinite(grid.values).any()):
        raise InputError(f"{grid.name}: no value is finite, so there is no surface.")
    if is_energy and settings.values == "auto" and looks_like_density(grid):
        grid = grid.warn(
            f"{grid.name}: read as an energy, but it is mostly near zero and nowhere negative. "
            f"If it is a probability, use --values density."
        )
    grid = _in_unit(grid, settings.energy_unit, temperature)
    if is_energy and settings.max_energy != math.inf:
        grid = _without_plateau(grid)
    ceiling = suggest_ceiling(grid) if settings.max_energy is None else None
    if settings.axes is not None or settings.hold is not None:
        grid, held = _subset(grid, settings.axes, dict(settings.hold or ()))
        if held and settings.hold is None:
            chosen["hold"] = tuple(held.items())
    grid = with_walls(grid, settings.max_energy)
    if ceiling is not None and grid.values.min() < ceiling:
        chosen["max_energy"] = ceiling
    return grid, chosen


def _in_unit(grid: Grid, unit: str, temperature: float | None) -> Grid:
    if unit in ("auto", grid.unit):
        return grid
    if grid.unit not in (*ENERGIES, "kT"):
        raise InputError(
            f"{grid.name} states no unit of energy that is known, so it cannot be given in {unit}. Drop --energy-unit."
        )
    if "kT" in (unit, grid.unit) and not temperature:
        raise InputError(f"To go from {grid.unit} to {unit}, give the --temperature of {grid.name}.")
    sizes = ENERGIES | {"kT": BOLTZMANN * (temperature or 0.0)}
    factor = sizes[grid.unit] / sizes[unit]
    values = np.where(np.abs(grid.values) < LARGEST, grid.values, np.inf) * np.float64(factor)
    return replace(grid, values=values, unit=unit, thermal=grid.thermal * factor)


def _without_plateau(grid: Grid) -> Grid:
    """A cap, or the value that stands for no data, is no energy: no barrier lies on it."""
    level = None if grid.points is not None else plateau(grid.values)
    if level is None or abs(level) >= LARGEST or level <= np.nanmin(grid.values):
        return grid
    is_flat = grid.values == level
    return replace(grid, values=np.where(is_flat, np.inf, grid.values), cap=level).warn(
        f"{grid.name}: {is_flat.mean():.0%} of the points are at exactly {level:zg}, which is taken for a cap or for "
        "no data, and made a wall. Use --max-energy inf if it is a real energy."
    )


def section(grid: Grid, axes: Sequence[int], through: Sequence[int]) -> Grid:
    """The grid along `axes` only, through the point with the index `through`."""
    axes = list(axes)
    if axes == list(range(grid.dimensions)):
        return grid
    cut = tuple(slice(None) if axis in axes else through[axis] for axis in range(grid.dimensions))
    steps, origin = grid.steps[np.ix_(axes, axes)], grid.origin[axes]
    if np.count_nonzero(grid.steps[axes]) > np.count_nonzero(steps):  # the section is tilted: lay it flat
        steps, origin = np.linalg.cholesky(grid.steps[axes] @ grid.steps[axes].T), np.zeros(len(axes))
    elif np.count_nonzero(grid.steps) > grid.dimensions:
        origin = (grid.origin + np.where(np.isin(range(grid.dimensions), axes), 0, through) @ grid.steps)[
            axes
        ]

    def kept(per_axis: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(per_axis[axis] for axis in axes) if per_axis else ()

    return replace(
        grid,
        values=grid.values[cut].transpose(np.argsort(np.argsort(axes))),
        origin=origin,
        steps=steps,
        periodic=kept(grid.periodic),
        repeated=kept(grid.repeated),
        names=kept(grid.names),
        units=kept(grid.units),
        ticks=grid.ticks and kept(grid.ticks),
        host=None,
        geometries=None,
    )


def _check_axes(grid: Grid, flag: str, axes: Sequence[int]) -> None:
    if max(axes, default=0) >= grid.dimensions:
        known = ", ".join(f"{axis} ({name})" for axis, name in enumerate(grid.names))
        raise InputError(f"{flag} names axis {max(axes)}, and {grid.name} has only {known}.")


def _with_periodic(grid: Grid, wanted: str | None) -> Grid:
    if wanted is not None:
        axes = {"all": range(grid.dimensions), "none": ()}.get(wanted)
        axes = [int(axis) for axis in wanted.split(",")] if axes is None else axes
        _check_axes(grid, "--periodic", axes)
        grid = replace(grid, periodic=tuple(axis in axes for axis in range(grid.dimensions)))
    if grid.points is None:
        return grid
    steps = grid.steps.copy()
    for axis in np.flatnonzero(grid.periodic):  # samples of an angle never quite span its circle
        extent = np.ptp(grid.points[:, axis])
        turns = [turn for turn in full_turns(grid.units[axis]) if 0.8 * turn < extent <= 1.001 * turn]
        steps[axis, axis] = turns[0] if turns else steps[axis, axis]
    return replace(grid, steps=steps)


def _one_period(grid: Grid) -> Grid:
    """Without the end planes that repeat the first."""
    values, ticks = grid.values, list(grid.ticks or ())
    for axis in np.flatnonzero(grid.periodic).tolist() if grid.points is None else ():
        if not (grid.repeated[axis] if grid.repeated else ends_repeat(values, axis)):
            continue
        if not grid.repeated:
            grid = grid.warn(
                f"{grid.name}: the last plane along {grid.names[axis]} repeats the first, and is left out."
            )
        planes = np.moveaxis(values, axis, 0)
        kept = planes[:-1].copy()
        kept[0] = np.fmin(planes[0], planes[-1])  # the ends of a relaxed scan differ a little
        values = np.moveaxis(kept, 0, axis)
        if ticks:
            ticks[axis] = ticks[axis][:-1]
    return replace(
        grid, values=values, ticks=tuple(ticks) if ticks else None, repeated=(False,) * grid.dimensions
    )


def _subset(
    grid: Grid, axes: Sequence[int] | None, hold: Mapping[int, float]
) -> tuple[Grid, dict[int, float]]:
    if grid.points is not None:
        raise InputError(
            f"{grid.name}: scattered samples have no planes to hold fixed. Drop --axes and --hold."
        )
    _check_axes(grid, "--axes", axes or ())
    _check_axes(grid, "--hold", list(hold))
    axes = [axis for axis in range(grid.dimensions) if axis not in hold] if axes is None else axes
    if not axes or set(axes) & set(hold):
        raise InputError("--hold must leave at least one axis free, and name none of --axes.")
    through = grid.index(np.argmin(np.where(np.isfinite(grid.values), grid.values, np.inf))).tolist()
    for axis, at in hold.items():
        ticks, period = grid.coordinates(axis), float(np.linalg.norm(grid.lattice[axis]))
        away = np.abs((ticks - at + period / 2) % period - period / 2 if grid.periodic[axis] else ticks - at)
        if away.min() > np.abs(np.diff(ticks)).max(initial=0.0):
            raise InputError(
                f"--hold {axis}={at:g}: {grid.names[axis]} runs from {ticks[0]:g} to {ticks[-1]:g}."
            )
        through[axis] = int(np.argmin(away))
    held = {
        a: round(float(grid.coordinates(a)[through[a]]), 9) for a in range(grid.dimensions) if a not in axes
    }
    return section(grid, axes, through), held


def with_walls(grid: Grid, ceiling: float | None) -> Grid:
    # A caller may change an array later; nobody changes what was read from a file.
    values, lowest, highest = _as_doubles(grid.values, copy=not grid.origin_files)
    if not -LARGEST < lowest <= highest < LARGEST:
        values = np.where(np.abs(values) < LARGEST, values, np.inf)
        lowest, highest = float(values.min()), math.inf
    if lowest == np.inf:
        raise InputError(f"{grid.name}: every point is a wall. Check the values, and any --hold.")
    if ceiling is not None:
        if lowest > ceiling:
            raise InputError(
                f"--max-energy {ceiling:g} leaves nothing: the lowest value of {grid.name} is {lowest:g}."
            )
        values = np.where(values > ceiling, np.inf, values) if highest > ceiling else values
    return replace(grid, values=values)


def _as_doubles(given: np.ndarray, copy: bool) -> tuple[np.ndarray, float, float]:
    """The values as float64 in C order, with the lowest and the highest. Both are NaN if any value is."""
    copy = copy or given.dtype != np.float64 or not given.flags.c_contiguous
    values = empty_on_huge_pages(given.size, np.float64).reshape(given.shape) if copy else np.asarray(given)
    planes = max(_CACHED // values[:1].size, 1)

    def extremes(start: int, stop: int) -> list[float]:
        found = []
        for first in range(start, stop, planes):
            part = slice(first, min(first + planes, stop))
            if copy:
                values[part] = given[part]
            found += values[part].min(), values[part].max()
        return found

    found = np.concatenate(in_ranges(extremes, len(values), planes))
    return values, float(found.min()), float(found.max())
