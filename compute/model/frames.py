"""One frame, and a block of frames."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .atoms import Atoms
from .cell import LATTICE_WIDTH, Cell, lattices


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame whole, with its own atoms: their number and types may differ from other frames'."""

    number: int
    positions: np.ndarray  # (N, 3) float32, Å
    cell: Cell | None
    atoms: Atoms
    properties: Mapping[str, np.ndarray] = field(default_factory=dict)  # (N,) or (N, k)
    images: np.ndarray | None = None  # (N, 3) image flags, where the file has them
    time: float | None = None  # ps

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Every further per-atom value: the frame's own, and those that do not change in time."""
        return {**self.atoms.extra, **self.properties}


@dataclass(frozen=True, eq=False)
class Block:
    """Several frames of the same atoms. The arrays are the caller's own, and may be changed in place."""

    frames: range  # the file's frame numbers
    positions: np.ndarray  # (F, N, 3) float32, C order, Å
    cells: np.ndarray | None = None  # (F, 3, 3) float64 row vectors
    origins: np.ndarray | None = None  # (F, 3) float64; None means zero
    periodic: np.ndarray = field(default_factory=lambda: np.ones(3, dtype=bool))
    images: np.ndarray | None = None  # (F, N, 3) int32 image flags, not yet added to the positions
    unwrapped: bool = False  # the positions are continuous in time already
    properties: Mapping[str, np.ndarray] = field(default_factory=dict)  # (F, N) or (F, N, k)

    @classmethod
    def of(cls, frame: Frame, atoms: np.ndarray | None = None) -> Block:
        """One frame's positions and cell, for these ascending atom indices (all if None)."""
        positions = frame.positions[None]
        if atoms is not None and len(atoms) < len(frame.positions):
            positions = positions.take(atoms, axis=1)
        frames, cell = range(frame.number, frame.number + 1), frame.cell
        if cell is None:
            return cls(frames, positions)
        return cls(frames, positions, cell.vectors[None], cell.origin[None], cell.periodic)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def is_periodic(self) -> bool:
        return self.cells is not None and bool(self.periodic.any())

    def corners(self) -> np.ndarray:
        """(F, 3): the origins, with zeros where the file has none."""
        return np.zeros((len(self), 3)) if self.origins is None else self.origins

    def cell(self, row: int) -> Cell | None:
        """The cell of the block's `row`-th frame."""
        if self.cells is None:
            return None
        return Cell(
            self.cells[row], np.zeros(3) if self.origins is None else self.origins[row], self.periodic
        )

    def lattices(self) -> np.ndarray:
        """(F, 20) packed cells for the minimum-image kernels; zeros where nothing is periodic."""
        if self.cells is None or not self.is_periodic:
            return np.zeros((len(self), LATTICE_WIDTH))
        return lattices(self.cells, self.periodic)


def frame_numbers(frames: range) -> np.ndarray:
    """As an array. NumPy would take them one by one, which for a long run holds up the window."""
    return np.arange(frames.start, frames.stop, frames.step, dtype=np.int64)
