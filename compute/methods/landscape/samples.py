"""Where walkers were in each frame, on a grid of any dimension: atoms in a cell, or a run's measurements."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.protocols.landscape import MISSING, shift_units
from ...model.grid import Grid
from ...timeseries.spool import Mapped, Rows, Spool, pieces_of
from ...timeseries.statistics import MOST_BLOCKS, replicas
from .symmetry import Symmetry

IN_MEMORY = 16 << 20  # bytes; more go to a temporary file
CHUNK = 1 << 18  # samples at a time
LONGEST_AXIS = 8000  # points, which leaves each a few codes


class Samples:
    """Kept as codes (see `LandscapeKernels.locate`), so that several passes cost one reading of the run.

    `grid` gives only the geometry. Lengths are in Å within a structure, and otherwise in voxels: there the bins
    should be about equally fine along every axis. `weights` has one per frame, and `starts` the replicas' first rows.
    """

    def __init__(
        self, grid: Grid, walkers: int, starts: Sequence[int] = (0,), weights: Rows | None = None
    ) -> None:
        if max(grid.shape) > LONGEST_AXIS:
            raise InputError(
                f"{grid.name}: a density has at most {LONGEST_AXIS:,} points along an axis. Use fewer."
            )
        self.grid, self.walkers, self.starts, self.frames = grid, walkers, starts, 0
        self.weights: Rows | None = None
        if weights is not None:
            mean = sum(piece.sum() for piece in pieces_of(weights)) / len(weights)
            self.weights = Mapped(weights, lambda piece: piece / mean)
        # One that is fitted to the grid: each sample then counts at every image.
        self.symmetry: Symmetry | None = None
        self.bits = int(math.log2(MISSING // max(grid.shape)))
        self._codes = Spool((walkers, grid.dimensions), np.uint16, IN_MEMORY)

    @classmethod
    def of(
        cls, grid: Grid, values: Rows, starts: Sequence[int] = (0,), weights: Rows | None = None
    ) -> Samples:
        """From (F,D) coordinates, or (F,walkers,D). Those beyond an open end, or not finite, are left out."""
        walkers = values[:1].size // grid.dimensions
        samples = cls(grid, walkers, starts, weights)
        periods, inverse = np.array(grid.shape) << samples.bits, np.linalg.inv(grid.steps)
        for piece in pieces_of(values):
            places = (piece.reshape(len(piece), walkers, -1) - grid.origin) @ inverse
            with np.errstate(invalid="ignore"):
                codes = np.floor((places + 0.5) * (1 << samples.bits))
                codes = np.where(grid.periodic, codes % periods, codes)
            inside = ((codes >= 0) & (codes < periods)).all(axis=2, keepdims=True)
            samples.append(np.where(inside, codes, MISSING).astype(np.uint16))
        return samples

    def __enter__(self) -> Samples:
        return self

    def __exit__(self, *_: object) -> None:
        self._codes.close()

    def append(self, codes: np.ndarray) -> None:
        self.frames = len(self._codes.extend([codes]))

    def read(self, first: int, stop: int) -> np.ndarray:
        return self._codes[first:stop]

    def chunks(self, rows: slice) -> Iterator[tuple[int, np.ndarray]]:
        size = max(1, CHUNK // max(self.walkers, 8))  # some work takes memory for each frame
        for first in range(rows.start, rows.stop, size):
            yield first, self.read(first, min(first + size, rows.stop))

    @property
    def metric(self) -> np.ndarray:
        """(D,D): a voxel's edges, in the lengths in which smoothing is round."""
        return self.grid.steps if self.grid.is_spatial else np.eye(self.grid.dimensions)

    @property
    def voxel(self) -> float:
        return float(np.linalg.norm(self.metric, axis=1).mean())

    @property
    def blocks(self) -> list[slice]:
        """Equal stretches of time."""
        return replicas(self.frames, np.linspace(0, self.frames, MOST_BLOCKS, endpoint=False).astype(int))

    def histogram(
        self, blocks: Sequence[slice], finer: int = 0, power: int = 1, dtype: Any = np.float64
    ) -> np.ndarray:
        """The sum of the weights, or of a power of them, with each voxel halved `finer` times."""
        from ...kernels.cpu.landscape.density import add_to_histogram

        counts = np.zeros([count << finer for count in self.grid.shape], dtype)
        for rows in blocks:
            for first, codes in self.chunks(rows):
                weights = (
                    np.ones(len(codes))
                    if self.weights is None
                    else self.weights[first : first + len(codes)] ** power
                )
                add_to_histogram(codes, weights, counts.shape, self.bits - finer, counts.reshape(-1))
        return counts if self.symmetry is None else self.pooled(counts).astype(dtype)

    @cached_property
    def _orbits(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.symmetry is not None
        orbits = self.symmetry.orbits(self.grid.shape)
        return orbits, len(self.symmetry) / np.bincount(orbits)

    def pooled(self, counts: np.ndarray) -> np.ndarray:
        """The sum of a histogram's images."""
        orbits, times = self._orbits
        return (np.bincount(orbits, counts.reshape(-1)) * times)[orbits].reshape(counts.shape)

    def on_metric(self, values: np.ndarray) -> Grid:
        return replace(self.grid, values=values, steps=self.metric)

    def median_square_step(self, lag: int) -> float:
        """The median squared displacement over `lag` rows, by minimum image, from about a thousand pairs."""
        origins = np.unique(
            np.linspace(0, self.frames - 1 - lag, max(3, 1000 // self.walkers)).astype(int)
        ).tolist()
        some = slice(None, None, max(1, self.walkers // 1000))
        whole = self.read(0, self.frames) if self.frames * self.walkers <= CHUNK else None
        before, after = (
            np.concatenate([self.read(row + k, row + k + 1)[0, some] for row in origins])
            if whole is None
            else whole[np.add(origins, k), some].reshape(-1, self.grid.dimensions)
            for k in (0, lag)
        )
        known = (before[:, 0] != MISSING) & (after[:, 0] != MISSING)
        steps = (after[known].astype(float) - before[known]) / (1 << self.bits)
        steps -= np.rint(steps / self.grid.shape) * self.grid.shape * self.grid.periodic
        return float(np.median(((steps @ self.metric) ** 2).sum(axis=1))) if known.any() else 0.0

    def passages(self, cores: np.ndarray, periodic: Sequence[bool]) -> Iterator[np.ndarray]:
        """Tables as `find_passages` gives them. A replica opens with passages from -1, and closes with those to -1."""
        from ...kernels.cpu.landscape.density import find_passages

        shape, units = self.grid.shape, shift_units(periodic)
        found = np.empty((max(CHUNK, self.walkers), 6), np.int32)
        for rows in replicas(self.frames, self.starts):
            state = np.full((self.walkers, 3 + len(shape)), -1, np.int32)
            for first, codes in self.chunks(rows):
                yield found[
                    : find_passages(codes, first, shape, self.bits, units, cores, state, found)
                ].copy()
            walkers = np.flatnonzero(state[:, 0] >= 0)
            yield np.column_stack(
                np.broadcast_arrays(walkers, state[walkers, 2], rows.stop, state[walkers, 0], -1, 0)
            )
