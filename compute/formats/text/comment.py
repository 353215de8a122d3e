"""The comment line of an XYZ frame, as extended XYZ, CP2K and i-PI write it."""

import re
from functools import lru_cache

from ...model.units import BOHR, NANOMETRE
from ..limits import MAX_COLUMNS
from .columns import Columns
from .plain import ScanError, is_number, number
from .words import as_text, quoted

_VALUE = rb"""("(?:[^"\\]|\\.)*"|'[^']*'|\{[^}]*\}|\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^\s,]*)"""
_PAIR = re.compile(rb'(?:"([^"]{1,100})"|(?<![^\s,])([^\s=,"]{1,100}))\s*=\s*' + _VALUE)
_KEYED = {
    key: re.compile(rb"(?i)(?<!\S)" + key.encode() + rb"\s*=\s*" + _VALUE)
    for key in ("lattice", "properties", "pbc", "origin")
}
_IPI_CELL = re.compile(rb"CELL\(abcABC\):((?:\s+\S+){6})")
_IPI_UNITS = {b"angstrom": 1.0, b"ase": 1.0, b"atomic_unit": BOHR, b"nanometer": NANOMETRE}
_POSITIONS = ("pos", "positions", "position")
_LABELS = {
    "species": "species",
    "element": "species",
    "symbols": "species",
    "z": "Z",
    "numbers": "Z",
    "type": "type",
}
_RENAMED = {
    "velo": "velocity",
    "vel": "velocity",
    "velocities": "velocity",
    "charges": "charge",
    "masses": "mass",
}


def value(comment: bytes, key: str) -> bytes | None:
    found = _KEYED[key].search(comment)
    return found[1] if found else None


def items(text: bytes) -> list[bytes]:
    return text.translate(bytes.maketrans(b"\"'{}[],", b"       ")).split()


def lattice(text: bytes) -> list[float]:
    found = [number(item) for item in items(text)]
    if len(found) == 3:
        return [found[0], 0, 0, 0, found[1], 0, 0, 0, found[2]]
    if len(found) != 9:
        raise ScanError(f"Lattice must hold nine numbers, and {quoted(text)} has {len(found)}")
    return found


def periodic(comment: bytes) -> tuple[bool, ...]:
    flags = [item[:1] in b"Tt1" for item in items(value(comment, "pbc") or b"T")]
    return tuple(flags) if len(flags) == 3 else (all(flags),) * 3


def ipi_cell(comment: bytes) -> tuple[list[float], float] | None:
    """The cell's lengths in Å and angles, and the factor that takes the positions to Å."""
    if not (cell := _IPI_CELL.search(comment)):
        return None
    units = dict(re.findall(rb"(\w+)\{(\w+)\}", comment[:1000]))
    cell_unit = _IPI_UNITS.get(units.pop(b"cell", b""), 1.0)
    parameters = [number(item) for item in cell[1].split()]
    factor = _IPI_UNITS.get(next(iter(units.values()), b""), 1.0)
    return [length * cell_unit for length in parameters[:3]] + parameters[3:], factor


def values(comment: bytes) -> dict[str, float]:
    """Every single number that has a name."""
    pairs = ((as_text(a or b), text.strip(b'"')) for a, b, text in _PAIR.findall(comment))
    found = {name: number(text) for name, text in pairs if is_number(text)}
    if is_cp2k(comment):
        return {{"i": "step", "E": "energy"}.get(name, name): item for name, item in found.items()}
    if step := re.search(rb"(?:Timestep|Step):\s*(\d{1,18})", comment):
        found["step"] = float(step[1])
    return found


def is_cp2k(comment: bytes) -> bool:
    return re.match(rb"\s*i\s*=\s*\d+,", comment) is not None


def plain_columns(rows: list[list[bytes]]) -> Columns:
    """With no Properties, a label and x y z come first. Numbers that follow in all these rows are extras."""
    if len(rows[0]) == 3 and all(map(is_number, rows[0])):
        return Columns(3, (0, 1, 2))
    count = 4
    while count < 100 and all(count < len(row) and is_number(row[count]) for row in rows):
        count += 1
    extra = {f"column{column + 1}": (column,) for column in range(4, count)}
    return Columns(count, (1, 2, 3), ragged=True, labels={"species": 0}, properties=extra)


@lru_cache(64)
def declared_columns(declaration: bytes) -> Columns:
    parts = as_text(declaration.strip(b"\"'")).split(":")
    widths = parts[2::3]
    if (
        len(parts) % 3
        or not all(re.fullmatch("[0-9]{1,5}", w) for w in widths)
        or sum(map(int, widths)) > MAX_COLUMNS
    ):
        raise ScanError(f"Properties must be name:type:count triples, not {quoted(declaration)}")
    count, position, identifier = 0, (), None
    labels, properties, logical = {}, {}, set()
    for name, kind, width in zip(parts[::3], map(str.upper, parts[1::3]), map(int, widths), strict=True):
        span, key = tuple(range(count, count + width)), name.lower()
        count += width
        if key in _POSITIONS and width in (2, 3) and not position:
            position = span
        elif key == "id" and kind == "I" and width == 1:
            identifier = span[0]
        elif key in _LABELS and width == 1 and kind in "SI":
            labels.setdefault(_LABELS[key], span[0])
        elif kind in ("R", "I", "L") and width:
            properties[name := _RENAMED.get(key, name)] = span
            logical |= {name} if kind == "L" else set()
    if not position:
        raise ScanError(f"Properties has no pos:R:3 among {quoted(declaration)}")
    return Columns(
        count, position, id=identifier, labels=labels, properties=properties, logical=frozenset(logical)
    )
