"""Where a value against time has settled."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from .statistics import FEWEST_BLOCKS, Starts, replicas, statistical_inefficiency

Verdict = Literal["settled", "still drifts", "too short to tell"]
_CUT_LEVEL = 0.0002  # of one test; the place was sought out, so chance passes it about 1 time in 100
_DRIFT_LEVEL = 0.005
_WALK_LEVEL = 0.03
_COSINES = 48


class Settling(NamedTuple):
    verdict: Verdict
    skipped: int = 0  # rows at the start of each replica, before it settled


def ages(count: int, starts: Starts = (0,)) -> np.ndarray:
    """How many rows each row is from the start of its replica."""
    rows, starts = np.arange(count), np.asarray(starts)
    return rows - starts[np.searchsorted(starts, rows, side="right") - 1]


def starts_among(kept: np.ndarray, starts: Starts) -> np.ndarray:
    """The replicas' first rows once only those in the mask `kept` are left."""
    return np.unique(np.searchsorted(np.flatnonzero(kept), starts))


def settling(series: np.ndarray, starts: Starts = (0,)) -> Settling:
    """Cut the start that makes the rest's mean most precise, if it differs from the rest by more than chance.

    The cut is White's MSER, within the first half. The rest must then have neither a step nor a trend, and hold
    enough independent samples to show one. A step in the first half moves the cut there. NaN is left out.
    """
    known = np.isfinite(series)
    age, values = ages(len(series), starts), np.asarray(series, float)
    if known.sum() < 2 * FEWEST_BLOCKS:
        return Settling("too short to tell")
    values = values - np.median(values[known])
    count, total, squares = (  # of the rows from each age on
        np.bincount(age[known], weights)[::-1].cumsum()[::-1].astype(float)
        for weights in (None, values[known], values[known] ** 2)
    )
    last = int((2 * count >= count[0]).sum()) - 1
    cut = int((np.maximum(squares - total**2 / count, 0) / count**2)[: last + 1].argmin())
    if cut and not _differs(values, known & (age < cut), known & (age >= cut), starts):
        cut = 0
    while (step := _likeliest_step(count[cut:], total[cut:])) is not None:
        parts = known & (age >= cut) & (age < cut + step), known & (age >= cut + step)
        if not _differs(values, *sorted(parts, key=np.count_nonzero), starts=starts):
            break
        cut += step
        if cut > last or _is_more_a_ramp(values[parts[0] | parts[1]], age[parts[0] | parts[1]], cut):
            return Settling("still drifts")
    rest = known & (age >= cut)
    verdict = _verdict(values[rest], age[rest], starts_among(rest, starts))
    return Settling(verdict, cut if verdict == "settled" else 0)


def _likeliest_step(count: np.ndarray, total: np.ndarray) -> int | None:
    """Where two levels fit best, with a tenth of the rows or more on either side."""
    places = np.flatnonzero((10 * count >= count[0]) & (10 * count <= 9 * count[0]))
    after, sums = count[places], total[places]
    fits = sums**2 / after + (total[0] - sums) ** 2 / (count[0] - after)
    return int(places[fits.argmax()]) if len(places) else None


def _is_more_a_ramp(values: np.ndarray, age: np.ndarray, step: int) -> bool:
    """Whether a line fits better than two levels. Any ramp can be cut down until its slope is lost in the noise."""
    line, levels = (abs(np.corrcoef(values, shape)[0, 1]) for shape in (age, age >= step))
    return bool(line > levels)


def _bound(level: float, samples: float) -> float:
    """Student's t for a two-sided test. The inefficiency is estimated too, which leaves a third of the freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(max(samples / 3, 2), 1 - level / 2))


def _differs(values: np.ndarray, fewer: np.ndarray, more: np.ndarray, starts: Starts) -> bool:
    """Whether the mean of the rows `fewer` lies beyond that of any stretch as long in `more`, and beyond chance.

    A t-test alone would not do, since the mean of a few frames is far from normal.
    """
    part, rest = values[fewer], values[more]
    sums = np.concatenate([[0], rest.cumsum()])
    stretches = (sums[len(part) :] - sums[: -len(part)]) / len(part)
    if stretches.min() <= part.mean() <= stretches.max():
        return False
    inefficiency = statistical_inefficiency(rest, starts_among(more, starts))
    pooled = (len(part) * part.var() + len(rest) * rest.var()) / (len(part) + len(rest))
    variance = pooled * (min(inefficiency / len(part), 1) + inefficiency / len(rest))
    return abs(part.mean() - rest.mean()) > _bound(_CUT_LEVEL, len(rest) / inefficiency) * np.sqrt(variance)


def _verdict(values: np.ndarray, age: np.ndarray, starts: np.ndarray) -> Verdict:
    if not np.ptp(values):
        return "settled"
    time = age - age.mean()
    if spread := float(time @ time):
        slope = float(time @ values) / spread
        # Of what the line leaves, or a drift would pass for a long memory and so excuse itself.
        noise = values - slope * time
        inefficiency = statistical_inefficiency(noise, starts)
        error = np.sqrt(noise.var() * inefficiency / spread)
        if abs(slope) > _bound(_DRIFT_LEVEL, len(values) / inefficiency) * error:
            return "still drifts"
    samples = len(values) / statistical_inefficiency(values, starts)
    is_long = samples >= 2 * FEWEST_BLOCKS and _chance_of_a_walk(values, starts) < _WALK_LEVEL
    return "settled" if is_long else "too short to tell"


def _chance_of_a_walk(values: np.ndarray, starts: np.ndarray) -> float:
    """How often a random walk has as little of its variance in the slowest cosines: a unit-root test.

    A walk seems to hold several independent samples, since its own mean is taken out. The statistic is Sargan and
    Bhargava's, on slow cosines only so that fast noise cannot hide the walk, and its tail is Imhof's integral.
    """
    from scipy.fft import dct

    parts, powers, stiffness = [values[rows] for rows in replicas(len(values), starts)], [], []
    for part in parts[:_COSINES]:
        orders = np.arange(1, min(len(part), 1 + max(_COSINES // len(parts), 8)))
        powers.append(np.asarray(dct(part - part[0], norm="ortho"))[orders] ** 2)
        stiffness.append(np.sin(np.pi * orders / (2 * len(part))) ** 2)  # a walk's power is its inverse
    power, stiff = np.concatenate(powers), np.concatenate(stiffness)
    if not power.any():  # nothing wanders
        return 0.0
    logs, step = np.linspace(-12, 8, 400, retstep=True)
    terms = np.outer(np.exp(logs), 1 - np.average(stiff, weights=power) / stiff)
    waves = np.sin(np.arctan(terms).sum(axis=1) / 2) * np.exp(-np.log1p(terms**2).sum(axis=1) / 4)
    return float(0.5 + waves.sum() * step / np.pi)
