"""The grid of a free energy, fitted to its variables: their periods, spans and the width of their wells."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...formats.grids.seams import full_turns
from ...model.grid import Grid, check_size
from ...timeseries.spool import SAMPLE
from ...timeseries.statistics import statistical_inefficiency
from .settings import LandscapeSettings
from .variables import Period, Variables

FEWEST_BINS, MOST_BINS = (72, 60, 24, 12), (1024, 256, 72, 32)
BINS_PER_WIDTH = (2.8, 2.8, 2.0, 1.5)  # of a well's standard deviation
WIDEST = (0.12, 0.06)  # well, as a share of an open axis and of a periodic one


def binned(variables: Variables, settings: LandscapeSettings, effective: float) -> tuple[Grid, float, float]:
    """A grid on which wells are about equally wide along every axis, the smoothing in bins, and the number
    of independent samples."""
    size, (rows, weights) = len(variables.names), _sample(variables)
    bins, axes, phases = per_axis(settings.bins, size), [], np.empty((size, 2, len(rows)))
    for axis, values in enumerate(rows.T):
        period = _period(variables, axis, values, settings.periodic)
        low, high = period or _span(values)
        width = _well_width((values - low) / (high - low), weights, period is not None) * (high - low)
        if not period:
            low, high = low - width, high + width
        count = math.ceil((high - low) / width * BINS_PER_WIDTH[size - 1])
        count = bins[axis] if bins else int(np.clip(count, FEWEST_BINS[size - 1], MOST_BINS[size - 1]))
        step = (high - low) / (count - (period is None))
        if not period and (quantum := _quantum(values)) > step / 20:
            # Counts and rounded values would fill the bins unevenly, and make a comb of wells.
            step = quantum * math.ceil(step / quantum - 1e-9)
            first = values.min() + (step - quantum) / 2
            low = first - step * math.ceil((first - low) / step)
            count = math.ceil((high - low) / step) + 1
        axes.append((low, step, count, period is not None, width / step))
        phases[axis] = np.cos(2 * values / width), np.sin(2 * values / width)  # they forget within a well
    origin, spacing, shape, periodic, widths = zip(*axes, strict=True)
    check_size(shape, variables.name)
    names, units = list(variables.names), list(variables.units)
    if units == ["Å"] * 3:  # three distances are no place in a structure
        names, units = [f"{name} (Å)" for name in names], [""] * 3
    grid = Grid.of(
        np.broadcast_to(0.0, shape),
        origin=origin,
        spacing=spacing,
        periodic=periodic,
        repeated=(False,) * size,
        names=names,
        units=units,
        format="samples",
        name=variables.name,
    )
    independent = min(effective, len(rows) / statistical_inefficiency(phases.reshape(2 * size, -1).T))
    narrowing = np.clip(1.2 * independent ** (-1 / (size + 4)), 0.3, 0.8)  # Scott's rule
    return grid, float(f"{max(np.mean(widths) * narrowing, 0.7):.2g}"), independent


def _sample(variables: Variables) -> tuple[np.ndarray, np.ndarray]:
    """The complete rows and their weights, or of very many, some that are evenly spread."""
    step, seen, parts = 1 + len(variables.values) // SAMPLE, 0, []
    for values, weights in variables.pieces():
        known = np.flatnonzero(np.isfinite(values[:, 0]))
        parts.append((values[rows := known[-seen % step :: step]], weights[rows]))
        seen += len(known)
    values, weights = map(np.concatenate, zip(*parts, strict=True))
    return values, weights


def per_axis(bins: Sequence[int] | None, size: int) -> Sequence[int] | None:
    if bins is not None and len(bins) not in (1, size):
        raise InputError(f"--bins has {len(bins)} numbers for {size} axes. Give one, or one for each.")
    return bins and tuple(bins) * (size // len(bins))


def _period(variables: Variables, axis: int, values: np.ndarray, asked: str | None) -> Period:
    """A column that states none is an angle if it fills a turn and jumps from one end of it to the other."""
    is_asked = asked is not None and (asked == "all" or str(axis) in asked.split(","))
    if asked is not None and not is_asked:
        return None
    if variables.periods[axis] or (variables.units[axis] not in ("", "°", "rad") and not is_asked):
        return variables.periods[axis]
    for turn in sorted(full_turns(variables.units[axis])):
        for low in (-turn / 2, 0.0):
            fits = low - 1e-3 <= values.min() and values.max() <= low + turn + 1e-3
            if fits and (is_asked or np.abs(np.diff(values)).max() > 0.97 * turn):
                return low, low + turn
    return (float(values.min()), float(values.max())) if is_asked else None


def _span(values: np.ndarray) -> tuple[float, float]:
    """All the values, but for a few so far off that they would leave the rest no bins."""
    low, high = np.quantile(values, (0.002, 0.998))
    near = values[np.abs(values - (low + high) / 2) <= 2 * (high - low)] if high > low else values
    return float(near.min()), float(near.max())


def _quantum(values: np.ndarray) -> float:
    """What all the values are whole multiples of apart, or 0."""
    gaps = np.diff(np.unique(values))
    multiples = gaps / gaps.min()
    return float(gaps.min()) if np.abs(multiples - np.rint(multiples)).max() < 0.01 else 0.0


def _well_width(fractions: np.ndarray, weights: np.ndarray, wraps: bool) -> float:
    """The standard deviation w of the sharper wells, as a share of the axis.

    Smoothed by σ, Gaussian wells have ∫f″² / ∫f′² = 3 / 2(w² + σ²), whatever flat ground they stand on. Only what
    alternate stretches of the run share is counted, since the rest is noise.
    """
    points, length = 2048, 1 if wraps else 2
    places = np.floor(fractions * points / length).astype(np.int64)
    places = places % points if wraps else places.clip(0, points // 2)
    is_odd = np.arange(len(places)) * 16 // len(places) % 2
    halves = [np.bincount(places, weights * (is_odd == k), points) for k in (0, 1)]
    one, two = (np.fft.rfft(half) / (half.sum() or 1.0) for half in halves)
    power, noise = (one * two.conj()).real, np.abs(one - two) ** 2 / 2
    sigmas, squares = (
        np.geomspace(0.002, WIDEST[wraps], 80),
        (math.tau * np.fft.rfftfreq(points, length / points)) ** 2,
    )
    damping = np.exp(-np.outer(sigmas**2, squares))
    slopes = damping * squares
    curvature, scatter = (slopes * squares) @ power, np.sqrt(length * (slopes * squares) ** 2 @ noise**2) / 2
    is_wide = (curvature > 4 * scatter) & (sigmas**2 * curvature >= 0.75 * (slopes @ power))
    is_wide &= (damping - damping**4) @ power > 0.03 * (damping @ power)  # or it is only a ripple
    return float(sigmas[is_wide.argmax() if is_wide.any() else -1])
