"""The selected atoms, sorted into species."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model import Atoms


@dataclass(frozen=True, eq=False)
class Species:
    atoms: np.ndarray  # (A,) ascending indices into the run's atoms
    names: tuple[str, ...]  # of the S species among them
    index: np.ndarray  # (A,) each atom's, into `names`

    @classmethod
    def of(cls, atoms: Atoms, chosen: np.ndarray) -> Species:
        names, index = atoms.species
        present = np.bincount(index[chosen], minlength=len(names)) > 0
        renumbered = (np.cumsum(present) - 1).astype(np.int32)[index[chosen]]
        return cls(chosen.astype(np.int64), tuple(names[k] for k in np.flatnonzero(present)), renumbered)

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.index, minlength=len(self.names))

    def sums(self, per_atom: np.ndarray) -> np.ndarray:
        return np.bincount(self.index, per_atom, minlength=len(self.names))

    def take(self, rows: np.ndarray | slice) -> Species:
        return Species(self.atoms[rows], self.names, self.index[rows])

    def sample(self, most: int, seed: int) -> Species:
        """At most so many atoms of each species."""
        shuffled = np.random.default_rng(seed).permutation(len(self.atoms))
        kinds = self.index[shuffled]
        return self.take(
            np.sort(np.concatenate([shuffled[kinds == k][:most] for k in range(len(self.names))]))
        )
