"""The base class of the file readers, and their shared helpers."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model import Atoms, Block, Source
from ..model.cell import vectors_from_parameters
from ..progress import Progress

_MAX_NAMED_FRAMES = 5
# Primitive vectors, in those of the enclosing cell. Body-centred is a truncated octahedron in a cube, and a rhombic
# dodecahedron in a cell with c = √2 a. Base-centred is a hexagonal prism.
CENTRED = {
    "body": np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) / 2,
    "base": np.array([[1, -1, 0], [1, 1, 0], [0, 0, 2]]) / 2,
}


class AtomsChangeError(InputError):
    """The frames can be shown one by one, but an atom cannot be followed through them."""


class FileSource(Source):
    frames_in_use = slice(None)
    """Where atoms come and go, `atoms` are those present in all of these frames."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self._bad_frames: set[int] = set()

    @property
    def opening_atoms(self) -> Atoms:
        """The atoms of the first frame, without waiting for the index."""
        return self.atoms

    def files(self) -> Sequence[Path]:
        return (self.path,)

    def flag_non_finite(self, block: Block) -> Block:
        """Warn of frames with NaN or infinite numbers. Such an atom becomes all NaN, and such a cell zero."""
        if block.cells is not None and not np.isfinite(block.cells).all():
            bad = np.asarray(~np.isfinite(block.cells).all(axis=(1, 2)))
            block.cells[bad] = 0.0
            self._name(block.frames, bad, "a cell that is not finite (NaN), so none is used there")
        if np.isfinite(block.positions).all():
            return block
        missing = np.asarray(~np.isfinite(block.positions).all(axis=2))
        block.positions[missing] = np.nan
        self._name(
            block.frames,
            np.asarray(missing.any(axis=1)),
            "NaN or infinite coordinates; the run may have blown up",
        )
        return block

    def cannot_follow(self, place: str, frame: int, count: int) -> InputError:
        return AtomsChangeError(
            f"{place}: this frame has {count:,} atoms and the first has {len(self.atoms):,}. The number of "
            f"atoms changes and there are no ids to follow them by. Use --frames :{frame}, or split the file."
        )

    def warn_of_changing_types(self) -> None:
        self.warn(
            f"{self.path}: atoms change type between frames. Each frame is shown with its own types; "
            "methods and selections use those of the first frame."
            + (
                " If rows only change places, write the atoms' ids too."
                if self.opening_atoms.ids is None
                else ""
            )
        )

    def _name(self, frames: range, bad: np.ndarray, what: str) -> None:
        for row in np.flatnonzero(bad)[: _MAX_NAMED_FRAMES + 1]:
            self._bad_frames.add(frames[row])
            if len(self._bad_frames) > _MAX_NAMED_FRAMES:
                self.warn(f"{self.path}: further frames hold NaN too. Leave them out with --frames.")
                return
            self.warn(f"{self.path}: frame {frames[row]} has {what}.")


def cells_from_parameters(parameters: np.ndarray) -> np.ndarray:
    """(F, 3, 3) from (F, 6) lengths and angles. Zero lengths, which stand for no cell, give zeros."""
    if len(parameters) > 1 and (parameters == parameters[0]).all():
        return np.repeat(cells_from_parameters(parameters[:1]), len(parameters), axis=0)
    cells = vectors_from_parameters(parameters)
    cells[(parameters[:, :3] == 0).all(axis=1)] = 0.0
    return cells


def index_with_progress(reach: Callable[[int], int], share: Callable[[], float], progress: Progress) -> None:
    """`reach(n)` indexes at least n frames, or all there are, and returns how many are known."""
    known = reach(1)
    while (found := reach(known + 1)) > known:
        known = found
        progress.update(share(), f"Indexing: {known:,} frames")


def cut_off(path: Path, whole: int) -> str:
    return f"{path}: the file is cut off in frame {whole}, which is left out. The frames before it are whole."
