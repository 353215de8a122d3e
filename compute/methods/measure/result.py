from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...errors import InputError
from ...model.frames import frame_numbers
from ...structure.measurements import Measurement
from ...timeseries.settling import Verdict, ages, settling, starts_among
from ...timeseries.statistics import Estimate, circular_mean, mean_with_error, or_none, weighted, wrapped
from ...timeseries.timing import TimeAxis
from ..result import Result
from .settings import MeasureSettings

_MOST_BINS = 60


class Statistics(NamedTuple):
    mean: Estimate  # of the whole run
    deviation: float
    verdict: Verdict
    skipped: int  # rows at the start of each replica, before it settled
    settled_mean: Estimate | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements(Result):
    method = "measure"
    settings: MeasureSettings
    axis: TimeAxis
    names: np.ndarray  # (K,) as `--of` takes them
    values: np.ndarray  # (F, K), NaN where a frame has none
    labels: np.ndarray  # (K,) in words, with the unit
    criteria: np.ndarray  # (K,) what was counted, where programs disagree

    @cached_property
    def frames(self) -> np.ndarray:
        return frame_numbers(self.axis.frames)

    @cached_property
    def measurements(self) -> list[Measurement]:
        return [Measurement.parse(name) for name in self.names.tolist()]

    @cached_property
    def statistics(self) -> list[Statistics]:
        pairs = zip(self.values.T, self.measurements, strict=True)
        return [_statistics(values, one.period, self.axis) for values, one in pairs]

    def column(self, name: str | int) -> int:
        """The place of a measurement in `names`."""
        if not isinstance(name, str):
            return name
        if (wanted := Measurement.parse(name)) not in self.measurements:
            raise InputError(f"{name!r} was not measured. Choose from: {', '.join(self.names)}.")
        return self.measurements.index(wanted)

    def histogram(self, name: str | int, settled: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The edges of bins, and the share of the run's time in each. With `settled`, without what came before."""
        k = self.column(name)
        values, kept = self.values[:, k], np.isfinite(self.values[:, k])
        edges, weights = _edges(values[kept], self.measurements[k].period), self.axis.durations()
        weights = weights / weights[kept].sum()
        if settled:
            kept &= ages(len(values), self.axis.starts) >= self.statistics[k].skipped
        return edges, np.histogram(values[kept], edges, weights=weights[kept])[0]

    def only(self, columns: Sequence[int], settings: MeasureSettings) -> Measurements:
        names = ("names", "values", "labels", "criteria")
        arrays = {name: getattr(self, name)[..., list(columns)] for name in names}
        return replace(self, settings=settings, chosen={}, **arrays)

    def summary(self) -> dict[str, Any]:
        return {
            "frames": len(self.frames),
            "measurements": {one.name: self._entry(k) for k, one in enumerate(self.measurements)},
        }

    def _entry(self, k: int) -> dict[str, Any]:
        found, axis = self.statistics[k], self.axis
        settled = found.settled_mean
        return {
            "unit": self.measurements[k].unit,
            "mean": found.mean.value,
            "mean_error": or_none(found.mean.error),
            "deviation": found.deviation,
            "verdict": found.verdict,
            "settled_from": settled and axis.frames[found.skipped],
            "settled_time": float(axis.at(found.skipped)) if settled and axis.unit == "ps" else None,
            "settled_mean": settled and settled.value,
            "settled_mean_error": settled and or_none(settled.error),
            "criterion": str(self.criteria[k]) or None,
        }

    def describe(self, k: int) -> str:
        """As in "1.52 ± 0.03 Å; settled from frame 40 (80 ps), at 1.58 ± 0.02 Å"."""
        found, unit, axis = self.statistics[k], self.measurements[k].unit, self.axis
        unit = unit if unit in ("", "°") else f" {unit}"
        if len(axis) == 1:
            return f"{found.mean.value:.5g}{unit}"
        mean = f"{found.mean if found.mean.error else format(found.mean.value, '.5g')}{unit}"
        mean += " (no error known)" * (found.mean.error is None)
        if found.settled_mean is None or not found.skipped:
            words = {
                "settled": "settled, with no drift seen",
                "too short to tell": "too short to tell if it has settled",
            }
            return f"{mean}; {words.get(found.verdict, found.verdict)}"
        if len(axis.starts) > 1:
            where = f"{found.skipped * axis.frames.step:,} frames into each replica"
        else:
            time = f" ({axis.at(found.skipped):,.6g} ps)" * (axis.unit == "ps")
            where = f"from frame {axis.frames[found.skipped]:,}{time}"
        return f"{mean}; settled {where}, at {found.settled_mean}{unit}"

    def report(self) -> str:
        lines = [
            f"{name}\n    mean {self.describe(k)}" + (f"\n    {criterion}" if criterion else "")
            for k, (name, criterion) in enumerate(zip(self.names, self.criteria, strict=True))
        ]
        return "\n".join([*lines, *["These were chosen. Name your own with --of."] * bool(self.chosen)])

    def to_arrays(self) -> dict[str, Any]:
        arrays = super().to_arrays()
        return arrays.pop("axis").to_arrays() | arrays | {"frames": self.frames}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], **common: Any) -> Self:
        axis = TimeAxis.from_arrays(arrays)
        if axis is None or arrays["values"].shape != (len(axis), len(arrays["names"])):
            raise ValueError("its values do not match its frames")
        return super().from_arrays({**arrays, "axis": axis}, **common)


def _statistics(values: np.ndarray, period: float | None, axis: TimeAxis) -> Statistics:
    known, durations = np.isfinite(values), axis.durations()

    def mean_of(kept: np.ndarray) -> Estimate:
        starts = starts_among(kept, axis.starts)
        if period:
            return circular_mean(values[kept], period, starts, durations[kept])
        return mean_with_error(weighted(values[kept], durations[kept]), starts)

    mean = mean_of(known)
    misses, steady = values - mean.value, values
    if period:  # about where it ends up, so that the seam lies far from there
        end = mean_of(known & (known.cumsum() > known.sum() // 2)).value
        misses, steady = wrapped(misses, period), wrapped(values - end, period)
    verdict, skipped = settling(steady, axis.starts)
    settled = mean_of(known & (ages(len(values), axis.starts) >= skipped)) if verdict == "settled" else None
    deviation = float(np.sqrt(np.average(misses[known] ** 2, weights=durations[known])))
    return Statistics(mean, deviation, verdict, skipped, settled)


def _edges(values: np.ndarray, period: float | None) -> np.ndarray:
    """Rice's number of bins. Those of a count hold equally many whole numbers."""
    count = int(np.clip(2 * len(values) ** (1 / 3), 5, _MOST_BINS))
    low, high = float(values.min()), float(values.max())
    if period:
        return np.linspace(-period / 2, period / 2, 37 if len(values) < 2000 else 73)
    if (values == np.rint(values)).all() and high - low < 2**40:
        width = max(round((high - low + 1) / count), 1)
        return low - 0.5 + width * np.arange((high - low) // width + 2)
    margin = max(1e-9 * max(abs(low), abs(high)), 1e-12) if high > low else 0.5
    return np.linspace(low - margin, high + margin, count + 1)
