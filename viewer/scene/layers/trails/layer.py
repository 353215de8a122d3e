from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .....compute.derive import derived
from .....compute.errors import InputError, needs_run
from .....compute.methods.trails import METHOD, Trails, TrailsSettings
from .....compute.methods.trails.cages import Cages
from .....compute.methods.trails.pipeline import superposed
from .....compute.methods.trails.settings import NEAREST_SPECIES
from .....compute.methods.trails.species import Species
from .....compute.model import Trajectory
from .....compute.words import species_label
from ...frame_cache import FrameCache
from ...primitives import Legend, Primitive, Spheres
from ...snapshot import Snapshot
from ..base import ATOMS, Built, FirstView, MethodLayer, Pick, Reaction
from .curves import draw_trails, shown_level
from .first_view import belongs, cages_of, first_view, ranges_of
from .structure import draw_structure
from .style import TrailsStyle

CAGE = "cage"  # the tag of the balls in cages, whose pick ids are the atoms at their centres
BALL_ON_DARK, BALL_ON_LIGHT = (0.19, 0.28, 0.44), (0.78, 0.84, 0.93)


class TrailsLayer(MethodLayer[TrailsSettings, Trails, TrailsStyle]):
    kind = "trails"
    title = "Trails"
    style_type = TrailsStyle
    method = METHOD
    style_flags = (
        "color", "colormap", "shape", "smoothing", "only", "furthest", "highlight", "fold", "tail",
        "sites", "cages", "structure", "polyhedra",
    )  # fmt: skip

    def __init__(
        self, style: Mapping[str, Any] | None = None, settings: TrailsSettings | None = None
    ) -> None:
        super().__init__(style, settings)
        self.provide_for_color()

    def provide_for_color(self) -> None:
        """A colouring by coordination needs the numbers, so ask for them."""
        if self.style.color == "coordination" and self.settings.coordination is None:
            self.settings = self.settings.replace(coordination=NEAREST_SPECIES)

    def propose(self, result: Trails, data: Any) -> FirstView:
        with self.cache.in_use():  # the cages that it finds are drawn next
            view, given = first_view(result, data), self.given_style or {}
        style = {**view.style, **({} if result.state is None else {"color": "coordination"})}
        if {"only", "highlight"} & given.keys():  # the user has said which trails
            style = {n: value for n, value in style.items() if n not in ("species", "furthest", "resting")}
        lacking = (style | dict(given)).get("color") == "coordination" and self.settings.coordination is None
        settings = {**view.settings, **({"coordination": NEAREST_SPECIES} if lacking else {})}
        return replace(view, style=style, settings=settings)

    def build(self, snapshot: Snapshot) -> Built:
        result, style, run = self.result, self.style, snapshot.run
        if result is None:
            return Built([])
        if run is not None and not belongs(result, run):
            raise InputError(f"These trails are of atoms or frames that {run.provenance.name} does not have.")
        rows = _named_rows(run, result.species, style.species, style.only)
        if run is not None and snapshot.stored is not None and result.settings.superpose:
            cache = _superposed(run, result.settings.superpose)
            snapshot = replace(snapshot, cache=cache, stored=cache.get(snapshot.stored.number), step=None)
            run = cache.run
        if not style.resting:
            rows = _moving_rows(result, rows, shown_level(result, style))
        if style.furthest is not None and len(rows) > style.furthest:
            rows = _furthest_rows(result, rows, style.furthest)
        cages = None
        if run is not None and style.needs_cages:  # the run alone knows where the fixed atoms are
            cages = cages_of(run, result.atoms, result.frames, result.cell, style.cage_centres)[0]
            if cages is None:
                raise InputError(
                    "No cages were found. Name their centres under Cage centres, or turn Cages and hops off."
                )
        shapes, drawn = draw_trails(snapshot, result, rows, cages, style) if len(rows) else ([], None)
        if run is not None and cages is not None and style.cages:
            shapes += _cage_shapes(run, cages, style.cage_size, snapshot.look.is_dark)
        return Built(shapes + draw_structure(snapshot, result, rows, drawn and drawn.geometry, style), drawn)

    def describe(self, pick: Pick, snapshot: Snapshot) -> str | None:
        if pick.shape.tag == CAGE and snapshot.run is not None:
            return f"Cage around {snapshot.run.atoms.describe(pick.element)}"
        if (drawn := pick.info) is None or (found := drawn.picked(pick)) is None:
            return super().describe(pick, snapshot)
        (row, point), result = found, drawn.result
        points, frames = drawn.geometry.level.points, drawn.geometry.level.frames
        atom, kind = int(result.atoms[row]), result.species.names[result.species.index[row]]
        name = snapshot.run.atoms.describe(atom) if snapshot.run else f"atom {atom} ({species_label(kind)})"
        held = frames[points.first[point] :][: points.count[point]]
        lines = [f"Trail of {name}", f"Frame {held[0]:,}"]
        if len(held) > 1:
            first, last = (result.axis.at(result.frames.index(frame)) for frame in (held[0], held[-1]))
            length = last - first + (result.axis.step or 0.0) * frames.step / result.frames.step
            stay = "" if result.axis.unit == "frames" else f" ({length:,.4g} {result.axis.unit})"
            lines[1] = f"Frames {held[0]:,} to {held[-1]:,}{stay}"
            lines.append(f"RMS {points.rms[point]:.2f} Å, travelled {points.travelled[point]:,.1f} Å")
        if result.state is not None:
            lines.append(f"Coordination {points.state[point]}")
        return "\n".join(lines)

    def click(self, pick: Pick | None) -> Reaction:
        """Highlight the clicked trail, or the clicked atom's. A second click clears it."""
        atom = select = None
        if pick is not None and (drawn := pick.info) and (found := drawn.picked(pick)):
            atom = int(drawn.result.atoms[found[0]])
            select = [] if atom == self.style.highlight else [atom]
        elif pick is not None and pick.shape.tag == ATOMS:
            atom = int(pick.element)
        return Reaction({"highlight": None if atom == self.style.highlight else atom}, select)


