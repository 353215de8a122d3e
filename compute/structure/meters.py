"""The one pass over a run that takes its measurements.

values = evaluate(run, ["phi: resid 2", "rmsd: name CA", "Temp"])  # (frames, 3)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.threads import one_blas_thread
from ..model import Block, Trajectory
from ..model.polymers import backbone_atoms
from ..model.selection import changes_with_time, select
from ..progress import Progress
from ..timeseries.logs import Columns, read_logs
from ..timeseries.stream import Unwrapper, stream
from ..timeseries.timing import clock_of
from .align import can_turn
from .assembly import Assembly, image_shifts
from .contacts import Contacts, HydrogenBonds, PairFinder
from .geometry import measure
from .measurements import COLUMN, Measurement, unknown_column
from .molecules import Molecules, superpose

_NOBODY = np.empty(0, dtype=np.int64)
_LONG_BLOCK = 256  # frames


def evaluate(
    run: Trajectory,
    measurements: Iterable[Measurement | str],
    progress: Progress | None = None,
    *,
    start: int = 0,
    tables: Iterable[Path] = (),
) -> np.ndarray:
    """(F, K): each measurement in each of `run.frames[start:]`, NaN where it has no value.

    The run is read once. Columns are looked for in the file, in its logs and in these further `tables`.
    """
    return Meters(run, tables).evaluate([Measurement.parse(one) for one in measurements], progress, start)


class Meter(NamedTuple):
    atoms: np.ndarray  # those to read, ascending
    read: Callable[[Block], np.ndarray]  # from a block of them, which is left as it is, to a value per frame
    follows: bool = False  # it must see every frame from the first, in order
    criterion: str = ""


class Meters:
    """Makes the meters of one run, which share its first frame's molecules. Selections are matched there."""

    def __init__(self, run: Trajectory, tables: Iterable[Path] = ()) -> None:
        self.run, self.frame, self._tables = run, run.followed(run.first), tuple(tables)
        self._periodic = self.frame.cell is not None and bool(self.frame.cell.periodic.any())
        self._selected: dict[str, np.ndarray] = {}
        self._made: dict[Measurement, Meter] = {}

    def evaluate(
        self, measurements: Sequence[Measurement], progress: Progress | None = None, start: int = 0
    ) -> np.ndarray:
        meters = [self.meter(one) for one in measurements]
        first = 0 if any(meter.follows for meter in meters) else start
        frames, atoms = (
            self.run.frames[first:],
            np.unique(np.concatenate([_NOBODY, *(m.atoms for m in meters)])),
        )
        values, row = np.empty((len(frames), len(meters))), 0
        with one_blas_thread():
            for block in self._blocks(atoms, frames, progress):
                for column, meter in enumerate(meters):
                    values[row : row + len(block), column] = meter.read(_part(block, atoms, meter.atoms))
                row += len(block)
        return values[start - first :]

    def _blocks(self, atoms: np.ndarray, frames: range, progress: Progress | None) -> Iterable[Block]:
        if len(atoms):
            usual = len(
                self.run.spans()[0]
            )  # a reader may hold whole frames, so only short blocks are lengthened
            size = max(usual, min(usual * min(len(self.run.atoms) // len(atoms), 4), _LONG_BLOCK))
            yield from stream(self.run, atoms, frames=frames, size=size, progress=progress)
            return
        spans = self.run.spans(frames)
        for done, span in enumerate(spans):
            if progress:
                progress.update(done / len(spans))
            yield Block(span, np.empty((len(span), 0, 3), dtype=np.float32))

    def meter(self, measurement: Measurement) -> Meter:
        if measurement not in self._made or self._made[measurement].follows:
            self._made[measurement] = self._make(measurement)
        return self._made[measurement]

    def _make(self, measurement: Measurement) -> Meter:
        kind, text = measurement.kind, measurement.selections[0]
        if kind == COLUMN:
            return self._column(text)
        if kind == "count":
            return self._count(text)
        if kind in ("contacts", "hbonds"):
            finder = self.finder(measurement)
            return Meter(finder.atoms, finder.count, criterion=finder.criterion)
        if kind == "rmsd":
            return self._rmsd(self._select(text), self._select(measurement.selections[-1]))
        if kind == "gyration":
            return self._gyration(self._select(text))
        points = self.points(measurement)
        return Meter(points.atoms, lambda block: measure(points.read(block)))

    def _select(self, text: str) -> np.ndarray:
        if text not in self._selected:
            self._selected[text] = select(self.frame, text)
            if changes_with_time(text):
                self.run.source.warn(
                    f"The selection {text!r} is matched in the first frame, and those atoms are followed. Only "
                    "a count is matched again in each frame."
                )
        return self._selected[text]

    @cached_property
    def molecules(self) -> Molecules:
        return Molecules.of(self.frame)

    def finder(self, measurement: Measurement) -> PairFinder:
        """What finds the pairs that a measurement of contacts or of hydrogen bonds counts."""
        first, second = self._select(measurement.selections[0]), self._select(measurement.selections[-1])
        if measurement.kind == "contacts":
            return Contacts(self.frame, first, second, *measurement.limits)
        return HydrogenBonds(self.frame, first, second, *measurement.limits, bonds=self.molecules.bonds)

    def groups(self, measurement: Measurement) -> list[np.ndarray]:
        """The atoms of each centre of a distance, an angle or a torsion."""
        if measurement.kind in ("phi", "psi"):
            return list(self._torsion(measurement)[:, None])
        return [self._select(text) for text in measurement.selections]

    def lone_solute(self) -> np.ndarray | None:
        """The largest molecule, if it stands out from the rest and is no network."""
        found = self.molecules.solutes()
        stands_out = found and len(found[0]) > 3 and (len(found) == 1 or len(found[0]) > len(found[1]))
        return found[0] if stands_out and can_turn(self.molecules, found[0]) else None

    def points(self, measurement: Measurement) -> Meter:
        """The (F, K, 3) centres of a distance, an angle or a torsion, each at its image nearest the one before."""
        wholes = [self.whole(group) for group in self.groups(measurement)]
        atoms = np.unique(np.concatenate([whole.atoms for whole in wholes]))

        def read(block: Block) -> np.ndarray:
            parts = (whole.read(_part(block, atoms, whole.atoms)) for whole in wholes)
            centres = np.stack([part.mean(axis=1, dtype=np.float64) for part in parts], axis=1)
            if block.is_periodic:
                centres[:, 1:] -= image_shifts(np.diff(centres, axis=1), block.lattices()).cumsum(axis=1)
            return centres

        return Meter(atoms, read)

    def whole(self, chosen: np.ndarray) -> Meter:
        """The (F, N, 3) positions of these atoms, whole and together."""
        if not self._periodic or len(chosen) == 1:
            return Meter(chosen, lambda block: block.positions)
        assembly = Assembly.of(self.molecules, chosen)
        return Meter(assembly.carriers, lambda block: assembly.block(block).positions)

    def followed(self, chosen: np.ndarray, body: np.ndarray | None) -> Meter:
        """Positions to compare with the first frame's: whole if `body` is a molecule, and else unwrapped in time."""
        is_finite = body is not None and (not self._periodic or can_turn(self.molecules, body))
        if not self._periodic or (is_finite and self.are_bonded(body)):
            return self.whole(chosen)
        unwrapper, shifts = Unwrapper(len(chosen), starts=clock_of(self.run).starts), np.float32(0)

        def read(block: Block) -> np.ndarray:
            return unwrapper(replace(block, positions=block.positions.copy())) + shifts

        if is_finite:  # a cluster, which must start in one piece
            whole = self.whole(chosen)
            start = read(self.run.read(self.run.frames[:1], chosen))
            shifts = whole.read(Block.of(self.frame, whole.atoms)) - start
        return Meter(chosen, read, True)

    def are_bonded(self, atoms: np.ndarray | None) -> bool:
        return bool((self.molecules.sizes[self.molecules.labels[atoms]] > 1).all())

    def _rmsd(self, chosen: np.ndarray, fitted: np.ndarray) -> Meter:
        both = np.union1d(chosen, fitted)
        placed = self.followed(both, fitted)
        reference = placed.read(self.run.read(self.run.frames[:1], placed.atoms))[0].astype(np.float64)
        own, fit = (
            slice(None) if len(group) == len(both) else both.searchsorted(group) for group in (chosen, fitted)
        )

        def read(block: Block) -> np.ndarray:
            positions = placed.read(block)
            rotations, shifts = superpose(positions[:, fit], reference[fit])
            misses = positions[:, own] @ rotations + (shifts[:, None] - reference[own])
            return np.sqrt(np.einsum("fni,fni->f", misses, misses) / len(chosen)).round(10)  # 0, not 1e-15

        return placed._replace(read=read)

    def _gyration(self, chosen: np.ndarray) -> Meter:
        atoms, whole = self.frame.atoms, self.whole(chosen)
        masses = (atoms.from_table("mass", 0.0) if atoms.masses is None else atoms.masses)[chosen]
        weighted = bool(np.isfinite(masses).all() and masses.sum() > 0)
        weights = masses / masses.sum(dtype=np.float64) if weighted else np.full(len(chosen), 1 / len(chosen))

        def read(block: Block) -> np.ndarray:
            positions = whole.read(block).astype(np.float64)
            squares = np.einsum("fni,fni->fn", positions, positions) @ weights
            return np.sqrt(np.maximum(squares - ((weights @ positions) ** 2).sum(axis=1), 0))

        return Meter(whole.atoms, read, criterion="" if weighted else "equal weights: the file has no masses")

    def _torsion(self, measurement: Measurement) -> np.ndarray:
        """The four atoms of φ or ψ. The outer one goes by bonds, since a cap may be part of the residue."""
        atoms, chosen = self.frame.atoms, self._select(measurement.selections[0])
        table = backbone_atoms(atoms)
        backbones = np.column_stack([table["N"], table["CA"], table["C"]])
        residues = np.unique(np.zeros(1, dtype=int) if atoms.residues is None else atoms.residues[chosen])
        residues = residues[(backbones[residues] >= 0).all(axis=1)]
        if len(residues) != 1:
            raise InputError(
                f"Cannot measure {measurement.name!r}: it matches {len(residues)} residues with atoms N, CA and "
                "C. Select one amino acid, as in 'resid 2 and segid A'."
            )
        (n, ca, c), links = backbones[residues[0]], self.molecules.links

        def bonded(atom: int, letter: str) -> list[int]:
            others = links[:, ::-1][links == atom].tolist()
            labels = atoms.names if atoms.elements is None else atoms.elements
            return [
                other
                for other in others
                if other != ca and labels is not None and labels[other][:1] == letter
            ]

        is_phi = measurement.kind == "phi"
        outer = (
            [atom for atom in bonded(n, "C") if bonded(atom, "O") or atom in table["C"]]
            if is_phi
            else bonded(c, "N")
        )
        if not outer:
            raise InputError(
                f"Cannot measure {measurement.name!r}: no residue is bonded {'before' if is_phi else 'after'} "
                f"{atoms.residue_label(ca) or 'it'}. Select one inside the chain."
            )
        return np.array([outer[0], n, ca, c] if is_phi else [n, ca, c, outer[0]])

    def _count(self, text: str) -> Meter:
        def count(number: int) -> int:
            return len(select(self.run.frame(number), text, allow_empty=True))

        # Whole frames, since their atoms and types may differ from the first's.
        return Meter(_NOBODY, lambda block: np.array([count(number) for number in block.frames]))

    @cached_property
    def _logs(self) -> Columns:
        columns, faults = read_logs(self.run, self._tables)
        if faults:
            raise InputError(faults[0])
        return columns

    def columns(self) -> list[str]:
        """The names of the columns of the file and of its logs."""
        return list(dict.fromkeys([*self.run.series(), *self._logs]))

    def _column(self, name: str) -> Meter:
        series = self.run.series()
        if name not in series and name not in self._logs:  # "temperature" for "Temperature (K)"
            known = self.columns()
            alike = [one for one in known if name.lower() in (one.lower(), one.partition(" (")[0].lower())]
            if len(alike) != 1:
                raise unknown_column(name, known)
            name = alike[0]
        if name in series:
            values = np.asarray(series[name], dtype=np.float64)
        else:
            (frames, logged), numbers = self._logs[name], np.arange(self.run.source.frame_count)
            values = np.interp(numbers, frames, logged, left=np.nan, right=np.nan)
            if (on_a_row := np.isin(numbers, frames))[self.run.frames].any():
                values[~on_a_row] = np.nan  # interpolated only where no row at all meets a frame
        return Meter(_NOBODY, lambda block: values[block.frames])


def _part(block: Block, atoms: np.ndarray, some: np.ndarray) -> Block:
    """From a block of `atoms` to one of `some` of them."""
    if len(some) == len(atoms):
        return block
    columns = atoms.searchsorted(some)
    images = None if block.images is None else block.images.take(columns, axis=1)
    return replace(block, positions=block.positions.take(columns, axis=1), images=images)
