"""The variables that a free energy is taken over: their values, and the weights of a biased run."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.grids.values import find_column, listed, split_unit
from ...model import Trajectory
from ...model.frames import frame_numbers
from ...model.provenance import frame_slice
from ...model.units import BOLTZMANN, ENERGIES
from ...progress import Progress
from ...structure.measurements import COLUMN, Measurement
from ...timeseries.records import Records
from ...timeseries.spool import SAMPLE, Mapped, Rows, Spool, columns_of, pieces_of, sample_of, steps_of
from ...timeseries.timing import time_axis
from .settings import LandscapeSettings

FEWEST_SAMPLES = (30, 100, 500, 2500)  # by the number of variables
_BOOKKEEPING = re.compile(r".*[._](r?bias|rct|work|zed|neff|nker|acc|force2|nlker|nlsteps)|step|frame", re.I)
Period = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Variables:
    name: str  # of the data, in messages
    values: Rows  # (F,D), NaN where there is none
    names: Sequence[str]
    units: Sequence[str]
    periods: Sequence[Period]  # where they are stated
    times: Rows  # (F,) rising
    time_unit: str
    starts: Sequence[int] = (0,)  # the first row of each replica
    weights: Rows | None = None
    frames: np.ndarray | None = None  # of a trajectory
    labels: np.ndarray | None = None  # (F,) of a conformation map: each frame's conformation, or -1
    temperature: float | None = None

    def pieces(self, part: slice | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Values and their weights. An incomplete row is all NaN, and has no weight."""
        weights = np.broadcast_to(1.0, len(self.values)) if self.weights is None else self.weights
        for values, weight in zip(pieces_of(self.values, part), pieces_of(weights, part), strict=True):
            yield _complete(values), weight * np.isfinite(values).all(axis=1)


def _complete(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)


class Bias:
    """Which columns reweight a run. Their sum V gives each row the weight exp(V/kT)."""

    def __init__(
        self, fields: Sequence[str], settings: LandscapeSettings, temperature: float | None, name: str
    ) -> None:
        self.fields, self.name, self.chosen, self.warnings = fields, name, {}, []
        biases = [field for field in fields if field.endswith(".bias")]
        if settings.bias is None:
            self.columns = [field for field in fields if field.endswith(".rbias")]
            self.columns += [one for one in biases if self._is_opes(one) or self._offset(one, self.columns)]
            self.chosen = {"bias": self.columns} if self.columns else {}
        else:
            self.columns = [fields[find_column(fields, one, name)] for one in settings.bias if one != "none"]
        labels = {column.rpartition(".")[0] for column in self.columns}
        self.unused = [one for one in biases if settings.bias is None and one[:-5] not in labels]
        self.offsets = [offset for column in self.columns if (offset := self._offset(column))]
        unit = next(filter(None, (split_unit(column)[1] for column in self.columns)), "")
        unit = unit if unit in (*ENERGIES, "kT") else settings.bias_unit
        if self.columns and unit != "kT" and not temperature:
            other = " For the biased distribution itself, give --bias none." * (settings.bias is None)
            raise InputError(
                f"{name}: reweighting by --bias {','.join(self.columns)} needs the run's temperature, which "
                f"the file does not state. Give --temperature in K.{other}"
            )
        self.thermal = 1.0 if unit == "kT" else BOLTZMANN * (temperature or 300.0) / ENERGIES[unit]

    def _is_opes(self, column: str) -> bool:
        return "opes" in column.lower() or f"{column[:-5]}.zed" in self.fields

    def _offset(self, column: str, taken: Sequence[str] = ()) -> str | None:
        """Metadynamics' c(t), which turns its bias into a weight (Tiwary and Parrinello)."""
        label = column.removesuffix(".bias")
        is_plain = label != column and not self._is_opes(column) and f"{label}.rbias" not in taken
        return f"{label}.rct" if is_plain and f"{label}.rct" in self.fields else None

    @property
    def needed(self) -> list[str]:
        return [*self.columns, *self.offsets, *self.unused]

    def weights(self, table: Rows) -> Rows | None:
        """From the columns that are `needed`."""

        def column(name: str) -> Rows:
            return columns_of(table, self.needed.index(name))

        for name in (*self.columns, *self.unused):
            if name.endswith(".bias") and not self._offset(name) and not self._is_opes(name):
                self._refuse_growing(name, sample_of(column(name)) / self.thermal)
        if acting := [n for n in self.unused if any(np.nan_to_num(p).any() for p in pieces_of(column(n)))]:
            self.warnings.append(
                f"{self.name}: the bias {listed(acting)} stays in this free energy. To take it out, give --bias "
                f"{','.join([*self.columns, *acting])} and the --temperature."
            )
        if not self.columns:
            return None
        signs = np.repeat([1.0, -1.0], [len(self.columns), len(self.offsets)])
        energy = Mapped(table, lambda rows: _finite((rows[:, : len(signs)] * signs).sum(axis=1), -np.inf))
        if (top := max(piece.max() for piece in pieces_of(energy))) == -np.inf:
            raise InputError(
                f"{self.name}: {listed(self.columns)} holds no finite value. Give another --bias."
            )
        return Mapped(energy, lambda piece: np.exp((piece - top) / self.thermal))

    def _refuse_growing(self, name: str, bias: np.ndarray) -> None:
        if len(bias := bias[np.isfinite(bias)]) < 16:
            return
        tops = np.array([np.quantile(part, 0.9) for part in np.array_split(bias, 8)])
        rises = np.count_nonzero(np.diff(tops) > 0) == 7 and tops[-1] - tops[0] > 1
        # A finished bias is high where a run starts.
        is_new = "meta" in name.lower() and bias[0] == 0 < tops[-1]
        if rises or is_new:
            raise InputError(
                f"{self.name}: {name} grows with time, so it is no weight. Print {name[:-5]}.rbias (CALC_RCT in "
                "METAD) and give that as --bias, or open the run's HILLS. For the biased distribution itself, "
                "give --bias none."
            )


