"""The periodic table."""

from __future__ import annotations

from importlib.resources import files
from typing import NamedTuple


class Element(NamedTuple):
    number: int
    mass: float
    covalent_radius: float
    vdw_radius: float
    color: tuple[int, ...]


def _read_table() -> dict[str, Element]:
    lines = files(__package__ or "").joinpath("elements.csv").read_text(encoding="utf-8").splitlines()[1:]
    rows = (line.split(",") for line in lines)
    return {
        symbol: Element(number, float(mass), float(covalent), float(vdw), tuple(bytes.fromhex(color)))
        for number, (symbol, mass, covalent, vdw, color) in enumerate(rows, start=1)
    }


ELEMENTS = _read_table()
SYMBOLS = ("", *ELEMENTS)  # by atomic number
NOBLE_GASES = frozenset({"He", "Ne", "Ar", "Kr", "Xe", "Rn"})
NON_METALS = NOBLE_GASES | {
    "H",
    "B",
    "C",
    "N",
    "O",
    "F",
    "Si",
    "P",
    "S",
    "Cl",
    "Ge",
    "As",
    "Se",
    "Br",
    "Te",
    "I",
}
FREE_IONS = frozenset({"Li", "Na", "K", "Rb", "Cs", "Mg", "Ca", "Sr", "Ba"})
