"""A landscape as .json, .csv and .graphml."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from ...files import write_csv

if TYPE_CHECKING:
    from .result import Landscape


def _rows(**columns: np.ndarray) -> list[dict[str, Any]]:
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(c.tolist() for c in columns.values()), strict=True)
    ]


def minima_rows(result: Landscape) -> list[dict[str, Any]]:
    minima = result.minima
    return _rows(
        id=np.arange(len(minima)),
        index=minima.index,
        position=minima.position,
        energy=minima.energy,
        xy=result.xy,
        persistence=np.where(np.isfinite(minima.persistence), minima.persistence, None),  # pyright: ignore
    )


def barrier_rows(result: Landscape) -> list[dict[str, Any]]:
    barriers = result.barriers
    sampled = {} if result.surface.samples is None else {"weak": barriers.weak}
    return _rows(
        **{n: getattr(barriers, n) for n in ("a", "b", "shift", "index", "position", "energy")}, **sampled
    )


def document(result: Landscape) -> dict[str, Any]:
    surface = result.surface
    content = {
        "shape": list(surface.shape),
        "axes": list(surface.names),
        "axis_units": list(surface.units),
        "periodic": list(surface.periodic),
        "unit": surface.unit,
        "persistence": result.persistence,
        "minima": minima_rows(result),
        "barriers": barrier_rows(result),
        "percolation": list(result.percolation),
    }
    if result.graph.hierarchy.neighbours is not None:
        content["neighbours"] = result.graph.hierarchy.neighbours
    if result.settings.path is not None and (path := result.path(*result.settings.path)):
        listed = ("minima", "barriers", "shift", "distance", "position", "energy")
        content["path"] = {"barrier": path.barrier} | {name: getattr(path, name).tolist() for name in listed}
    return content


def write_table(result: Landscape, path: Path) -> None:
    """One row per minimum and then one per barrier, with the columns that do not apply left empty."""
    surface, energies = result.surface, result.minima.energy.tolist()
    header = ["kind", "id", "a", "b", *map(surface.label, range(surface.dimensions)), "energy", "persistence"]
    header += ["climb_from_a", "climb_from_b", *(f"shift_{name}" for name in surface.names), "weak"]
    rows = [
        [
            "minimum",
            m["id"],
            "",
            "",
            *m["position"],
            m["energy"],
            m["persistence"],
            *[""] * (surface.dimensions + 3),
        ]
        for m in minima_rows(result)
    ]
    for number, b in enumerate(barrier_rows(result)):
        climbs = [b["energy"] - energies[b[end]] for end in "ab"]
        rows.append(
            [
                "barrier",
                number,
                b["a"],
                b["b"],
                *b["position"],
                b["energy"],
                "",
                *climbs,
                *b["shift"],
                b.get("weak"),
            ]
        )
    write_csv(path, header, rows)


def write_graphml(result: Landscape, path: Path) -> None:
    """Minima as nodes and barriers as edges. An edge's shift counts from its source to its target."""
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph = ElementTree.Element("graph", id="landscape", edgedefault="undirected")
    declared: set[str] = set()

    def describe(element: ElementTree.Element, values: dict[str, Any]) -> None:
        for name, value in values.items():
            if value is None:
                continue
            key = f"{element.tag}_{name}"
            if key not in declared:
                declared.add(key)
                kind = {bool: "boolean", float: "double"}.get(type(value), "string")
                ElementTree.SubElement(
                    root, "key", {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                )
            text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
            ElementTree.SubElement(element, "data", key=key).text = (
                text.lower() if isinstance(value, bool) else text
            )

    describe(graph, {"unit": result.surface.unit or None, "persistence": float(result.persistence)})
    for row in minima_rows(result):
        node = ElementTree.SubElement(graph, "node", id=str(row.pop("id")))
        x, y = row.pop("xy")
        describe(node, row | {"x": x, "y": y})
    energies = result.minima.energy.tolist()
    for number, row in enumerate(barrier_rows(result)):
        a, b = row.pop("a"), row.pop("b")
        edge = ElementTree.SubElement(graph, "edge", id=f"b{number}", source=str(a), target=str(b))
        climbs = {
            "climb_from_source": row["energy"] - energies[a],
            "climb_from_target": row["energy"] - energies[b],
        }
        describe(edge, row | climbs)
    root.append(graph)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
