"""What the volumetric formats share: a stream of numbers, and the choice of one quantity among several."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..access import ByteFile
from ..text.scanner import ScanError, scan_numbers


def read_values(
    file: ByteFile, offset: int, shape: Sequence[int], end: re.Pattern[bytes] | None = None
) -> np.ndarray:
    """Exactly enough numbers to fill `shape`, from `offset` to the file's end or the first match of `end`."""
    values, filled, rest = np.empty(math.prod(shape)), 0, b""
    pieces, finished = file.pieces(offset), False
    while not finished:
        piece = next(pieces, b"")
        text = rest + piece
        cut = (text.rfind(b"\n") + 1 or text.rfind(b" ") + 1) if piece else len(text)
        text, rest, finished = text[:cut], text[cut:], not piece
        if end and (match := end.search(text)):
            text, finished = text[: match.start()], True
        try:
            numbers = scan_numbers(text)
        except ScanError as error:
            raise InputError(
                f"{file.place(offset + error.offset)}: {error.reason}. Mend that line."
            ) from None
        room = values[filled : filled + len(numbers)]
        room[:] = numbers[: len(room)]
        filled, offset = filled + len(numbers), offset + cut
    if filled != len(values):
        cause = "The file is cut off" if filled < len(values) else "The header does not fit the data"
        raise InputError(
            f"{file.path}: the header promises {len(values):,} values ({' × '.join(map(str, shape))}), "
            f"and {filled:,} follow. {cause}: write or copy it again."
        )
    return values.reshape(shape)


def find_column(names: Sequence[str], wanted: str, place: object) -> int:
    """The column of that name, in any case and with or without its unit, or of that number from 0."""

    def bare(name: str) -> str:
        return split_unit(name)[0].casefold()

    for simplify in (str, str.casefold, bare):
        found = [number for number, name in enumerate(names) if simplify(name) == simplify(wanted.strip())]
        if len(found) == 1:
            return found[0]
    if wanted.strip().isdecimal() and int(wanted) < len(names):
        return int(wanted)
    raise InputError(f"{place}: no one column is called {wanted!r}. Choose from: {listed(names)}.")


def listed(names: Sequence[str], most: int = 24) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


_UNITS = {
    "kJ/mol": r"kj[ /_]*(?:per[ _])?mol(?:e|\^?-1|⁻¹)?",
    "kcal/mol": r"kcal[ /_]*(?:per[ _])?mol(?:e|\^?-1|⁻¹)?",
    "kT": r"k_?b?t",
    "eV": r"ev",
    "Ha": r"ha|hartrees?|e_?h",
    "°": r"°|deg(?:rees?)?",
    "rad": r"rad(?:ians?)?",
    "Å": r"å|ang(?:stroms?)?|ångströms?",
    "nm": r"nm",
}


def known_unit(text: str) -> str:
    """The usual spelling of a unit, or nothing if the text is not one."""
    return next((unit for unit, spelt in _UNITS.items() if re.fullmatch(spelt, text.strip().casefold())), "")


def split_unit(heading: str) -> tuple[str, str]:
    """ "E (kcal/mol)" as its name and its unit."""
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", heading):
        unit = known_unit(match[2])
        if unit or heading[match.end(1)].isspace():  # F(phi) and DFT(B3LYP) are names
            return match[1], unit or match[2].strip()
    for match in re.finditer(r"\s*[/_, ]\s*", heading):
        if match.start() and (unit := known_unit(heading[match.end() :])):
            return heading[: match.start()], unit
    return heading, ""
