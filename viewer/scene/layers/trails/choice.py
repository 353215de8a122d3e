"""Which trails are drawn, and the view that best shows a first result."""

from __future__ import annotations

from typing import Any

import numpy as np

from .....compute.errors import InputError
from .....compute.methods.molecules import named_solvent
from .....compute.methods.trails import Trails
from .....compute.methods.trails.cages import Framework, find_cages
from .....compute.model import Trajectory
from .....compute.model.atoms import categories
from .polyhedra import usual_roles
from .style import TrailsStyle

READABLE_TRAILS, READABLE_SOLUTE = 1000, 20_000
FEW_POLYHEDRA = 300


def ranges_of(result: Trails) -> np.ndarray:
    """(A,) the diagonal of the box around each trail, at the first level, which the cut-off changes least."""
    starts, positions = result.levels[0].offsets[:-1], result.levels[0].positions
    return np.linalg.norm(
        np.maximum.reduceat(positions, starts) - np.minimum.reduceat(positions, starts), axis=1
    )


def candidate_rows(result: Trails, species: tuple[str, ...] | None, only: np.ndarray | None) -> np.ndarray:
    """Indices into `result.atoms`. Species that the result lacks, as after a new selection, are ignored."""
    wanted = np.ones(len(result.atoms), bool)
    named = np.isin(result.species.names, species or ())
    if species is not None and (named.any() or not species):
        wanted &= named[result.species.index]
    if only is not None:
        wanted &= np.isin(result.atoms, only)
    return np.flatnonzero(wanted)


def furthest_rows(result: Trails, rows: np.ndarray, most: int | None) -> np.ndarray:
    if most is None or len(rows) <= most:
        return rows
    return np.sort(rows[np.argpartition(-ranges_of(result)[rows], most)[:most]])


def atoms_named(run: Trajectory | None, style: TrailsStyle) -> np.ndarray | None:
    if not style.only:
        return None
    if run is None:
        raise InputError(
            "Choosing trails by a selection needs the trajectory. Open it together with the result."
        )
    return run.select(style.only)


def moving_atoms(result: Trails, framework: Framework) -> np.ndarray:
    return result.atoms[~framework.fixed[result.atoms]]


def first_style(result: Trails, run: Trajectory | None) -> dict[str, Any]:
    """In a solution, the solute. In a solid, the species that hop, folded into the cell. Else everything."""
    style: dict[str, Any] = {} if result.state is None else {"color": "coordination"}
    shown, readable = result.atoms, READABLE_TRAILS
    if len(result.frames) == 1:
        return style | {"scale": 1.0, "structure": "ball-stick"}
    if run is not None and belongs(result, run):
        solvent = named_solvent(run.atoms)
        if run.atoms.resnames is not None and 0 < solvent[shown].sum() < len(shown):
            style["only"] = "not resname " + " ".join(categories(run.atoms.resnames[solvent])[0])
            shown, readable = shown[~solvent[shown]], READABLE_SOLUTE
        elif run.atoms.bonds is None and result.cell is not None and result.cell.periodic.any():
            framework = Framework.of(run, result)
            if framework.fixed.any() and len(moving := moving_atoms(result, framework)):
                style, shown = _conductor_style(run, framework, moving) | style, moving
        centres, corners = usual_roles(run.atoms)
        if corners.any() and 0 < centres[shown].sum() <= FEW_POLYHEDRA and not style.get("fold"):
            style["polyhedra"] = style["tinted"] = run.atoms.resnames is None
        if run.atoms.bonds is not None and len(shown) <= readable:
            style["structure"] = "ball-stick"
    return style | ({"furthest": readable} if len(shown) > readable else {})


def belongs(result: Trails, run: Trajectory) -> bool:
    """Whether the run has the result's atoms and frames. A result can be opened with any run."""
    return bool(result.atoms[-1] < len(run.atoms) and result.frames[-1] < run.source.frame_count)


def _conductor_style(run: Trajectory, framework: Framework, moving: np.ndarray) -> dict[str, Any]:
    names, kinds = run.atoms.species
    style = {"species": tuple(names[kind] for kind in np.unique(kinds[moving])), "fold": True}
    if find_cages(framework, moving) is None:
        return style | {"sites": True}
    return style | {"cages": True, "color": "hops", "scale": 0.4}
