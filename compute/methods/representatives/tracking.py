"""Sites followed from frame to frame: those of a Voronoi diagram, or random particles as a baseline."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...kernels.cpu.representatives.steps import member_steps
from ...kernels.threads import in_ranges
from ...model import Cell
from ...model.cell import flips, nearest_image
from ..method import Context
from .diagram import ROUNDS, Diagram, Partition, by_chance, by_splits, capacities, relax
from .neighbours import Lattice
from .quality import Judge
from .result import MEAN, Pathlines, flattened, gathered
from .settings import RepresentativeSettings
from .speed import widening

MOST_ASSIGNMENTS = 1 << 24  # every frame's assignment is kept up to this many particles × frames
NEIGHBOURHOOD = 32  # particles; the smallest group that has to stay together for a flow to show


class Particles(NamedTuple):
    """The selected atoms in one frame."""

    points: np.ndarray  # (N,3) float32
    cell: Cell | None
    lattice: Lattice
    values: Mapping[str, np.ndarray]
    judge: Judge | None
    unwrapped: np.ndarray | None  # the points, where the file tells their crossings of the faces
    velocities: np.ndarray | None


class Motion(NamedTuple):
    """Of each site's members."""

    mean: np.ndarray  # (K,3)
    error: np.ndarray  # (K,3)
    scatter: np.ndarray  # (K,) their variance about the mean, summed over the axes. NaN for a single one
    spread: np.ndarray  # (K,) their mean squared distance from the site, before they moved


def motion(partition: Partition, before: Particles, after: Particles) -> Motion:
    """From one frame to the next. In a cell that is being deformed, it is that of the images in the cell."""
    sites = partition.sites if before.cell is None else before.cell.wrap(partition.sites)
    lattices = before.lattice.packed, after.lattice.packed
    if before.unwrapped is not None and after.unwrapped is not None and np.array_equal(*lattices):
        return _motion(partition, sites, before.unwrapped, after.unwrapped, *lattices, True)
    return _motion(partition, sites, before.points, after.points, *lattices, False)


def mean_velocity(partition: Partition, velocities: np.ndarray) -> Motion:
    no_cell = Lattice(None).packed
    return _motion(partition, partition.sites, np.zeros_like(velocities), velocities, no_cell, no_cell, True)


def _motion(
    partition: Partition, sites: np.ndarray, before: np.ndarray, after: np.ndarray, *how: Any
) -> Motion:
    sizes, sites = partition.sizes, np.asarray(sites, np.float64)
    starts, out = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)]), np.empty((len(sizes), 7))
    in_ranges(
        lambda a, b: member_steps(
            before, after, partition.order, starts[a : b + 1], sites[a:b], *how, out[a:b]
        ),
        len(sizes),
        1 + 32_768 * len(sizes) // len(partition.order),
    )
    variance = out[:, 3:6].clip(min=0) / np.where(sizes > 1, sizes - 1, np.nan)[:, None]
    error = np.sqrt(variance / sizes[:, None]) * widening(sizes)[:, None]
    return Motion(out[:, :3], error, variance.sum(axis=1), out[:, 6] / sizes)


