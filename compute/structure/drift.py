"""Whether the whole system drifts or tumbles, which a method would take for motion of its atoms."""

from __future__ import annotations

import re
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..model import Atoms, Block, Trajectory, nearest_image
from ..model.atoms import AMINO_ACIDS
from ..model.cell import inverses
from ..timeseries.timing import spread, time_axis
from .molecules import best_rotations, named_solvent

POSITIONS_READ, FEWEST_FRAMES, MOST_FRAMES = 2_000_000, 3, 24
MOST_ATOMS, FEWEST_ATOMS, PAIRS = 1000, 4, 2000
SLIGHT = 0.15  # of the spacing of atoms: less motion than this spoils nothing
AS_STILL = 2.0  # a species is of the host if it strays at most so many times as far as the stillest
MINOR = 0.2  # of the atoms

_known: WeakKeyDictionary[Trajectory, tuple[range, Drift | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Drift:
    subject: str
    motion: str
    selection: str  # the atoms to align by

    @property
    def warning(self) -> str:
        return (
            f"{self.subject} {self.motion}, and that is taken for motion of its atoms. "
            f'Remove it with --align "{self.selection}".'
        )


def advised_alignment(warning: str) -> str | None:
    """The selection that a warning asks to align by. Results keep their warnings as text."""
    return found[1] if (found := re.search(r'Remove it with --align "(.+)"', warning)) else None


def drift_warnings(run: Trajectory) -> list[str]:
    """The warning, if there is one. It is remembered, as the window asks at each move of a slider."""
    if run not in _known or _known[run][0] != run.frames:
        _known[run] = run.frames, find_drift(run)
    return [drift.warning] if (drift := _known[run][1]) else []


def find_drift(run: Trajectory) -> Drift | None:
    """Look at a few frames for motion that atoms share, and that is larger than their motion among themselves.

    So the diffusion of a liquid is no drift, and nor is that of a mobile species in a host at rest.
    """
    if run.provenance.options.align or len(run) < 2:
        return None
    frames = spread(run.frames, int(np.clip(POSITIONS_READ // len(run.atoms), FEWEST_FRAMES, MOST_FRAMES)))
    random = np.random.default_rng(0)
    subject, selection, atoms = _body(run.atoms)
    spacing = 2 / np.cbrt(len(atoms))  # in radii of gyration
    atoms = np.sort(random.choice(atoms, min(len(atoms), MOST_ATOMS), replace=False))
    for rows in time_axis(run, frames).replicas():
        if len(frames[rows]) < 2:
            continue
        block = run.read(frames[rows], atoms)
        known = np.asarray(np.isfinite(block.positions).all(axis=(0, 2)))
        if known.sum() < FEWEST_ATOMS:
            continue
        positions = _in_first_cell(block, known)
        gathered = nearest_image(positions[0] - positions[0, 0], block.cell(0))
        least = SLIGHT * spacing * float(np.linalg.norm(gathered.std(axis=0)))
        if angle := _turn(positions, block, least, random):
            return Drift(subject, f"tumbles, by up to {angle:.0f}°", selection)
        names, kinds = run.atoms.species
        distance, host = _shift(positions, block, kinds[atoms[known]], least)
        if distance:
            if selection == "all" and len(host) < len(names):
                selection = _selection_of(run.atoms, [names[kind] for kind in host])
            return Drift(subject, f"drifts by {distance:.1f} Å", selection)
    return None


def _body(atoms: Atoms) -> tuple[str, str, np.ndarray]:
    """What may move as one: the solute, where solvent is named as such, and else everything."""
    solvent = named_solvent(atoms)
    if atoms.resnames is None or not solvent.any() or (~solvent).sum() < FEWEST_ATOMS:
        return "The whole system", "all", np.arange(len(atoms))
    if (protein := np.isin(atoms.resnames, list(AMINO_ACIDS))).sum() > (~solvent).sum() / 2:
        return "The protein", "protein", np.flatnonzero(protein)
    names = " ".join(np.unique(atoms.resnames[solvent]))
    return "The solute", f"not resname {names}", np.flatnonzero(~solvent)


def _in_first_cell(block: Block, atoms: np.ndarray) -> np.ndarray:
    """The atoms' positions with the cell's own deformation undone."""
    positions = block.positions[:, atoms].astype(np.float64)
    if block.cells is None or not block.is_periodic:
        return positions
    fractions = (positions - block.corners()[:, None]) @ inverses(block.cells) * block.periodic
    shifts = (block.corners()[0] - block.corners()) * block.periodic
    return positions + fractions @ (block.cells[0] - block.cells) + shifts[:, None]


def _margin(count: int) -> float:
    """How many times their own motion the shared motion of so many atoms must be, not to be chance."""
    return 1 + 10 / (count - 1)


def _shift(positions: np.ndarray, block: Block, kinds: np.ndarray, least: float) -> tuple[float, list[int]]:
    """How far the host gets from its start, or 0 if that is no drift, and the host's species."""
    moved = nearest_image(np.diff(positions, axis=0), block.cell(0)).cumsum(axis=0)

    def median(atoms: np.ndarray) -> np.ndarray:
        return np.median(moved[:, atoms], axis=1, keepdims=True)

    present = np.unique(kinds).tolist()
    groups = {kind: atoms for kind in present if (atoms := kinds == kind).sum() >= FEWEST_ATOMS}
    strays = {kind: (moved[:, atoms] - median(atoms)).std() for kind, atoms in groups.items()}
    host = [kind for kind, far in strays.items() if far <= AS_STILL * min(strays.values()) + least / 10]
    members = np.isin(kinds, host or present)
    shared = median(members)
    distance = np.linalg.norm(shared[:, 0], axis=1)
    drifts = distance > least
    for atoms in [groups[kind] for kind in host] or [members]:
        drifts &= distance > _margin(members.sum()) * _typical(moved[:, atoms] - shared)
    for atoms in groups.values():  # where a species stays behind, the host only moves through it
        behind = ((shared - median(atoms)) * shared).sum(axis=2)[:, 0] / np.maximum(distance, 1e-30)
        chance = 3 * _typical(moved[:, atoms] - median(atoms)) / np.sqrt(atoms.sum())
        is_minor = members.mean() < MINOR  # such as one molecule in a liquid: no benefit of the doubt
        drifts &= behind < (distance / 2 - chance if is_minor else np.maximum(distance / 2, chance))
    return float(distance.max()) * bool(drifts.any()), host or present


def _turn(positions: np.ndarray, block: Block, least: float, random: np.random.Generator) -> float:
    """The largest angle, in degrees, by which the atoms turn as one body, or 0 if they do not.

    It is fitted to the minimum images of pairs, so that nothing need be made whole.
    """
    cell, count = block.cell(0), positions.shape[1]
    first, second = random.integers(count, size=(2, PAIRS))
    lengths = np.linalg.norm(nearest_image(positions[0, second] - positions[0, first], cell), axis=1)
    reach = np.inf
    if cell is not None and block.is_periodic:  # a longer pair would meet another image as it turns
        reach = 0.45 * np.linalg.norm(cell.lattice[:9].reshape(3, 3), axis=1)[cell.periodic].min()
    if not (kept := (lengths > 0) & (lengths < reach)).any():
        return 0.0
    first, second = first[kept], second[kept]
    if (count := len(np.union1d(first, second))) < FEWEST_ATOMS:
        return 0.0
    pairs = nearest_image(positions[:, second] - positions[:, first], cell)
    rotations = best_rotations(pairs[0].T @ pairs)
    turned = pairs[0] @ rotations
    turns = _typical(turned - pairs[0]) > np.maximum(_margin(count) * 2 * _typical(pairs - turned), 2 * least)
    cosines = (rotations.trace(axis1=1, axis2=2)[turns] - 1) / 2
    return float(np.degrees(np.arccos(np.clip(cosines, -1, 1))).max(initial=0))


def _typical(vectors: np.ndarray) -> np.ndarray:
    """(F,): the median length in each frame."""
    return np.median(np.linalg.norm(vectors, axis=2), axis=1)


def _selection_of(atoms: Atoms, species: list[str]) -> str:
    keyword = (
        "element" if {*species} <= {*atoms.element_counts()} else "name" if atoms.types is None else "type"
    )
    return f"{keyword} {' '.join(species)}"
