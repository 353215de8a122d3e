"""Each basin's share and free energy, how they converge along a run, and where its frames lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...model.grid import Grid
from ...timeseries.statistics import Estimate, mean_with_error, or_none
from .formatting import LISTED
from .graph import Graph

FEWEST_PASSAGES = 8  # into and out of a basin; with fewer, its share has no error
FEWEST_VISITS = 4  # late stages of the hills that must reach a place, for it to have an error
MOST_WITH_ERRORS = 200


class Shares(NamedTuple):
    """One entry per minimum, NaN where it is not known. Free energies are above that of the basin of minimum 0."""

    share: np.ndarray
    share_error: np.ndarray
    free_energy: np.ndarray
    free_energy_error: np.ndarray

    def texts(self, minimum: int) -> tuple[str, str]:
        """The share in per cent, and the free energy."""
        share, error, energy, energy_error = (float(column[minimum]) for column in self)
        return (
            str(Estimate(100 * share, or_none(100 * error))) if np.isfinite(share) else "",
            str(Estimate(energy, or_none(energy_error))),
        )

    def lines(self, unit: str) -> list[str]:
        rows = [("id", "share (%)", f"ΔF of the basin ({unit})")]
        rows += [(str(n), *self.texts(n)) for n in range(min(len(self.share), LISTED))]
        shown = [0, 1, 2] if np.isfinite(self.share).any() else [0, 2]
        rows[0] = rows[0] if len(shown) == 3 else ("id", "", f"above minimum 0 ({unit})")
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  " + "  ".join(row[k].rjust(widths[k]) for k in shown) for row in rows] * bool(
            len(self.share)
        )


@dataclass(frozen=True, eq=False)
class History:
    """How full some basins were along a run. It holds for any threshold that merges them further."""

    basins: np.ndarray  # (S,) of the hierarchy
    times: np.ndarray  # (K,) at the end of each stretch
    time_unit: str
    thermal: float  # kT in the surface's unit; 0 where the temperature is not known
    # Of samples, (K,S+1): the weight of each basin in each stretch, and last that of no basin.
    weights: np.ndarray | None = None
    effective_samples: float | None = None
    # Of hills, (K,S): each basin's free energy from the hills so far. With no temperature, that of its minimum.
    energies: np.ndarray | None = None
    span: np.ndarray | None = None  # the times of the first and the last of all the hills

    def _merged(self, graph: Graph) -> np.ndarray:
        """(K,M), as `weights` or as `energies`."""
        owner, count = graph.owner[self.basins], len(graph.points)
        if self.energies is None:
            assert self.weights is not None
            sums = np.zeros((count + 1, len(self.times)))
            np.add.at(sums, owner, self.weights[:, :-1].T)
            return sums[:-1].T
        if not self.thermal:
            return self.energies[:, np.searchsorted(self.basins, graph.survivors)]
        logs = np.full((count + 1, len(self.times)), -np.inf)
        np.logaddexp.at(logs, owner, -self.energies.T / self.thermal)
        return -self.thermal * logs[:-1].T

    def course(self, graph: Graph) -> np.ndarray:
        """(K,M): each free energy as it stood at each time; NaN until both basins have been seen."""
        merged = self._merged(graph)
        with np.errstate(divide="ignore", invalid="ignore"):
            energies = merged if self.weights is None else -self.thermal * np.log(merged.cumsum(axis=0))
            energies = energies - energies[:, :1]
        return np.where(np.isfinite(energies), energies, np.nan)

    def shares(self, graph: Graph) -> Shares:
        if not len(graph.points):
            return Shares(*np.empty((4, 0)))
        return self._of_hills(graph) if self.weights is None else self._of_samples(graph, self.weights)

    def _of_samples(self, graph: Graph, weights: np.ndarray) -> Shares:
        """A ratio of sums has the error of the mean of its linear part, whose stretches may be correlated."""
        sums, whole = self._merged(graph), weights.sum(axis=1)
        share, errors = sums.sum(axis=0) / whole.sum(), np.full((2, len(graph.points)), np.nan)
        is_known = passages(graph) >= FEWEST_PASSAGES
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = sums / sums.mean(axis=0)
        for minimum in np.flatnonzero(is_known[:MOST_WITH_ERRORS]):
            for row, other in enumerate((whole / whole.mean(), relative[:, 0])[: 1 + int(is_known[0])]):
                errors[row, minimum] = mean_with_error(relative[:, minimum] - other).error or np.nan
        errors[1, 0] = 0.0
        return Shares(share, share * errors[0], self.course(graph)[-1], self.thermal * errors[1])

    def _of_hills(self, graph: Graph) -> Shares:
        """The error is how far an estimate lay from its last value over the second half of the hills."""
        late, course = slice(len(self.times) // 2, None), self.course(graph)
        shares = np.full(course.shape, np.nan)
        if self.thermal:
            shares = np.exp((course.min(axis=1, keepdims=True) - course) / self.thermal)
            shares /= shares.sum(axis=1, keepdims=True)
        # A basin that is hardly visited any more keeps its level, however wrong that is.
        is_known = (
            np.count_nonzero(np.diff(self._merged(graph)[late], axis=0) < -1e-9, axis=0) >= FEWEST_VISITS
        )
        share_error, error = (
            np.where(is_known & is_known[0], np.sqrt(np.mean((one[late] - one[-1]) ** 2, axis=0)), np.nan)
            for one in (shares, course)
        )
        error[0] = 0.0
        return Shares(shares[-1], share_error, course[-1], error)

    def summary(self, graph: Graph) -> dict[str, Any]:
        rows = np.arange(len(self.times))[:: -max(1, len(self.times) // 32)][::-1]
        course = self.course(graph)[rows, :LISTED].T.tolist()
        content: dict[str, Any] = {
            "convergence": {
                "time": self.times[rows].tolist(),
                "time_unit": self.time_unit,
                "free_energy": [list(map(or_none, curve)) for curve in course],
            }
        }
        return content | ({} if self.weights is None else {"effective_samples": self.effective_samples})


class Wander:
    """How far each point's height above the lowest minimum lay from its last value, over stages of the hills."""

    def __init__(self, last: np.ndarray, lowest: int) -> None:
        self._last, self._lowest, self._before, self._count = last - last[lowest], lowest, None, 0
        self._squares, self._visits = np.zeros(len(last)), np.zeros(len(last), np.int16)

    def add(self, values: np.ndarray) -> None:
        self._squares += (values - values[self._lowest] - self._last) ** 2
        if self._before is not None:
            self._visits += values < self._before - 1e-9
        self._before, self._count = values, self._count + 1

    def errors(self) -> np.ndarray:
        is_known = np.minimum(self._visits, self._visits[self._lowest]) >= FEWEST_VISITS
        return np.where(is_known, np.sqrt(self._squares / self._count), np.nan)


