"""A conformation map with its clusters."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, cast

import numpy as np

from ...errors import InputError
from ...model.frames import frame_numbers
from ...timeseries.timing import TimeAxis
from .. import load_method
from ..landscape.variables import Variables
from ..result import Result, part_from_arrays, part_to_arrays
from .barriers import Barriers
from .basins import Basins
from .bisection import SAME
from .contrast import Contrast, telling_distances
from .kinetics import Kinetics
from .landmarks import Atlas, Embedding
from .molecule import Structures
from .settings import ConformationSettings
from .tree import Tree

# Each part's class, and the prefix of its saved arrays, as in tree_parent.
_PARTS = {
    "tree": (Tree, "tree"),
    "atlas": (Atlas, "atlas"),
    "structures": (Structures, "portraits"),
    "embedding": (Embedding, "embedding"),
    "basins": (Basins, "basins"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Conformations(Result):
    """F frames as points in a plane, sorted into conformations numbered from the most populated."""

    method: ClassVar[str] = "conformations"
    rules_since: ClassVar[int] = 2
    settings: ConformationSettings
    frames: np.ndarray  # (F,) the file's frame numbers
    xy: np.ndarray  # (F,2) in Å; without a unit for dihedrals
    labels: np.ndarray  # (F,) the conformation, or -1 for an outlier
    pairs: np.ndarray  # (M,2) the atoms of the distances in use, the widest first
    torsions: np.ndarray  # (M,4) those of the dihedral angles, in place of pairs
    stress: float  # √(Σ(d − D)² / ΣD²)
    nodes: np.ndarray  # (F,) the deepest node of the tree that holds each frame, or -1
    central: np.ndarray  # (K,) each node's most central frame, or -1 if a fitted run never visits it
    atoms: np.ndarray  # the selection
    atom_count: int  # of the whole run
    time_step: float  # ps between two of `frames`, or NaN
    fitted: bool = False  # the map and the tree come from other frames
    tree: Tree
    atlas: Atlas
    structures: Structures
    rule: str = "paper"  # that parted the conformations: "density", "paper", or "tentative" for a short run
    doubt: str = ""  # in a few words, why the run does not settle the answer
    # A version 1 result has none of these.
    in_core: np.ndarray | None = None  # (F,) bool
    axis: TimeAxis | None = None
    embedding: Embedding | None = None
    basins: Basins | None = None

    @property
    def count(self) -> int:
        """How many conformations there are."""
        return len(self.tree.conformations)

    @property
    def central_frames(self) -> np.ndarray:
        """The number of each conformation's most central frame."""
        return self.central[self.tree.conformations]

    @property
    def portraits(self) -> Structures:
        """`structures`, by the name of its saved arrays."""
        return self.structures

    @property
    def unit(self) -> str:
        """Of the map's axes and the clusters' widths."""
        return "Å" if len(self.pairs) else ""

    @property
    def axis_names(self) -> tuple[str, str]:
        name = {"stress": "Map axis", "svd": "Component", "tica": "TIC"}[self.settings.projection]
        return f"{name} 1", f"{name} 2"

    @property
    def duration(self) -> tuple[float, str]:
        """One step along `frames`, and its unit: ps where the file says, else the file's frames."""
        if math.isfinite(self.time_step):
            return self.time_step, "ps"
        return float(self.frames[1] - self.frames[0]) if len(self.frames) > 1 else 1.0, "frames"

    @cached_property
    def times(self) -> TimeAxis:
        if self.axis is not None:
            return self.axis
        step = int(self.frames[1] - self.frames[0]) if len(self.frames) > 1 else 1
        frames = range(int(self.frames[0]), int(self.frames[-1]) + step, step)
        return TimeAxis.even(frames, (0.0, self.time_step * (len(frames) - 1)))

    @cached_property
    def kinetics(self) -> Kinetics:
        """Shares, lifetimes and transition counts."""
        return Kinetics.of(self.labels, self.count, self.in_core, self.times)

    def row_of(self, frame: float) -> int | None:
        """The place in `frames` of the frame at or just before this time, or None if it was not mapped."""
        row = int(np.searchsorted(self.frames, int(frame)))
        return row if row < len(self.frames) and self.frames[row] == int(frame) else None

    def fit(self, run: Any, **options: Any) -> Conformations:
        """Fit another run, or other frames, into this map and its conformations, which stay fixed.

        Takes `select`, `frames`, `backend`, `scheduler` and `progress`.
        """
        if extra := options.keys() - {"select", "frames", "backend", "scheduler", "progress"}:
            raise InputError(f"A fixed map keeps its own settings, so `fit` takes no {min(extra)!r}.")
        method = load_method(self.method)
        return dataclasses.replace(method, compute=partial(cast(Any, method.compute), fixed=self)).call(
            run, options
        )

    def contrast(self, first: int, second: int, count: int = 3) -> list[Contrast]:
        """The distances that best tell two conformations apart, the best first."""
        if first == second or not {first, second} <= set(range(self.count)):
            raise InputError(f"Give two different conformations, from 0 to {self.count - 1}.")
        nodes = self.tree.conformations.tolist()
        return self.node_contrast(nodes[first], nodes[second], count)

    def node_contrast(self, first: int, second: int, count: int) -> list[Contrast]:
        """`contrast` for any two nodes of the tree."""
        atlas = self.atlas
        one, other = (atlas.positions[self.tree.holds(node, atlas.nodes)] for node in (first, second))
        return telling_distances(one, other, self.atoms[atlas.rows], count)

    def barriers(self) -> Barriers:
        """The map's density as a free-energy landscape, and the barriers between conformations on it."""
        return Barriers.of(self.variables(), self.count)

    def variables(self, temperature: float | None = None) -> Variables:
        """The map's axes, as those of a free energy."""
        spans, axis = np.ptp(self.xy, axis=0), self.times
        if spans.max() < SAME:
            raise InputError("All frames have the same shape, so the map has no barriers.")
        wide = np.flatnonzero(spans > 1e-3 * spans.max()).tolist()  # one distance alone maps on a line
        return Variables(
            "The conformation map",
            self.xy[:, wide].astype(float),
            [self.axis_names[number] for number in wide],
            [self.unit] * len(wide),
            [None] * len(wide),
            axis.times,
            axis.unit,
            axis.starts.tolist(),
            None if axis.step else axis.durations(),
            frame_numbers(axis.frames),
            self.labels,
            temperature,
        )

    def summary(self) -> dict[str, Any]:
        kinetics, conformations = self.kinetics, []
        for label, (node, one) in enumerate(zip(self.tree.conformations, kinetics.populations, strict=True)):
            row = {
                "label": label,
                "frames": int(kinetics.frames[label]),
                "central_frame": int(self.central[node]),
                "relative_width": float(self.tree.relative_width[node]),
                "visits": int(kinetics.visits[label]),
            }
            for name in ("share", "free_energy", "lifetime"):
                row[name], row[f"{name}_error"] = getattr(one, name) or (None, None)
            conformations.append(row | {"no_lifetime": one.doubt or None})
        return {
            "frames": len(self.frames),
            "atoms": len(self.atoms),
            "features": len(self.atlas.columns),
            "stress": self.stress,
            "clusters": self.count,
            "outliers": int((self.labels < 0).sum()),
            "rule": self.rule,
            "converged": None if self.in_core is None else not self.doubt,
            "conformations": conformations,
            "lifetime_unit": self.times.unit,
            "free_energy_unit": "kT",
            "transitions": kinetics.transitions.tolist(),
        }

    def report(self) -> str:
        facts = self.summary()
        row = "{:>12} {:>8} {:>12} {:>14} {:>14} {:>7}  {}".format
        lines = [
            f"{facts['frames']:,} frames of {facts['atoms']:,} atoms, described by {facts['features']:,} "
            f"{self.settings.descriptor}: stress {self.stress:.4f}, outliers {facts['outliers']:,}",
            row(
                "conformation",
                "frames",
                "share (%)",
                "ΔG (kT)",
                "central frame",
                "visits",
                f"lifetime ({self.times.unit})",
            ),
        ]
        for one, population in zip(facts["conformations"], self.kinetics.populations, strict=True):
            share, energy, lifetime = population.texts()
            lines.append(
                row(one["label"], one["frames"], share, energy, one["central_frame"], one["visits"], lifetime)
            )
        return "\n".join([*lines, *filter(None, [self.doubt]), *self.choice_lines()])

    def to_arrays(self) -> dict[str, Any]:
        arrays = super().to_arrays()
        for name, (_, prefix) in _PARTS.items():
            arrays.update(part_to_arrays(prefix, arrays.pop(name, None)))
        axis = arrays.pop("axis", None)
        return arrays if axis is None else arrays | axis.to_arrays(compact=True)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], **common: Any) -> Self:
        parts = {
            name: part_from_arrays(kind, prefix, arrays)
            for name, (kind, prefix) in _PARTS.items()
            if common["format_version"] > 1 or name not in ("embedding", "basins")
        }
        result = super().from_arrays({**arrays, **parts, "axis": TimeAxis.from_arrays(arrays)}, **common)
        result._check()
        return result

    def _check(self) -> None:
        """Kernels do not check their indices, so a damaged file must not reach them."""
        atlas, nodes = self.atlas, len(self.tree.parent)
        landmarks, atoms, _ = atlas.positions.shape
        width = atlas.columns.size // 2
        shapes = [
            (self.xy, (len(self.frames), 2)),
            (self.labels, self.frames.shape),
            (self.nodes, self.frames.shape),
            (atlas.positions, (landmarks, len(atlas.rows), 3)),
            (atlas.xy, (landmarks, 2)),
            (atlas.nodes, (landmarks,)),
            (atlas.mean, (width,)),
        ]
        ranges = [(atlas.columns, atoms), (atlas.nodes + 1, nodes + 1), (self.tree.centre, landmarks)]
        if any(a.shape != shape for a, shape in shapes) or atlas.columns.shape[1:] not in ((2,), (4,)):
            raise ValueError("its arrays do not match in size")
        if any(array.min() < 0 or array.max() >= limit for array, limit in ranges):
            raise ValueError("an index is out of range")
