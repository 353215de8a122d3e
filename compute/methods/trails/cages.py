"""The framework of a solid, the cages in it that moving atoms circle, and their hops from one to another."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...kernels.protocols.trails import Points
from ...model import Cell, Trajectory, nearest_image
from ...model.cell import LATTICE_WIDTH
from ...timeseries.timing import spread
from .msd import atom_spacing

MOST_FRAMES, POSITIONS_READ, MOST_ATOMS = 32, 1_000_000, 100_000
# A fixed atom strays up to so many times as far as the stillest species, within these shares of the spacing.
STRAYS, STRAYS_OF_SPACING = 3.0, (0.3, 0.55)
SHELL = 1.3  # a cage reaches this many times as far as its atoms usually are from its centre
MOST_SHARING = 6  # of the fixed atoms near a moving one, only so many count as holding it
FEWEST_HELD, SMALLEST_GAP, SHARE_HELD = 3.0, 1.12, (0.7, 1.3)


@dataclass(frozen=True, eq=False)
class Framework:
    """A few frames spread over the run, and which atoms stay in place through them."""

    positions: np.ndarray  # (F,N,3), each atom at the image nearest to its first
    fixed: np.ndarray  # (N,) whether the atom is of a species that stays
    cell: Cell | None

    @classmethod
    def of(cls, run: Trajectory, frames: range, cell: Cell | None) -> Framework:
        wanted = int(np.clip(POSITIONS_READ // len(run.atoms), 2, MOST_FRAMES))
        positions = run.read(spread(frames, wanted)).positions
        moved = nearest_image(positions - positions[0], cell)
        strays = np.linalg.norm(moved - moved.mean(axis=0), axis=2).max(axis=0)
        _, kinds = run.atoms.species
        strays = np.nan_to_num(strays, nan=np.inf)
        limit = STRAYS * min(float(np.median(strays[kinds == kind])) for kind in np.unique(kinds))
        if np.isfinite(spacing := atom_spacing(run)):
            limit = np.clip(limit, *np.multiply(STRAYS_OF_SPACING, spacing))
        leaves = strays > limit
        return cls(positions[0] + moved, (np.bincount(kinds, leaves) < 0.1 * np.bincount(kinds))[kinds], cell)


@dataclass(frozen=True, eq=False)
class Cages:
    atoms: np.ndarray  # (K,) the atom at each centre
    centres: np.ndarray  # (K,3) their mean positions, in the cell
    radius: float  # how far from a centre the caged atoms usually are
    cell: Cell | None


class Step(IntEnum):
    """What the way from one point to the next is part of."""

    INSIDE = 0
    OUTSIDE = 1  # of every cage, without arriving in a new one
    HOP = 2


@dataclass(frozen=True, eq=False)
class Visits:
    """For each point of a level."""

    cage: np.ndarray  # (P,) the cage that it is in, or -1
    shifts: np.ndarray  # (P,3) the lattice vector that brings its cage, or else itself, into the cell
    steps: np.ndarray  # (P,) the Step that leads to it

    @property
    def arrivals(self) -> np.ndarray:
        """(P,) whether a hop ends at the point."""
        return (self.steps == Step.HOP) & (self.cage >= 0)


def find_cages(framework: Framework, moving: np.ndarray, centres: np.ndarray | None = None) -> Cages | None:
    """The cages around the given atoms, or else around those that the `moving` atoms are found to gather at.

    Those are the fixed atoms with the most moving neighbours, if a clear gap parts them from the rest and
    they hold about every moving atom once. A lattice whose sites are shared by several anions has none.
    """
    hosts = np.setdiff1d(np.flatnonzero(framework.fixed), moving) if centres is None else centres
    if not len(hosts) or not len(moving) or (centres is None and len(hosts) + len(moving) > MOST_ATOMS):
        return None
    cell, guests = framework.cell, framework.positions[:, moving].reshape(-1, 3)
    places = framework.positions[:, hosts].mean(axis=0)
    if not (np.isfinite(places).all() and np.isfinite(guests).all()):
        return None
    places, guests = (at if cell is None else cell.wrap(at) for at in (places, guests))
    if centres is None:
        reach = SHELL * _usual_distance(guests, places, cell)
        guest, host, _ = _close(guests, places, cell, reach)
        near = host[np.arange(len(guest)) - np.searchsorted(guest, guest) < MOST_SHARING]
        held = np.bincount(near, minlength=len(hosts)) / len(framework.positions)
        chosen = _above_gap(held, len(moving))
        if chosen is None:
            return None
        hosts, places = hosts[chosen], places[chosen]
    return Cages(hosts, places, _usual_distance(guests, places, cell), cell)


def _above_gap(held: np.ndarray, moving: int) -> np.ndarray | None:
    order = np.argsort(-held, kind="stable")
    ranked = held[order]
    share = np.cumsum(ranked) / moving
    gaps = ranked / np.maximum(np.append(ranked[1:], 0.0), 1e-9)
    gaps[(share < SHARE_HELD[0]) | (share > SHARE_HELD[1]) | (ranked < FEWEST_HELD)] = 0
    return np.sort(order[: gaps.argmax() + 1]) if gaps.max() >= SMALLEST_GAP else None


def visit(cages: Cages, points: Points) -> Visits:
    cell, count = cages.cell, len(points.positions)
    positions = points.positions.astype(np.float64)
    wrapped = positions if cell is None else cell.wrap(positions)
    point, cage, vectors = _close(wrapped, cages.centres, cell, SHELL * cages.radius)
    is_nearest = np.diff(point, prepend=-1) > 0
    point, cage = point[is_nearest], cage[is_nearest]
    inside, nearest, shifts = np.zeros(count, bool), np.zeros(count, int), wrapped - positions
    inside[point], nearest[point] = True, cage
    shifts[point] = cages.centres[cage] - vectors[is_nearest] - positions[point]
    centre = cages.centres[nearest] - shifts  # tells a cage from its own periodic image
    # The last caged point before each point, and the next from it on, where its trail has them.
    index, sizes = np.arange(count), np.diff(points.offsets)
    last = np.append(-1, np.maximum.accumulate(np.where(inside, index, -1))[:-1])
    following = np.minimum.accumulate(np.where(inside, index, count)[::-1])[::-1]
    between = (last >= np.repeat(points.offsets[:-1], sizes)) & (
        following < np.repeat(points.offsets[1:], sizes)
    )
    hop = between & (np.abs(centre[last] - centre[np.minimum(following, count - 1)]).sum(axis=1) > 1e-3)
    stays = np.where(np.isin(index, points.offsets[:-1]), inside, inside & (last == index - 1))
    steps = np.where(hop, Step.HOP, np.where(stays, Step.INSIDE, Step.OUTSIDE))
    return Visits(np.where(inside, nearest, -1), shifts.astype(np.float32), steps)


def _close(points: np.ndarray, places: np.ndarray, cell: Cell | None, reach: float) -> tuple[np.ndarray, ...]:
    """Each point and place within reach, and the vector from the one to the other. By point, and the nearest first."""
    from ...kernels.cpu.contacts import close_pairs

    both, own = np.concatenate([points, places]), np.arange(len(points))
    lattice = np.zeros((1, LATTICE_WIDTH)) if cell is None else cell.lattice[None]
    pairs = close_pairs(both[None].astype(np.float32), lattice, own, np.arange(len(own), len(both)), reach)
    point, place = pairs[:, 1], pairs[:, 2]
    vectors = nearest_image(both[place] - both[point], cell)
    order = np.lexsort((np.linalg.norm(vectors, axis=1), point))
    return point[order], place[order] - len(points), vectors[order]


def _usual_distance(points: np.ndarray, places: np.ndarray, cell: Cell | None) -> float:
    """The median distance from a point to the nearest place."""
    reach = float(np.ptp(np.concatenate([points, places]), axis=0).max()) / len(places) ** (1 / 3) / 2 or 1.0
    while True:
        point, _, vectors = _close(points, places, cell, reach)
        distances = np.full(len(points), np.inf)
        np.minimum.at(distances, point, np.linalg.norm(vectors, axis=1))
        if np.isfinite(median := float(np.median(distances))):
            return median
        reach *= 1.5
