"""How a first result is shown: hops in front, and everything else small and off the colour scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from .....compute.derive import derived
from .....compute.methods.trails import Trails
from .....compute.methods.trails.cages import Cages, Framework, find_cages
from .....compute.methods.trails.merging import by_replica
from .....compute.model import Cell, Trajectory
from .....compute.model.atoms import categories
from .....compute.model.selection import select
from .....compute.structure.assembly import whole_frame
from .....compute.structure.drift import advised_alignment
from .....compute.structure.molecules import named_solvent
from ..base import FirstView
from .curves import tube_radius
from .polyhedra import usual_roles
from .structure import FEW_ATOMS, POLYMER

Style = dict[str, Any]
TRACE = "(protein and name CA) or (nucleic and name P)"
HIDDEN = 1.0  # Å; a trail of less range lies mostly inside its atom
FEW_FRAMES = 25, 500  # a molecule's trails can be read at level 0, and at level 2
FEW_RESIDUES, FEW_POLYHEDRA, MOST_HOST_ATOMS = 4, 64, 3000
# A tube's radius, of the system's diagonal and at most of a segment; the share of its square that tubes may cover.
RADIUS, RADIUS_OF_SEGMENT, COVERED = 0.005, 0.16, 0.2
FEWEST_TRAILS = 5


@derived
def cages_of(
    run: Trajectory, atoms: np.ndarray, frames: range, cell: Cell | None, centres: str | None
) -> tuple[Cages | None, np.ndarray]:
    """And whether each atom of the run stays in place."""
    framework, given = Framework.of(run, frames, cell), run.select(centres) if centres else None
    moving = atoms[~framework.fixed[atoms]]
    if given is not None:
        moving = np.setdiff1d(moving if len(moving) else atoms, given)
    return find_cages(framework, moving, given), framework.fixed


@derived
def ranges_of(result: Trails) -> np.ndarray:
    """(A,) the diagonal of the box around each trail, at the first level, which the cut-off changes least."""
    starts, positions = by_replica(result.levels[0], result.axis.starts)[:-1], result.levels[0].positions
    sides = np.maximum.reduceat(positions, starts) - np.minimum.reduceat(positions, starts)
    return np.linalg.norm(sides, axis=1).reshape(len(result.atoms), -1).max(axis=1)


def belongs(result: Trails, run: Trajectory) -> bool:
    """Whether the run has the result's atoms and frames. A result can be opened with any run."""
    return bool(result.atoms[-1] < len(run.atoms) and result.frames[-1] < run.source.frame_count)


def first_view(result: Trails, run: Trajectory | None) -> FirstView:
    if run is None or not belongs(result, run):
        return FirstView(_readable(result, np.arange(len(result.atoms))))
    atoms = run.atoms
    solute = result.atoms[~named_solvent(atoms)[result.atoms]]
    trace = select(run.first, TRACE, allow_empty=True) if atoms.resnames is not None else np.empty(0)
    if len(trace) >= FEW_RESIDUES:
        if np.isin(trace, result.atoms).any():
            style = {"structure": "cartoon", "muted": True, "only": TRACE, "scale": 0.7}
            return _molecule(result, run, style, POLYMER)
        return FirstView(
            _readable(result, np.arange(len(result.atoms))) | {"structure": "cartoon", "muted": True}
        )
    if len(result.frames) == 1:
        return FirstView({"scale": 1.0, "structure": "ball-stick"})
    if len(solute) <= FEW_ATOMS and {"C", "H"} <= set(atoms.species[0]) and len(solute):
        style = {"structure": "ball-stick", "scale": 0.45, "color": "species", "thickness": 0.6}
        if len(solute) < len(result.atoms):
            style["only"] = f"not {_resnames(run, np.setdiff1d(result.atoms, solute))}"
        return _molecule(result, run, style, None)
    return FirstView(_material(result, run, solute))


def _molecule(result: Trails, run: Trajectory, style: Style, whole: str | None) -> FirstView:
    """A molecule that tumbles, or lies in pieces, is superposed. A result that was saved or tuned stays as it is."""
    if len(result.frames) <= FEW_FRAMES[1]:
        style = style | {"level": 2 * int(len(result.frames) > FEW_FRAMES[0])}
    body = next(filter(None, map(advised_alignment, result.warnings)), None)
    if whole and not body and not run.provenance.options.align:
        atoms, first = run.select(whole), run.first
        shifts = (whole_frame(first, first).positions - first.positions)[atoms]
        body = whole if np.ptp(shifts, axis=0).max() > 0.1 else None
    if body is None or result.is_from_file or result.settings.cutoff or result.settings.superpose:
        return FirstView(style, hide=("structure", "cell"))
    return FirstView(style, {"superpose": body}, hide=("structure", "cell"))


