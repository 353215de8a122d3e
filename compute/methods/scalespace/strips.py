"""The part of a slice that a screen shows, re-blurred at any σ and τ in the time of one redraw.

Blurring in time, averaging and blurring in distance are all linear, so they can come in any order. Time is
brought down to the screen's columns first, which leaves little for the rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.backend import Array, Backend
from ...kernels.protocols.scalespace import ScaleSpaceKernels
from .result import ScaleSpace
from .smoothing import effective, gaussian, roughly_smoothed_rows, smoothed_row

_GROUPS_PER_TAU = 6  # frames are averaged in groups this much narrower than τ before a wide blur
_COARSE = 8
_MANY = 4096  # frames; from here on, a last group that is partly mirrored moves the end by next to nothing


@dataclass(frozen=True, eq=False)
class Strip:
    """The smoothed base slice. Entry j is its mean over `stride` rows from `start + j * stride` on."""

    rows: Array  # (columns, nodes) on the back end
    start: int
    stride: int

    @property
    def stop(self) -> int:
        return self.start + len(self.rows) * self.stride


class Strips:
    """Keeps a result's base slice on a back end. Values are amounts per Å."""

    def __init__(self, result: ScaleSpace, backend: Backend) -> None:
        self.result, self.backend = result, backend
        self._kernels = backend.load(ScaleSpaceKernels)
        self._base = backend.asarray(result.base)
        self._per_length = np.float32(1 / (result.edges[1] - result.edges[0]))

    def strip(self, start: int, stop: int, columns: int, tau: float) -> Strip:
        """Rows `start` to `stop` in about so many columns at most."""
        total = len(self._base)
        tau = effective(tau, total)
        group = max(1, int(tau / _GROUPS_PER_TAU))
        # Wide groups or columns are made of ready-made groups, which spares reading every frame again.
        is_wide = max(group, (stop - start) / columns / _GROUPS_PER_TAU) >= _COARSE
        unit = _COARSE if is_wide and total >= _MANY else 1
        base, group = self._coarse if unit > 1 else self._base, max(group - group % unit, unit)
        # Without those, a kernel that reaches far beyond the ends would read the run many times over. With groups
        # that divide the run, or very nearly, the groups can be reflected in place of the frames.
        reflects_groups = unit == 1 and tau > total / 20 and group >= 32
        if reflects_groups:
            group = min(range(group, group // 3, -1), key=lambda size: -total % size)
        groups = math.ceil((stop - start) / columns / group)  # in a column
        stride = group * groups
        start -= start % stride  # so that a pan does not change which frames share a column
        count = math.ceil((stop - start) / stride)
        kernel = gaussian(tau / group)
        source, first, width = base, start // group - len(kernel) // 2, group // unit
        if reflects_groups:
            source = self._blur(source, 0, width, _box(width), math.ceil(total / group))
        elif width > 1:
            needed = count * groups + len(kernel) - 1
            source, first = self._blur(source, first * width, width, _box(width), needed), 0
        return Strip(
            self._blur(source, first, groups, np.convolve(kernel, _box(groups)), count), start, stride
        )

    @cached_property
    def _coarse(self) -> Array:
        return self._blur(self._base, 0, _COARSE, _box(_COARSE), math.ceil(len(self._base) / _COARSE))

    def _blur(self, rows: Array, first: int, stride: int, weights: np.ndarray, count: int) -> Array:
        return self._kernels.blur_time(rows, first, stride, self.backend.asarray(weights, np.float32), count)

    def matrix(self, sigma: float) -> np.ndarray:
        return self.result.matrix(sigma) * self._per_length

    def fill(self, strip: Strip, matrix: Array, out: Array) -> None:
        """Write the (columns, bins) picture into an array of the back end, such as a mapped buffer."""
        self._kernels.blur_space(strip.rows, matrix, out)

    def profile(self, row: int, sigma: float, tau: float) -> np.ndarray:
        """(bins) at one time."""
        return smoothed_row(self.result.base, row, tau) @ self.matrix(sigma)

    def limit(self, sigma: float, tau: float) -> float:
        """The end of a colour range that suits the whole run, so that colours hold still in a pan."""
        rows = np.unique(np.linspace(0, len(self._base) - 1, 48).astype(int))
        sample = np.abs(roughly_smoothed_rows(self.result.base, rows, tau, 48) @ self.matrix(sigma))
        return round_up(float(np.quantile(sample.max(axis=1), 0.9)))


def _box(size: int) -> np.ndarray:
    return np.full(size, 1 / size)


def round_up(limit: float) -> float:
    """To two digits. Zero gives one, so that a range is never empty."""
    if not limit > 0:
        return 1.0
    step = 10.0 ** (math.floor(math.log10(limit)) - 1)
    return math.ceil(limit / step) * step


def band(values: np.ndarray, start: int, stop: int, columns: int) -> np.ndarray:
    """(4, columns at most): the middle row of each column, and the mean, lowest and highest value in it."""
    stride = math.ceil((stop - start) / columns)
    start -= start % stride
    firsts, part = np.arange(0, stop - start, stride), values[start:stop]
    sizes = np.diff(firsts, append=len(part))
    extremes = (reduce.reduceat(part, firsts) for reduce in (np.minimum, np.maximum))
    return np.array([start + firsts + (sizes - 1) / 2, np.add.reduceat(part, firsts) / sizes, *extremes])
