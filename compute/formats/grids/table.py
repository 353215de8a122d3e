"""Tables of coordinates and energy: which column is which."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.grid import MAX_DIMENSIONS, Grid
from ..access import read_text
from .delimited import Table, parse_table
from .lattice import ENERGY_NAME, count_axes, from_rows
from .values import find_column, listed, split_unit

_ROW_NUMBER = re.compile(r"|unnamed.*|index|idx|id|row|no\.?|#|n|point|step|frame|time", re.IGNORECASE)


def read(path: Path, column: str | None) -> Grid:
    return from_table(parse_table(read_text(path), path), column, path)


def from_table(table: Table, column: str | None, path: Path) -> Grid:
    numbers, width = table.numbers, table.numbers.shape[1]
    if (
        not table.headings
        and column is None
        and width > MAX_DIMENSIONS + 1
        and not count_axes(numbers[:, :-1])
    ):
        return Grid.of(numbers, name=str(path)).warn(
            f"{path}: no columns hold coordinates, so the table is read as a matrix of energies."
        )
    headings = table.headings or [f"x{number}" for number in range(width)]
    coordinates, energy, others = _roles(table, headings, column, path)
    quantity, unit = split_unit(headings[energy]) if table.headings else ("Energy", "")
    warnings = list(table.warnings)
    if column is None and len(others) > 1:
        rest = listed([headings[other] for other in others if other != energy], 3)
        warnings.append(f"{path}: the energy is column {headings[energy]}. --column picks another: {rest}")
    return from_rows(
        numbers[:, coordinates],
        numbers[:, energy],
        [headings[coordinate] for coordinate in coordinates],
        quantity=quantity,
        unit=unit,
        columns=tuple(headings[other] for other in others) if len(others) > 1 else (),
        name=str(path),
        warnings=tuple(warnings),
    )


def _roles(
    table: Table, headings: list[str], column: str | None, path: Path
) -> tuple[list[int], int, list[int]]:
    """The columns of the coordinates, of the energy, and of everything that could be the energy."""
    if column is not None and "," in column and column not in headings:
        *coordinates, energy = (find_column(headings, name, path) for name in column.split(","))
        return coordinates, energy, [energy]
    free = list(range(len(headings)))
    if len(free) < 2:
        raise InputError(f"{path}: a table needs a column of coordinates and one of energies.")
    named = [number for number in free if table.headings and ENERGY_NAME.search(headings[number])]
    if "v" in map(str.lower, headings):  # beside v, u is a coordinate
        named = [number for number in named if headings[number].lower() != "u"]
    given = None if column is None else find_column(headings, column, path)
    free = [number for number in free if number not in named and number != given]
    is_settled = bool(named) or given is not None
    if len(free) > 2 - is_settled and _is_row_number(table, headings, free):
        free = free[1:]
    if not free:
        free, named = named[:1], named[1:]
    count = count_axes(table.numbers[:, free if is_settled else free[:-1]])
    if count is None and (last := count_axes(table.numbers[:, (free if is_settled else free[1:])[::-1]])):
        free, count = free[-last:] + free[:-last], last  # the coordinates come after the energies
    if count is None and is_settled:  # scattered: what follows the energy is an error bar or the like
        first = min(number for number in (*named, given) if number is not None)
        count = sum(number < first for number in free) or len(free)
    coordinates = free[: count or -1]
    others = [
        number for number in range(len(headings)) if number in (*named, given, *free[len(coordinates) :])
    ]
    if not others:
        raise InputError(
            f"{path}: which column is the energy? Give --column with one of: {listed(headings)}."
        )
    return coordinates, given if given is not None else (named or others)[0], others


def _is_row_number(table: Table, headings: list[str], free: list[int]) -> bool:
    """Whether the first free column only counts the rows."""
    first = np.sort(table.numbers[:, free[0]])
    if table.headings:
        return bool(_ROW_NUMBER.fullmatch(split_unit(headings[free[0]])[0])) and bool(np.diff(first).all())
    counts = first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool(counts and count_axes(table.numbers[:, free[1:-1]]))
