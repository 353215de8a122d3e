"""Original positions, put at the same periodic image as the trails that were merged from them."""

from __future__ import annotations

import numpy as np

from ...kernels.backend import CPU
from ...kernels.protocols.trails import Points
from ...model import Cell, Trajectory, nearest_image
from ...model.cell import unpack_lattices
from ...model.frames import frame_numbers
from ...timeseries.stream import stream
from ...timeseries.timing import TimeAxis
from .merging import FirstPass, Rule
from .result import Trails


class Finder:
    """Finds the point that stands for an atom at a frame."""

    def __init__(self, points: Points, frames: range) -> None:
        self.points, self._frames = points, frames
        owners = np.repeat(np.arange(len(points.offsets) - 1), np.diff(points.offsets))
        self._keys = owners * len(frames) + points.first

    def at(self, rows: np.ndarray, frame: float | np.ndarray) -> np.ndarray:
        """The point of each of these trails at a frame of the file, or at the nearest that was merged."""
        index = np.clip(
            (np.asarray(frame) - self._frames.start) // self._frames.step, 0, len(self._frames) - 1
        )
        return (
            np.searchsorted(self._keys, rows * len(self._frames) + index.astype(np.int64), side="right") - 1
        )

    def beside(self, rows: np.ndarray, frame: float, positions: np.ndarray, cell: Cell | None) -> np.ndarray:
        """`positions`, one for each of these trails, each at its image nearest to the trail at that frame."""
        anchors = self.points.positions[self.at(rows, frame)]
        return (anchors + nearest_image(positions - anchors, cell)).astype(np.float32)


def original_points(run: Trajectory, result: Trails, rows: np.ndarray, most: int) -> tuple[Points, TimeAxis]:
    """Level zero of some of the trails, and its time axis: thinned to at most about `most` points."""
    species, finder = result.species.take(rows), Finder(result.levels[0], result.frames)
    axis = result.axis.take(slice(None, None, -(-len(rows) * len(result.frames) // most)))
    frames = axis.frames
    thinned = len(frames) < len(result.frames)
    chunks = []
    for block in stream(run, species.atoms, unwrap=not thinned, mean_cell=False, frames=frames):
        block = result.mean_cell(run).block(block)
        near = finder.at(rows, frame_numbers(block.frames)[:, None])
        positions = block.positions
        if thinned and block.is_periodic:  # too far apart to unwrap, but the merged points know the image
            basis, inverse = unpack_lattices(block.lattices())
            positions += np.rint((finder.points.positions[near] - positions) @ inverse) @ basis
        positions = np.where(np.isfinite(positions), positions, finder.points.positions[near])
        chunks.append((positions, finder.points.state[near]))
    keep_all = Rule(np.zeros((1, len(species.names))), levels=0)
    points, _ = FirstPass(axis, species, keep_all, CPU).feed(chunks).finish()
    return points._replace(offsets=points.offsets[:: len(axis.starts)].copy()), axis
