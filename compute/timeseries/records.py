"""Tables with a row for each moment of a run: PLUMED's COLVAR and HILLS, or any table of samples."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..formats.access import open_text
from ..formats.grids.delimited import TableFile
from ..formats.grids.detect import detect
from ..formats.grids.lattice import ENERGY_NAME
from ..formats.grids.plumed import bound
from ..formats.text.scanner import ScanError, scan_table
from ..model import Provenance
from ..progress import Progress
from .logs import column_names, is_time

ROWS = "*"  # in place of an energy's column: the table's rows are samples
_COMMENTS = re.compile(rb"\n(?:[ \t\r]*(?:#.*)?\n)+")  # from a newline, which is quicker to find than ^


class Header(NamedTuple):
    fields: tuple[str, ...] = ()
    stated: Mapping[str, str] = MappingProxyType({})

    def after(self, comments: bytes) -> Header:
        fields, stated = self
        for words in map(str.split, comments.decode(errors="replace").splitlines()):
            if words[:2] == ["#!", "FIELDS"]:
                fields, stated = tuple(words[2:]), {}
            elif words[:2] == ["#!", "SET"] and len(words) > 3:
                stated = {**stated, words[2]: words[3]}
        return Header(fields, stated)

    @property
    def is_hills(self) -> bool:
        return "height" in self.fields and any(name.startswith("sigma_") for name in self.fields)

    def period(self, name: str) -> tuple[float, float] | None:
        """The ends of a periodic variable."""
        try:
            low, high = bound(self.stated[f"min_{name}"]), bound(self.stated[f"max_{name}"])
        except (KeyError, ValueError):
            return None
        return (low, high) if low < high else None


@dataclass(frozen=True, eq=False)
class Records:
    """One file for each walker or part of a run. Only the columns that are asked for are kept."""

    column: ClassVar[str] = ROWS
    is_spatial: ClassVar[bool] = False
    paths: tuple[Path, ...]
    header: Header  # the first file's; empty unless PLUMED wrote it
    origin_files: Provenance
    tables: tuple[TableFile, ...] = ()  # of those that PLUMED did not write
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.origin_files.name

    @property
    def format(self) -> str:
        return "hills" if self.header.is_hills else "colvar" if self.header.fields else "table"

    @property
    def fields(self) -> tuple[str, ...]:
        return self.header.fields or tuple(_places(self.tables[0]))

    @property
    def time(self) -> str | None:
        """The column that holds the time."""
        return next(filter(is_time, self.fields), None)

    def pieces(self, file: int, names: Sequence[str], progress: Progress | None) -> Iterator[np.ndarray]:
        """(rows, names) of one file, a few megabytes of text at a time."""
        path = self.paths[file]
        if self.header.fields:
            for header, rows in self.stretches(path, progress):
                _require(names, header.fields, path)
                yield rows[:, [header.fields.index(name) for name in names]]
            return
        table = self.tables[file]
        _require(names, tuple(places := _places(table)), path)
        for rows in table.pieces(progress):
            yield rows[:, [places[name] for name in names]]
        self.warnings.extend(note for note in table.warnings if note not in self.warnings)

    def stretches(self, path: Path, progress: Progress | None = None) -> Iterator[tuple[Header, np.ndarray]]:
        """The rows of a PLUMED file, a few megabytes at a time. A restart may bring another header."""
        file, header, offset, rest = open_text(path), Header(), 0, b""
        above = [b""]
        for piece in file.pieces():
            text, end, rest = (rest + piece).rpartition(b"\n")
            text, start = text + end, 0
            marks = [(found.start(), found.end() - 1) for found in _COMMENTS.finditer(b"\n" + text)]
            for stop, following in [*marks, (len(text), len(text))]:
                body = text[start:stop]
                if body.strip():
                    if not header.fields:
                        raise InputError(f"{path}: a PLUMED file starts with '#! FIELDS'. Check the file.")
                    try:
                        yield header, scan_table(body, len(header.fields))
                    except ScanError as error:
                        place = file.place(offset + start + error.offset)
                        raise InputError(f"{place}: {error.reason}. Mend or remove that line.") from None
                header, start = header.after(text[stop:following]), following
            offset += len(text)
            if progress:
                progress.update(file.share(offset), f"Reading {path.name}")
            above = text[-200:].split()[-1:] or above
        if not (cells := rest.split()) or cells[0].startswith(b"#"):
            return
        # A line with no end may have lost the last of its digits.
        if len(cells) == len(header.fields) and _decimals(cells[-1]) >= _decimals(above[0]):
            with suppress(ScanError):
                yield header, scan_table(rest + b"\n", len(cells))
                return
        if (note := f"{path}: the last line is unfinished, and is left out.") not in self.warnings:
            self.warnings.append(note)


def _places(table: TableFile) -> dict[str, int]:
    return {name: place for place, name in enumerate(column_names(table, against_time=False))}


def _decimals(cell: bytes) -> int:
    return len(cell.partition(b".")[2])


def _require(names: Sequence[str], fields: Sequence[str], path: Path) -> None:
    if missing := [name for name in names if name not in fields]:
        raise InputError(
            f"{path} has rows with no column {missing[0]}. Give files that hold the same columns."
        )


def column_for(settings: Mapping[str, Any]) -> str | None:
    """The column with which a table is opened for a method's settings."""
    return ROWS if settings.get("over") else settings.get("column")


def open_records(paths: Sequence[Path], origin: Provenance, column: str | None) -> Records | None:
    """These files as records, if they are PLUMED's time series, or tables that are asked for as `ROWS`."""
    if column not in (None, ROWS) or not paths or not paths[0].is_file():
        return None
    format = (origin.options.format or "").lower() or detect(paths[0])
    if format not in ("plumed", "table") or (format == "table" and column is None):
        return None
    header = _first_header(paths[0]) if format == "plumed" else Header()
    if any(key.startswith("nbins_") for key in header.stated) or (format == "plumed" and not header.fields):
        return None
    is_surface = any(map(ENERGY_NAME.search, header.fields)) and header.fields[0] != "time"
    if column is None and is_surface and not header.is_hills:
        return None
    for path in paths[1:]:
        if format == "plumed" and _first_header(path).is_hills != header.is_hills:
            raise InputError(
                f"{path} and {paths[0]} are of different kinds. Give HILLS files, or COLVAR files."
            )
    tables = tuple(TableFile(open_text(path)) for path in paths if format == "table")
    return Records(tuple(paths), header, origin, tables)


def _first_header(path: Path) -> Header:
    found = _COMMENTS.search(b"\n" + open_text(path).read(0, 1 << 20))
    return Header().after(found[0] if found else b"")
