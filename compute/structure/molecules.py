"""Molecules: what bonds, residues and backbones join; which are solvent; and each one whole on its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model import Atoms, Cell, Frame, nearest_image
from ..model.atoms import WATERS, categories
from ..model.cell import unpack_lattices
from ..model.polymers import find_polymers
from .bonds import find_bonds

_ION_NAMES = "NA NA+ SOD K K+ POT CL CL- CLA MG MG2 CAL CES LI LIT ION"
_SOLVENT_COPIES = 50  # a small molecule with this many copies is solvent, whatever it is called
_SITE_REACH = 1.0  # Å from a virtual site or a Drude particle to its atom
_FEW_BEADS = 50
_LARGEST_RESIDUE = 500  # atoms


def named_solvent(atoms: Atoms) -> np.ndarray:
    """Whether each atom's residue has a usual name of water or of a small ion, or is H₂O by another name."""
    if atoms.resnames is None:
        return np.zeros(len(atoms), dtype=bool)
    names, index = categories(atoms.resnames)
    solvent = np.isin([name.upper() for name in names], [*WATERS, *_ION_NAMES.split()])
    if atoms.elements is not None and atoms.residues is not None:
        example = np.empty(len(names), dtype=np.int64)
        example[index] = atoms.residues
        small = np.bincount(atoms.residues)[example] <= 6
        for kind in np.flatnonzero(small & ~solvent):
            solvent[kind] = "".join(sorted(atoms.elements[atoms.residues == example[kind]])) == "HHO"
    return solvent[index]


def is_molecular(atoms: Atoms) -> bool:
    """Whether the file names molecules other than solvent, which are then shown and written whole."""
    if atoms.resnames is None or atoms.residues is None or named_solvent(atoms).all():
        return False
    # Many programs write a whole crystal or liquid as one residue.
    return bool(atoms.residues[0] != atoms.residues[-1]) or len(atoms) <= _LARGEST_RESIDUE


@dataclass(frozen=True, eq=False)
class Molecules:
    """The connected pieces of one frame."""

    frame: Frame
    bonds: np.ndarray
    links: np.ndarray  # the bonds, and what holds virtual sites and beads to their molecules
    labels: np.ndarray  # each atom's molecule
    polymer: np.ndarray  # whether each molecule has a protein's or a nucleic acid's backbone

    @classmethod
    def of(cls, frame: Frame) -> Molecules:
        links = bonds = find_bonds(frame.atoms, frame.positions, frame.cell)[0]
        labels, backbone = components(bonds, len(frame.atoms)), find_polymers(frame).links
        for tie in (_within_residues, lambda *_: backbone, _sites_to_atoms):
            ties = tie(frame, labels)
            if len(ties := ties[labels[ties[:, 0]] != labels[ties[:, 1]]]):
                links = np.concatenate([links, ties])
                labels = components(labels[ties], int(labels.max()) + 1)[labels]
        polymer = np.bincount(labels[backbone[:, 0]], minlength=labels.max(initial=-1) + 1) > 0
        return cls(frame, bonds, links, labels, polymer)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.labels)

    def solvent(self) -> np.ndarray:
        """Whether each atom is water, a small ion, or part of a small molecule with very many copies."""
        atoms, sizes = self.frame.atoms, self.sizes
        mask = ((np.bincount(sizes)[sizes] >= _SOLVENT_COPIES) & (sizes > 1) & (sizes <= 30))[self.labels]
        return mask | named_solvent(atoms)

    def solutes(self) -> list[np.ndarray]:
        """The atoms of each molecule that is neither solvent nor a lone atom, the largest first."""
        kept = np.flatnonzero(~self.solvent() & (self.sizes[self.labels] > 1))
        kept = kept[np.argsort(self.labels[kept], kind="stable")]
        groups = np.split(kept, np.flatnonzero(np.diff(self.labels[kept])) + 1) if len(kept) else []
        return sorted(groups, key=len, reverse=True)

    def around(self, atoms: np.ndarray) -> np.ndarray:
        """Every atom of the molecules that `atoms` belong to."""
        return np.flatnonzero(np.isin(self.labels, self.labels[atoms]))