def _material(result: Trails, run: Trajectory, solute: np.ndarray) -> Style:
    """In a solid, the atoms that move, folded into the cell among the rest. In a melt, those that range furthest."""
    style: Style = {
        "muted": True,
        "scale": 0.3 if len(run.atoms) < 500 else 0.2,
        "surroundings": len(run.atoms) <= MOST_HOST_ATOMS,
    }
    rows = np.arange(len(result.atoms))
    if 0 < len(solute) < len(rows):
        style |= {"only": f"not {_resnames(run, np.setdiff1d(result.atoms, solute))}", "surroundings": False}
        rows = np.searchsorted(result.atoms, solute)
    elif result.state is not None and "H" in result.species.names:  # its bonds are the ones that come and go
        style["species"], rows = ("H",), rows[result.species.index == result.species.names.index("H")]
    moves = np.diff(result.offsets) > len(result.axis.starts)
    if not moves.any():  # all there is to see is how far each atom rattles
        return {"structure": "none", "sites": True, "color": "rms", "fold": True, "thickness": 2.0}
    if result.cell is not None and result.cell.periodic.any() and result.state is None:
        cages, fixed = cages_of(run, result.atoms, result.frames, result.cell, None)
        if cages is not None:
            names, kinds = run.atoms.species
            species = tuple(names[kind] for kind in np.unique(kinds[result.atoms[~fixed[result.atoms]]]))
            # Before the last level, trails still curve round their cages.
            level = {"level": max(result.top_level - 1, 1)} if result.hops else {}
            return {
                "species": species,
                "fold": True,
                "cages": True,
                "cage_size": 0.55,
                "color": "hops",
                "structure": "none",
            } | level
        if fixed.any():
            style["fold"] = True
    if result.hops and any(result.hops.doubts) and moves.sum() < 4 * FEWEST_TRAILS < len(moves):
        style["level"] = 1  # a few moves that are no hops: show their course
    centres, corners = usual_roles(run.atoms)
    kinds = run.atoms.species[1][centres]
    if "fold" not in style and corners.any() and 0 < len(kinds) <= FEW_POLYHEDRA and np.ptp(kinds) == 0:
        style |= {"polyhedra": True, "tinted": True, "tint": (0.45, 0.62, 0.6), "opacity": 0.16}
    return style | _readable(result, rows[moves[rows]], bool(style.get("fold"))) | {"resting": False}


def _readable(result: Trails, rows: np.ndarray, folded: bool = False) -> Style:
    """Tubes thick enough to see, and only so many that they do not hide each other."""
    steps = np.linalg.norm(np.diff(result.positions, axis=0, prepend=0), axis=1)
    steps[by_replica(result.levels[-1], result.axis.starts)[:-1]] = 0
    if not steps.any():
        return {}
    starts = result.positions[result.offsets[:-1]]
    size = float(np.linalg.norm(np.ptp(starts, axis=0)))
    if result.cell is not None and result.cell.periodic.all():
        diagonal = float(np.linalg.norm(result.cell.parameters[:3]))
        size = diagonal if folded else min(size, diagonal)
    radius = min(RADIUS * size, RADIUS_OF_SEGMENT * float(np.median(steps[steps > 0])))
    thickness = round(float(np.clip(radius / tube_radius(result), 1, 6)), 1)
    lengths = np.add.reduceat(steps, result.offsets[:-1])[rows[np.argsort(-ranges_of(result)[rows])]]
    room = COVERED * size**2 * (1 + folded) / (2 * thickness * tube_radius(result))
    most = max(int(np.searchsorted(lengths.cumsum(), room)), FEWEST_TRAILS)
    return {"thickness": thickness} | ({"furthest": most} if 1.5 * most < len(rows) else {})


def _resnames(run: Trajectory, atoms: np.ndarray) -> str:
    assert run.atoms.resnames is not None
    return "resname " + " ".join(categories(run.atoms.resnames[atoms])[0])