def _finite(values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.where(np.isfinite(values), values, otherwise)


def of_run(
    run: Trajectory, settings: LandscapeSettings, progress: Progress
) -> tuple[Variables, dict[str, Any], list[str]]:
    """With the automatic choices, and warnings."""
    from ...structure.meters import Meters

    meters, axis = Meters(run, map(Path, settings.log)), time_axis(run)
    wanted = [Measurement.parse(text).within(settings.select) for text in settings.over or ()]
    bias = Bias(meters.columns(), settings, run.temperature, run.provenance.name)
    progress.update(text="Measuring")
    values = meters.evaluate([*wanted, *(Measurement(COLUMN, (name,)) for name in bias.needed)], progress)
    weights = bias.weights(values[:, len(wanted) :])
    if not axis.step:
        weights = axis.durations() * (1 if weights is None else weights[:])
    nouns = [one.noun for one in wanted]
    titles = [
        split_unit(one.name)
        if one.kind == COLUMN
        else (one.noun if one.period and nouns.count(one.noun) == 1 else one.title(run.atoms), one.unit)
        for one in wanted
    ]
    variables = Variables(
        run.provenance.name,
        values[:, : len(wanted)],
        [name for name, _ in titles],
        [unit for _, unit in titles],
        [(-one.period / 2, one.period / 2) if one.period else None for one in wanted],
        axis.times,
        axis.unit,
        axis.starts.tolist(),
        weights,
        frame_numbers(run.frames),
        temperature=run.temperature,
    )
    return variables, bias.chosen, bias.warnings


def of_table(
    records: Records, settings: LandscapeSettings, progress: Progress
) -> tuple[Variables, dict[str, Any], list[str]]:
    """Likewise. Several files are walkers or replicas under one bias."""
    fields, time, options = records.fields, records.time, records.origin_files.options
    over = [fields[find_column(fields, name, records.name)] for name in settings.over or ()]
    over = over or [name for name in fields if name != time and not _BOOKKEEPING.fullmatch(name)]
    if settings.over is None and not 1 <= len(over) <= 2:
        raise InputError(
            f"{records.name} is a time series. Give --over once for each axis of its free energy, from: "
            f"{listed(over or fields)}. If one column is an energy already, name it with --column."
        )
    bias = Bias(fields, settings, options.temperature, records.name)
    names = [*over, *bias.needed, *filter(None, [time])]
    table, starts = Spool((len(names),)), []
    for file in range(len(records.paths)):
        rows = Spool((len(names),)).extend(records.pieces(file, names, progress))
        for replica in _replicas(rows) if time else [rows]:
            if (start := len(table)) < len(table.extend(pieces_of(replica, frame_slice(options.frames)))):
                starts.append(start)
    if not starts:
        raise InputError(f"{records.name} has no rows to use. Check the file, and any --frames.")
    times, unit = _end_to_end(columns_of(table, -1), starts) if time else None, "rows"
    if time and times:
        unit = "ps" if records.header.fields else split_unit(time)[1]
    periods = list(map(records.header.period, over))
    variables = Variables(
        records.name,
        columns_of(table, slice(len(over))),
        [split_unit(name)[0] for name in over],
        [
            "rad" if period and math.isclose(period[1] - period[0], math.tau) else split_unit(name)[1]
            for name, period in zip(over, periods, strict=True)
        ],
        periods,
        times or Mapped(range(len(table)), np.array),
        unit,
        starts,
        bias.weights(columns_of(table, slice(len(over), None))),
        temperature=options.temperature,
    )
    return variables, ({} if settings.over else {"over": over}) | bias.chosen, bias.warnings


def _replicas(table: Spool) -> Iterator[Spool]:
    """By the time in the last column. A restart replaces the rows that it repeats, unless it starts afresh."""
    times = columns_of(table, -1)
    if not 0 < sum(np.count_nonzero(steps <= 0) for *_, steps in steps_of(times)) <= len(table) / 4:
        yield table  # it never turns back, or the column is too coarse to tell
        return
    found = [
        (first + np.flatnonzero(steps <= 0), piece[steps <= 0]) for first, piece, steps in steps_of(times)
    ]
    backs, resumed = map(np.concatenate, zip(*found, strict=True))
    edges, afresh = [0, *backs.tolist(), len(table)], np.flatnonzero(resumed <= times[:1]) + 1
    for start, stop in pairwise([0, *afresh.tolist(), len(backs) + 1]):
        # Each stretch holds up to the earliest time at which a later one resumes.
        ends = np.minimum.accumulate([np.inf, *resumed[start : stop - 1][::-1]])[::-1]
        yield Spool(table[:0].shape[1:]).extend(
            rows[~(rows[:, -1] >= end)]
            for stretch, end in enumerate(ends, start)
            for rows in pieces_of(table, slice(edges[stretch], edges[stretch + 1]))
        )


def _end_to_end(times: Rows, starts: Sequence[int]) -> Spool | None:
    """The times with each replica running on from the last, or None if they do not rise."""
    if len(times) < 2 or not (usual := np.median(np.diff(times[:SAMPLE]))) > 0:
        return None
    rising, now = Spool(()), _finite(times[:1], 0.0) - usual
    for first, _, steps in steps_of(times):
        steps[np.isin(first + np.arange(len(steps)), starts) | ~np.isfinite(steps)] = usual
        rising.extend([now := now[-1] + steps.cumsum()])
    return rising


def usable(variables: Variables, refuses_few: bool) -> tuple[Variables, float, list[str]]:
    """With incomplete rows all NaN; the effective number of samples; and warnings."""
    name, size, count, warnings = variables.name, len(variables.names), len(variables.values), []
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    for values in pieces_of(variables.values):
        low = np.minimum(low, _finite(values, np.inf).min(axis=0))
        high = np.maximum(high, _finite(values, -np.inf).max(axis=0))
    for axis in np.flatnonzero(low >= high).tolist():
        raise InputError(f"{name}: {variables.names[axis]} has no values that differ. Give another --over.")
    sums = [(np.isfinite(values[:, 0]).sum(), used.sum(), used @ used) for values, used in variables.pieces()]
    known, total, squares = map(sum, zip(*sums, strict=True))
    if known < count:
        warnings.append(f"{name}: {count - known:,} of {count:,} rows lack a value, and are left out.")
        variables = replace(variables, values=Mapped(variables.values, _complete))
    effective, fewest = float(total**2 / max(squares, 1e-300)), FEWEST_SAMPLES[size - 1] * refuses_few
    if effective < fewest <= known:
        raise InputError(
            f"{name}: the weights leave {effective:,.0f} effective samples of {count:,}, and {size} "
            f"{'axes need' if size > 1 else 'axis needs'} {fewest:,}. Check --bias, --bias-unit and --temperature, "
            "or leave out the start of the run with --frames."
        )
    if effective < fewest:
        raise InputError(
            f"{name}: {known:,} samples are too few for a free energy over {size} "
            f"{'axes' if size > 1 else 'axis'}, which needs {fewest:,}. "
            f"Give more frames{', or fewer --over' * (size > 1)}."
        )
    return variables, effective, warnings
