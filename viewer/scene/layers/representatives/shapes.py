"""The shapes of one set of pathlines at one time."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .....compute.derive import derived
from .....compute.kernels.backend import CPU, Backend
from .....compute.methods.representatives.coloring import Coloring, automatic_color, coloring
from .....compute.methods.representatives.detail import level_of_detail
from .....compute.methods.representatives.result import Pathlines, Representatives
from .....compute.model import Atoms, Cell, Frame, Trajectory, nearest_image
from .....compute.plots.colors import distinct_colors
from ...atom_shapes import rows_of, spacing
from ...frame_cache import FrameCache
from ...on_card import repeated, row_of
from ...primitives import (
    Array,
    Color,
    ColorBar,
    Curves,
    Legend,
    Mapped,
    Primitive,
    Spheres,
    folded_into,
    rgba,
    time_bar,
)
from ...representations import draw_atoms
from ...snapshot import Snapshot
from ..base import Built
from .style import RepresentativeStyle
from .tracks import Tracks, tracks_of

SITES, PATHS, PARTICLES = "sites", "pathlines", "particles"  # the tags of shapes whose picks name a site
SPHERE, TUBE = 0.26, 0.055  # radii, as shares of the distance between sites
PEARL = (0.86, 0.87, 0.9)
FAINT = 0.1  # the opacity of everything else, while one site is selected


class Shown(NamedTuple):
    """What picks and the panel need to know of the picture."""

    result: Representatives
    paths: Pathlines
    row: int
    is_random: bool
    color: str
    members: np.ndarray | None  # the selected site's atoms


def build(result: Representatives, paths: Pathlines, style: RepresentativeStyle, snapshot: Snapshot) -> Built:
    finest, (paths, groups) = paths, level_of_detail(paths, style.detail)
    time, row, count = snapshot.time, result.row_at(snapshot.time), paths.sites.shape[1]
    tracks = tracks_of(result, paths, style.smoothing, style.join_distant)
    color = style.color or automatic_color(result)
    chosen = coloring(color, result, paths, style.smoothing)
    cell, gap = (
        _cell(result, row) if style.wrap else None,
        _gap(result.sites) * (result.sites.shape[1] / count) ** 0.2,
    )
    selected = style.selected if style.selected is not None and style.selected < count else None
    has_lines, shapes, members = style.pathlines != "none" and tracks.has_curves, [], None
    if has_lines:
        extent = _run_extent(tracks, _cell(result, 0) if style.wrap else None)
        curves = replace(_curves(tracks, chosen, style, snapshot, gap), extent=extent, **folded_into(cell))
        shapes += [curves] if selected is None else _singled_out(curves, selected, count)
    if style.spheres:
        radius, is_by_time = SPHERE * gap * style.sphere_size, chosen.values is None and chosen.colors is None
        spheres = Spheres(
            tracks.spheres(time, cell),
            _radii(tracks.backend, paths.sizes, row),
            # In the colour of the present, they would vanish among their pathlines.
            PEARL
            if has_lines and color == "time"
            else _sphere_colors(tracks, chosen, style.colormap, row, time if is_by_time else 0.0),
            radius,
            pickable=True,
            extent=_extent(tracks.at(time), cell, radius),
            tag=SITES,
        )
        shapes.append(spheres if selected is None else replace(spheres, opacity=FAINT))
    if shapes and chosen.legend:
        shapes.append(Legend(chosen.legend, chosen.title))
    elif shapes and chosen.values is not None:
        shapes.append(ColorBar(chosen.title, style.colormap, chosen.limits))
    elif shapes and chosen.colors is None:
        shapes.append(
            time_bar(style.colormap, result.frames, None if chosen.title == "Frame" else result.timeline()[0])
        )

    frames, cache, frame = result.frames, snapshot.cache, snapshot.followed
    covered = frames[0] <= time < frames[-1] + (frames[1] - frames[0] if len(frames) > 1 else 1)
    wanted = covered and (style.particles or selected is not None)
    if wanted and cache is not None and frame is not None and result.atoms[-1] < len(frame.atoms):
        frame, assignment = _in_mean_cell(result, cache.run, frame), _assignment(result, finest, row, cache)
        assignment = assignment if groups is None else rows_of(groups, assignment)
        radius, given = (
            _particle_radius(cache, int(frames[0])),
            (frame, result.atoms, assignment, tracks, time, cell),
        )
        if style.particles:
            positions, colors = _particle_positions(*given), _particle_colors(assignment)
            everyone = Spheres(positions, radius, colors, pickable=True, ids=assignment, tag=PARTICLES)
            shapes.append(everyone if selected is None else replace(everyone, opacity=FAINT / 3, scale=0.6))
        if selected is not None:
            members = _members(result.atoms, assignment, selected)
            (balls, *_) = draw_atoms("spheres", frame, members, snapshot.look, radius=radius)
            assert isinstance(balls, Spheres)
            shapes.append(replace(balls, positions=_particle_positions(*given, selected)))
    return Built(shapes, Shown(result, paths, row, finest.assignment is None, color, members))


def _curves(
    tracks: Tracks, chosen: Coloring, style: RepresentativeStyle, snapshot: Snapshot, gap: float
) -> Curves:
    first, last = snapshot.span or (int(tracks.frames[0]), int(tracks.frames[-1]))
    last = last if style.stretch == "all" else min(last, snapshot.time)
    fade = style.tail if style.stretch == "tail" else 0
    if chosen.colors is not None:
        color = chosen.colors if chosen.colors.ndim == 2 else tracks.along(chosen.colors)
    else:
        color = Mapped(
            None if chosen.values is None else tracks.along(chosen.values), style.colormap, chosen.limits
        )
    return Curves(
        tracks.vertices(),
        tracks.offsets,
        color,
        "lines" if style.pathlines == "lines" else "tubes",
        TUBE * gap * style.thickness,
        width=1.5 * style.thickness,
        window=(max(first, last - fade) if fade else first, last),
        fade=fade,
        pickable=True,
        tag=PATHS,
    )


def _singled_out(curves: Curves, site: int, count: int) -> list[Primitive]:
    """One tube among faint lines, as opaque tubes would hide a site inside a drop."""
    radii = _one_tube(len(curves.offsets) - 1, site, count)
    one = replace(curves, style="tubes", radius=radii, scale=2 * curves.radius)
    return [replace(curves, style="lines", width=1.0, opacity=FAINT, pickable=False), one]


@derived
def _one_tube(curves: int, site: int, count: int) -> np.ndarray:
    return (np.arange(curves) % count == site).astype(np.float32)


_cell = derived(Representatives.cell)
_particle_colors = derived(distinct_colors)


@derived
def _gap(sites: np.ndarray) -> float:
    """The usual distance between sites. The baselines take the same, so that they compare fairly."""
    return spacing(Frame(0, sites[0], None, Atoms(sites.shape[1])))


def _extent(sites: np.ndarray, cell: Cell | None, radius: float) -> np.ndarray:
    """Points for the camera to frame, as it cannot look into arrays on a card."""
    points = sites.reshape(-1, 3)[:: sites.size // 6000 | 1]
    points = points if cell is None else cell.wrap(points)
    return (points[:, None] + radius * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)


@derived
def _run_extent(tracks: Tracks, cell: Cell | None) -> np.ndarray:
    return _extent(tracks.sites, cell, 0.0)


@derived
def _radii(backend: Backend, sizes: np.ndarray, row: int) -> Array:
    return _shares(sizes[row]) if backend is CPU else row_of(backend, _all_radii(sizes), row)


def _shares(sizes: np.ndarray) -> np.ndarray:
    return np.cbrt(sizes / sizes.mean(axis=-1, keepdims=True), dtype=np.float32)


_all_radii = derived(_shares)


@derived
def _sphere_colors(tracks: Tracks, chosen: Coloring, colormap: str, row: int, time: float) -> Color:
    backend, table = tracks.backend, chosen.values if chosen.colors is None else chosen.colors
    if table is None:
        everyone = np.array([0, tracks.sites.shape[1]])
        return Mapped(repeated(backend, np.array([time], np.float32), everyone), colormap, chosen.limits)
    if table is chosen.colors and table.ndim == 2:
        return table
    values = table[row] if backend is CPU else row_of(backend, _packed(table), row)
    return values if table is chosen.colors else Mapped(values, colormap, chosen.limits)


@derived
def _packed(table: np.ndarray) -> np.ndarray:
    return rgba(table) if table.ndim == 3 else table.astype(np.float32, copy=False)


@derived
def _in_mean_cell(result: Representatives, run: Trajectory, frame: Frame) -> Frame:
    return result.mean_cell(run).frame(frame)


@derived
def _assignment(result: Representatives, paths: Pathlines, row: int, cache: FrameCache) -> np.ndarray:
    """Each particle's site. Where the result did not keep that, the nearest site stands in for it."""
    from .....compute.methods.representatives.neighbours import Lattice, Tree

    if (kept := paths.assignment_in(row)) is not None:
        return kept
    frame = _in_mean_cell(result, cache.run, cache.run.followed(cache.get(int(result.frames[row]))))
    tree = Tree(paths.sites[row], Lattice(result.cell(row)))
    return tree.nearest(tree.fold(frame.positions[result.atoms]), 1).point[:, 0]


@derived
def _particle_radius(cache: FrameCache, number: int) -> float:
    return 0.5 * spacing(cache.get(number))


@derived
def _members(atoms: np.ndarray, assignment: np.ndarray, site: int) -> np.ndarray:
    return atoms[assignment == site]


@derived
def _particle_positions(
    frame: Frame,
    atoms: np.ndarray,
    assignment: np.ndarray,
    tracks: Tracks,
    time: float,
    cell: Cell | None,
    site: int | None = None,
) -> np.ndarray:
    """Those of one site, or of all. Each is at its minimum image from its site, unless all are wrapped."""
    if site is None and cell is not None:
        return cell.wrap(frame.positions[atoms])
    chosen = slice(None) if site is None else assignment == site
    sites = (tracks.at(time) if cell is None else cell.wrap(tracks.at(time)))[assignment[chosen]]
    return (sites + nearest_image(frame.positions[atoms[chosen]] - sites, frame.cell)).astype(np.float32)
