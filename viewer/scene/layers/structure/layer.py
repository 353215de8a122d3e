from __future__ import annotations

from typing import Any

import numpy as np

from .....compute.derive import derived
from .....compute.errors import InputError
from .....compute.kernels.backend import CPU
from .....compute.model import Atoms, Frame
from .....compute.model.selection import changes_with_time, select
from .....compute.plots.colors import RGB, to_bytes, value_range
from .....compute.progress import Progress
from .....compute.words import counted
from ...atom_shapes import Request, species_colors, species_legend
from ...look import Look
from ...on_card import column_of
from ...placing import placed
from ...primitives import Array, Color, ColorBar, Labels, Legend, Mapped, Primitive
from ...representations import REPRESENTATIONS, draw_atoms
from ...snapshot import Snapshot
from ...surfaces import finished, occupied, occupied_mesh
from ..base import ATOMS, FRAME_ATOMS, Layer, Pick
from .coloring import (
    CATEGORIES,
    CHAIN,
    MOTIONS,
    RMSF,
    SECONDARY,
    backbones,
    category_colors,
    color_choices,
    source_of,
    title_of,
    values_of,
)
from .over_run import OverRun, find, motion_range, motion_values, needs
from .style import StructureStyle

_MOST_LABELS = 2000
_MOTION_TITLES = {RMSF: "RMSF (Å)", "displacement": "Displacement (Å)"}


class StructureLayer(Layer[StructureStyle]):
    kind = "structure"
    title = "Atoms"
    style_type = StructureStyle

    @property
    def settings(self) -> OverRun | None:
        """What must be computed follows from the style."""
        return needs(self.style)

    @settings.setter
    def settings(self, _: object) -> None: ...  # pyright: ignore[reportIncompatibleVariableOverride]

    def compute(self, data: Any, backend: Any, scheduler: Any, progress: Progress) -> Any:
        how = self.settings
        return None if how is None or data is None else find(data, how, self.style.color, progress)

    def build(self, snapshot: Snapshot) -> list[Primitive]:
        style, stored = self.style, snapshot.stored
        if stored is None or snapshot.run is None:
            return []
        if self._is_averaged:
            return self._averaged(snapshot)
        moving = changes_with_time(style.select)
        # Only the first frame must match: later, the atoms may all have left a region, or changed type.
        lenient = moving or stored.atoms is not snapshot.run.first.atoms
        first = snapshot.run.first
        chosen = _chosen(snapshot.frame if moving else stored if lenient else first, style.select, lenient)
        if not len(chosen):
            return []
        selection, request = snapshot.selection, self._request(snapshot, chosen)
        frame = request.frame
        color, key = self._color_on_card(request, first) or self._color(
            snapshot, frame, chosen, snapshot.numbering
        )
        if len(selection) and snapshot.numbering is not None:
            selection = np.flatnonzero(np.isin(snapshot.numbering, selection))
        shapes = draw_atoms(
            style.style,
            frame,
            chosen,
            snapshot.look,
            color=color,
            radius=style.radius,
            scale=style.scale,
            opacity=style.opacity,
            bond_cutoff=style.bond_cutoff,
            selection=selection,
            tag=FRAME_ATOMS,
            first=first,
            backend=request.backend,
            step=request.step,
            fold=request.fold,
        )
        return [*shapes, *key, *_labels(frame, chosen, style)]

    def _request(self, snapshot: Snapshot, chosen: np.ndarray) -> Request:
        """The frame with its atoms placed, or as it is stored where a card can place them."""
        style, stored, look = self.style, snapshot.stored, snapshot.look
        assert stored is not None and snapshot.run is not None
        backend = snapshot.backend_for(len(chosen)) if REPRESENTATIONS[style.style].has_atoms else CPU
        is_read = style.labels != "none" or style.color in (SECONDARY, CHAIN)  # these need them on the host
        if backend is CPU or is_read or style.images == "whole molecules":
            frame = placed(snapshot.frame or stored, snapshot.run.first, style.images, chosen)
            return Request(frame, chosen, look, backend=backend)
        wraps = style.images == "in the cell" and stored.cell is not None and stored.cell.periodic.any()
        fold = stored.cell if wraps else None
        return Request(stored, chosen, look, backend=backend, step=snapshot.step, fold=fold)

    def _color_on_card(self, request: Request, first: Frame) -> tuple[Color, list[Primitive]] | None:
        """By a coordinate, or by numbers that change with each frame."""
        style, name, frame = self.style, self.style.color, request.frame
        if request.backend is CPU or (source := source_of(frame, name)) is None:
            return None
        table, column = source
        values = request.positions if table is frame.positions else _of_atoms(table, request.chosen)
        values = _column(request.backend, values, column)
        limits = style.range or _range(first, name, style.select)
        limits = _own_range(values) if limits[0] == limits[1] else limits
        return Mapped(values, style.colormap, limits), [ColorBar(title_of(name), style.colormap, limits)]

    @property
    def _is_averaged(self) -> bool:
        return self.style.style == "surface" and self.style.average

    def _moved(self, snapshot: Snapshot) -> np.ndarray | None:
        """The values of a colour by motion, once they are computed."""
        name, motion = self.style.color, self.result and self.result.motion
        if name not in MOTIONS or motion is None or snapshot.stored is None or motion.run is not snapshot.run:
            return None
        return motion_values(motion, name, None if name == RMSF else snapshot.stored.number)

    def _color(
        self, snapshot: Snapshot, frame: Frame, chosen: np.ndarray, numbering: np.ndarray | None
    ) -> tuple[Color, list[Primitive]]:
        assert snapshot.run is not None
        style, name = self.style, self.style.color
        if name not in MOTIONS or name in frame.columns:
            return _color(frame, snapshot.run.first, chosen, style, snapshot.look)
        if (values := self._moved(snapshot)) is None:
            return style.tint, []
        limits = style.range or motion_range(self.result.motion, name)
        rows = chosen if numbering is None else numbering[chosen]
        return _by_value(values, rows, _MOTION_TITLES[name], style.colormap, limits)

    def _averaged(self, snapshot: Snapshot) -> list[Primitive]:
        style, found, frame = self.style, self.result and self.result.occupancy, snapshot.followed
        if found is None or frame is None or snapshot.run is None:
            return []
        first = snapshot.run.first
        surface, atoms, level = occupied(found, style.occupancy, first.cell)
        color, key = self._color(snapshot, placed(frame, first, style.images, atoms), atoms, None)
        caption = Legend((), f"Occupancy ≥ {level:.0%}")
        return [finished(occupied_mesh(surface, atoms, color), style.opacity, ATOMS), caption, *key]

    def describe(self, pick: Pick, snapshot: Snapshot) -> str | None:
        text, name = super().describe(pick, snapshot), self.style.color
        if text is not None and self._is_averaged and self.result and self.result.occupancy:
            return f"Mostly {text.splitlines()[0]}, over {counted(self.result.occupancy.frames, 'frame')}"
        if text is not None and (values := self._moved(snapshot)) is not None:
            row = pick.element if snapshot.numbering is None else snapshot.numbering[pick.element]
            return f"{text}\n{_MOTION_TITLES[name]}: {values[row]:.2f}"
        if text is None or snapshot.stored is None or name not in snapshot.stored.properties:
            return text
        return f"{text}\n{title_of(name)}: {values_of(snapshot.stored, name)[pick.element]}"


