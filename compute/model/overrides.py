"""A source with the cell that the user gave, or with none of its axes periodic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .cell import Cell
from .frames import Block, Frame
from .source import Source, SourceView


class CellOverride(SourceView):
    def __init__(self, inner: Source, vectors: np.ndarray | None, periodic: bool) -> None:
        super().__init__(inner)
        self._vectors = vectors
        self._periodic = np.full(3, periodic)

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        block = self.inner.read(frames, atoms, properties)
        cells = block.cells if self._vectors is None else np.tile(self._vectors, (len(block), 1, 1))
        return replace(block, cells=cells, periodic=self._periodic)

    def frame(self, number: int) -> Frame:
        frame = self.inner.frame(number)
        cell = frame.cell
        if self._vectors is not None:
            cell = Cell(self._vectors) if cell is None else replace(cell, vectors=self._vectors)
        return replace(frame, cell=None if cell is None else replace(cell, periodic=self._periodic))
