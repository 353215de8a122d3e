"""The result of a landscape."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...errors import InputError
from ...model.grid import Grid
from ...settings import specs
from ...timeseries.records import column_for
from ...timeseries.statistics import or_none
from ...words import counted
from .. import load_method
from ..result import Result, part_to_arrays
from .formatting import Formatter
from .graph import Barriers, Graph, Minima
from .networks import kinds
from .paths import Pathway, Tracer, lowest_hops
from .settings import LandscapeSettings
from .shares import History, Shares, Track
from .storage import graph_from_arrays, graph_to_arrays, optional_part, surface_from_arrays
from .symmetry import crystal_group
from .threshold import suggest
from .version_1 import version_1_surface


@dataclass(frozen=True, kw_only=True, eq=False)
class Landscape(Result):
    """The minima of a surface and the barriers between them, at one persistence threshold."""

    method: ClassVar[str] = "landscape"
    rules_since: ClassVar[int] = 2
    settings: LandscapeSettings
    graph: Graph = field(repr=False)
    history: History | None = field(default=None, repr=False)  # of a free energy
    track: Track | None = field(default=None, repr=False)  # of one over a trajectory's measurements

    @cached_property
    def shares(self) -> Shares | None:
        """Of a free energy: each basin's `share` and `free_energy`, with their errors."""
        return None if self.history is None else self.history.shares(self.graph)

    @cached_property
    def conformations(self) -> list[list[int]] | None:
        """Over a conformation map: those that fill a fifth of each basin or lie mostly in it, the largest first."""
        if self.track is None or self.track.labels is None:
            return None
        counts = self.track.overlap(self.graph)
        is_held = (counts > 0) & ((5 * counts >= counts.sum(1, keepdims=True)) | (counts == counts.max(0)))
        order = np.argsort(-counts, axis=1, kind="stable")
        return [labels[held[labels]].tolist() for labels, held in zip(order[:-1], is_held, strict=False)]

    @property
    def tracer(self) -> Tracer:
        return Tracer(self.graph.hierarchy)

    @property
    def surface(self) -> Grid:
        """What was analysed: one period of the chosen axes, with +inf for walls."""
        return self.graph.surface

    @property
    def persistence(self) -> float:
        """The threshold in force."""
        return self.chosen["persistence"] if self.settings.persistence is None else self.settings.persistence

    @cached_property
    def minima(self) -> Minima:
        """Under a symmetry, one of each kind. So are the barriers, whose ends are then kinds."""
        graph = self.graph
        if graph.symmetry is None:
            return graph.minima
        sizes = np.bincount(graph.kind)
        return replace(graph.minima.take(np.arange(len(sizes))), multiplicity=sizes)

    @cached_property
    def barriers(self) -> Barriers:
        graph, rows = self.graph, self.graph.rows(self.settings.max_barrier)
        if graph.symmetry is None:
            return graph.barriers.take(rows)
        rows = rows[graph.barrier_kind[rows] == rows]
        some = graph.barriers.take(rows)
        a, b = graph.kind[some.a], graph.kind[some.b]
        shift, sizes = (
            np.where((a > b)[:, None], -some.shift, some.shift),
            np.bincount(graph.barrier_kind)[rows],
        )
        return replace(some, a=np.minimum(a, b), b=np.maximum(a, b), shift=shift, multiplicity=sizes)

    @property
    def xy(self) -> np.ndarray:
        """(M,2): where each minimum is drawn, within [0,1]."""
        return (self.graph.layout if self.graph.symmetry is None else kinds(self.graph, False).layout).xy

    @cached_property
    def offered_symmetry(self) -> str | None:
        """The space group that `symmetry=True` would fold these sites by, if there is one."""
        if self.graph.symmetry is not None or len(self.minima) < 4 or self.has_old_rules:
            return None
        try:
            symbol = crystal_group(self.surface, self.graph.points).symbol
        except InputError:
            return None
        return None if symbol == "P1" else symbol

    @property
    def percolation(self) -> tuple[float | None, ...]:
        """Per axis, the lowest energy at which a path crosses the whole periodic cell, or None."""
        return self.graph.hierarchy.percolation

    @property
    def percolation_error(self) -> tuple[float | None, ...]:
        """For a run: that of the highest barrier on the way."""
        return tuple(or_none(self.text.error_of(level)) for level in self.percolation)

    @cached_property
    def basins(self) -> np.ndarray:
        """For every point of the surface, the id of its minimum, or -1 in a wall."""
        return (
            np.append(self.graph.kind, -1)
            .astype(np.int32)[self.graph.labels(self.graph.hierarchy.basins)]
            .reshape(self.surface.shape)
        )

    def path(self, start: int, stop: int, axis: int | None = None) -> Pathway | None:
        """The lowest-barrier path between two minima, or None if walls part them.

        From a minimum to itself, it leads to a periodic image: one across `axis`, if that is given.
        """
        hops = lowest_hops(self.graph, start, stop, axis)
        return None if hops is None else self.tracer.pathway(self.graph, start, hops)

    def percolating_path(self, axis: int) -> Pathway | None:
        """The lowest way across the cell along an axis."""
        barriers, level = self.graph.barriers, self.percolation[axis]
        # Several channels may open at one energy, and not all of them along this axis.
        for start in dict.fromkeys(barriers.a[barriers.energy == level][:20].tolist()):
            if (way := self.path(start, start, axis)) is not None and way.barriers.max() == level:
                return way
        return None

    def simplified(self, persistence: float | None) -> Self:
        """The same surface at another threshold, without computing it again. None is the suggested one."""
        return self.with_settings(self.settings.replace(persistence=persistence))

    def with_settings(self, settings: LandscapeSettings) -> Self:
        """For settings that differ only in what leaves the basins as they are."""
        hierarchy = self.graph.hierarchy
        chosen = {name: value for name, value in self.chosen.items() if name != "persistence"}
        threshold = settings.persistence
        if threshold is None:
            chosen["persistence"] = threshold = suggest(hierarchy)
        is_same = hierarchy.count_above(threshold) == len(self.graph.minima)
        if is_same:
            return replace(self, settings=settings, chosen=chosen)
        # The ends of a path are ids, which now mean other minima.
        return replace(
            self,
            settings=settings.replace(path=None),
            chosen=chosen,
            graph=Graph(hierarchy, threshold, self.graph.evidence, self.graph.symmetry),
        )

    @cached_property
    def asked_path(self) -> Pathway | None:
        """The one that `--path` names."""
        return None if self.settings.path is None else self.path(*self.settings.path)

    @cached_property
    def text(self) -> Formatter:
        return Formatter(self.graph)

    @property
    def headline(self) -> str:
        if not len(self.minima):
            return "No sites"
        symmetry, crossings = self.graph.symmetry, self.barriers.crossings
        count = len(self.barriers) if crossings is None else int(np.count_nonzero(crossings))
        minima, barriers = counted(len(self.minima), "minimum", "minima"), counted(count, "barrier")
        if symmetry is not None:
            minima = f"{len(self.graph.minima):,} sites of {counted(len(self.minima), 'kind')} in {symmetry.symbol}"
            barriers = counted(count, "kind of barrier", "kinds of barrier")
        return f"{minima}, {barriers}" + " crossed" * (crossings is not None)

    def minima_rows(self) -> list[dict[str, Any]]:
        minima = self.minima
        return _rows(
            id=np.arange(len(minima)),
            index=minima.index,
            position=minima.position,
            energy=minima.energy,
            xy=self.xy,
            persistence=minima.persistence,
            error=minima.error,
            energy_error=minima.error,
            multiplicity=minima.multiplicity,
            **(self.shares._asdict() if self.shares else {}),
        )

    def barrier_rows(self) -> list[dict[str, Any]]:
        names = [
            "a",
            "b",
            "shift",
            "index",
            "position",
            "energy",
            *["weak"] * (self.surface.samples is not None),
        ]
        columns = {
            name: getattr(self.barriers, name) for name in (*names, "error", "crossings", "multiplicity")
        }
        return _rows(**columns, energy_error=self.barriers.error)

    def summary(self) -> dict[str, Any]:
        surface = self.surface
        content = {
            "shape": list(surface.shape),
            "axes": list(surface.names),
            "axis_units": list(surface.units),
            "periodic": list(surface.periodic),
            "unit": surface.unit,
            "persistence": self.persistence,
            "minima": self.minima_rows(),
            "barriers": self.barrier_rows(),
            "percolation": list(self.percolation),
        }
        for row, held in zip(content["minima"], self.conformations or (), strict=False):
            row["conformations"] = held
        if self.graph.symmetry is not None:
            content["space_group"] = self.graph.symmetry.symbol
        if self.minima.error is not None:
            content["percolation_error"] = list(self.percolation_error)
        if self.graph.evidence is not None:
            content["percolation_note"] = list(map(self.text.why_not_percolating, range(surface.dimensions)))
        if self.graph.hierarchy.neighbours is not None:
            content["neighbours"] = self.graph.hierarchy.neighbours
        content |= self.history.summary(self.graph) if self.history else {}
        if path := self.asked_path:
            path = replace(path, minima=self.graph.kind[path.minima])
            listed = ("minima", "barriers", "shift", "distance", "position", "energy")
            errors = (
                {} if self.minima.error is None else {"barrier_error": or_none(self.text.climb(path).error)}
            )
            content["path"] = {"barrier": path.barrier, **errors} | {
                name: getattr(path, name).tolist() for name in listed
            }
        return content

    def report(self) -> str:
        """The headline figures as text, for the terminal."""
        text, weak, declared = (
            self.text,
            int(
                (
                    self.barriers.weak
                    & (True if self.barriers.crossings is None else self.barriers.crossings > 0)
                ).sum()
            ),
            specs(LandscapeSettings),
        )
        head = self.headline + f" at persistence {self.persistence:g}{text.unit}" * bool(len(self.minima))
        head += f"; {weak:,} of the barriers rest on very few samples" if weak else ""
        lines = [head, *text.table(self.minima), *text.percolation_line()]
        lines += self.shares.lines(self.surface.unit) if self.shares else []
        lines += [f"Path: {text.path(self.asked_path)}"] if self.asked_path else []
        if self.offered_symmetry:
            lines.append(
                f"The sites have the symmetry {self.offered_symmetry}: --symmetry folds them into their kinds."
            )
        flags = [(declared[name], value) for name, value in self.chosen.items() if name != "over"]
        flags = [(declared["over"], name) for name in self.chosen.get("over", ())] + flags
        words = [word for spec, value in flags for word in (spec.flag, spec.text(spec.check(value)))]
        return "\n".join(lines + [f"Chose {shlex.join(words)}"] * bool(words))

    def to_arrays(self) -> dict[str, Any]:
        arrays = graph_to_arrays(self.graph)
        arrays |= part_to_arrays("minima", self.minima) | part_to_arrays("barriers", self.barriers)
        arrays |= part_to_arrays("history", self.history) | part_to_arrays("track", self.track)
        arrays |= {
            f"minima_{name}": one for name, one in (self.shares._asdict() if self.shares else {}).items()
        }
        arrays |= {"minima_xy": self.xy}
        return {name: value for name, value in arrays.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], **common: Any) -> Self:
        return cls(
            graph=graph_from_arrays(surface_from_arrays(arrays), arrays, common),
            history=optional_part(History, "history", arrays),
            track=optional_part(Track, "track", arrays),
            **common,
        )

    @classmethod
    def from_json(cls, document: Mapping[str, Any], **common: Any) -> Self:
        """A .json has the graph but not the surface, so that is read again from its source."""
        from ...inputs import open_files

        origin, settings = common["provenance"], common["settings"]
        if not origin.paths:
            raise InputError("This landscape was made from data in memory. Save it as .npz to open it again.")
        data = open_files(origin, column_for(vars(settings)))
        if common["format_version"] == 1:
            surface = version_1_surface(data, settings, common["chosen"], document["shape"])
            result = cls(graph=graph_from_arrays(surface, document, common), **common)
        else:
            result = load_method(cls.method).run(data, settings, "cpu")
        if len(result.minima) != len(document["minima"]):
            return replace(
                result, warnings=(*result.warnings, f"{origin.name} has changed since this was saved.")
            )
        return result


def _rows(**given: np.ndarray | None) -> list[dict[str, Any]]:
    """One dictionary for each row, with None for a number that is not finite."""
    columns = {name: column for name, column in given.items() if column is not None}
    lists = [
        (c if (known := np.isfinite(c)).all() else np.where(known, c.astype(object), None)).tolist()  # pyright: ignore
        for c in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
