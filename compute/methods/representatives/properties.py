"""The per-atom values that are averaged over each representative's particles."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...model import Block, Trajectory

MOST = 8  # properties of the file, and species, that are averaged unasked


class Properties:
    def __init__(self, run: Trajectory, atoms: np.ndarray, wanted: tuple[str, ...] | None) -> None:
        fixed = {**run.atoms.extra, "charge": run.atoms.charges, "mass": run.atoms.masses}
        fixed = {name: a for name, a in fixed.items() if a is not None and a.dtype.kind in "fiub"}
        labels, species = run.atoms.species
        present = np.flatnonzero(np.bincount(species[atoms]))
        fractions = {f"fraction_{labels[kind]}": kind for kind in present}
        if wanted is None:
            wanted = (*run.properties[:MOST], *(fractions if 1 < len(fractions) <= MOST else ()))
            wanted += ("charge",) * ("charge" in fixed)
        known = dict.fromkeys([*run.properties, *fractions, *fixed])
        self.names = [name for name in dict.fromkeys(wanted) if name not in ("none", "")]
        if unknown := [name for name in self.names if name not in known]:
            raise InputError(
                f"{run.provenance.name} has no per-atom {unknown[0]!r} to average. "
                f"Give --average some of: {', '.join(known)}."
            )
        self.changing = [name for name in self.names if name in run.properties]
        self._fixed = {
            name: species[atoms] == fractions[name] if name in fractions else _scalar(fixed[name][atoms])
            for name in self.names
            if name not in self.changing
        }

    def of(self, block: Block, row: int) -> dict[str, np.ndarray]:
        """One number for each particle, by name."""
        return self._fixed | {name: _scalar(block.properties[name][row]) for name in self.changing}


def _scalar(values: np.ndarray) -> np.ndarray:
    """A vector counts as its length."""
    return values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)
