"""Sources made of others: frames given a topology's atoms, and files played one after another."""

import dataclasses
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model import Atoms, Block, Frame, Source
from ..model.source import SourceView


class Renamed(SourceView):
    """The same frames, with their atoms described anew."""

    def __init__(self, inner: Source, describe: Callable[[Atoms], Atoms]) -> None:
        super().__init__(inner)
        self._first = first_atoms(inner)
        self.opening_atoms = describe(self._first)
        self._describe = lru_cache(4)(describe)

    def _renamed(self, atoms: Atoms) -> Atoms:
        return self.opening_atoms if atoms is self._first else self._describe(atoms)

    @cached_property
    def _followed(self) -> Atoms:
        return self._renamed(self.inner.atoms)

    @property
    def atoms(self) -> Atoms:
        return self._followed

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        return self.inner.read(frames, atoms, properties)

    def frame(self, number: int) -> Frame:
        frame = self.inner.frame(number)
        return replace(frame, atoms=self._renamed(frame.atoms))


def first_atoms(source: Source) -> Atoms:
    """The first frame's atoms, without waiting for an index or decoding a frame where that can be helped."""
    return getattr(source, "opening_atoms", None) or source.frame(0).atoms


def with_topology(source: Source, topology: Atoms, topology_path: Path, path: Path) -> Source:
    first = first_atoms(source)

    def describe(own: Atoms) -> Atoms:
        given = topology
        if own.ids is not None and given.ids is not None and source.format == "lammps-dump":
            order = np.argsort(
                given.ids, kind="stable"
            )  # a dump is in order of id, and may hold one group only
            rows = order[np.searchsorted(given.ids, own.ids, sorter=order).clip(max=len(order) - 1)]
            if np.array_equal(given.ids[rows], own.ids) and not np.array_equal(rows, np.arange(len(given))):
                given = given.take(rows)
        if len(given) != len(own):
            if own is not first:
                return own
            raise InputError(
                f"{topology_path} has {len(given):,} atoms and {path} has {len(own):,}. "
                "Give the topology that belongs to this run, with the same atoms left out."
            )
        names = [field.name for field in dataclasses.fields(Atoms) if getattr(given, field.name) is None]
        merged = replace(given, **{name: getattr(own, name) for name in names})
        return _retyped(merged, own) if source.format == "lammps-dump" else merged

    return Renamed(source, describe)


def _retyped(merged: Atoms, own: Atoms) -> Atoms:
    """A run may change the types that its data file began with."""
    if own.types is None or merged.types is None or not np.char.isdigit(merged.types).all():
        return merged
    if np.array_equal(own.types, merged.types):
        return merged
    kinds, first = np.unique(merged.types, return_index=True)
    like = first[np.searchsorted(kinds, own.types).clip(max=len(kinds) - 1)]
    is_known = merged.types[like] == own.types
    elements = None if merged.elements is None else np.where(is_known, merged.elements[like], "")
    masses = None if merged.masses is None else np.where(is_known, merged.masses[like], merged.masses)
    return replace(merged, types=own.types, elements=elements, masses=masses)


class Chain(Source):
    """Each part is opened when its frames are first needed. They must all hold the same atoms."""

    def __init__(self, paths: Sequence[Path], openers: Sequence[Callable[[], Source]]) -> None:
        super().__init__()
        self._paths, self._openers = paths, openers
        self._parts = [openers[0]()]
        self._firsts = [0]
        self._lock = threading.Lock()
        self.format, self.properties = self._parts[0].format, self._parts[0].properties
        self.opening_atoms = first_atoms(self._parts[0])
        self._collect_warnings()

    def _collect_warnings(self) -> None:
        for part in self._parts:
            for warning in part.warnings:
                self.warn(warning)

    def _open_all(self) -> None:
        with self._lock:
            while (number := len(self._parts)) < len(self._openers):
                part = self._openers[number]()
                if len(part.atoms) != len(self._parts[0].atoms):
                    raise InputError(
                        f"{self._paths[number]} has {len(part.atoms):,} atoms and {self._paths[0]} has "
                        f"{len(self._parts[0].atoms):,}. Files played in order must hold the same atoms."
                    )
                self._firsts.append(self._firsts[-1] + self._parts[-1].frame_count)
                self._parts.append(part)

    @cached_property
    def _count(self) -> int:
        self._open_all()
        count = self._firsts[-1] + self._parts[-1].frame_count
        self._collect_warnings()
        return count

    @property
    def frame_count(self) -> int:
        return self._count

    @property
    def atoms(self) -> Atoms:
        return self._parts[0].atoms

    def _locate(self, frames: range) -> Iterator[tuple[Source, range]]:
        if frames[0] < 0 or (frames[-1] > 0 and frames[-1] >= self._count):
            raise IndexError(f"{self._paths[0]} has no frame {frames[-1]}")
        while frames:
            number = bisect_right(self._firsts, frames[0]) - 1 if frames[0] else 0
            first = self._firsts[number]
            end = self._firsts[number + 1] if frames[-1] and number + 1 < len(self._firsts) else frames.stop
            local = range(frames[0] - first, min(frames.stop, end) - first, frames.step)
            yield self._parts[number], local
            frames = frames[len(local) :]

    def read(self, frames: range, atoms: np.ndarray | None = None, properties: Sequence[str] = ()) -> Block:
        blocks = [
            part.read(local, atoms, [name for name in properties if name in part.properties])
            for part, local in self._locate(frames)
        ]
        self._collect_warnings()

        def joined(arrays: list[np.ndarray | None], fill: float, shape: tuple[int, ...]) -> np.ndarray:
            pairs = zip(arrays, blocks, strict=True)
            whole = [
                np.full((len(block), *shape), fill, np.float32) if a is None else a for a, block in pairs
            ]
            return whole[0] if len(whole) == 1 else np.concatenate(whole)

        count = blocks[0].positions.shape[1]
        cells = joined([block.cells for block in blocks], 0.0, (3, 3)).astype(np.float64)
        has_images = all(block.images is not None for block in blocks)
        return Block(
            frames,
            joined([block.positions for block in blocks], 0.0, ()),
            cells if cells.any() else None,
            joined([block.origins for block in blocks], 0.0, (3,)).astype(np.float64),
            blocks[0].periodic,
            joined([block.images for block in blocks], 0, ()) if has_images else None,
            all(block.unwrapped for block in blocks),
            {
                n: joined([b.properties.get(n) for b in blocks], np.nan, (count, *self._widths[n]))
                for n in properties
            },
        )

    @cached_property
    def _widths(self) -> dict[str, tuple[int, ...]]:
        return {name: values.shape[1:] for name, values in self._parts[0].frame(0).properties.items()}

    def time(self, number: int) -> float | None:
        part, local = next(self._locate(range(number, number + 1)))
        return part.time(local[0])

    def series(self) -> Mapping[str, np.ndarray]:
        self._open_all()
        found = [part.series() for part in self._parts]
        return {
            name: np.concatenate([s[name] for s in found])
            for name in found[0]
            if all(name in s for s in found)
        }

    def close(self) -> None:
        for part in self._parts:
            part.close()
