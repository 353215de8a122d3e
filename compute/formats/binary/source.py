"""The Source behind every binary format. A format says where its frames lie and how to decode a batch."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...model import Atoms, Block
from ...model.frames import frame_numbers
from ..access import ByteFile
from ..base import FileSource
from ..limits import check_atom_count
from ..parallel import for_each

BATCH_BYTES = 2 << 20


def _even_step(places: np.ndarray) -> int:
    """The step from each place to the next, or 0 if it varies."""
    step = int(places[1] - places[0]) if len(places) > 1 else 1
    return step if (np.diff(places) == step).all() else 0


@dataclass(frozen=True)
class Records:
    """The raw bytes of a batch of frames."""

    frames: range
    buffer: np.ndarray
    places: np.ndarray

    @cached_property
    def _stride(self) -> int:
        return _even_step(self.places)

    def field(self, offset: int | np.ndarray, dtype: str, *shape: int) -> np.ndarray:
        """(F, *shape): the array that lies `offset` bytes into each frame."""
        starts = self.places + offset
        size = np.dtype(dtype).itemsize * math.prod(shape)
        windows = np.ndarray((len(self.buffer) - size + 1, size), np.uint8, self.buffer, strides=(1, 1))
        stride = _even_step(starts) if isinstance(offset, np.ndarray) else self._stride
        rows = windows[starts[0] : starts[-1] + 1 : stride] if stride > 0 else windows[starts]
        return rows.view(dtype).reshape(len(starts), *shape)


@dataclass(frozen=True)
class Target:
    """The rows of a block that one batch fills, for the atoms that `chosen` picks."""

    chosen: np.ndarray | slice
    positions: np.ndarray
    cells: np.ndarray
    origins: np.ndarray
    properties: Mapping[str, np.ndarray]


class BinarySource(FileSource):
    periodic = (True, True, True)

    def __init__(self, file: ByteFile, atom_count: int) -> None:
        super().__init__(file.path)
        check_atom_count(atom_count, file.path)
        if atom_count == 0:
            raise InputError(f"{file.path}: the header says there are no atoms. Check what the run wrote.")
        self.file = file
        self._atoms = Atoms(atom_count)

    @abstractmethod
    def extents(self, frames: range) -> tuple[np.ndarray, np.ndarray]:
        """Where these frames start and stop. Waits for no more of the file than they need."""

    @abstractmethod
    def decode(self, records: Records, target: Target) -> None: ...

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    def require(self, end: int) -> None:
        """Check that the first frame is all there, before anything is allocated for it."""
        if not self.file.read(end - 1, 1):
            raise InputError(
                f"{self.path}: the header declares {len(self._atoms):,} atoms, and no whole frame follows. "
                "The file was cut off; copy it again, or check the run."
            )

    def damaged(self, frame: int) -> InputError:
        return InputError(
            f"{self.path}: frame {frame} is damaged. Use --frames :{frame} for those before it."
        )

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        shape = (len(frames), len(self._atoms) if atoms is None else len(atoms), 3)
        positions = np.empty(shape, np.float32)
        values = {name: np.full(shape, np.nan, np.float32) for name in properties}
        cells, origins = np.zeros((len(frames), 3, 3)), np.zeros((len(frames), 3))
        chosen = slice(None) if atoms is None else atoms
        starts, stops = self.extents(frames)
        size = max(1, BATCH_BYTES // max(int(stops[0] - starts[0]), 12 * len(self._atoms)))

        def fill(first: int) -> None:
            rows = slice(first, first + size)
            records = Records(frames[rows], *self.file.gather(starts[rows], stops[rows], spare=8))
            parts = {name: whole[rows] for name, whole in values.items()}
            with np.errstate(all="ignore"):
                self.decode(records, Target(chosen, positions[rows], cells[rows], origins[rows], parts))

        for_each(fill, range(0, len(frames), size))
        periodic = np.array(self.periodic)
        block = Block(frames, positions, cells if cells.any() else None, origins, periodic, properties=values)
        return self.flag_non_finite(block)

    def scalars(self, frames: range, offset: int, dtype: str) -> np.ndarray:
        """One number from each of these frames, without reading the rest of them."""
        starts = self.extents(frames)[0] + offset
        found = []
        for first in range(0, len(starts), 4096):
            part = starts[first : first + 4096]
            records = Records(frames, *self.file.gather(part, part + np.dtype(dtype).itemsize))
            with np.errstate(invalid="ignore"):
                found.append(records.field(0, dtype).astype(np.float64))
        return np.concatenate(found)


def even_extents(
    frames: range, first: int, size: int, count: Callable[[], int]
) -> tuple[np.ndarray, np.ndarray]:
    """For frames of one size. The first is known to be there, so it does not wait for the count."""
    if frames[0] < 0 or (frames[-1] > 0 and frames[-1] >= count()):
        raise IndexError(f"there is no frame {frames[-1]}")
    starts = first + size * frame_numbers(frames)
    return starts, starts + size