def is_too_far(step: Motion, sizes: np.ndarray, frame: Particles) -> bool:
    """Whether the members of most sites scatter past the next site, or half as widely as in unrelated frames,
    or else travel so far that their pathline takes another periodic image."""
    several = sizes > 1
    if np.mean(np.abs(nearest_image(step.mean, frame.cell) - step.mean).max(axis=1) > 1e-6) > 0.5:
        return True
    if not several.any():
        return False
    sample, sizes = frame.points[:: len(frame.points) // 500 | 1], sizes[several]
    unrelated = nearest_image(sample - sample[0], frame.cell).var(axis=0).sum()
    # In a cubic lattice of sites, the distance between them is twice their members' RMS distance.
    spacing = 4 * np.median(step.spread[several] * np.maximum(NEIGHBOURHOOD / sizes, 1) ** (2 / 3))
    return bool(np.median(step.scatter[several]) > min(spacing, unrelated / 2) > 0)


class Tracker:
    """Fills the rows of one set of pathlines. `settings` has no automatic values left.

    `names` are the properties to average, with None for those that each frame has its own values of.
    """

    def __init__(
        self,
        frames: int,
        particles: int,
        names: Mapping[str, Any],
        settings: RepresentativeSettings,
        context: Context,
    ) -> None:
        self.particles, self.settings, self.context = particles, settings, context
        self.count = count = settings.count or 1
        self.bounds = capacities(particles, count, settings.looseness)
        self.unsettled = 0  # frames in which the exchange was given up
        self.rows: dict[str, Any] = {MEAN + name: np.empty((frames, count), np.float32) for name in names}
        self.rows |= {
            "sites": np.empty((frames, count, 3), np.float32),
            "sizes": np.empty((frames, count), np.int32),
        }
        for name in ("velocity", "velocity_error") * (names.get("velocity", 0) is None):
            self.rows[name] = np.empty((frames, count, 3), np.float32)
        # The velocity into each frame, and its error.
        self.steps = np.empty((2, frames, count, 3), np.float32)
        if settings.score or settings.compare:
            self.rows["quality"] = np.empty(frames)

    def resume(self, old: Pathlines, last: Partition | None) -> Partition:
        """Take over the frames of `old`. `last` is its last partition, if that is still in memory."""
        for name, rows in self.rows.items():
            rows[: len(old.sites)] = flattened(old).get(name, old.assignment)
        self.steps[:, 1 : len(old.sites)] = np.array([old.flow, old.flow_error])[:, :-1]
        return last or Partition(self._order(old), old.sizes[-1], old.sites[-1])

    def advance(
        self, row: int, frame: Particles, before: Particles | None, last: Partition | None
    ) -> Partition:
        """Fill a row from the one before, or else from scratch."""
        carried = None if before is None or last is None else _carried(last.sites, before.cell, frame.cell)
        now = self._partition(frame, carried)
        self.rows["sites"][row], self.rows["sizes"][row] = now.sites, now.sizes
        firsts = np.cumsum(now.sizes) - now.sizes
        for name, values in frame.values.items():
            sums = np.add.reduceat(values.take(now.order), firsts, dtype=np.float64)
            self.rows[MEAN + name][row] = sums / now.sizes
        if frame.velocities is not None:
            mean, error, *_ = mean_velocity(now, frame.velocities)
            self.rows["velocity"][row], self.rows["velocity_error"][row] = mean, error
            self.rows[MEAN + "velocity"][row] = np.linalg.norm(mean, axis=1)
        if frame.judge:
            self.rows["quality"][row] = frame.judge.quality(now.sites)
        if "assignments" in self.rows:
            self.rows["assignments"][row] = _assignment(now)
        return now

    def measure_flow(
        self, row: int, last: Partition, before: Particles, frame: Particles, duration: float
    ) -> Motion:
        step = motion(last, before, frame)
        self.steps[:, row] = step.mean / duration, step.error / duration
        return step

    def pathlines(self, joined: np.ndarray, last: Partition, from_velocities: bool) -> Pathlines:
        """As many frames as `joined` has. Where no step leads on from a frame, its flow is that of the step in."""
        done, leads_on = len(joined), np.append(joined[1:], False)
        arrays = {name: rows[:done] for name, rows in self.rows.items()}
        if from_velocities:
            arrays["flow"], arrays["flow_error"] = arrays["velocity"], arrays["velocity_error"]
        else:
            steps = self.steps.take(np.arange(done) + leads_on, axis=1)
            steps[:, ~(joined | leads_on)] = np.nan
            arrays["flow"], arrays["flow_error"] = steps
        return gathered(
            arrays | ({"assignment": _assignment(last)} if isinstance(self, VoronoiSites) else {})
        )

    def _order(self, old: Pathlines) -> np.ndarray:
        raise NotImplementedError

    def _partition(self, frame: Particles, sites: np.ndarray | None) -> Partition:
        raise NotImplementedError


class RandomParticles(Tracker):
    """The paper's baseline: particles picked by chance, each standing only for itself."""

    def advance(
        self, row: int, frame: Particles, before: Particles | None, last: Partition | None
    ) -> Partition:
        return super().advance(row, frame, before, last)._replace(sites=self.rows["sites"][row])

    def _order(self, old: Pathlines | None = None) -> np.ndarray:
        random = np.random.default_rng(self.settings.seed)
        return np.sort(random.choice(self.particles, self.count, replace=False)).astype(np.int32)

    def _partition(self, frame: Particles, sites: np.ndarray | None) -> Partition:
        points = frame.points[order := self._order()]
        points = points if sites is None else sites + nearest_image(points - sites, frame.cell)
        return Partition(order, np.ones(self.count, np.int32), points)


class VoronoiSites(Tracker):
    """The sites of a diagram that starts each frame from the last."""

    def __init__(
        self,
        frames: int,
        particles: int,
        names: Mapping[str, Any],
        settings: RepresentativeSettings,
        context: Context,
    ) -> None:
        super().__init__(frames, particles, names, settings, context)
        if frames > 1 and frames * particles <= MOST_ASSIGNMENTS:
            self.rows["assignments"] = np.empty((frames, particles), np.min_scalar_type(self.count))

    def resume(self, old: Pathlines, last: Partition | None) -> Partition:
        last = super().resume(old, last)
        self._diagram = Diagram(last, self.bounds, self.context.backend)
        return last

    def _order(self, old: Pathlines) -> np.ndarray:
        return np.argsort(np.asarray(old.assignment), kind="stable").astype(np.int32)

    def _partition(self, frame: Particles, sites: np.ndarray | None) -> Partition:
        tolerance, check = self.settings.tolerance or 0.0, self.context.progress.update
        if sites is None:
            self._diagram = self._start(frame)
        else:
            self._diagram.sites = np.array(sites, np.float64)
        diagram = self._diagram
        diagram.place(self.context.backend.asarray(frame.points), frame.lattice)
        settled = (diagram.settle_first if sites is None else diagram.settle)(tolerance, check)
        for _ in range(ROUNDS if self.settings.relax else 0):
            if not relax(diagram):
                break
            settled = diagram.settle(tolerance, check)
        self.unsettled += not settled
        now = diagram.partition()
        return now._replace(sites=_first_images(now, frame)) if sites is None else now

    def _start(self, frame: Particles) -> Diagram:
        if self.settings.start == "random":
            random = np.random.default_rng(self.settings.seed)
            order, sizes = by_chance(frame.points, self.count, frame.lattice, self.bounds, random)
        else:
            order, sizes = by_splits(frame.points, self.count, frame.lattice)
        start = Partition(order, sizes, frame.points[order[np.cumsum(sizes) - sizes]])
        return Diagram(start, self.bounds, self.context.backend)


def _assignment(partition: Partition) -> np.ndarray:
    assignment = np.empty(len(partition.order), np.int32)
    assignment[partition.order] = np.repeat(np.arange(len(partition.sizes), dtype=np.int32), partition.sizes)
    return assignment


def _carried(sites: np.ndarray, old: Cell | None, new: Cell | None) -> np.ndarray:
    """Unwrapped sites, with the faces that they have crossed counted in the new cell."""
    if old is None or new is None or np.array_equal(new.vectors, old.vectors):
        return sites
    crossings = np.floor(old.fractional(sites)) * new.periodic
    unflipped = flips(new.vectors[None], old.vectors[None], new.periodic)[0] @ new.vectors
    return sites + crossings @ (unflipped - old.vectors)


def _first_images(partition: Partition, frame: Particles) -> np.ndarray:
    """Where the pathlines begin: in the cell if the file keeps its atoms there, and else beside a member."""
    (order, sizes, sites, _), cell = partition, frame.cell
    if cell is None:
        return sites
    members = frame.points[order[np.cumsum(sizes) - sizes]]
    inside = np.abs(cell.fractional(members) - 0.5)[:, cell.periodic] < 0.52
    return cell.wrap(sites) if inside.all() else members + cell.nearest_image(sites - members)
