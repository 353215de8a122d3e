"""What a grid's values say of themselves: a cap, a value that stands for no data, or that they are a density."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...model.grid import Grid

DENSITY_NAME = re.compile(
    r"densit|probab|distribution|targetdist|histo|populat|occupan|(^|[^a-z])(prob|dens|hist|hh|counts?|pdf|rho)([^a-z]|$)|^p($|\()",
    re.IGNORECASE,
)
LEAST_CAP, LEAST_PLATEAU = 0.01, 0.1  # shares of the grid: at the top value, and at any other


def thinned(values: np.ndarray, most: int = 100_000) -> np.ndarray:
    """About so many of the values, flat. They are the same ones whatever the sign and order of the axes."""
    if (stride := (values.size / most) ** (1 / values.ndim)) > 1:
        # Counted from the nearer end.
        places = [np.minimum(np.arange(count), np.arange(count)[::-1]) for count in values.shape]
        values = values[np.ix_(*(np.ceil(at / stride) != np.ceil((at + 1) / stride) for at in places))]
    return values.reshape(-1)


def plateau(values: np.ndarray) -> float | None:
    """The one value that much of the grid shares, in flat stretches and not by symmetry or rounding."""
    sample = thinned(values)
    levels, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    if len(levels) < 2:
        return None
    for which, least in ((-1, LEAST_CAP), (counts.argmax(), LEAST_PLATEAU)):
        # The steps of a coarsely rounded slope are flat too, but each is about as wide as the next.
        beside = counts[max(which % len(counts) - 1, 0) : which % len(counts) + 2]
        if counts[which] < least * len(sample) or counts[which] < 2 * np.sort(beside)[-2]:
            continue
        is_level = values == levels[which]
        inner = is_level.copy()
        for axis in range(values.ndim):
            flat, own = np.moveaxis(is_level, axis, 0), np.moveaxis(inner, axis, 0)
            own[1:] &= flat[:-1]
            own[:-1] &= flat[1:]
        if inner.sum() >= max(0.1 * is_level.sum(), 3):
            return float(levels[which])
    return None


def named_density(grid: Grid, name: str) -> Grid:
    """A density, if it is called one, has no unit of energy and is nowhere negative."""
    is_named = DENSITY_NAME.search(name) and not re.search(
        r"energ|potential|free|fes|pmf|log|ln\b", name, re.IGNORECASE
    )
    return (
        replace(grid, is_density=True) if is_named and not grid.unit and np.nanmin(grid.values) >= 0 else grid
    )


def looks_like_density(grid: Grid) -> bool:
    """Whether values of no stated unit sum to one, or are peaks on a floor of zero. Hard walls rise much further."""
    few = thinned(grid.values, 1000)
    if grid.unit or (few[np.isfinite(few)] < 0).any():
        return False
    sample = thinned(grid.values)
    if len(sample := sample[np.isfinite(sample)]) < 20 or sample.min() < 0 or not sample.any():
        return False
    total = sample.mean() * grid.values.size
    is_normalised = min(abs(total - 1), abs(total * abs(np.linalg.det(grid.steps)) - 1)) < 0.02
    return bool(is_normalised or (sample.max() < 1e4 and np.mean(sample < 0.02 * sample.max()) > 0.5))
