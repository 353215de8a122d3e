"""The result of a landscape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...errors import InputError
from ...model.grid import Grid, Host
from .. import load_method
from ..method import Context
from ..result import Result, part_to_arrays
from .export import document
from .graph import Barriers, Graph, Minima
from .hierarchy import build
from .paths import Pathway, Tracer, lowest_hops
from .settings import LandscapeSettings
from .threshold import suggest
from .wording import report

_GRID_TEXTS = ("unit", "quantity", "format", "name")


@dataclass(frozen=True, kw_only=True, eq=False)
class Landscape(Result):
    """The minima of a surface and the barriers between them, at one persistence threshold."""

    method: ClassVar[str] = "landscape"
    settings: LandscapeSettings
    graph: Graph = field(repr=False)
    tracer: Tracer = field(repr=False)

    @property
    def surface(self) -> Grid:
        """What was analysed: one period of the chosen axes, with +inf for walls."""
        return self.graph.surface

    @property
    def persistence(self) -> float:
        """The threshold in force."""
        return self.chosen["persistence"] if self.settings.persistence is None else self.settings.persistence

    @property
    def minima(self) -> Minima:
        return self.graph.minima

    @cached_property
    def barriers(self) -> Barriers:
        return self.graph.barriers.take(self.graph.rows(self.settings.max_barrier))

    @property
    def xy(self) -> np.ndarray:
        """(M,2): where each minimum is drawn, within [0,1]."""
        return self.graph.layout.xy

    @property
    def percolation(self) -> tuple[float | None, ...]:
        """Per axis, the lowest energy at which a path crosses the whole periodic cell, or None."""
        return self.graph.hierarchy.percolation

    @cached_property
    def basins(self) -> np.ndarray:
        """For every point of the surface, the id of its minimum, or -1 in a wall."""
        return self.graph.labels(self.graph.hierarchy.basins).reshape(self.surface.shape)

    def path(self, start: int, stop: int, axis: int | None = None) -> Pathway | None:
        """The lowest-barrier path between two minima, or None if walls part them.

        From a minimum to itself, it leads to a periodic image: one across `axis`, if that is given.
        """
        hops = lowest_hops(self.graph, start, stop, axis)
        return None if hops is None else self.tracer.pathway(self.graph, start, hops)

    def simplified(self, persistence: float | None) -> Self:
        """The same surface at another threshold, without computing it again. None is the suggested one."""
        return self.restyled(self.settings.replace(persistence=persistence))

    def restyled(self, settings: LandscapeSettings) -> Self:
        """For settings that differ only in what leaves the basins as they are."""
        hierarchy = self.graph.hierarchy
        chosen = {name: value for name, value in self.chosen.items() if name != "persistence"}
        threshold = settings.persistence
        if threshold is None:
            chosen["persistence"] = threshold = suggest(hierarchy)
        is_same = hierarchy.count_above(threshold) == len(self.minima)
        if is_same:
            return replace(self, settings=settings, chosen=chosen)
        # The ends of a path are ids, which now mean other minima.
        return replace(
            self, settings=settings.replace(path=None), chosen=chosen, graph=Graph(hierarchy, threshold)
        )

    def summary(self) -> dict[str, Any]:
        return document(self)

    def report(self) -> str:
        """The headline figures as text, for the terminal."""
        return report(self)

    def to_arrays(self) -> dict[str, Any]:
        surface, host = self.surface, self.surface.host
        described = (
            "values",
            "origin",
            "steps",
            "periodic",
            "names",
            "units",
            "points",
            "samples",
            *_GRID_TEXTS,
        )
        arrays = {f"surface_{name}": getattr(surface, name) for name in described}
        arrays |= {f"surface_ticks_{axis}": ticks for axis, ticks in enumerate(surface.ticks or ())}
        arrays |= (
            {"host_positions": host.positions, "host_elements": host.elements.astype(str)} if host else {}
        )
        arrays |= part_to_arrays("minima", self.minima) | part_to_arrays("barriers", self.barriers)
        arrays |= {"minima_xy": self.xy, "percolation": np.array(self.percolation, float)}
        return {name: value for name, value in arrays.items() if value is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], **common: Any) -> Self:
        """The basins are found again from the saved surface, which is quicker than reading them."""
        values = np.ascontiguousarray(arrays["surface_values"], np.float64)
        values[~np.isfinite(values)] = np.inf
        if not np.isfinite(values).any():
            raise ValueError("no value is finite")
        ticks = tuple(
            arrays[name] for axis in range(values.ndim) if (name := f"surface_ticks_{axis}") in arrays
        )
        surface = Grid.of(
            values,
            origin=arrays["surface_origin"],
            spacing=arrays["surface_steps"],
            ticks=ticks or None,
            host=Host(arrays["host_positions"], arrays["host_elements"])
            if "host_positions" in arrays
            else None,
            **{
                name: arrays.get(f"surface_{name}")
                for name in ("periodic", "names", "units", "points", "samples")
            },
            **{name: str(arrays[f"surface_{name}"]) for name in _GRID_TEXTS},
        )
        if ticks and tuple(map(len, ticks)) != surface.shape:
            raise ValueError("the axes do not fit the surface")
        hierarchy = replace(
            build(
                replace(surface, steps=np.reshape(arrays["surface_steps"], surface.steps.shape)), Context()
            ),
            percolation=tuple(
                None if np.isnan(energy) else energy for energy in arrays["percolation"].tolist()
            ),
        )
        given = common["settings"].persistence
        threshold = float(common["chosen"]["persistence"]) if given is None else given
        return cls(graph=Graph(hierarchy, threshold), tracer=Tracer(hierarchy), **common)

    @classmethod
    def from_json(cls, document: Mapping[str, Any], **common: Any) -> Self:
        """A .json has the graph but not the surface, so that is read again from its source."""
        from ...inputs import open_files

        origin, settings = common["provenance"], common["settings"]
        if not origin.paths:
            raise InputError("This landscape was made from data in memory. Save it as .npz to open it again.")
        result = load_method(cls.method).run(open_files(origin, settings.column), settings, "cpu")
        if len(result.minima) != len(document["minima"]):
            return replace(
                result, warnings=(*result.warnings, f"{origin.name} has changed since this was saved.")
            )
        return result
