"""DCD, as CHARMM, NAMD, OpenMM, LAMMPS and CP2K write it."""

import struct
from functools import cached_property
from typing import Literal

import numpy as np

from ...errors import InputError
from ..access import ByteFile
from ..base import cells_from_parameters, cut_off
from .source import BinarySource, Records, Target, even_extents

_AKMA_PS = 0.04888821
_MAX_TITLE_BYTES = 1 << 20
_WORTH_A_KERNEL = 8 << 20  # bytes into the file; a first frame or a small file never waits for one
_ORDERS: dict[str, Literal["little", "big"]] = {"<": "little", ">": "big"}


def _per_step(title: bytes, step: float, interval: int) -> dict[str, float]:
    """What one step adds to each stamp. Programs that only convert frames store a placeholder."""
    if not 0 < step < np.inf or interval < 1:
        return {}
    if b"LAMMPS" in title:
        return {"step": 1.0, "style_time": step}
    if b"CP2K" in title:
        return {"step": 1.0, "time": step / 1000}
    is_default = b"DCDWriter" in title and abs(step * _AKMA_PS - 1) < 1e-5  # MDAnalysis's 1 ps
    if b"Cpptraj" in title or (interval == 1 and (step == 1 or is_default)):  # VMD and MDTraj store 1
        return {}
    return {"time": step * _AKMA_PS} | ({"step": 1.0} if interval > 1 else {})


