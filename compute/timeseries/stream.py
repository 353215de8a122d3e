"""Blocks of frames on their way into a method: read ahead, on the back end, and unwrapped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..kernels.backend import CPU, Array, Backend
from ..kernels.protocols.periodic import PeriodicKernels
from ..kernels.threads import one_ahead, ordered_map
from ..model import Block, Trajectory
from ..model.cell import flips, inverses, is_constant, unskewing
from ..progress import Progress
from .mean_cell import MeanCell
from .timing import clock_of

_SAME = np.eye(3)


class Unwrapper:
    """Makes consecutive blocks of the same atoms continuous in time, by whole vectors of each frame's cell.

    It begins afresh at the first frame from each of `starts`, which are frame numbers of the file.
    """

    def __init__(self, atom_count: int, backend: Backend = CPU, starts: Sequence[int] = ()) -> None:
        self.backend = backend
        self.ambiguous = 0
        self._count, self.starts = atom_count, np.asarray(starts, np.int64)
        self._last: tuple[int, np.ndarray, np.ndarray] | None = None  # its number, cell and unskewing
        self._restart()

    def __call__(self, block: Block) -> Array:
        """The block's unwrapped positions on the back end. On the CPU they are its own, changed in place."""
        put = self.backend.asarray
        if block.cells is None or block.unwrapped or not block.is_periodic:
            return put(block.positions)
        if block.images is not None:
            block.positions[...] += (block.images * block.periodic) @ block.cells
            return put(block.positions)
        positions, kernels = put(block.positions), self.backend.load(PeriodicKernels)
        cells, changes = self._bases(block, block.cells)
        to_fractions = inverses(cells) if block.periodic.all() else inverses(cells) * block.periodic
        per_frame = (cells, to_fractions, block.corners())
        arrays = [positions, *(put(array, np.float64) for array in per_frame)]
        for start, stop in pairwise(sorted({0, *changes, len(block)})):
            if start in changes:
                self._change_basis(changes[start])
            part, cells, inverse, origins = (array[start:stop] for array in arrays)
            self.ambiguous += kernels.unwrap(part, cells, inverse, origins, self._previous, self.images)
        return positions

    def _bases(self, block: Block, cells: np.ndarray) -> tuple[np.ndarray, dict[int, np.ndarray | None]]:
        """The cells to count crossings in, and by row each change of basis, or None for a fresh start."""
        unskew = unskewing(cells, block.periodic)
        number, cell, last_unskew = self._last or (block.frames[0], cells[0], unskew[0])
        self._last = block.frames[-1], cells[-1].copy(), unskew[-1]
        changes: dict[int, np.ndarray | None] = {}
        distinct = slice(1 if is_constant(cells) else None)  # most runs keep one cell
        if (cells[distinct] != cell).any():
            flipped = flips(np.concatenate([cell[None], cells[:-1]]), cells, block.periodic)
            before = np.concatenate([last_unskew[None], unskew[:-1]])
            steps = np.rint(unskew @ flipped @ inverses(before))
            changes = {row: steps[row] for row in np.flatnonzero((steps != _SAME).any(axis=(1, 2))).tolist()}
        for start in self.starts[(self.starts > number) & (self.starts <= block.frames[-1])].tolist():
            changes[max(0, -((block.frames.start - start) // block.frames.step))] = None
        return (unskew @ cells if (unskew[distinct] != _SAME).any() else cells), changes

    def _restart(self) -> None:
        self._previous = self.backend.asarray(np.full((self._count, 3), np.nan))
        self.images = self.backend.zeros((self._count, 3), np.int32)  # the crossings counted so far

    def _change_basis(self, change: np.ndarray | None) -> None:
        if change is None:
            return self._restart()
        to_new, backend = np.rint(np.linalg.inv(change)), self.backend
        self._previous = backend.asarray(backend.to_host(self._previous) @ to_new)
        self.images = backend.asarray((backend.to_host(self.images) @ to_new).astype(np.int32))


@dataclass
class Carry:
    """Where a stream leaves the crossings that it has counted, for a later one of further frames."""

    unwrapper: Unwrapper | None = None


def stream(
    run: Trajectory,
    atoms: np.ndarray | None = None,
    *,
    unwrap: bool = False,
    mean_cell: bool | None = None,
    properties: Sequence[str] = (),
    frames: range | None = None,
    size: int | None = None,
    backend: Backend = CPU,
    progress: Progress | None = None,
    carry: Carry | None = None,
) -> Iterator[Block]:
    """Yield the run block by block, with `positions` on the back end, reading the next while one is in use.

    Unwrapped blocks come in the run's `MeanCell`, unless `mean_cell` is False: then distances are the file's.
    """
    spans = run.spans(frames, size)
    count, free = len(run.atoms if atoms is None else atoms), None
    if unwrap and run.source.held is not None:
        # The cell turns around a fitted molecule, whose far ends would seem to cross its faces.
        free = np.flatnonzero(~np.isin(np.arange(count) if atoms is None else atoms, run.source.held))
        count = len(free)
    unwrapper = Unwrapper(count, backend, clock_of(run).starts) if unwrap else None
    if carry is not None and unwrapper is not None:
        if carry.unwrapper is not None:
            carry.unwrapper.starts = unwrapper.starts
        unwrapper = carry.unwrapper = carry.unwrapper or unwrapper
    mean = MeanCell.of(run.source, run.frames) if (unwrap if mean_cell is None else mean_cell) else None

    def prepared(block: Block) -> Block:
        if unwrapper is None:
            block = replace(block, positions=backend.asarray(block.positions))
        else:
            if free is not None and count:
                own = replace(block, positions=block.positions.take(free, axis=1))
                block.positions[:, free] = backend.to_host(unwrapper(own))
            positions = unwrapper(block) if free is None else backend.asarray(block.positions)
            block = replace(block, positions=positions, images=None, unwrapped=True)
            if unwrapper.ambiguous:
                run.source.warn(
                    "Some atoms move nearly half a cell between frames, so their crossings of the faces are "
                    "ambiguous. Use more closely spaced frames, or a file with image flags."
                )
        return block if mean is None else mean.block(block, backend)

    if backend is CPU and unwrap:  # a block is unwrapped by the core that has just read it
        blocks = one_ahead(prepared(run.read(span, atoms, properties)) for span in spans)
    else:
        blocks = map(prepared, ordered_map(lambda span: run.read(span, atoms, properties), spans, ahead=1))
    for done, block in enumerate(blocks):
        if progress:
            progress.update(done / len(spans))
        yield block