@derived
def _chosen(frame: Any, text: str | None, allow_empty: bool) -> np.ndarray:
    return select(frame, text, allow_empty=allow_empty)


def _color(
    frame: Frame, first: Frame, chosen: np.ndarray, style: StructureStyle, look: Look
) -> tuple[Color, list[Primitive]]:
    """The chosen atoms' colours, and the legend or colour bar that explains them."""
    name = style.color
    if name == "uniform":
        return style.tint, []
    if name == "element":
        return _by_element(frame.atoms, chosen, style.tint if style.tinted else None, look)
    values = _values(first if name == CHAIN and frame.atoms is first.atoms else frame, name)
    if name in CATEGORIES or values.dtype.kind in "USO":
        return _by_category(values, chosen, name)
    return _by_value(values, chosen, name, style.colormap, style.range or _range(first, name, style.select))


_values, _column = derived(values_of), derived(column_of)


@derived
def _of_atoms(table: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return table if len(chosen) == len(table) else table[chosen]


@derived
def _own_range(values: Array) -> tuple[float, float]:
    return value_range(np.asarray(values))


@derived
def _by_element(
    atoms: Atoms, chosen: np.ndarray, carbon: RGB | None, look: Look
) -> tuple[Color, list[Primitive]]:
    # Colours come from all atoms, so that a type keeps its colour whatever is selected.
    species, kinds = atoms.species
    table = species_colors(species, look)
    if carbon and "C" in species:
        table[species.index("C")] = to_bytes(carbon)
    is_biomolecule = atoms.resnames is not None and (atoms.bonds is not None or any(backbones(atoms)))
    return table.take(_of_atoms(kinds, chosen), axis=0), [] if is_biomolecule else species_legend(
        species, table
    )


@derived
def _by_category(values: np.ndarray, chosen: np.ndarray, name: str) -> tuple[Color, list[Primitive]]:
    return category_colors(values, chosen, name)


@derived
def _range(first: Frame, name: str, text: str | None) -> tuple[float, float]:
    known = name in color_choices(first)
    values = values_of(first, name)[select(first, text, allow_empty=True)] if known else np.empty(0)
    return value_range(values) if len(values) else (0.0, 0.0)


@derived
def _by_value(
    values: np.ndarray, chosen: np.ndarray, name: str, colormap: str, limits: tuple[float, float]
) -> tuple[Color, list[Primitive]]:
    if limits[0] == limits[1]:  # nothing varied at first, as with forces in a perfect lattice
        limits = value_range(values[chosen])
    bar: list[Primitive] = [] if name == "residue" else [ColorBar(title_of(name), colormap, limits)]
    return Mapped(_as_drawn(values, chosen), colormap, limits), bar


@derived
def _as_drawn(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Apart from the scale, so that a new range or colour map uploads nothing."""
    return values[chosen].astype(np.float32)


def _labels(frame: Frame, chosen: np.ndarray, style: StructureStyle) -> list[Primitive]:
    if style.labels == "none":
        return []
    atoms = frame.atoms
    if style.labels == "residue" and atoms.residues is not None:
        _, starts, sizes = np.unique(atoms.residues[chosen], return_index=True, return_counts=True)
        chosen = chosen[starts + (sizes > 1)]  # the second atom, which in a protein is near Cα
    if len(chosen) > _MOST_LABELS:
        raise InputError(
            f"{len(chosen):,} labels could not be read. Label a layer of {_MOST_LABELS:,} atoms or fewer."
        )
    if style.labels == "index":
        texts = [str(index) for index in chosen]
    elif style.labels == "residue" and atoms.resnames is not None and atoms.resids is not None:
        texts = [atoms.residue_label(index) for index in chosen]
    elif style.labels == "name" and atoms.names is not None:
        texts = atoms.names[chosen].tolist()
    else:
        texts = [atoms.species[0][kind] for kind in atoms.species[1][chosen]]
    return [
        Labels(frame.positions[chosen], texts, lift=(4.0 if style.style == "surface" else 2.5) * style.scale)
    ]