class DcdSource(BinarySource):
    format = "dcd"

    def __init__(self, file: ByteFile) -> None:
        head = file.read(0, 12)
        # Fortran puts the length before and after each record, in 4 or 8 bytes of either order.
        markers = [m for m in ("<i", ">i", "<q", ">q") if head.startswith(struct.pack(m, 84) + b"CORD")]
        if not markers:
            raise InputError(
                f"{file.path}: this is not a DCD file of coordinates. Check the name, or --format."
            )
        self._marker, self._order = markers[0], markers[0][0]
        self._pad = struct.calcsize(self._marker)
        self._first = 0
        self._last_cell = np.full(6, np.nan), np.zeros((3, 3))
        header = self._record(file, 84)
        control = struct.unpack(self._order + "20i", header[4:])
        title = self._record(file, None)
        super().__init__(file, struct.unpack(self._order + "i", self._record(file, 4))[0])
        count, fixed = len(self.atoms), control[8]
        self._declared, self._version = control[0], control[19]
        self._is_cpptraj = b"Cpptraj" in title
        self._has_cell = bool(self._version and control[10])
        self._axes = 4 if self._version and control[11] == 1 else 3
        (step,) = struct.unpack_from(self._order + ("f" if self._version else "d"), header, 40)
        self._first_step, self._interval = control[1:3]
        self._per_step = _per_step(title, step, self._interval)
        if not 0 <= fixed < count:
            raise InputError(
                f"{file.path}: the header claims {fixed:,} fixed atoms of {count:,}. It is damaged."
            )
        self.require(self._first + self._frame_size(count))
        self._free = None  # with fixed atoms, frames after the first hold only the others
        if fixed:
            self._free = np.frombuffer(self._record(file, 4 * (count - fixed)), self._order + "i4") - 1
            if self._free.min() < 0 or self._free.max() >= count:
                raise self.damaged(0)
            self.require(self._first + self._frame_size(count))
        self._size = self._frame_size(count - fixed)
        self._surplus = self._frame_size(count) - self._size

    def _record(self, file: ByteFile, expected: int | None) -> bytes:
        marker = file.read(self._first, self._pad)
        length = struct.unpack(self._marker, marker)[0] if len(marker) == self._pad else -1
        if expected is None and length > 0:  # some writers misstate the title's length, but not its lines
            stated = 4 + 80 * int.from_bytes(file.read(self._first + self._pad, 4), _ORDERS[self._order])
            if (
                stated <= _MAX_TITLE_BYTES
                and file.read(self._first + self._pad + stated, self._pad) == marker
            ):
                length = stated
        if length == expected or (expected is None and 0 <= length <= _MAX_TITLE_BYTES):
            data = file.read(self._first + self._pad, length + self._pad)
            if data[length:] == marker:
                self._first += length + 2 * self._pad
                return data[:length]
        raise InputError(
            f"{file.path}: the DCD header is cut off or damaged at byte {self._first}. Copy it again."
        )

    def _frame_size(self, atoms: int) -> int:
        return self._has_cell * (48 + 2 * self._pad) + self._axes * (4 * atoms + 2 * self._pad)

    @cached_property
    def _count(self) -> int:
        # The count in the header is often stale, so the size decides.
        count, rest = divmod(self.file.size() - self._first - self._surplus, self._size)
        self.warnings += self.file.warnings
        if rest:
            self.warn(cut_off(self.path, count))
        elif self._declared > count + 1 and self._version <= 25:  # CHARMM declares what it plans to write
            self.warn(
                f"{self.path}: the header declares {self._declared:,} frames and the file holds {count:,}."
            )
        return count

    @property
    def frame_count(self) -> int:
        return self._count

    def time(self, number: int) -> float | None:
        times = self.stamps(range(number, number + 1)).get("time")
        return None if times is None else float(times[0])

    def stamps(self, frames: range) -> dict[str, np.ndarray]:
        steps = self._first_step + self._interval * np.arange(
            frames.start, frames.stop, frames.step, dtype=float
        )
        return {name: steps * factor for name, factor in self._per_step.items()}

    def extents(self, frames: range) -> tuple[np.ndarray, np.ndarray]:
        starts, stops = even_extents(frames, self._first + self._surplus, self._size, lambda: self._count)
        if frames[0] == 0:
            starts[0] = self._first
        return starts, stops

    @cached_property
    def _whole_first_frame(self) -> np.ndarray:
        records = Records(range(1), *self.file.gather(*self.extents(range(1))))
        return np.stack([self._axis(records, axis, len(self.atoms))[0] for axis in range(3)], axis=1)

    def _axis(self, records: Records, axis: int, count: int) -> np.ndarray:
        offset = self._has_cell * (48 + 2 * self._pad) + axis * (4 * count + 2 * self._pad)
        wrong = records.field(offset, f"{self._order}i{self._pad}") != 4 * count
        if wrong.any():
            raise self.damaged(records.frames[int(wrong.argmax())])
        return records.field(offset + self._pad, self._order + "f4", count)

    def decode(self, records: Records, target: Target) -> None:
        if self._has_cell:
            six = records.field(self._pad, self._order + "f8", 6).astype(np.float64)
            stored, cell = self._last_cell
            if not (six == stored).all():  # most runs keep one cell, and working it out holds the GIL
                cell = self._cells(six)
                self._last_cell = six[-1], cell[-1]
            target.cells[:] = cell
        if self._free is None:
            return self._fill(records, target)
        whole = np.repeat(self._whole_first_frame[None], len(records.frames), axis=0)
        skip = int(records.frames[0] == 0)
        if later := records.frames[skip:]:
            records = Records(later, records.buffer, records.places[skip:])
            for axis in range(3):
                whole[skip:, self._free, axis] = self._axis(records, axis, len(self._free))
        target.positions[:] = whole[:, target.chosen]

    def _fill(self, records: Records, target: Target) -> None:
        count, positions = len(self.atoms), target.positions
        axes = [self._axis(records, axis, count) for axis in range(3)]
        is_plain = (
            isinstance(target.chosen, slice) and axes[0].dtype.isnative and not (records.places % 4).any()
        )
        if is_plain and records.frames[-1] * 12 * count >= _WORTH_A_KERNEL:
            from .dcd_kernel import interleave

            firsts = (records.places + self._has_cell * (48 + 2 * self._pad) + self._pad) // 4
            words = records.buffer[: len(records.buffer) // 4 * 4].view(np.float32)
            return interleave(words, firsts, count + self._pad // 2, positions.reshape(len(positions), -1))
        for axis, values in enumerate(axes):
            positions[..., axis] = values[:, target.chosen]

    def _cells(self, six: np.ndarray) -> np.ndarray:
        """Stored as a, γ, b, β, α, c with cosines or degrees, or by CHARMM as half a symmetric matrix.

        Before version 22, which cpptraj still writes, the order is a, b, c, α, β, γ.
        """
        lengths, angles = six[:, [0, 2, 5]], six[:, [4, 3, 1]]
        are_cosines = (np.abs(angles) <= 1).all(axis=1, keepdims=True)
        if self._version < 22 and not are_cosines.any():
            return cells_from_parameters(six)
        are_degrees = ((angles > 1) & (angles < 180)).all(axis=1, keepdims=True)
        is_matrix = ~are_cosines & ~are_degrees
        if self._version > 25 and not self._is_cpptraj:  # CHARMM itself: most others claim to be version 24
            is_matrix = ~(angles == 90).any(axis=1, keepdims=True)
        angles = np.where(are_cosines, 90 - np.degrees(np.arcsin(angles.clip(-1, 1))), angles)
        cells = cells_from_parameters(np.hstack((lengths, angles)))
        if is_matrix.any():
            cells = np.where(np.expand_dims(is_matrix, 2), six[:, [[0, 1, 3], [1, 2, 4], [3, 4, 5]]], cells)
        return cells
