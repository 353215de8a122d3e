"""Tables of numbers as programs and spreadsheets write them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ...errors import InputError
from ...memory import require_memory
from ...progress import Progress
from ..access.base import ByteFile, MemoryFile
from ..text.plain import ScanError, number
from ..text.scanner import expect, scan_table
from ..text.words import as_text, decoded
from .values import known_unit

# Empty rows and comments. A spreadsheet's error values also start with #.
_NO_DATA = re.compile(rb'[\s,;|"]*(?:$|[@%!&]|//|#(?!N/A|(?:DIV/0|NUM|VALUE|REF)!))')
_DELIMITERS = (";", "\t", ",", "|", " ")
_MISSING = ("", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "#num!", "#value!", "#div/0!", "#ref!")
_TYPESET = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": "", "\u202f": "", "\u2009": "", "\u200b": "", "'": ""}
)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d*)?"
# A spreadsheet's negative; (3) alone is more often a label.
_BRACKETED = re.compile(r"\((\d[\d.,]*[.,]\d+)\)")
_UNCERTAINTY = re.compile(r"(?<=\d)(?:\(\d{1,3}\)|\s*(?:±|\+/-)\s*[\d.,]+)$")
_NEARLY_NUMBER = re.compile(r"\W{0,3}\d")
_PLAIN = re.compile(r"-?[0-9]+\.[0-9]+")
_SAMPLED_WHOLE = 1 << 20  # bytes
Line = tuple[int, bytes]  # its number from 0, and its text


@dataclass
class Table:
    numbers: np.ndarray  # (rows, columns); NaN for an empty cell
    headings: list[str] | None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            return [inside or bare for inside, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        ]

    def value(self, cell: str) -> float | None:
        """The cell's number, NaN if it is marked as missing, or None if it is text."""
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        if cell.casefold() in _MISSING:
            return np.nan
        cell, group = (
            normalize("NFKC", cell.translate(_TYPESET)).removesuffix("°").replace("∞", "inf"),
            ",."[self.decimal == ","],
        )
        if bracketed := _BRACKETED.fullmatch(cell):
            cell = "-" + bracketed[1]
        cell = _UNCERTAINTY.sub("", cell)
        if re.fullmatch(_GROUPED % (f"[{group} ]", re.escape(self.decimal)), cell):
            cell = cell.replace(group, "").replace(" ", "")
        if group in cell or "_" in cell or cell.endswith(","):
            return None
        try:
            return number(cell.replace(",", ".").encode())
        except ScanError:
            return None

    def numeric(self, cells: Sequence[str]) -> list[bool]:
        return [cell.casefold() not in _MISSING and self.value(cell) is not None for cell in cells]


def parse_table(text: bytes, path: Path) -> Table:
    """All of a `TableFile` at once."""
    require_memory(8 * len(text), f"{path}: reading this table", "Save the surface as .npy or .npz.")
    table = TableFile(MemoryFile(path, text))
    return Table(table.read(), table.headings, table.warnings)


