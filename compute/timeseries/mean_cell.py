"""The cell in which paths are drawn: the mean where the cell only fluctuates, its own where it is deformed.

Crossings times the current cell make an atom far from home rattle with the barostat, and summed minimum-image
steps make one on a face wander. Fractional coordinates times a cell that stands still do neither.

The run is judged in stretches that double in length. The opening one is judged for itself, and each later one
for the frames after it. So a frame's cell depends neither on how the run is read nor on frames appended later.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary, proxy

import numpy as np

from ..kernels.backend import CPU, Backend
from ..kernels.protocols.periodic import PeriodicKernels
from ..model import Block, Cell, Frame, Source
from ..model.cell import flips, inverses, is_constant
from ..model.frames import frame_numbers

OPENING = 32  # frames; as many are sampled from each later stretch
LARGEST = 0.03  # RMS strain. Thermal fluctuation is less even in a cell of a few dozen atoms
DEVIATIONS = 6.0  # how far a cell may stray from its mean before that counts as deformation
STEADY = 0.9  # net change over the summed changes, from which a cell is being driven

_known: WeakKeyDictionary[Source, dict[range, MeanCell]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _Mean:
    box: np.ndarray  # (4,3) the vectors and the origin
    tolerance: float  # the strain up to which the mean holds. From twice that, a frame keeps its own cell


class MeanCell:
    """Moves frames into the mean cell, keeping their fractional coordinates. Open axes are left alone.

    With no `frames` to take a mean from, or in a run that is turned to fit a molecule, nothing moves.
    """

    def __init__(self, source: Source, frames: range) -> None:
        self._source, self._frames = proxy(source), frames  # a strong reference would keep `_known` alive
        first = self._read(frames[:1]) if frames and not source.rotates else None
        self._first = None if first is None or first.cells is None else first.cells[0]
        self._periodic = np.ones(3, bool) if first is None else first.periodic
        # Strains scale as 1/√N. An opening stretch shorter than the barostat's period shows too little of them.
        self._least_tolerance = min(LARGEST, 3 / np.sqrt(len(source.atoms)))
        self._onset: int | None = None
        self._means: dict[int, _Mean | None] = {}

    @classmethod
    def of(cls, source: Source, frames: range) -> MeanCell:
        """That of a run with these frames in use. What it has read is remembered."""
        known = _known.setdefault(source, {})
        return known.get(frames) or known.setdefault(frames, cls(source, frames))

    def block(self, block: Block, backend: Backend = CPU) -> Block:
        """The block in the mean cell. Its positions, which are on the back end, are changed in place."""
        if block.cells is None or not block.is_periodic or self._first is None:
            return block
        if not self._onset_is_known(block.cells):
            return block
        own = _boxes(block)
        boxes = self._boxes_for(own, block.frames)
        if np.array_equal(boxes, own):
            return block
        to_fractions = inverses(block.cells) * self._periodic
        boxes[:, 3] = own[:, 3] + ((boxes - own)[:, 3:] @ to_fractions @ block.cells)[:, 0]
        strains = to_fractions @ (boxes - own)[:, :3]
        shifts = (boxes - own)[:, 3:] - own[:, 3:] @ strains
        maps = backend.asarray(np.concatenate([strains, shifts], axis=1), np.float64)
        backend.load(PeriodicKernels).deform(block.positions, maps)
        return replace(block, cells=boxes[:, :3].copy(), origins=boxes[:, 3].copy())

    def frame(self, frame: Frame) -> Frame:
        """The frame in the mean cell, where its atoms are periodic images of the points on their paths."""
        given = replace(Block.of(frame), positions=frame.positions[None].copy())
        moved = self.block(given)
        return frame if moved is given else replace(frame, positions=moved.positions[0], cell=moved.cell(0))

    def average(self, frames: range) -> Cell | None:
        """The one cell that stands for these frames."""
        block = self.block(self._read(frames))
        if block.cells is None or not len(boxes := self._in_one_basis(block)):
            return None
        mean = boxes.mean(axis=0)
        return Cell(mean[:3], mean[3], block.periodic)

    def _read(self, frames: range) -> Block:
        return self._source.read(frames, np.array([0]))

    def _differs(self, cells: np.ndarray | None) -> bool:
        cells = cells[:1] if cells is not None and is_constant(cells) else cells
        return cells is not None and bool((cells != self._first)[:, self._periodic].any())

    def _onset_is_known(self, cells: np.ndarray) -> bool:
        """Find the row at which the cell begins to change, unless it is fixed from the start up to `cells`."""

        def has_changed(row: int) -> bool:
            return self._differs(self._read(self._frames[row : row + 1]).cells)

        last = len(self._frames) - 1
        if self._onset is None:
            self._onset = 0 if has_changed(min(OPENING - 1, last)) else -1
        if self._onset < 0 and self._differs(cells):
            end = OPENING
            while end < last and not has_changed(end):
                end *= 2
            self._onset = bisect_left(range(min(end, last)), True, key=has_changed)
        return self._onset >= 0

    def _boxes_for(self, own: np.ndarray, frames: range) -> np.ndarray:
        assert self._onset is not None
        rows = (frame_numbers(frames) - self._frames.start) // self._frames.step
        rows = np.minimum(rows, len(self._frames) - 1) - self._onset
        stretches = np.frexp(np.maximum(rows, 0) // OPENING)[1]
        boxes, usable = own.copy(), own[:, :3].any(axis=(1, 2)) & ((rows >= 0) | (self._onset == 0))
        for stretch in np.unique(stretches).tolist():
            if (mean := self._mean_after(max(stretch - 1, 0))) is None:
                continue
            chosen = usable & (stretches == stretch)
            given = own[chosen]
            held = np.broadcast_to(mean.box, given.shape).copy()
            held[:, :3] = flips(held[:, :3], given[:, :3], self._periodic) @ held[:, :3]
            held[:, :3][:, ~self._periodic] = given[:, :3][:, ~self._periodic]
            strain = np.abs(self._strains(held, given)).max(axis=1, initial=0)
            share = np.clip(strain / mean.tolerance - 1, 0, 1)[:, None, None]
            boxes[chosen] = np.where(share < 1, held + share * (given - held), given)
        return boxes

    def _mean_after(self, stretch: int) -> _Mean | None:
        """The mean in force once this stretch is over, or None while the cell is being deformed."""
        if stretch not in self._means:
            self._means[stretch] = self._judge(stretch)
        return self._means[stretch]

    def _judge(self, stretch: int) -> _Mean | None:
        frames = self._frames[self._onset :][(OPENING << stretch >> 1) * bool(stretch) : OPENING << stretch]
        boxes = self._in_one_basis(self._read(frames[:: max(1, len(frames) // OPENING)]))
        if len(boxes) < 3:
            return None
        mean = boxes.mean(axis=0)
        strains = self._strains(mean[None], boxes)
        half, spread = len(boxes) // 2, strains.std(axis=0)
        trend = np.abs(strains[half:].mean(axis=0) - strains[:half].mean(axis=0))
        trends, way = trend > 1.2 * spread, np.abs(np.diff(strains, axis=0)).sum(axis=0)
        if (
            spread.max() > LARGEST
            or (trends & (trend > self._least_tolerance / 2)).any()
            or ((np.abs(strains[-1] - strains[0]) > STEADY * way) & (way > 1e-4)).any()
            or np.ptp(np.log(self._volumes(boxes))) <= 1e-3 * spread.max()  # no barostat keeps the volume
        ):
            return None
        found = _Mean(mean, max(self._least_tolerance, DEVIATIONS * spread.max()))
        if stretch:
            before = self._mean_after(stretch - 1)
        else:  # a cell that was fixed until now stays where it was, if it can
            before = replace(found, box=_boxes(self._read(self._frames[:1]))[0]) if self._onset else None
        if before is None:
            return found
        mean[:3] = flips(mean[None, :3], before.box[None, :3], self._periodic)[0] @ mean[:3]
        if np.abs(self._strains(before.box[None], mean[None])).max() < before.tolerance / 2:
            return replace(before, tolerance=max(before.tolerance, found.tolerance))
        return None if trends.any() else found

    def _in_one_basis(self, block: Block) -> np.ndarray:
        """(F,4,3) of the frames that have a cell, with flips undone."""
        boxes = _boxes(block)
        boxes = boxes[boxes[:, :3].any(axis=(1, 2))]
        cells = boxes[:, :3]
        if len(boxes):
            boxes[:, :3] = flips(cells, np.broadcast_to(cells[0], cells.shape), block.periodic) @ cells
        return boxes

    def _strains(self, means: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        """(F,9): the displacement gradient that takes the mean's periodic vectors to each box's."""
        rows = self._periodic[:, None]
        return (inverses(means[:, :3] * rows) @ ((boxes - means)[:, :3] * rows)).reshape(-1, 9)

    def _volumes(self, boxes: np.ndarray) -> np.ndarray:
        """Or areas or lengths, where not every axis is periodic."""
        vectors = boxes[:, :3][:, self._periodic]
        return np.sqrt(np.maximum(np.linalg.det(vectors @ vectors.transpose(0, 2, 1)), 1e-300))


def _boxes(block: Block) -> np.ndarray:
    cells = np.zeros((len(block), 3, 3)) if block.cells is None else np.nan_to_num(block.cells)
    return np.concatenate([cells, block.corners()[:, None]], axis=1)
