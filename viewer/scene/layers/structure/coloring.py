"""Colours for atoms: by what they are, or by any value they carry."""

from __future__ import annotations

import numpy as np

from .....compute.errors import InputError
from .....compute.kernels.protocols.drawing import LENGTH
from .....compute.model import Atoms, Frame
from .....compute.model.atoms import categories
from .....compute.model.polymers import backbone_atoms, find_polymers
from .....compute.plots.colors import categorical, to_bytes, to_rgb
from .....compute.structure.backbone import find_residues
from .....compute.structure.secondary import secondary_structure
from .....compute.words import with_unit
from ...atom_shapes import MOST_IN_LEGEND
from ...primitives import Legend, Primitive

SECONDARY, CHAIN = "secondary structure", "chain"
RMSF = "rmsf"
MOTIONS = (RMSF, "displacement")  # these need the whole run
_COLUMNS = {"type": "types", "residue name": "resnames", "segment": "segids"}
CATEGORIES = (*_COLUMNS, CHAIN, SECONDARY)
# In the order of COIL, HELIX and STRAND.
SECONDARY_COLORS = {"coil": (0.72, 0.75, 0.80), "helix": (0.86, 0.33, 0.47), "strand": (0.96, 0.76, 0.25)}
_OTHER = (0.45, 0.62, 0.70)  # whatever is no part of a chain
_CONSTANTS = {"charge": "charges", "mass": "masses", "residue": "residues"}
_UNITS = {"charge": "e", "mass": "u", "velocity": "Å/ps", "x": "Å", "y": "Å", "z": "Å"}


def backbones(atoms: Atoms) -> tuple[bool, bool]:
    """Whether the atoms' names are those of a protein, and of a nucleic acid."""
    if atoms.names is None or atoms.residues is None:
        return False, False
    named = backbone_atoms(atoms)
    return bool((named["CA"] >= 0).sum() > 1), bool((named["C3'"] >= 0).sum() > 1)


def color_choices(frame: Frame) -> list[str]:
    atoms = frame.atoms
    names = [name for name, field in (_COLUMNS | _CONSTANTS).items() if getattr(atoms, field) is not None]
    protein, nucleic = backbones(atoms)
    names += [CHAIN] * (protein or nucleic or atoms.chains is not None) + [SECONDARY] * protein
    for name, values in frame.columns.items():
        names += [name, *(f"{name} {axis}" for axis in "xyz" if values.shape[1:] == (3,))]
    return list(dict.fromkeys(["element", *names, *MOTIONS, "x", "y", "z", "index", "uniform"]))


def check_color(frame: Frame, name: str) -> None:
    if name not in color_choices(frame):
        raise InputError(f"Cannot colour by {name!r}. Choose from: {', '.join(color_choices(frame))}.")


def values_of(frame: Frame, name: str) -> np.ndarray:
    """One number or label per atom. A vector gives its length, or with " x" after its name, that component."""
    atoms = frame.atoms
    carried = frame.columns
    check_color(frame, name)
    if name in (CHAIN, SECONDARY):
        return _chains(frame) if name == CHAIN else _secondary(frame)
    if name in carried:
        return carried[name] if carried[name].ndim == 1 else np.linalg.norm(carried[name], axis=1)
    if field := (_COLUMNS | _CONSTANTS).get(name):
        return getattr(atoms, field)
    if name == "index":
        return np.arange(len(atoms))
    vector, _, axis = name.rpartition(" ")
    return (carried[vector] if vector else frame.positions)[:, "xyz".index(axis)]


def source_of(frame: Frame, name: str) -> tuple[np.ndarray, int] | None:
    """The array and column that `values_of` reads, if those are numbers of this frame's own."""
    vector, _, axis = name.rpartition(" ")
    if name in (*CATEGORIES, "element", "uniform", "residue"):
        return None
    if (values := frame.properties.get(name)) is not None:
        return (values, 0 if values.ndim == 1 else LENGTH) if values.dtype.kind in "fiu" else None
    values = frame.properties.get(vector) if vector else frame.positions
    is_axis = axis in ("x", "y", "z") and name not in frame.columns
    return (
        (values, "xyz".index(axis)) if is_axis and values is not None and values.shape[1:] == (3,) else None
    )


def title_of(name: str) -> str:
    return with_unit(name, _UNITS.get(name.split()[0], ""))


def category_colors(labels: np.ndarray, chosen: np.ndarray, title: str) -> tuple[np.ndarray, list[Primitive]]:
    if title not in (CHAIN, SECONDARY):
        names, index = categories(labels[chosen])
        colors = categorical(np.arange(len(names)))
    else:  # from all atoms, so that a chain has one colour in every layer
        names, index = categories(labels)
        colors, index = categorical(np.arange(len(names)) - (names[0] == "")), index[chosen]
        for k, name in enumerate(names):
            if not name or title == SECONDARY:
                colors[k] = to_bytes(SECONDARY_COLORS.get(name, _OTHER))
    shown = [k for k in np.unique(index) if title not in (CHAIN, SECONDARY) or names[k]]
    # The same legend in every frame, though a helix may come and go.
    entries = (
        tuple(SECONDARY_COLORS.items())
        if title == SECONDARY
        else tuple((names[k], to_rgb(colors[k])) for k in shown)
    )
    return colors[index], [Legend(entries, title.capitalize())] if 0 < len(entries) <= MOST_IN_LEGEND else []


def _secondary(frame: Frame) -> np.ndarray:
    """Each atom's residue's secondary structure by DSSP, or "" outside a protein."""
    atoms, amino = frame.atoms, find_residues(frame.atoms)[0]
    assert atoms.residues is not None
    kinds = np.full(atoms.residues.max() + 1, len(SECONDARY_COLORS))
    kinds[atoms.residues[amino.trace]] = secondary_structure(amino, frame.positions)[0]
    return np.array([*SECONDARY_COLORS, ""])[kinds[atoms.residues]]


def _chains(frame: Frame) -> np.ndarray:
    """The file's chains, or its segments, if they tell any apart. Else A, B, … along each unbroken backbone."""
    atoms, polymers = frame.atoms, find_polymers(frame)
    linked = polymers.protein | polymers.nucleic
    if not linked.any() or atoms.residues is None:
        return np.full(len(atoms), "") if atoms.chains is None else atoms.chains
    stated = [labels for labels in (atoms.chains, atoms.segids) if labels is not None]
    for labels in stated:
        if len(categories(labels[linked])[0]) > 1:
            return np.where(linked, labels, "")
    # A chain with a missing loop is still one, so a new one starts where the residue numbers do not jump ahead.
    starts = np.setdiff1d(atoms.residues[polymers.links[:, 0]], atoms.residues[polymers.links[:, 1]])
    if atoms.resids is not None:
        firsts = np.unique(atoms.residues, return_index=True)[1]
        steps = np.diff(atoms.resids[firsts], prepend=atoms.resids[0])[
            np.searchsorted(atoms.residues[firsts], starts)
        ]
        starts = starts[(steps <= 1) | (starts == starts[0])]
    own = atoms.chains[linked][0] if atoms.chains is not None and len(starts) == 1 else ""
    names = np.array([own or (chr(65 + k) if k < 26 else str(k + 1)) for k in range(len(starts))])
    return np.where(linked, names[np.searchsorted(starts, atoms.residues, side="right") - 1], "")
