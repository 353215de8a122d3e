"""The atoms that a cartoon is built on, found by name once for each topology."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ....compute.model import Atoms

PURINE = ("N9", "C8", "N7", "C5", "C6", "N1", "C2", "N3", "C4")
PYRIMIDINE = ("N1", "C2", "N3", "C4", "C5", "C6", "C6", "C6", "C6")


@dataclass(frozen=True)
class Residues:
    """One row per residue, in the file's order. An atom that is absent is -1."""

    trace: np.ndarray  # Cα or C3′
    others: np.ndarray  # N, C and O; or the outline of the base, from the atom that joins the sugar
    chains: np.ndarray  # a number that changes where the segment does
    donors: np.ndarray  # has an amide hydrogen


_found: WeakKeyDictionary[Atoms, tuple[Residues, Residues]] = WeakKeyDictionary()


def find_residues(atoms: Atoms) -> tuple[Residues, Residues]:
    """The amino acids and the nucleotides."""
    if atoms not in _found:
        _found[atoms] = _search(atoms)
    return _found[atoms]


def _search(atoms: Atoms) -> tuple[Residues, Residues]:
    def column(values: np.ndarray | None) -> np.ndarray:
        return np.full(len(atoms), "") if values is None else np.asarray(values, dtype=str)

    names, resnames = column(atoms.names), column(atoms.resnames)
    owners = np.zeros(len(atoms), dtype=int) if atoms.residues is None else atoms.residues
    count = int(owners.max(initial=-1)) + 1

    def named(*spellings: str) -> np.ndarray:
        matches = np.flatnonzero(np.isin(names, spellings))[::-1]  # so that the first alternate location wins
        table = np.full(count, -1)
        table[owners[matches]] = matches
        return table

    def rows(trace: np.ndarray, others: np.ndarray, keep: np.ndarray) -> Residues:
        trace, segments = trace[keep], column(atoms.segids)[trace[keep]]
        chains = np.cumsum(segments != np.roll(segments, 1))
        return Residues(trace, others[keep], chains, resnames[trace] != "PRO")

    alpha = named("CA", "BB")
    peptide = np.stack([named("N"), named("C"), named("O", "O1", "OT1", "OC1")], axis=1)
    is_amino = alpha >= 0
    is_amino[is_amino] = ~np.isin(resnames[alpha[is_amino]], ("CA", "CAL", "CA2", "CA2+"))  # calcium
    sugar = named("C3'", "C3*")
    ring = {name: named(name) for name in PURINE}
    purine, pyrimidine = (np.stack([ring[name] for name in base], axis=1) for base in (PURINE, PYRIMIDINE))
    bases = np.where((purine >= 0).all(axis=1, keepdims=True), purine, pyrimidine)
    return rows(alpha, peptide, is_amino), rows(sugar, bases, (sugar >= 0) & ~is_amino)
