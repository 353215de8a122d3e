"""Errors of estimates from a run, whose frames are not independent samples.

Every error is a standard error, widened by Student's t where it rests on few samples, so that ±2 errors hold the
truth about 95% of the time. `starts` are the rows at which replicas begin.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

FEWEST_BLOCKS, MOST_BLOCKS = 4, 16
_BLOCK_LENGTH = 5  # in statistical inefficiencies: shorter blocks are still correlated
_TWO_SIGMA = 0.97725  # the share of a normal distribution below +2σ
_AT_ONCE = 1 << 17  # values in one transform, unless a column has more

Starts = Sequence[int] | np.ndarray


class Estimate(NamedTuple):
    value: float
    error: float | None  # None where the run cannot give one

    def __str__(self) -> str:
        """As in "2.52 ± 0.13": the error to two digits, or to one from 3 up, and the value to match."""
        value, error = self
        # An error that is mere rounding would ask for 16 digits.
        if error is None or not 1e-13 * abs(value) < error < math.inf or not math.isfinite(value):
            return f"{value:.3g}"
        power = math.floor(math.log10(max(abs(value), error)))
        if not -4 <= power <= 5:
            return f"({Estimate(value / 10.0**power, error / 10.0**power)})e{power}"
        digits = -math.floor(math.log10(error / 3))
        return " ± ".join(f"{round(number, digits) + 0.0:,.{max(digits, 0)}f}" for number in (value, error))


def replicas(count: int, starts: Starts = (0,)) -> list[slice]:
    return [slice(int(a), int(b)) for a, b in pairwise([*starts, count]) if a < b]


def autocovariance(series: np.ndarray, starts: Starts = (0,)) -> np.ndarray:
    """At each lag, along the first axis and about the whole run's mean. Columns are averaged, and NaN is left out."""
    values = np.asarray(series, float).reshape(len(series), -1)
    parts, count = replicas(len(values), starts), 0
    total = np.zeros(max(rows.stop - rows.start for rows in parts))
    for group in np.array_split(values, min(1 + values.size // _AT_ONCE, values.shape[1]) or 1, axis=1):
        known = np.isfinite(group)
        mean = np.where(known, group, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        centred, count = np.where(known, group - mean, 0), count + known.sum()
        for part in (centred[rows] for rows in parts):
            size = 1 << (2 * len(part) - 1).bit_length()
            power = (np.abs(np.fft.rfft(part, size, axis=0)) ** 2).sum(axis=1)
            total[: len(part)] += np.fft.irfft(power, size)[: len(part)]
    return total / max(count, 1)


def statistical_inefficiency(series: np.ndarray, starts: Starts = (0,)) -> float:
    """g = 1 + 2τ: how many frames make one independent sample. By Geyer's initial monotone sequence."""
    covariance = autocovariance(series, starts)
    if len(covariance) < 2 or not covariance[0] > 0:
        return 1.0
    pairs = covariance[: len(covariance) // 2 * 2].reshape(-1, 2).sum(axis=1)
    pairs = np.minimum.accumulate(pairs).clip(min=0)
    return max(float(2 * pairs.sum() / covariance[0] - 1), 1.0)


def student_factor(freedom: Any) -> Any:
    """What widens a standard error with so many degrees of freedom, so that ±2 of them hold 95%.

    It is NaN below one degree.
    """
    with np.errstate(divide="ignore"):
        return np.exp(np.interp(np.divide(1.0, freedom), *_student_table(), left=np.nan, right=np.nan))


@cache
def _student_table() -> tuple[np.ndarray, np.ndarray]:
    """The factor's logarithm against 1/ν, good to 10⁻⁴. Importing SciPy's would add a fifth to a short command.

    With t = √ν tan θ, the density of θ goes as cos θ to the power ν − 1. Newton's method solves its integral.
    """
    inverses = np.linspace(0, 1, 257)
    freedom, nodes, simpson = 1 / inverses[1:], np.linspace(0, 1, 33), np.r_[1, [4, 2] * 15, 4, 1] / 96
    whole = np.sqrt(np.pi) * np.exp([math.lgamma(n / 2) - math.lgamma(n / 2 + 0.5) for n in freedom])
    angles = np.arctan(2 / np.sqrt(freedom))
    for _ in range(6):
        density = np.cos(np.outer(angles, nodes)) ** (freedom[:, None] - 1)
        angles -= (angles * (density @ simpson) - (_TWO_SIGMA - 0.5) * whole) / density[:, -1]
    return inverses, np.append(0.0, np.log(np.sqrt(freedom) * np.tan(angles) / 2))


def mean_with_error(series: np.ndarray, starts: Starts = (0,)) -> Estimate:
    """It has no error if the run holds too few independent samples to know their number."""
    values = np.asarray(series, float)
    known = values[np.isfinite(values)]
    if not len(known):
        return Estimate(math.nan, None)
    inefficiency = statistical_inefficiency(values, starts)
    samples = len(known) / inefficiency
    if samples < 2 * FEWEST_BLOCKS:
        return Estimate(float(known.mean()), None)
    # Taking out the run's own mean hides about three samples' worth of the variance, and g is itself uncertain.
    hidden, freedom = (3, samples / 3) if inefficiency > 1.5 else (1, samples - 1)
    return Estimate(
        float(known.mean()), float(np.sqrt(known.var() / (samples - hidden)) * student_factor(freedom))
    )


def weighted(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A series whose plain mean, and its error, are those of the weighted mean."""
    mean = np.average(series, weights=weights)
    return mean + (series - mean) * weights / weights.mean() if np.ptp(weights) else series


def wrapped(angles: Any, period: float) -> Any:
    """Between −period/2 and period/2."""
    return angles - period * np.rint(angles / period)


def circular_mean(angles: np.ndarray, period: float, starts: Starts = (0,), weights: Any = None) -> Estimate:
    """The mean direction. It has no error where the angles may as well be spread right round the circle."""
    weights, scale = np.ones(len(angles)) if weights is None else weights, period / (2 * np.pi)
    direction = float(np.angle(np.average(np.exp(1j * angles / scale), weights=weights)))
    along, across = (
        mean_with_error(weighted(part(angles / scale - direction), weights), starts)
        for part in (np.cos, np.sin)
    )
    if across.error is None or along.value <= 3 * max(across.error, along.error or 0):
        return Estimate(direction * scale, None)
    return Estimate(direction * scale, math.asin(2 * across.error / along.value) / 2 * scale)


def time_blocks(count: int, inefficiency: float = 1.0, most: int = MOST_BLOCKS) -> list[slice]:
    """Equal blocks of rows that are nearly independent; none if the run is too short to have a few."""
    number = min(int(count / (_BLOCK_LENGTH * inefficiency)), most)
    if number < FEWEST_BLOCKS and count < 2 * FEWEST_BLOCKS * inefficiency:
        return []
    return replicas(count, np.linspace(0, count, max(number, FEWEST_BLOCKS), endpoint=False).astype(int))


def jackknife(estimator: Callable[[np.ndarray], Any], sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors of `estimator(total)`, from the (B, ...) sums of independent blocks.

    An error is NaN where there are too few blocks, or where leaving one out leaves no estimate.
    """
    total, count = sums.sum(axis=0), len(sums)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(estimator(total), float)
        if count < FEWEST_BLOCKS:
            return value, np.full(value.shape, np.nan)
        left_out = np.array([estimator(total - block) for block in sums], float)
        error = np.sqrt((count - 1) * left_out.var(axis=0)) * student_factor(count - 1)
    return value, np.where(np.isfinite(error), error, np.nan)


def halves_disagree(
    estimator: Callable[[np.ndarray], Any], sums: np.ndarray, level: float = 0.02, widening: float = 1.0
) -> bool:
    """Whether the run's halves differ in any value by more than their errors allow. Arguments as for `jackknife`.

    A converged run is flagged with the probability `level`. `widening` multiplies the variances, for blocks that
    are themselves correlated.
    """
    from scipy.special import stdtrit

    half = len(sums) // 2
    if half < 2:
        return False
    values, variances = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        for part in (sums[:half], sums[-half:]):
            total = part.sum(axis=0)
            values.append(np.asarray(estimator(total), float))
            variances.append((half - 1) * np.var([estimator(total - block) for block in part], axis=0))
        bound = stdtrit(2 * half - 2, 1 - level / (2 * values[0].size)) * np.sqrt(widening * sum(variances))
        return bool((np.abs(values[0] - values[1]) > bound + 1e-9 * np.abs(values[0])).any())


def core_states(cores: np.ndarray, starts: Starts = (0,)) -> np.ndarray:
    """The core that was last visited, along the first axis. −1 in `cores` is none, and stays until the first.

    A passage so counts only once it reaches the other state's core, and recrossings of a border do not.
    """
    rows = np.arange(len(cores)).reshape(-1, *[1] * (cores.ndim - 1))
    last = np.where((cores >= 0) | np.isin(rows, starts), rows, 0)
    return np.take_along_axis(cores, np.maximum.accumulate(last, axis=0), axis=0)


def or_none(error: Any) -> float | None:
    """An error as JSON holds it."""
    return float(error) if error is not None and math.isfinite(error) else None