class TableFile:
    """The numeric columns of a file, read in pieces. Title rows, comments and columns of text are left out."""

    def __init__(self, file: ByteFile) -> None:
        self.file, self.path = file, file.path
        with _refusing_binary(self.path):
            sample = _sample(file)
            self._dialect, self._wanted = _sniff(list(map(decoded, sample)), self.path)
            self._columns = np.flatnonzero(self._wanted).tolist()
            above, self._titles = self._head()
            self.headings = _headings(above, self._dialect, self._wanted)
            rows = [line for line in sample if not self._is_prose(line)] or sample
            usual = self._cells(rows[len(rows) // 2])
        self.width, self.above = len(self._columns), above  # the lines before the first row
        self.warnings = _passed_over(usual, self._dialect, self._wanted, self.path)

    def read(self) -> np.ndarray:
        """(rows, width), with NaN for an empty cell."""
        return np.concatenate(list(self.pieces()))

    def pieces(self, progress: Progress | None = None) -> Iterator[np.ndarray]:
        """Likewise, a megabyte of text at a time."""
        expect(self.file.size())
        start, count, offset = len(self.above), 0, 0
        held: list[Line] = []  # prose, which is a footer unless more rows follow
        with _refusing_binary(self.path):
            for text in self.file.whole_lines():
                offset, first, count = offset + len(text), count, count + text.count(b"\n")
                text = text.replace(b"\r", b"")
                if first >= start and not held and (numbers := self._scan(text)) is not None:
                    yield numbers
                else:
                    lines = [line for line in _data_lines([text], first) if line[0] >= start]
                    stop = len(lines)
                    while stop and lines[stop - 1][0] > start and self._is_prose(lines[stop - 1][1]):
                        stop -= 1
                    if stop:
                        yield self._numbers(held + lines[:stop])
                        held = []
                    held += lines[stop:]
                if progress:
                    progress.update(offset / self.file.size(), f"Reading {self.path.name}")
        notes = [f"{self.path}, line {line + 1}: the text from here on is left out." for line, _ in held[:1]]
        self.warnings = list(dict.fromkeys([*notes, *self.warnings]))

    def _head(self) -> tuple[list[bytes], set[bytes]]:
        """The lines above the first row, and the titles among them, which a restart may write again."""
        lines, seen = _data_lines(self.file.whole_lines(size=1 << 16)), []
        for line in lines:
            seen.append(line)
            if not self._is_prose(line[1]):
                break
        first, dialect = len(seen) - 1, self._dialect
        if first and len(cells := self._cells(seen[first - 1][1])) == len(self._wanted):
            # Headings hold no decimal numbers, so this is a first row that is damaged.
            first -= any(dialect.numeric([cell for cell in cells if dialect.decimal in cell]))
        (start, top), *below = *seen[first:], *islice(lines, 1)
        # pandas numbers the columns of a table that has no headings.
        if below and len(self._columns) > 2 and b"." not in top and b"." in below[0][1]:
            cells = list(filter(None, self._cells(top)))
            start = below[0][0] if cells == [str(count) for count in range(len(cells))] else start
        above = islice(_lines(self.file.whole_lines(size=1 << 16)), start)
        return list(above), {line for _, line in seen[:first]}

    def _cells(self, line: bytes) -> list[str]:
        return self._dialect.split(decoded(line))

    def _row(self, line: bytes) -> list[float] | str:
        """The numbers of a line, or why it has none."""
        dialect, columns, width, cells = self._dialect, self._columns, len(self._wanted), self._cells(line)
        if dialect.delimiter == " " or any(cells[width:]) or len(cells) <= columns[-1]:
            cells = self._cells(line.partition(b"#")[0]) if b"#" in line else cells
            if len(cells) != width:
                return f"{width} columns are expected, and it has {len(cells)}"
        values = [dialect.value(cells[column]) for column in columns]
        if None in values:
            return f"'{as_text(cells[columns[values.index(None)]].encode()[:40])}' is not a number"
        return [value for value in values if value is not None]

    def _is_prose(self, line: bytes) -> bool:
        """A title or a footer, as opposed to a row of data that is damaged."""
        marks, first = self._dialect.numeric(self._cells(line)), self._columns[0]
        is_like_data = len(marks) > first and marks[first] and 2 * sum(marks) >= len(marks)
        return not any(marks) or (isinstance(self._row(line), str) and not is_like_data)

    def _numbers(self, lines: list[Line]) -> np.ndarray:
        lines = [line for line in lines if line[1] not in self._titles]
        if (numbers := self._scan(b"\n".join(line for _, line in lines))) is not None:
            return numbers
        numbers = np.empty((len(lines), self.width))
        for target, (count, line) in zip(numbers, lines, strict=True):
            if isinstance(values := self._row(line), str):
                raise InputError(f"{self.path}, line {count + 1}: {values}. Mend or remove that line.")
            target[:] = values
        return numbers

    def _scan(self, body: bytes) -> np.ndarray | None:
        """The quick way, for rows in which every cell is a plain number."""
        delimiter, decimal = self._dialect.delimiter.encode(), self._dialect.decimal.encode()
        if not all(self._wanted) or b'"' in body or (decimal == b"," and b"." in body):
            return None
        if delimiter != b" " and (b" " in body.replace(delimiter + b" ", b"") or b"_" in body):
            return None
        try:
            return scan_table(body.replace(delimiter, b" ").replace(decimal, b"."), self.width)
        except ScanError:
            return None


@contextmanager
def _refusing_binary(path: Path) -> Iterator[None]:
    try:
        yield
    except csv.Error as error:
        raise InputError(
            f"{path}: not a table of text ({error}). Check the file, or give --format."
        ) from None


def _lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    return (line for text in pieces for line in text.replace(b"\r", b"").split(b"\n")[:-1])


def _data_lines(pieces: Iterable[bytes], first: int = 0) -> Iterator[Line]:
    return (line for line in enumerate(_lines(pieces), first) if not _NO_DATA.match(line[1]))


def _sample(file: ByteFile) -> list[bytes]:
    """About a hundred lines from all over the file, since a column may start out empty, or with whole numbers."""
    if (size := file.size()) <= _SAMPLED_WHOLE:
        lines = [line for _, line in _data_lines(file.whole_lines())]
        return lines[len(lines) // 200 :: max(1, len(lines) // 100)]
    sample = []
    for offset in range(size // 200, size, size // 100):
        following = (line for count, line in _data_lines(file.whole_lines(offset, 1 << 12)) if count)
        sample += islice(following, 1)
    return sample or [line for _, line in islice(_data_lines(file.whole_lines()), 100)]


def _sniff(sample: list[str], path: Path) -> tuple[_Dialect, list[bool]]:
    """The dialect under which most cells are numbers, and which of its columns hold them."""
    best: tuple[float, _Dialect, list[bool]] | None = None
    for dialect in (_Dialect(delimiter, decimal) for delimiter in _DELIMITERS for decimal in ".,"):
        cells = [dialect.split(line) for line in sample]
        rows = [(row, marks) for row in cells if sum(marks := dialect.numeric(row)) >= 2]
        if not rows:
            continue
        width = Counter(len(row) for row, _ in rows).most_common(1)[0][0]
        full = [marks for row, marks in rows if len(row) == width]
        texts = np.mean(
            [[dialect.value(cell) is None for cell in row] for row, _ in rows if len(row) == width], 0
        )
        score = len(full) * (1 - texts.mean())
        if best is None or score > best[0]:
            best = (score, dialect, (np.any(full, axis=0) & (texts < 0.5)).tolist())
    if best is None:
        raise InputError(
            f"{path}: no row holds two numbers. A table needs coordinates and an energy in each row."
        )
    _, dialect, wanted = best
    cells = [cell for line in sample for cell in dialect.split(line) if dialect.value(cell) is not None]
    if (
        dialect.decimal == "."
        and not any("." in cell for cell in cells)
        and any("," in cell for cell in cells)
    ):
        if dialect.delimiter == ",":
            unclear = next(cell for cell in cells if "," in cell)
            raise InputError(
                f"{path}: the comma in '{unclear}' may mark decimals or thousands. Use a decimal point."
            )
        dialect = _Dialect(dialect.delimiter, ",")
    return dialect, wanted


def _passed_over(cells: list[str], dialect: _Dialect, wanted: list[bool], path: Path) -> list[str]:
    """Warnings for columns that count as text but may hold the energy, such as "1.5 eV"."""
    return [
        f"{path}: column {number}, with '{as_text(cell.encode()[:40])}', is left out as text. "
        "If it holds numbers, write them plainly and put any unit in the heading."
        for number, (cell, is_read) in enumerate(zip(cells, wanted, strict=False))
        if not is_read and _NEARLY_NUMBER.match(cell) and dialect.value(cell) is None
    ]


def _headings(above: list[bytes], dialect: _Dialect, wanted: list[bool]) -> list[str] | None:
    """The nearest line above the data that names every column, with any row of units below it."""
    units: list[str] = []
    for line in reversed(above[-30:]):
        text = decoded(line).strip(" ").lstrip("#%! ").removeprefix("FIELDS")
        cells = dialect.split(text) if text.strip() else []
        if len(cells) != len(wanted) and dialect.delimiter in " \t":
            cells = re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", text)
            cells = cells if len(cells) == len(wanted) else re.split(r"\s{2,}|\t", text.strip())
        while len(cells) > len(wanted) and not cells[-1]:
            cells.pop()
        if not sum(wanted) <= len(cells) <= len(wanted) or line.lstrip().startswith((b"@", b"#! SET")):
            continue
        cells = [as_text(cell.encode()).strip() for cell, keep in zip(cells, wanted, strict=False) if keep]
        if len(cells) < sum(wanted) or not any(re.search(r"[^\W\d]|°", cell) for cell in cells):
            continue
        if not units and all(cell in _MISSING or cell[0] in "([" or known_unit(cell) for cell in cells):
            units = ["" if cell in _MISSING else f"({cell.strip('()[]')})" for cell in cells]
        elif all(cells[1:]):
            return [
                f"{cell} {unit}".strip() for cell, unit in zip(cells, units or [""] * len(cells), strict=True)
            ]
    return None