def passages(graph: Graph) -> np.ndarray:
    """How often the run went from the core of each minimum to another's, or came from one."""
    assert graph.evidence is not None
    ends, times = graph.owner[graph.evidence.passages[:, :2]], graph.evidence.passages[:, 3]
    real = (ends[:, 0] != ends[:, 1]) & (ends >= 0).all(axis=1)
    return np.bincount(ends[real].ravel(), times[real].repeat(2), len(graph.points))


def points_of(surface: Grid, values: np.ndarray) -> np.ndarray:
    """The grid point nearest to each of (F,D) values, or -1."""
    with np.errstate(invalid="ignore"):
        index = np.floor((values - surface.origin) / np.diag(surface.steps) + 0.5)
        index = np.where(surface.periodic, index % surface.shape, index)
    inside = ((index >= 0) & (index < surface.shape)).all(axis=1)
    points = np.full(len(values), -1)
    points[inside] = np.ravel_multi_index(tuple(index[inside].astype(np.intp).T), surface.shape)
    return points


@dataclass(frozen=True, eq=False)
class Track:
    """Where each frame of a trajectory lies on the surface."""

    frames: np.ndarray  # (F,)
    values: np.ndarray  # (F,D)
    labels: np.ndarray | None = None  # (F,) over a conformation map: each frame's conformation, or -1

    def minima(self, graph: Graph) -> np.ndarray:
        """(F,): the minimum in whose basin each frame lies, or -1."""
        points = points_of(graph.surface, self.values)
        return np.where(points >= 0, graph.labels(graph.hierarchy.basins[points]), -1)

    def overlap(self, graph: Graph, count: int = 0) -> np.ndarray:
        """(M+1,C): the frames of each of `count` conformations or more in each basin, and last those in none."""
        assert self.labels is not None
        counts = np.zeros((len(graph.points) + 1, max(count, self.labels.max() + 1) + 1), int)
        np.add.at(counts, (self.minima(graph), self.labels), 1)
        return counts[:, :-1]

    def distances(self, surface: Grid, point: int) -> np.ndarray:
        """(F,): from a grid point, in bins."""
        away = (self.values - surface.position(point)) / np.diag(surface.steps)
        away -= np.rint(away / surface.shape) * surface.shape * surface.periodic
        return np.nan_to_num(np.linalg.norm(away, axis=1), nan=np.inf)

    def in_basin(self, graph: Graph, minimum: int) -> np.ndarray:
        """The frames of a basin, from the nearest to its minimum."""
        rows = np.flatnonzero(self.minima(graph) == minimum)
        return self.frames[rows[np.argsort(self.distances(graph.surface, graph.points[minimum])[rows])]]

    def on_barrier(self, graph: Graph, row: int, reach: float = 2.5) -> np.ndarray:
        """The frames within `reach` bins of a barrier, from the nearest."""
        distances = self.distances(graph.surface, graph.saddles[row])
        rows = np.flatnonzero(distances <= reach)
        return self.frames[rows[np.argsort(distances[rows])]]
