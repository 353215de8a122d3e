"""GROMACS's GRO, of one frame or many."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model import Atoms
from ...model.units import NANOMETRE
from ..species import elements_of_names
from .columns import Boxes, Columns
from .files import Batch
from .grammar import Grammar, Header, Layout
from .plain import ScanError, fields, numbers
from .source import TextSource
from .words import as_text

_NAME_COLUMNS = 20  # residue number, residue name, atom name and atom number, five characters each
_BOX_ORDER = [0, 3, 4, 5, 1, 6, 7, 8, 2]
_TIME = re.compile(rb"\bt=\s*([-+]?\d+\.?\d*)")


class GroLayout(Layout, frozen=True):
    def body_lines(self) -> int:
        return self.rows + 1  # the box comes last


class GroGrammar(Grammar[GroLayout]):
    layout = GroLayout
    restart = re.compile(rb"(?m)^.*\n[ \t]*\d+[ \t\r]*\n")

    def parse(self, header: Header) -> GroLayout:
        header.varying_line()
        count = header.atom_count(header.text_line())
        return GroLayout(len(header), count)


def _texts(characters: np.ndarray) -> np.ndarray:
    """(N, 5) bytes as N trimmed strings."""
    packed = np.zeros((len(characters), 8), np.uint8)
    packed[:, :5] = characters
    distinct, index = np.unique(packed.view(np.uint64)[:, 0], return_inverse=True)
    return np.array([as_text(code.tobytes()[:5]).strip() for code in distinct], dtype=str)[index]


def _integers(characters: np.ndarray) -> np.ndarray:
    """(N, 5) digits, which start again after 99999."""
    values = np.zeros(len(characters), np.int64)
    for column in characters.T.astype(np.int64) - ord("0"):
        values = np.where((column >= 0) & (column <= 9), values * 10 + column, values)
    values = np.where((characters == ord("-")).any(axis=1), -values, values)
    return values + 100_000 * np.cumsum(np.diff(values, prepend=values[:1]) < -90_000)


class GroSource(TextSource[GroLayout]):
    format = "gro"

    def grammar(self, path: Path) -> GroGrammar:
        return GroGrammar()

    def columns(self, batch: Batch[GroLayout]) -> Iterator[tuple[Batch[GroLayout], Columns]]:
        layout = batch.layout
        ends = batch.line_ends(layout.header_lines - 1, layout.rows + 1)
        lengths = np.diff(ends)
        if (short := lengths <= _NAME_COLUMNS + 5).any():
            row, atom = np.argwhere(short)[0]
            raise InputError(
                f"{batch.place(row)}: the line of atom {atom + 1} is too short. Mend it, or the count."
            )
        first = fields(batch.part(0, 1).lines(layout.header_lines)[0][_NAME_COLUMNS:])
        properties = {"velocity": (3, 4, 5)} if len(first) >= 6 and np.ptp(lengths) < 8 else {}
        columns = Columns(
            3 + 3 * len(properties),
            (0, 1, 2),
            ragged=True,
            properties=properties,
            factors={"velocity": NANOMETRE},
        )
        yield batch.blanked(ends[:, :-1, None] + np.arange(1, _NAME_COLUMNS + 1)), columns

    def boxes(self, batch: Batch[GroLayout]) -> Boxes:
        cells = np.zeros((len(batch), 9))
        for row, (start, stop) in enumerate(batch.bounds.tolist()):
            line = batch.buffer[max(start, stop - 400) : stop - 1].tobytes().rpartition(b"\n")[2]
            try:
                box = numbers(line)
            except ScanError:
                box = []
            if len(box) == 1 and line.count(b".") == 3 or not box:  # noqa: RUF021  (wide numbers touch)
                box = [float(text) for text in re.findall(rb"-?\d+\.\d{5}", line)] * (
                    not re.search(rb"[A-Za-z]", line)
                )
            if len(box) not in (3, 9):
                raise InputError(
                    f"{batch.place(row)}: the frame does not end with a box. Check its count of atoms."
                )
            cells[row, : len(box)] = box
        return Boxes(cells[:, _BOX_ORDER].reshape(-1, 3, 3) * NANOMETRE, factor=NANOMETRE)

    def describe(
        self, batch: Batch[GroLayout], labels: Mapping[str, np.ndarray], properties: Mapping[str, np.ndarray]
    ) -> Atoms:
        layout = batch.layout
        text = batch.file.array(
            int(batch.offsets[0]), int(np.diff(batch.bounds[0])[0])
        )  # with its names still in
        starts = batch.line_ends(layout.header_lines - 1, layout.rows)[0] + 1 - batch.bounds[0, 0]
        characters = np.lib.stride_tricks.sliding_window_view(
            np.pad(text, (0, _NAME_COLUMNS)), _NAME_COLUMNS
        )[starts]
        resids, resnames, names = (
            _integers(characters[:, :5]),
            _texts(characters[:, 5:10]),
            _texts(characters[:, 10:15]),
        )
        is_new = np.concatenate(([False], (np.diff(resids) != 0) | (resnames[1:] != resnames[:-1])))[
            : layout.rows
        ]
        return Atoms(
            layout.rows,
            elements=elements_of_names(names, resnames) if layout.rows else None,
            names=names,
            residues=np.cumsum(is_new),
            resnames=resnames,
            resids=resids,
        )

    def frame_values(self, batch: Batch[GroLayout]) -> Mapping[str, np.ndarray]:
        times = np.array(
            [float(found[1]) if (found := _TIME.search(title)) else np.nan for title in batch.lines(0)]
        )
        return {"time": times} if np.isfinite(times).any() else {}
