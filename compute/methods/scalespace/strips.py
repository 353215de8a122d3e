"""The part of a slice that a screen shows, re-blurred at any σ and τ in the time of one redraw.

Blurring in time, averaging and blurring in distance are all linear, so they can come in any order. Time is
brought down to the screen's columns first, which leaves little for the rest. Values are amounts per Å.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...derive import derived
from ...kernels.backend import CPU, Array, Backend
from ...kernels.protocols.scalespace import ScaleSpaceKernels
from .projection import blur_matrix
from .result import ScaleSpace
from .smoothing import effective, gaussian, roughly_smoothed_rows, smoothed_row

_GROUPS_PER_TAU = 6  # frames are averaged in groups this much narrower than τ before a wide blur
_BINS_PER_SIGMA = 4  # interpolating between them is within 1% of the peak, or about 2% near r = 0
_COARSE = 8
_MANY = 4096  # frames; from here on, a last group that is partly mirrored moves the end by next to nothing


class Window(NamedTuple):
    """Rows of a result, to be shown in about so many columns at most."""

    start: int
    stop: int
    columns: int


@dataclass(frozen=True, eq=False)
class Strip:
    """The smoothed base slice. Entry j is its mean over `stride` rows from `start + j * stride` on."""

    rows: Array  # (columns, nodes) on the back end
    start: int
    stride: int

    @property
    def stop(self) -> int:
        return self.start + len(self.rows) * self.stride


@derived
def strip_of(result: ScaleSpace, window: Window, tau: float, backend: Backend = CPU) -> Strip:
    replicas = _replicas(result)
    if len(replicas) == 1:
        return _strip(result.base, window, tau, backend)
    # Each replica is smoothed apart, and a column takes the values at its middle.
    start, stop, columns = window
    stride = math.ceil((stop - start) / columns)
    start -= start % stride
    middles, parts = np.minimum(np.arange(start, stop, stride) + stride // 2, stop - 1), []
    for first, base in replicas:
        if len(own := middles[(middles >= first) & (middles < first + len(base))] - first):
            part = _strip(base, Window(int(own[0]), int(own[-1]) + 1, len(own)), tau, backend)
            parts.append(backend.to_host(part.rows)[(own - part.start) // part.stride])
    return Strip(backend.asarray(np.concatenate(parts)), start, stride)


@derived
def _replicas(result: ScaleSpace) -> list[tuple[int, np.ndarray]]:
    return [(rows.start, result.base[rows]) for rows in result.axis.replicas()]


def _strip(base: np.ndarray, window: Window, tau: float, backend: Backend) -> Strip:
    (start, stop, columns), total = window, len(base)
    tau = effective(tau, total)
    group = max(1, int(tau / _GROUPS_PER_TAU))
    # Wide groups or columns are made of ready-made groups, which spares reading every frame again.
    is_wide = max(group, (stop - start) / columns / _GROUPS_PER_TAU) >= _COARSE
    unit = _COARSE if is_wide and total >= _MANY else 1
    source, group = _mipmap(base, backend)[unit > 1], max(group - group % unit, unit)
    # Without those, a kernel that reaches far beyond the ends would read the run many times over. With groups
    # that divide the run, or very nearly, the groups can be reflected in place of the frames.
    reflects_groups = unit == 1 and tau > total / 20 and group >= 32
    if reflects_groups:
        group = min(range(group, group // 3, -1), key=lambda size: -total % size)
    groups = math.ceil((stop - start) / columns / group)  # in a column
    stride = group * groups
    start -= start % stride  # so that a pan does not change which frames share a column
    count, kernel = math.ceil((stop - start) / stride), gaussian(tau / group)
    first, width = start // group - len(kernel) // 2, group // unit
    if reflects_groups:
        source = _blur(backend, source, 0, width, math.ceil(total / group))
    elif width > 1:
        source, first = _blur(backend, source, first * width, width, count * groups + len(kernel) - 1), 0
    return Strip(_blur(backend, source, first, groups, count, kernel), start, stride)


@derived
def _mipmap(base: np.ndarray, backend: Backend) -> tuple[Array, Array]:
    """The base slice on the back end, and its means over groups of frames."""
    rows = backend.asarray(base)
    return rows, _blur(backend, rows, 0, _COARSE, math.ceil(len(base) / _COARSE))


@derived
def row_of(result: ScaleSpace, row: int, tau: float) -> np.ndarray:
    """One row of the smoothed base slice. A wide blur starts from the groups, and so is off by 1% of τ at most."""
    if tau < 50 * _COARSE or len(result.axis.starts) > 1 or len(result.base) < _MANY:
        return smoothed_row(result.base, row, tau, result.axis.starts)
    return smoothed_row(_mipmap(result.base, CPU)[1], row // _COARSE, tau / _COARSE)


def _blur(backend: Backend, rows: Array, first: int, stride: int, count: int, kernel: Array = 1.0) -> Array:
    """Means over `stride` rows each, after smoothing with the kernel."""
    weights = backend.asarray(np.convolve(kernel, np.full(stride, 1 / stride)), np.float32)
    return backend.load(ScaleSpaceKernels).blur_time(rows, first, stride, weights, count)


@derived
def density_matrix(result: ScaleSpace, sigma: float) -> np.ndarray:
    """What takes rows of the base slice to amounts per Å. A wide blur needs few bins to look the same."""
    low, high = result.edges[[0, -1]].tolist()
    bins = min(len(result.edges) - 1, max(math.ceil(_BINS_PER_SIGMA * (high - low) / sigma), 64))
    matrix = blur_matrix(result.nodes, low, high, bins, sigma, at_middles=bins < len(result.edges) - 1)
    return matrix * np.float32(bins / (high - low))


@derived
def color_limit(result: ScaleSpace, sigma: float, tau: float) -> float:
    """The end of a colour range that suits the whole run, so that colours hold still in a pan."""
    peaks = np.sort(np.abs(_sampled_rows(result, tau) @ density_matrix(result, sigma)).max(axis=1))
    # np.quantile gives the same, but takes 0.4 ms of each move of a slider.
    return round_up(float(np.interp(0.9 * (len(peaks) - 1), range(len(peaks)), peaks)))


@derived
def _sampled_rows(result: ScaleSpace, tau: float) -> np.ndarray:
    rows = np.linspace(0, len(result.base) - 1, min(len(result.base), 48)).astype(int)
    if tau < _COARSE or len(result.base) < _MANY:
        return roughly_smoothed_rows(result.base, rows, tau, 48)
    return roughly_smoothed_rows(_mipmap(result.base, CPU)[1], rows // _COARSE, tau / _COARSE, 48)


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
