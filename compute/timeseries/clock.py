"""A source with one clock: frames that a restart repeats count once, and separate runs are replicas."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..model import Atoms, Block, Frame, OpenSettings, Source
from ..model.frames import frame_numbers
from ..model.provenance import frame_slice
from ..model.source import Clock, SourceView, Stated, TimeUnit
from ..progress import Progress
from ..words import counted
from .joins import SLACK, join

MADE_UP = "the file, but perhaps a placeholder"
_SINGLE = 2e-7  # most files keep times in single precision
_PIECE = 1 << 15
_PROBES = (0.0, 0.236, 0.618, 1.0)  # at no simple ratio, which blocks of logarithmic spacing could match


def is_even(rows: np.ndarray | range, times: np.ndarray) -> bool:
    if len(rows) < 2:
        return True
    step = (times[-1] - times[0]) / (rows[-1] - rows[0])
    slack = SLACK * step + _SINGLE * max(times.max(), -times.min())
    for start in range(0, len(rows), _PIECE):  # so that a long run needs no further arrays of its length
        part = rows[start : start + _PIECE]
        part = np.arange(part.start, part.stop, part.step) if isinstance(part, range) else part
        if not np.abs(times[0] + (part - rows[0]) * step - times[start : start + _PIECE]).max() <= slack:
            return False
    return bool(step > 0)


def _is_clock(times: np.ndarray) -> bool:
    """Placeholders stand still. Frames that were picked from a run, in any order, often go back to new times."""
    gaps = np.diff(times)
    distinct, uses = np.unique(times, return_counts=True)
    strays = np.isin(times[1:][gaps < 0], distinct[uses == 1])
    return bool(2 * (gaps > 0).sum() >= len(gaps) and 10 * strays.sum() <= len(times))


class TimedSource(SourceView):
    """Frames are numbered through without the repeats. Frame 0 is always the file's, and waits for no other."""

    def __init__(self, inner: Source, options: OpenSettings) -> None:
        super().__init__(inner)
        self._options = options
        self._clock: Clock | None = None
        self._kept: np.ndarray | None = None  # the inner number of each frame, where some are left out
        self._lock = threading.Lock()

    def clock(self) -> Clock:
        with self._lock:
            if self._clock is None:
                self._clock = self._lay_out()
            return self._clock

    def conditions(self) -> Mapping[str, Stated]:
        given = self._options.temperature
        found = dict(self.inner.conditions())
        return found | ({"temperature": Stated(given, "--temperature")} if given else {})

    def index(self, progress: Progress) -> None:
        self.inner.index(progress)
        self.clock()

    @property
    def frame_count(self) -> int:
        return len(self.clock().times)

    @property
    def atoms(self) -> Atoms:
        if self._options.frames:
            self.clock()  # which tells the reader the frames in use
        return self.inner.atoms

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        blocks = [self.inner.read(piece, atoms, properties) for piece in self._pieces(frames)]
        return blocks[0] if len(blocks) == 1 and blocks[0].frames == frames else _as_one(blocks, frames)

    def frame(self, number: int) -> Frame:
        frame = self.inner.frame(self._pieces(range(number, number + 1))[0][0])
        return replace(frame, number=number, time=self.time(number))

    def time(self, number: int) -> float | None:
        if number == 0 and self._clock is None:
            if self._options.timestep:
                return 0.0
            times, unit = self._read(range(1))
            found = {} if unit == "ps" else self.inner.conditions()
            if unit == "steps" and "step_times" in found:
                return float(found["step_times"].value[0](times)[0])
            if unit == "frames" and "frame_times" in found:
                return 0.0
            return float(times[0]) if unit == "ps" else None
        clock = self.clock()
        return float(clock.times[number]) if clock.unit == "ps" else None

    def stamps(self, frames: range) -> dict[str, np.ndarray]:
        found = [self.inner.stamps(piece) for piece in self._pieces(frames)]
        shared = [name for name in found[0] if all(name in stamps for stamps in found)]
        return {name: np.concatenate([stamps[name] for stamps in found]) for name in shared}

    def file_starts(self) -> list[int]:
        self.clock()
        starts = self.inner.file_starts()
        return starts if self._kept is None else np.unique(np.searchsorted(self._kept, starts)).tolist()

    def series(self) -> Mapping[str, np.ndarray]:
        self.clock()
        series = self.inner.series()
        return series if self._kept is None else {name: values[self._kept] for name, values in series.items()}

    def _pieces(self, frames: range) -> list[range]:
        """The inner source's numbers for these frames."""
        if frames != range(1):
            self.clock()
        if self._kept is None:
            return [frames]
        numbers = self._kept[frame_numbers(frames)]
        cuts = [0, *(np.flatnonzero(np.diff(numbers) != frames.step) + 1).tolist(), len(numbers)]
        return [range(numbers[start], numbers[stop - 1] + 1, frames.step) for start, stop in pairwise(cuts)]

    def _read(self, frames: range, unit: TimeUnit | None = None) -> tuple[np.ndarray, TimeUnit]:
        """The best stamps that all these frames have, or else their steps."""
        stamps = {name: v for name, v in self.inner.stamps(frames).items() if np.isfinite(v).all()}
        if "time" in stamps and unit != "steps":
            return stamps["time"], "ps"
        if "step" in stamps:
            return stamps["step"], "steps"
        return frame_numbers(frames).astype(float), "frames"

    def _written(self, count: int) -> tuple[np.ndarray, TimeUnit]:
        """What the files stamp on each frame. A few frames stand for all where they lie on one line."""
        rows = np.unique(np.clip([1, 2, *(round(share * (count - 1)) for share in _PROBES)], 0, count - 1))
        probes = [self._read(range(row, row + 1)) for row in rows.tolist()]
        times, units = np.concatenate([probe[0] for probe in probes]), {probe[1] for probe in probes}
        if len(units) == 1 and is_even(rows, times) and "frames" not in units:
            return np.linspace(times[0], times[-1], count), probes[0][1]
        for wanted in () if "frames" in units else (None, "steps"):
            times, unit = self._read(range(count), wanted)
            if _is_clock(times):
                return times, unit
        return np.arange(count, dtype=np.float64), "frames"

    def _lay_out(self) -> Clock:
        count, mode = self.inner.frame_count, self._options.joins
        if mode == "auto" and (known := self.inner.clock()):  # an open run, opened again
            known = replace(known, repeats=0, kept=None)
            return self._with_timestep(known, self._options.timestep) if self._options.timestep else known
        try:
            written, unit = self._written(count)
        except InputError as error:  # the frames before a damaged one must still open
            self.warn(f"The frames are given no times. {error}")
            written, unit = np.arange(count, dtype=np.float64), "frames"
        if mode == "as-written" and not (np.diff(written) > 0).all():
            written, unit = np.arange(count, dtype=np.float64), "frames"
        kept, times, starts = (
            (np.arange(count), written, [0])
            if mode == "as-written"
            else join(self.inner, written, unit != "frames", mode)
        )
        if len(kept) < count:
            self._kept = kept
            self._tell_reader(kept[frame_slice(self._options.frames)])
            self.warn(
                f"A restart wrote {counted(count - len(kept), 'frame')} again. Each counts once, so the run "
                f"has {len(kept):,}; --joins as-written keeps them all."
            )
        if len(starts) > 1 and mode == "auto":
            self.warn(
                f"These are {len(starts):,} separate runs, the second from frame {starts[1]:,}. They are taken "
                "as replicas, and nothing is followed across a join; --joins continuous makes them one run."
            )
        origin = MADE_UP if unit == "ps" and self._is_default(written) else "the file"
        clock = Clock(times, unit, tuple(starts), origin, count - len(kept), self._kept)
        clock, given = self._as_found(clock, kept, written[kept]), self._options.timestep
        return self._with_timestep(clock, given) if given else clock

    def _is_default(self, written: np.ndarray) -> bool:
        if self.format not in ("xtc", "trr", "netcdf") or written[:3].tolist() != [0, 1, 2]:
            return False
        return self.inner.stamps(range(2, 3)).get("step", [2])[0] in (0, 2)

    def _as_found(self, clock: Clock, kept: np.ndarray, steps: np.ndarray) -> Clock:
        """In ps, where the files beside the run tell. Each file of the run may have a time step of its own."""
        name = {"steps": "step_times", "frames": "frame_times"}.get(clock.unit, "")
        if (found := self.inner.conditions().get(name)) is None:
            return replace(clock, origin="") if clock.unit == "frames" else clock
        file = np.searchsorted(self.inner.file_starts(), kept, "right") - 1
        if clock.unit == "frames":
            gaps = np.array(found.value)[file]
            return replace(clock, times=gaps.cumsum() - gaps[0], unit="ps", origin=found.origin)
        ends, gaps, taken = np.empty(len(kept)), np.empty(len(kept)), np.diff(clock.times, prepend=steps[0])
        for in_ps in set(found.value):
            rows = np.array([one is in_ps for one in found.value])[file]
            ends[rows] = in_ps(steps[rows])
            gaps[rows] = ends[rows] - in_ps(steps[rows] - taken[rows])
        for start, stop in pairwise([*clock.starts, len(kept)]):
            ends[start + 1 : stop] = ends[start] + gaps[start + 1 : stop].cumsum()
        return replace(clock, times=ends, unit="ps", origin=found.origin)

    def _with_timestep(self, clock: Clock, timestep: float) -> Clock:
        """Uneven frames keep their proportions, and the spacing that most of them have becomes `timestep`."""
        gaps = np.delete(np.diff(clock.times), np.array(clock.starts[1:], int) - 1)
        usual = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0
        alike = np.abs(gaps - usual) <= SLACK * usual + _SINGLE * np.abs(clock.times).max()
        if 2 * alike.sum() > len(gaps):
            usual = gaps[alike].mean()
        elif len(gaps):
            usual = gaps[0]
            self.warn("The frames are unevenly spaced, so --timestep is the time between the first two.")
        times = (clock.times - clock.times[0]) * (timestep / usual)
        return replace(clock, times=times, unit="ps", origin="--timestep")

    def _tell_reader(self, in_use: np.ndarray) -> None:
        """Where atoms come and go, a reader follows those of the frames in use, by its own numbers."""
        reader = self.inner
        while isinstance(reader, SourceView):
            reader = reader.inner
        if self._options.frames and len(in_use) and hasattr(reader, "frames_in_use"):
            vars(reader)["frames_in_use"] = slice(int(in_use[0]), int(in_use[-1]) + 1)


def _as_one(blocks: list[Block], frames: range) -> Block:
    if len(blocks) == 1:
        return replace(blocks[0], frames=frames)

    def joined(name: str) -> np.ndarray | None:
        arrays = [getattr(block, name) for block in blocks]
        if (like := next((array for array in arrays if array is not None), None)) is None:
            return None
        blank = lambda block: np.zeros((len(block), *like.shape[1:]), like.dtype)  # noqa: E731
        return np.concatenate([blank(b) if a is None else a for a, b in zip(arrays, blocks, strict=True)])

    return replace(
        blocks[0],
        frames=frames,
        properties={
            n: np.concatenate([block.properties[n] for block in blocks]) for n in blocks[0].properties
        },
        **{name: joined(name) for name in ("positions", "cells", "origins", "images")},
    )
