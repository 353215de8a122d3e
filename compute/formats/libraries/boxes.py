"""Cells that MDAnalysis reduces to lengths and angles, losing how they are turned and where they begin."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...model import Cell
from ..base import cells_from_parameters
from ..text.plain import numbers

CellReader = Callable[[Any, int], Cell | None]


def _gsd(reader: Any, frame: int) -> Cell | None:
    configuration = reader._file[frame].configuration
    x, y, z, xy, xz, yz = configuration.box
    vectors = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z or 1.0]], dtype=np.float64)
    return Cell(vectors, -vectors.sum(axis=0) / 2, np.array([True, True, configuration.dimensions == 3]))


def _lammps_data(reader: Any, frame: int) -> Cell | None:
    with open(reader.filename, "rb") as file:
        header = file.read(1 << 14)
    lows = [
        re.search(rb"(?m)^[ \t]*(\S+)\s+\S+\s+%blo %bhi" % (axis, axis), header)
        for axis in (b"x", b"y", b"z")
    ]
    cell = from_dimensions(reader, frame)
    return cell and Cell(cell.vectors, np.array([float(low[1]) if low else 0.0 for low in lows]))


def _fhi_aims(reader: Any, frame: int) -> Cell | None:
    with open(reader.filename, "rb") as file:
        vectors = [
            numbers(line.split(None, 1)[1].partition(b"#")[0])
            for line in file
            if line.split()[:1] == [b"lattice_vector"]
        ]
    return Cell(np.array(vectors)) if len(vectors) == 3 else None


def _amber_restart(reader: Any, frame: int) -> Cell | None:
    with open(reader.filename, "rb") as file:
        lines = file.read().rstrip().split(b"\n")[2:]
    rows = (reader.n_atoms + 1) // 2
    box = numbers(lines[-1]) if rows > 1 and len(lines) in (rows + 1, 2 * rows + 1) else []
    return Cell.from_parameters(box) if len(box) in (3, 6) else None


def _pdb(reader: Any) -> CellReader | None:
    """One CRYST1 ahead of the models holds for all that have none of their own."""
    with open(reader.filename, "rb") as file:
        head = re.split(rb"(?m)^(?:ATOM  |HETATM)", file.read(1 << 22), maxsplit=1)[0]
    found = re.search(rb"(?m)^CRYST1(.{9})(.{9})(.{9})(.{7})(.{7})(.{7})", head)
    try:
        box = [float(number) for number in found.groups()] if found else []
    except ValueError:
        return None
    if not box or min(box) <= 0 or box[:3] == [1.0] * 3:  # a cube of 1 Å stands for no cell
        return None
    common = Cell.from_parameters(box)
    return lambda reader, frame: from_dimensions(reader, frame) or common


def from_dimensions(reader: Any, frame: int) -> Cell | None:
    dimensions = reader.ts.dimensions
    return None if dimensions is None else Cell(cells_from_parameters(dimensions[None].astype(np.float64))[0])


_BY_READER: dict[str, CellReader] = {
    "GSDReader": _gsd,
    "DATAReader": _lammps_data,
    "FHIAIMSReader": _fhi_aims,
    "INPReader": _amber_restart,
}


def cell_reader(reader: Any) -> CellReader | None:
    """What gives the true cell of the frame that this reader is on, where its dimensions do not."""
    name = type(reader).__name__
    return _pdb(reader) if name == "PDBReader" and reader.n_frames > 1 else _BY_READER.get(name)
