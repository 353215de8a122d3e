"""A landscape's surface and graph as the arrays of a result file, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...model.grid import Geometries, Grid, Host
from ..method import Context
from ..result import part_from_arrays, part_to_arrays
from .graph import Evidence, Graph
from .hierarchy import build
from .symmetry import Symmetry

P = TypeVar("P")
_GRID_FIELDS = (
    "periodic",
    "names",
    "units",
    "points",
    "samples",
    "thermal",
    "cap",
    "unit",
    "quantity",
    "format",
    "name",
)


def graph_to_arrays(graph: Graph) -> dict[str, Any]:
    """What it takes to build the graph again. Some values are None."""
    surface, host = graph.surface, graph.surface.host
    arrays = {
        f"surface_{name}": getattr(surface, name) for name in ("values", "origin", "steps", *_GRID_FIELDS)
    }
    arrays |= {f"surface_ticks_{axis}": ticks for axis, ticks in enumerate(surface.ticks or ())}
    arrays |= part_to_arrays("host", host and replace(host, elements=host.elements.astype(str)))
    arrays |= part_to_arrays("evidence", graph.evidence)
    arrays |= {"significant": graph.hierarchy.significant, "errors": graph.hierarchy.errors}
    arrays |= part_to_arrays("symmetry", graph.symmetry) | part_to_arrays("geometries", surface.geometries)
    return arrays | {"percolation": np.array(graph.hierarchy.percolation, float)}


def surface_from_arrays(arrays: Mapping[str, Any]) -> Grid:
    values = np.ascontiguousarray(arrays["surface_values"], np.float64)
    values[~np.isfinite(values)] = np.inf
    if not np.isfinite(values).any():
        raise ValueError("no value is finite")
    ticks = tuple(arrays[name] for axis in range(values.ndim) if (name := f"surface_ticks_{axis}") in arrays)
    fields = {name: arrays[key] for name in _GRID_FIELDS if (key := f"surface_{name}") in arrays}
    steps = arrays["surface_steps"]
    surface = Grid.of(
        values,
        origin=arrays["surface_origin"],
        spacing=steps,
        ticks=ticks or None,
        host=optional_part(Host, "host", arrays),
        geometries=optional_part(Geometries, "geometries", arrays),
        **fields,
    )
    if ticks and tuple(map(len, ticks)) != surface.shape:
        raise ValueError("the axes do not fit the surface")
    return replace(surface, steps=np.reshape(steps, surface.steps.shape))


def graph_from_arrays(surface: Grid, arrays: Mapping[str, Any], common: Mapping[str, Any]) -> Graph:
    """The basins are found again from the surface, which is quicker than reading them."""
    settings = common["settings"]
    hierarchy = build(
        surface, Context(), common["format_version"] == 1 or settings.neighbours == "freudenthal"
    )
    evidence, symmetry = (
        optional_part(Evidence, "evidence", arrays),
        optional_part(Symmetry, "symmetry", arrays),
    )
    significant = arrays.get("significant")
    if significant is not None and len(significant) != len(hierarchy.minima):
        raise ValueError("the sites do not fit the surface")
    if (errors := arrays.get("errors")) is not None and errors.shape != hierarchy.values.shape:
        raise ValueError("the errors do not fit the surface")
    levels = tuple(
        None if np.isnan(energy) else energy for energy in np.array(arrays["percolation"], float).tolist()
    )
    threshold = (
        float(common["chosen"]["persistence"]) if settings.persistence is None else settings.persistence
    )
    hierarchy = replace(hierarchy, percolation=levels, significant=significant, errors=errors)
    return Graph(hierarchy, threshold, evidence, symmetry)


def optional_part(kind: type[P], prefix: str, arrays: Mapping[str, Any]) -> P | None:
    is_there = any(name.startswith(f"{prefix}_") for name in arrays)
    return part_from_arrays(kind, prefix, arrays) if is_there else None
