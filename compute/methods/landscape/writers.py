"""A landscape as .csv and .graphml."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...files import write_csv
from .result import Landscape


def write_table(result: Landscape, path: Path) -> None:
    """One row per minimum and then one per barrier, with the columns that do not apply left empty."""
    surface, energies = result.surface, result.minima.energy.tolist()
    places, shifts = [*map(surface.label, range(surface.dimensions))], [f"shift_{n}" for n in surface.names]
    header = [
        "kind",
        "id",
        "a",
        "b",
        *places,
        "energy",
        "persistence",
        "climb_from_a",
        "climb_from_b",
        *shifts,
        "weak",
        *["multiplicity"] * (result.graph.symmetry is not None),
        *["error", "crossings"] * (result.graph.evidence is not None),
        *(result.shares._fields if result.shares else ()),
        *["error"] * (result.graph.hierarchy.errors is not None),
    ]
    rows = []
    for kind, table in (("minimum", result.minima_rows()), ("barrier", result.barrier_rows())):
        for number, row in enumerate(table):
            row |= {f"climb_from_{end}": row["energy"] - energies[row[end]] for end in "ab" if end in row}
            row |= {"kind": kind, "id": number, **dict(zip(shifts, row.get("shift", ()), strict=False))}
            cells = [row.get(name, "") for name in header]
            rows.append(cells[:4] + row["position"] + cells[4 + len(places) :])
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
                kind = {bool: "boolean", int: "long", float: "double"}.get(type(value), "string")
                ElementTree.SubElement(
                    root, "key", {"id": key, "for": element.tag, "attr.name": name, "attr.type": kind}
                )
            text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
            ElementTree.SubElement(element, "data", key=key).text = (
                text.lower() if isinstance(value, bool) else text
            )

    describe(graph, {"unit": result.surface.unit or None, "persistence": float(result.persistence)})
    for row in result.minima_rows():
        node = ElementTree.SubElement(graph, "node", id=str(row.pop("id")))
        x, y = row.pop("xy")
        describe(node, row | {"x": x, "y": y})
    energies = result.minima.energy.tolist()
    for number, row in enumerate(result.barrier_rows()):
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