@derived
def _named_rows(
    run: Trajectory | None, species: Species, names: tuple[str, ...] | None, only: str | None
) -> np.ndarray:
    """Indices into the result's atoms. Species that it lacks, as after a new selection, are ignored."""
    named = np.isin(species.names, names or ())
    wanted = named[species.index] | (names is None or (bool(names) and not named.any()))
    if only:
        if run is None:
            raise needs_run("Choosing trails by a selection")
        wanted &= np.isin(species.atoms, run.select(only))
    return np.flatnonzero(wanted)


@derived
def _superposed(run: Trajectory, selection: str) -> FrameCache:
    return FrameCache(superposed(run, selection))


@derived
def _moving_rows(result: Trails, rows: np.ndarray, level: int) -> np.ndarray:
    """The original path counts as moving if the last level does."""
    return rows[np.diff(result.levels[level - 1].offsets)[rows] > len(result.axis.starts)]


@derived
def _furthest_rows(result: Trails, rows: np.ndarray, most: int) -> np.ndarray:
    return np.sort(rows[np.argpartition(-ranges_of(result)[rows], most)[:most]])


@derived
def _cage_shapes(run: Trajectory, cages: Cages, size: float, is_dark: bool) -> list[Primitive]:
    names, kinds = run.atoms.species
    around = ", ".join(species_label(names[kind]) for kind in np.unique(kinds[cages.atoms]))
    color, centres = BALL_ON_DARK if is_dark else BALL_ON_LIGHT, cages.centres.astype(np.float32)
    balls = Spheres(centres, size * cages.radius, color, pickable=True, ids=cages.atoms, tag=CAGE)
    return [balls, Legend([(f"Cage around {around}", color)])]
