"""The hills of a metadynamics run, and the free energy that is minus their sum, as `plumed sum_hills` has it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.grid import Grid, check_size
from ...progress import Progress
from ...timeseries.records import Header, Records
from ...timeseries.spool import Rows, Spool, columns_of, pieces_of, steps_of

REACH = math.sqrt(12.5)  # of a hill, in σ
USUAL_BINS, MOST_BINS = (256, 256, 64, 24), (8192, 1024, 160, 48)  # along an axis, by the number of axes
SAMPLED = 1 << 15  # hills that stand for all


class _Batch(NamedTuple):
    times: np.ndarray  # (H,) in ps. After a restart that turned the clock back, they run on
    heights: np.ndarray  # (H,) with the factor γ/(γ−1) of a well-tempered run
    stretched: np.ndarray  # (H,) whether it is lowered and scaled to end at zero
    centres: np.ndarray  # (H,D)
    widths: np.ndarray  # (H,D,D) the Cholesky factor of each covariance: σ on the diagonal

    @classmethod
    def of(cls, rows: np.ndarray, size: int) -> _Batch:
        centres, widths = rows[:, 3 : 3 + size], rows[:, 3 + size :].reshape(-1, size, size)
        return cls(rows[:, 0], rows[:, 1], rows[:, 2], centres, widths)

    def packed(self) -> np.ndarray:
        return np.column_stack([*self[:4], self.widths.reshape(len(self.times), -1)])

    @property
    def sigmas(self) -> np.ndarray:
        return np.linalg.norm(self.widths, axis=2)


@dataclass(frozen=True, eq=False)
class Hills:
    """Of all walkers, in order of time."""

    names: tuple[str, ...]
    periods: tuple[tuple[float, float] | None, ...]
    table: Spool  # a row for each, as `_Batch` packs it

    @property
    def times(self) -> Rows:
        return columns_of(self.table, 0)

    def batches(self, start: int = 0, stop: int | None = None) -> Iterator[_Batch]:
        return (_Batch.of(rows, len(self.names)) for rows in pieces_of(self.table, slice(start, stop)))

    @classmethod
    def read(cls, records: Records, progress: Progress | None = None) -> Hills:
        fields = records.header.fields
        names = fields[fields[0] == "time" : next(k for k, n in enumerate(fields) if n.startswith("sigma_"))]
        if not 1 <= len(names) <= len(USUAL_BINS):
            raise InputError(
                f"{records.name} has hills in {len(names)} variables, and one to four can be summed. "
                "Reweight its COLVAR with --over and --bias."
            )
        periods, parts = tuple(map(records.header.period, names)), []
        shape = (3 + len(names) + len(names) ** 2,)
        for path in records.paths:
            own = Spool(shape)
            for header, rows in records.stretches(path, progress):
                if tuple(map(header.period, names)) != periods:
                    raise InputError(f"{path}: the periodic variables change. Give the hills of one run.")
                own.extend([_columns(header, rows, names, str(path)).packed()])
            parts.append(Spool(shape).extend(_running_on(own)))
        if not any(parts):
            raise InputError(f"{records.name} holds no hills yet. Let the run go on.")
        return cls(names, periods, Spool(shape).extend(_merged(parts)))

    def grid(self, bins: Sequence[int] | None, name: str) -> Grid:
        """An empty one that holds every hill, by default with two points or more to a narrow σ."""
        size, axes = len(self.names), []
        lows, highs = np.full(size, np.inf), np.full(size, -np.inf)
        for hills in self.batches():
            lows = np.minimum(lows, (hills.centres - REACH * hills.sigmas).min(axis=0))
            highs = np.maximum(highs, (hills.centres + REACH * hills.sigmas).max(axis=0))
        sigmas = _Batch.of(self.table[:: 1 + len(self.table) // SAMPLED], size).sigmas
        for axis, (period, sigma) in enumerate(zip(self.periods, sigmas.T, strict=True)):
            low, high = period or (lows[axis], highs[axis])
            needed = math.ceil(2 * (high - low) / np.quantile(sigma, 0.1))
            count = bins[axis] if bins else min(max(needed, USUAL_BINS[size - 1]), MOST_BINS[size - 1])
            axes.append((low, (high - low) / (count - (period is None)), count))
        origin, spacing, shape = zip(*axes, strict=True)
        check_size(shape, name)
        return Grid.of(
            np.broadcast_to(0.0, shape),
            origin=origin,
            spacing=spacing,
            periodic=[period is not None for period in self.periods],
            repeated=(False,) * size,
            names=self.names,
            units=["rad" if p and math.isclose(p[1] - p[0], math.tau) else "" for p in self.periods],
            quantity="Free energy",
            format="hills",
            name=name,
        )

    def sums(
        self, grid: Grid, stops: Sequence[int], progress: Progress | None = None
    ) -> Iterator[np.ndarray]:
        """The free energy from so many of the first hills, for each of the rising `stops`."""
        from ...kernels.cpu.landscape.hills import CUTOFF, add_hills

        total, steps, done, edge = np.zeros(grid.shape), np.diag(grid.steps), 0, math.exp(-CUTOFF)
        shape, wraps = np.array(grid.shape), np.array(grid.periodic)
        for stop in stops:
            for hills in self.batches(done, stop):
                widths, lowered = hills.widths / steps[:, None], edge * hills.stretched
                heights, done = hills.heights / (1 - lowered), done + len(widths)
                add_hills(
                    np.ascontiguousarray((hills.centres - grid.origin) / steps),
                    np.linalg.inv(widths @ widths.mT),
                    REACH * np.linalg.norm(widths, axis=2),
                    heights,
                    heights * lowered,
                    shape,
                    wraps,
                    total.reshape(-1),
                )
                if progress:
                    progress.update(done / stops[-1], "Summing the hills")
            yield 0.0 - total


def _columns(header: Header, rows: np.ndarray, names: Sequence[str], place: str) -> _Batch:
    def column(name: str) -> np.ndarray:
        if name not in header.fields:
            raise InputError(f"{place} has hills with no column {name}. Give the hills of one run.")
        return rows[:, header.fields.index(name)]

    kernel = header.stated.get("kerneltype", "stretched-gaussian")
    if kernel not in ("gaussian", "stretched-gaussian"):
        raise InputError(
            f"{place}: hills of the kind {kernel} are not known. Sum them with `plumed sum_hills`."
        )
    if sum(name.startswith("sigma_") for name in header.fields) not in (
        len(names),
        math.comb(len(names) + 1, 2),
    ):
        raise InputError(
            f"{place} has hills in other variables than {', '.join(names)}. Give those of one run."
        )
    widths = np.zeros((len(rows), len(names), len(names)))
    for i, name in enumerate(names):
        if f"sigma_{name}_{name}" in header.fields:
            widths[:, i, : i + 1] = np.column_stack([column(f"sigma_{name}_{n}") for n in names[: i + 1]])
        else:
            widths[:, i, i] = column(f"sigma_{name}")
    times, centres, heights = column("time"), np.column_stack(list(map(column, names))), column("height")
    is_sound = np.isfinite(times + heights + centres.sum(axis=1) + widths.sum(axis=(1, 2)))
    if not (is_sound := is_sound & (widths.diagonal(axis1=1, axis2=2) > 0).all(axis=1)).all():
        raise InputError(
            f"{place}: the hill at time {times[is_sound.argmin()]:g} is not finite, or has no width. "
            "Remove it, and check the run from there on."
        )
    return _Batch(times, heights, np.full(len(rows), kernel != "gaussian"), centres, widths)


def _running_on(table: Spool) -> Iterator[np.ndarray]:
    """A restarted run reads every hill of the file again, so all count, and the later ones come after."""
    steps, added = np.diff(table[:SAMPLED][:, 0]), np.zeros(1)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    for rows, (*_, steps) in zip(pieces_of(table), steps_of(columns_of(table, 0)), strict=True):
        added = added[-1] + np.cumsum(np.where(steps < 0, usual - steps, 0))
        rows[:, 0] += added
        yield rows


def _merged(walkers: Sequence[Spool]) -> Iterator[np.ndarray]:
    """Their rows in order of time."""
    done, size = [0] * len(walkers), 1 + SAMPLED // len(walkers)
    while any(map(len, pieces := [one[at : at + size] for one, at in zip(walkers, done, strict=True)])):
        # No hill that is still unread comes before this.
        limit = min((rows[:, 0].max() for rows in pieces if len(rows) == size), default=np.inf)
        counts = [int(np.searchsorted(np.maximum.accumulate(rows[:, 0]), limit, "right")) for rows in pieces]
        rows = np.concatenate([rows[:count] for rows, count in zip(pieces, counts, strict=True)])
        done = np.add(done, counts).tolist()
        yield rows[np.argsort(rows[:, 0], kind="stable")]