def _within_residues(frame: Frame, labels: np.ndarray) -> np.ndarray:
    """Ties between the unbonded parts of a residue, in the file's order.

    Many files call a whole crystal or liquid one residue, so it must look like a molecule: its parts lie near each
    other, and its atoms have names of their own or are beads.
    """
    atoms = frame.atoms
    if atoms.residues is None:
        return np.empty((0, 2), dtype=np.int64)
    residues, sizes = atoms.residues, np.bincount(atoms.residues)
    order = np.argsort(residues, kind="stable")
    ties = np.column_stack([order[:-1], order[1:]])
    ties = ties[(np.diff(residues[order]) == 0) & (np.diff(labels[order]) != 0)]
    if not len(ties):
        return ties
    owners = residues[ties[:, 0]]
    steps = nearest_image(frame.positions[ties[:, 1]] - frame.positions[ties[:, 0]], frame.cell)
    lengths, longest = np.nan_to_num(np.linalg.norm(steps, axis=1)), np.zeros(len(sizes))
    np.maximum.at(longest, owners, lengths)
    mean = np.bincount(owners, lengths, len(sizes)) / np.maximum(np.bincount(owners, None, len(sizes)), 1)
    several = np.count_nonzero(sizes) > 1
    real = (longest < 1.35 * mean) | (several & (sizes <= _FEW_BEADS))  # a chain of beads has even steps
    if atoms.elements is not None:
        real[owners[(atoms.elements[ties] != "").all(axis=1)]] = False
    if atoms.resnames is not None and atoms.names is not None and several:
        names, index = categories(atoms.names)
        keys = np.sort(residues.astype(np.int64) * len(names) + index)
        real |= np.bincount(keys[1:][np.diff(keys) == 0] // len(names), minlength=len(sizes)) == 0
    elif atoms.resnames is None and atoms.resids is not None:
        real[residues[atoms.resids == 0]] = False  # LAMMPS's molecule 0 is no molecule
    return ties[(real & (longest < 0.45 * narrowest(frame.cell)))[owners]]


def _sites_to_atoms(frame: Frame, labels: np.ndarray) -> np.ndarray:
    """Ties from each virtual site that no residue holds to the atom that it sits on."""
    elements = frame.atoms.elements
    if elements is None or not (sites := (np.bincount(labels)[labels] == 1) & (elements == "")).any():
        return np.empty((0, 2), dtype=np.int64)
    from ..kernels.cpu.neighbours import pairs_across

    pairs, vectors = pairs_across(frame.positions, frame.cell, _SITE_REACH, sites, elements != "")
    pairs = pairs[np.argsort(np.linalg.norm(vectors, axis=1))]
    return pairs[np.unique(pairs[:, 0], return_index=True)[1]]


def narrowest(cell: Cell | None) -> float:
    """The length of the shortest lattice vector; infinite where nothing is periodic."""
    lengths = np.empty(0) if cell is None else np.linalg.norm(cell.lattice[:9].reshape(3, 3), axis=1)
    return float(lengths[lengths > 0].min(initial=np.inf))


class Whole:
    """Joins each molecule across periodic faces, by the minimum image of each step along a spanning tree.

    It does not place one molecule beside another: `Assembly` does.
    """

    def __init__(self, parents: np.ndarray) -> None:
        self.parents = parents  # a root is its own parent

    @classmethod
    def by_molecule(cls, bonds: np.ndarray, count: int) -> Whole:
        return cls(spanning_tree(bonds, components(bonds, count)))

    def frame(self, positions: np.ndarray, cell: Cell | None) -> np.ndarray:
        """(N, 3) positions, joined."""
        if cell is None or not cell.periodic.any():
            return positions
        return self.join(positions[None], cell.lattice[None])[0]

    def join(self, positions: np.ndarray, lattices: np.ndarray) -> np.ndarray:
        if not self._has_links:
            return positions
        basis, inverse = unpack_lattices(lattices)
        crossings = np.rint((positions - positions.take(self.parents, axis=1)) @ inverse.astype(np.float32))
        if not crossings.any():
            return positions
        crossings[~np.isfinite(crossings)] = 0
        for atoms, above in self._rounds:
            crossings[:, atoms] += crossings.take(above, axis=1)
        return (positions - crossings @ basis).astype(np.float32)

    @cached_property
    def _has_links(self) -> bool:
        return bool((self.parents != np.arange(len(self.parents))).any())

    @cached_property
    def _rounds(self) -> list[tuple[np.ndarray | slice, np.ndarray]]:
        """Pointer jumping sums the crossings up to each root. Small molecules drop out after a round or two."""
        rounds, above = [], self.parents
        while len(atoms := np.flatnonzero(above != above[above])):
            # The others would only add their root's zero, and a slice is several times quicker.
            rounds.append((slice(None), above) if 4 * len(atoms) > len(above) else (atoms, above[atoms]))
            above = above[above]
        return rounds


def superpose(moving: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Kabsch fit: rotations (F, 3, 3) and shifts (F, 3) that give `moving @ rotation + shift` the least RMSD
    from `reference` (N, 3)."""
    centres, target = moving.mean(axis=1, dtype=np.float64), reference.mean(axis=0, dtype=np.float64)
    covariance = (moving - centres[:, None]).transpose(0, 2, 1) @ (reference - target)
    rotations = best_rotations(covariance)
    return rotations, target - np.einsum("fi,fij->fj", centres, rotations)


def best_rotations(covariance: np.ndarray) -> np.ndarray:
    """From the (F, 3, 3) products `moving.T @ reference` of centred points."""
    u, _, vt = np.linalg.svd(np.nan_to_num(covariance))
    u[:, :, 2] *= np.sign(np.linalg.det(u @ vt))[:, None]  # never a mirror image
    return u @ vt


def graph(links: np.ndarray, count: int, weights: np.ndarray | None = None) -> Any:
    from scipy.sparse import csr_array

    weights = np.ones(len(links), dtype=bool) if weights is None else weights
    return csr_array((weights, tuple(links.astype(np.int32).T)), shape=(count, count))


def components(bonds: np.ndarray, count: int) -> np.ndarray:
    """The connected piece of each of `count` points, numbered from 0, given the (B, 2) links among them."""
    if not len(bonds):
        return np.arange(count)
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph(bonds, count), directed=False)[1]


def spanning_tree(links: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each atom's parent, with the first atom of each molecule as its root."""
    if not len(links):
        return np.arange(len(labels))
    from scipy.sparse.csgraph import breadth_first_order

    count, roots = len(labels), np.unique(labels, return_index=True)[1]
    to_roots = np.column_stack([np.full(len(roots), count), roots])  # one extra node makes it one search
    joined = graph(np.concatenate([links, to_roots]), count + 1)
    parents = breadth_first_order(joined, count, directed=False)[1][:count].astype(np.int64)
    parents[roots] = roots
    return parents
