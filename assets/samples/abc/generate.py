"""Tracers in the Arnold–Beltrami–Childress flow, integrated when a frame is asked for.

As in Frey et al. (2011), A = √3, B = √2 and C = 1, and time runs backwards in steps of 0.02, so that 400
steps reach T = −8. The tracers start at random in the flow's periodic cube.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from ....compute.errors import InputError
from ....compute.memory import require_memory
from ....compute.model import Atoms, Block, Source

A, B, C = math.sqrt(3), math.sqrt(2), 1.0
SIDE = 2 * math.pi
STEP = -0.02
PIECE = 8192  # tracers that are advanced together, within the cache
KEPT, KEPT_BYTES = 16, 64 << 20  # limits on the earlier frames that are kept for going back


def velocity(positions: np.ndarray) -> np.ndarray:
    """For (3,N) positions."""
    sine, cosine = np.sin(positions), np.cos(positions)
    return np.stack([A * sine[2] + C * cosine[1], B * sine[0] + A * cosine[2], C * sine[1] + B * cosine[0]])


def advance(positions: np.ndarray, steps: int) -> None:
    """Classical Runge–Kutta steps of (3,N) positions, in place."""
    for first in range(0, positions.shape[1], PIECE):
        x = positions[:, first : first + PIECE].copy()
        for _ in range(steps):
            k1 = velocity(x)
            k2 = velocity(x + STEP / 2 * k1)
            k3 = velocity(x + STEP / 2 * k2)
            x += STEP / 6 * (k1 + 2 * (k2 + k3) + velocity(x + STEP * k3))
            x -= SIDE * np.floor(x / SIDE)
        positions[:, first : first + PIECE] = x


class Flow(Source):
    format = "generated"

    def __init__(self, points: int, frames: int) -> None:
        super().__init__()
        require_memory(48 * points, f"A flow of {points:,} tracers", "Ask for fewer points.")
        if points >= 2**31:
            raise InputError(f"The sample abc takes fewer than {2**31:,} points.")
        self._atoms, self._frames, self._lock = Atoms(points), frames, threading.Lock()
        start = np.random.default_rng(2011).random((3, points), np.float32) * np.float32(SIDE)
        self._kept, self._latest = {0: start}, (0, start)
        self._spacing = math.ceil(frames / min(KEPT, KEPT_BYTES / start.nbytes))

    @property
    def frame_count(self) -> int:
        return self._frames

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    def _at(self, frame: int) -> np.ndarray:
        with self._lock:
            known = self._kept | dict([self._latest])
            now = max(number for number in known if number <= frame)
            positions = known[now]
            while now < frame:
                steps = min(frame - now, self._spacing - now % self._spacing)
                positions, now = positions.copy(), now + steps
                advance(positions, steps)
                if now % self._spacing == 0:
                    self._kept[now] = positions
            self._latest = (frame, positions)
            return positions

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        positions = np.empty((len(frames), len(self._atoms if atoms is None else atoms), 3), np.float32)
        for row, frame in enumerate(frames):
            positions[row] = (self._at(frame) if atoms is None else self._at(frame)[:, atoms]).T
        return Block(frames, positions, np.tile(SIDE * np.eye(3), (len(frames), 1, 1)))


def load(points: int = 131_072, frames: int = 100) -> Flow:
    return Flow(points, frames)
