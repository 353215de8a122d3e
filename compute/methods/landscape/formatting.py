"""Minima, barriers and paths as text, with as many digits as tell them apart."""

from __future__ import annotations

import math
import re

import numpy as np

from ...timeseries.statistics import Estimate
from ...words import counted
from .graph import Graph, Minima
from .paths import Pathway

NO_SITES = "No site stands out from the noise: the density is flat, as in a liquid, or the run is too short."
LISTED = 16  # minima in a report


def _decimals(resolution: float) -> int:
    return min(max(-math.floor(math.log10(resolution) + 1e-9), 0), 12) if resolution > 0 else 2


def _fixed(number: float, decimals: int) -> str:
    return f"{number:z.{decimals}f}".replace("-", "−") if abs(number) < 1e7 else f"{number:.3g}"


class Formatter:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.surface = graph, graph.surface
        surface, energies = graph.surface, graph.minima.energy
        climbs = graph.climbs[(graph.climbs > 0) & graph.passable[:, None]]
        if len(climbs) or surface.samples is not None:
            scale = np.quantile(climbs, 0.2) if len(climbs) else surface.thermal
        else:
            scale = np.ptp(energies) or abs(energies[0])
        self._energy_decimals = max(_decimals(float(scale) / 20), 1)
        steps = np.abs(surface.steps).max(axis=0) / (1 if surface.points is None else 100)
        self._decimals = [_decimals(step) + int(step > 0.1 and step % 1 > 1e-6) for step in steps.tolist()]
        self.unit = f" {surface.unit}" if surface.unit else ""
        self.distance = "Along the path (Å)" if surface.is_spatial else "Along the path"

    def energy(self, energy: float, error: float | None = None) -> str:
        if error is not None and 0 < error < math.inf:
            return re.sub(r"(?<!e)-", "−", str(Estimate(float(energy), float(error))))
        return _fixed(energy, self._energy_decimals)

    def energy_of(self, minimum: int) -> str:
        minima = self.graph.minima
        return self.energy(minima.energy[minimum], None if minima.error is None else minima.error[minimum])

    def place(self, position: np.ndarray) -> str:
        return ", ".join(map(_fixed, position.tolist(), self._decimals))

    def axis(self, axis: int) -> str:
        return "abc"[axis] if self.surface.is_spatial else self.surface.names[axis]

    def shift(self, shift: np.ndarray) -> str:
        """As in "+a −2c"."""
        counted = [(cells, self.axis(axis)) for axis, cells in enumerate(shift.tolist()) if cells]
        return " ".join(
            f"{'+−'[cells < 0]}{abs(cells) if abs(cells) > 1 else ''}{name}" for cells, name in counted
        )

    def label(self, minimum: int) -> str:
        """As in the paper: the coordinates above the energy."""
        minima = self.graph.minima
        return f"{self.place(minima.position[minimum])}\n{self.energy_of(minimum)}"

    def minimum(self, minimum: int) -> str:
        minima, surface = self.graph.minima, self.surface
        numbers = self.place(minima.position[minimum]).split(", ")
        place = [
            f"{n} = {x} {u}".strip() for n, x, u in zip(surface.names, numbers, surface.units, strict=True)
        ]
        persistence = minima.persistence[minimum]
        depth = f"Persistence {self.energy(persistence)}{self.unit}"
        head = f"Minimum {minimum}: {self.energy_of(minimum)}{self.unit}"
        if self.graph.symmetry is not None:
            kind = self.graph.kind[minimum]
            head += f"\nOne of {np.count_nonzero(self.graph.kind == kind)} of kind {kind}"
        return "\n".join(
            [head, ", ".join(place), depth if persistence < math.inf else "No way leads to a deeper one"]
        )

    def height(self, row: int) -> str:
        barriers = self.graph.barriers
        return self.energy(barriers.energy[row], None if barriers.error is None else barriers.error[row])

    def barrier(self, row: int) -> str:
        barriers = self.graph.barriers
        a, b, (from_a, from_b) = barriers.a[row], barriers.b[row], self.graph.climbs[row]
        lines = [
            f"Barrier {self.height(row)}{self.unit} at {self.place(barriers.position[row])}",
            f"{a} → {b} climbs {self.energy(from_a)}, and {b} → {a} climbs {self.energy(from_b)}",
        ]
        if barriers.shift[row].any():
            lines.append(f"{a} → {b} crosses the cell: {self.shift(barriers.shift[row])}")
        if barriers.crossings is not None:
            lines.append(
                f"Crossed {counted(int(barriers.crossings[row]), 'time')}"
                + ", with all of its kind" * bool(self.graph.symmetry)
            )
        return "\n".join(lines + ["It rests on very few samples"] * bool(barriers.weak[row]))

    def path(self, path: Pathway) -> str:
        ids = self.graph.kind[path.minima]
        stops = " → ".join(map(str, ids if len(ids) <= 8 else [*ids[:3], "…", *ids[-3:]]))
        cells = f" ({self.shift(path.shift)})" if path.shift.any() else ""
        weak = "; a barrier rests on very few samples" if self.graph.barriers.weak[path.rows].any() else ""
        return f"{stops}{cells} climbs {self.energy(*self.climb(path))}{self.unit}{weak}"

    def error_of(self, level: float | None) -> float | None:
        """Of the barrier at this energy."""
        known = self.graph.evidence or self.graph.barriers
        errors = () if known.error is None or level is None else known.error[known.energy == level]
        return float(np.max(errors)) if len(errors) else None

    def climb(self, path: Pathway) -> Estimate:
        errors, start = self.graph.minima.error, path.minima[0]
        if errors is None:
            return Estimate(path.barrier, None)
        return Estimate(
            path.barrier, math.hypot(self.error_of(path.barriers.max()) or 0, errors[start] * (start > 0))
        )

    def why_not_percolating(self, axis: int) -> str | None:
        graph = self.graph
        if not self.surface.periodic[axis] or graph.hierarchy.percolation[axis] is not None:
            return None
        if graph.hierarchy.significant is None:
            return "blocked"
        if graph.evidence is None or not len(graph.minima):
            return "not measured" if len(graph.minima) else "no sites"
        return "crossed unseen" if graph.spanned[axis] else "not crossed"

    def percolation(self) -> list[tuple[str, str]]:
        """The name of each periodic axis, and the energy at which it is crossed."""
        return [
            (
                self.axis(axis),
                self.why_not_percolating(axis) or self.energy(level or 0, self.error_of(level)) + self.unit,
            )
            for axis, level in enumerate(self.graph.hierarchy.percolation)
            if self.surface.periodic[axis]
        ]

    def percolation_line(self) -> list[str]:
        axes = [f"{axis} {energy}" for axis, energy in self.percolation()]
        return ["Percolation: " + ", ".join(axes)] if axes else []

    def table(self, minima: Minima) -> list[str]:
        """The lowest minima, in columns."""
        surface = self.surface
        rows = [
            ("id", surface.label(), "persistence", ", ".join(map(surface.label, range(surface.dimensions))))
        ]
        rows += [
            (
                str(n),
                self.energy_of(n),
                self.energy(minima.persistence[n]),
                self.place(minima.position[n])
                + ("" if minima.multiplicity is None else f"  × {minima.multiplicity[n]}"),
            )
            for n in range(min(len(minima), LISTED))
        ]
        widths = [max(len(row[column]) for row in rows) for column in range(3)]
        lines = ["  " + "  ".join([*map(str.rjust, row, widths), row[3]]) for row in rows]
        return lines * bool(len(minima)) + [f"  and {len(minima) - LISTED:,} more"] * (len(minima) > LISTED)
