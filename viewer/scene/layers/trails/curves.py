"""The trails as curves, and the beads on them: sites where atoms stayed, and bonds that formed and broke.

Beads are curves of one vertex, so that they are folded, faded and cut to the time range with their trails.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .....compute.derive import derived
from .....compute.errors import needs_run
from .....compute.kernels.backend import CPU
from .....compute.kernels.protocols.trails import Smoothing
from .....compute.methods.trails import Trails
from .....compute.methods.trails.cages import Cages, Visits, visit
from .....compute.methods.trails.merging import by_replica
from .....compute.methods.trails.originals import Finder, original_points
from .....compute.model import Trajectory
from .....compute.plots.colors import to_bytes
from ...atom_shapes import rows_of
from ...primitives import Curves, Legend, Mapped, Primitive, folded_into
from ...snapshot import Snapshot
from ..base import Pick
from .coloring import Paint, paint
from .geometry import TUBE_POINTS, Geometry, Level
from .style import TrailsStyle

ORIGINALS_DRAWN = 1_000_000
RADIUS_PER_CUTOFF, RADIUS_PER_EXTENT = 0.06, 0.0012
RADIUS_ON_CARTOON = 0.14  # Å
FORMS, BREAKS, SWAPS = (0.35, 0.92, 0.62), (1.0, 0.2, 0.85), (0.8, 0.08, 0.1)
BOND_EVENTS = (("Bond forms", FORMS), ("Bond breaks", BREAKS), ("Partner replaced", SWAPS))


@dataclass(frozen=True, eq=False)
class Beads:
    points: np.ndarray  # (M,) indices into `Geometry.drawn`
    curves: Curves  # their vertices and sizes, and their colours unless those are the trails'


@dataclass(frozen=True, eq=False)
class DrawnTrails:
    """What picks and the panel need to know of the curves."""

    result: Trails
    geometry: Geometry
    beads: list[Beads]
    cage_hops: int | None

    def picked(self, pick: Pick) -> tuple[int, int] | None:
        """The trail, as an index into the result's atoms, and the level's point under the pointer."""
        geometry, offsets = self.geometry, getattr(pick.shape, "offsets", None)
        if offsets is geometry.offsets:
            curve = pick.shape.curve_of(pick.element)
            return int(geometry.rows[curve]), geometry.point_at(curve, pick.element)
        for beads in self.beads:
            if offsets is beads.curves.offsets:
                point = beads.points[pick.element]
                return int(geometry.rows[geometry.curve_of_point[point]]), int(geometry.drawn[point])
        return None


def shown_level(result: Trails, style: TrailsStyle) -> int:
    return result.top_level if style.level is None else min(style.level, result.top_level)


def draw_trails(
    snapshot: Snapshot, result: Trails, rows: np.ndarray, cages: Cages | None, style: TrailsStyle
) -> tuple[list[Primitive], DrawnTrails]:
    number = shown_level(result, style)
    level, trails, rows = _level(snapshot.run, result, rows, number)
    visits = cages and _visits(cages, level)
    shifts = visits.shifts if visits and style.fold and style.cages else None
    geometry = _geometry(level, trails, rows, Smoothing[style.smoothing.upper()], shifts)
    painted = paint(snapshot, result, geometry, visits, style)
    as_tubes = style.shape == "tubes" or (style.shape == "auto" and len(geometry.drawn) <= TUBE_POINTS)
    curves = Curves(
        geometry.vertices,
        geometry.offsets,
        painted.curves,
        "tubes" if as_tubes else "lines",
        radius=painted.widths,
        scale=style.thickness * (RADIUS_ON_CARTOON if style.structure == "cartoon" else tube_radius(result)),
        width=1.2 * style.thickness,
        highlight=_curve_of(result.atoms, rows, style.highlight),
        highlighted=level.replicas,
        pickable=True,
        extent=geometry.places if len(geometry.places) > 2 else geometry.extent,
        window=snapshot.span if style.tail is None else (snapshot.time - style.tail, snapshot.time),
        fade=style.tail or 0.0,
        **folded_into(result.cell if style.fold and shifts is None else None),
    )
    marked = style.bond_marks and result.state is not None and result.settings.constrain
    beads = [_site_beads(geometry, curves.highlight)] if style.sites and number > 0 else []
    beads += [_bond_beads(result, geometry, curves.highlight)] if marked else []
    legend = Legend(BOND_EVENTS[: 2 if result.swaps is None or not len(result.swaps) else 3])
    dots = [_dots(each, curves, painted) for each in beads if len(each.points)]
    keys = [key for key in (painted.key, legend if marked else None) if key]
    return [curves, *dots, *keys], DrawnTrails(result, geometry, beads, visits and _hops(geometry, visits))


_geometry = derived(Geometry)


@derived
def _level(
    run: Trajectory | None, result: Trails, rows: np.ndarray, number: int
) -> tuple[Level, np.ndarray, np.ndarray]:
    """The level, which of its trails are those of `rows`, and the row of each."""
    backend, resident = result.resident or (CPU, None)
    if number > 0 or result.top_level == 0:
        index = max(number - 1, 0)
        points, axis, atoms, on_card = (
            result.levels[index],
            result.axis,
            rows,
            resident[index] if resident else None,
        )
    elif run is None:
        raise needs_run("Level 0")
    else:
        points, axis = original_points(run, result, rows, ORIGINALS_DRAWN)
        atoms, on_card = np.arange(len(rows)), None
    if (replicas := len(axis.starts)) > 1:
        points = points._replace(offsets=by_replica(points, axis.starts))
    trails = (atoms[:, None] * replicas + np.arange(replicas)).ravel()
    return Level(points, axis.frames, backend, on_card, replicas), trails, np.repeat(rows, replicas)


@derived
def _visits(cages: Cages, level: Level) -> Visits:
    return visit(cages, level.points)


@derived
def _hops(geometry: Geometry, visits: Visits) -> int:
    return int(visits.arrivals[geometry.drawn].sum())


@derived
def _site_beads(geometry: Geometry, highlight: int | None) -> Beads:
    points, frames, drawn = geometry.level.points, geometry.level.frames, geometry.drawn
    count = points.count[drawn]
    times = frames.start + frames.step * (points.first[drawn] + (count - 1) / 2)
    # Half of all the time is spent at points longer than this, and those get a fixed size.
    ordered = np.sort(count)
    usual = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    sizes = np.minimum(3.0 * np.cbrt(count / usual), 5.0)
    kept = np.flatnonzero(_is_shown(geometry, highlight))
    return _beads(kept, np.column_stack([geometry.places, times])[kept], sizes[kept], None)


@derived
def _bond_beads(result: Trails, geometry: Geometry, highlight: int | None) -> Beads:
    level, shown = geometry.level, _is_shown(geometry, highlight)
    changes = np.diff(level.points.state[geometry.drawn]) * (np.diff(geometry.curve_of_point) == 0)
    after = np.flatnonzero(changes * shown[1:]) + 1
    vertices, colors = geometry.halfway(after), np.where(changes[after - 1, None] > 0, FORMS, BREAKS)
    if result.swaps is not None:
        atoms, frames = result.swaps[np.isin(result.swaps[:, 0], result.atoms[geometry.rows])].T
        trails = geometry.trails[np.searchsorted(result.atoms[geometry.rows], atoms)] // level.replicas
        finder = Finder(level.points._replace(offsets=level.points.offsets[:: level.replicas]), level.frames)
        points = np.searchsorted(geometry.drawn, finder.at(trails, frames))
        points, frames = points[shown[points]], frames[shown[points]]
        places = np.column_stack([geometry.places[points], frames - 0.5])
        begins = level.frames.start + level.frames.step * level.points.first[geometry.drawn[points]] == frames
        places[begins] = geometry.halfway(points[begins])  # the others happened within a stay
        after, vertices = np.append(after, points), np.vstack([vertices, places])
        colors = np.vstack([colors, np.tile(SWAPS, (len(points), 1))])
    return _beads(after, vertices, np.full(len(after), 1.6), to_bytes(colors))


def _is_shown(geometry: Geometry, highlight: int | None) -> np.ndarray:
    """Whether each drawn point is of the highlighted atom, if there is one."""
    rows = geometry.rows[geometry.curve_of_point]
    return np.ones(len(rows), bool) if highlight is None else rows == geometry.rows[highlight]


def _beads(points: np.ndarray, vertices: np.ndarray, sizes: np.ndarray, colors: np.ndarray | None) -> Beads:
    offsets = np.arange(len(points) + 1)
    return Beads(
        points, Curves(vertices.astype(np.float32), offsets, colors, radius=sizes.astype(np.float32))
    )


def _dots(beads: Beads, curves: Curves, painted: Paint) -> Curves:
    shape: dict[str, Any] = {n: getattr(beads.curves, n) for n in ("vertices", "offsets", "radius", "color")}
    if shape["color"] is None:
        color = painted.points
        if isinstance(color, Mapped) and color.values is not None:
            color = replace(color, values=rows_of(color.values, beads.points))
        shape["color"] = rows_of(color, beads.points) if isinstance(color, np.ndarray) else color
    scale = curves.scale * (1.0 if curves.highlight is None else 1.4)
    return replace(curves, **shape, scale=scale, style="tubes", highlight=None)


@derived
def tube_radius(result: Trails) -> float:
    """In step with how far the atoms rattle, in whatever unit, but never too fine to see."""
    extent = float(np.linalg.norm(np.ptp(result.positions, axis=0)))
    rattle = min(float(result.displacements.cutoffs.max()), 1.5)
    return max(RADIUS_PER_CUTOFF * rattle, RADIUS_PER_EXTENT * extent)


@derived
def _curve_of(atoms: np.ndarray, rows: np.ndarray, atom: int | None) -> int | None:
    found = np.flatnonzero(atoms[rows] == atom) if atom is not None else []
    return int(found[0]) if len(found) else None
