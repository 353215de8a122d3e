"""Atoms and bonds as shapes, for any layer that shows a structure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...compute.derive import derived
from ...compute.kernels.backend import CPU, Backend
from ...compute.model import Atoms, Cell, Frame
from ...compute.model.elements import ELEMENTS, FREE_IONS
from ...compute.plots.colors import categorical, to_rgb
from ...compute.words import species_label
from .frame_cache import Step
from .layers.base import ATOMS
from .look import Look
from .placing import moved
from .primitives import Array, Color, Legend, Primitive, Spheres
from .sticks import sticks

Radii = float | np.ndarray
SELECTED = (1.0, 0.8, 0.15)
MOST_IN_LEGEND = 12
_LICORICE_RADIUS = 0.22
_BOND_RADIUS = 0.13
_ION_SHARE = 0.55  # Li⁺, Na⁺ and their like are far smaller than their covalent radii


def species_colors(species: tuple[str, ...], look: Look) -> np.ndarray:
    """(S, 3) uint8: the look's colour, else an element's usual one, else the palette's."""
    colors = categorical(np.arange(len(species)))[:, :3].copy()
    for index, name in enumerate(species):
        if code := dict(look.element_colors).get(name):
            colors[index] = list(bytes.fromhex(code))
        elif name in ELEMENTS:
            colors[index] = ELEMENTS[name].color
    return colors


def species_legend(names: Sequence[str], colors: np.ndarray) -> list[Primitive]:
    """`colors` is (S, 3) uint8. One species needs no legend, and too many would not be read."""
    entries = tuple(zip(map(species_label, names), map(to_rgb, colors), strict=True))
    return [Legend(entries)] if 1 < len(entries) <= MOST_IN_LEGEND else []


@derived
def spacing(frame: Frame) -> float:
    """The usual distance between neighbours, for atoms whose size the file does not tell."""
    positions = frame.positions
    if len(positions) < 2:
        return 2.0
    # The nearest neighbours of a few atoms, searched in a thin slab around each, tell enough.
    probes = positions[np.linspace(0, len(positions) - 1, min(len(positions), 24)).astype(int)]
    along = np.ascontiguousarray(positions[:, 0])
    finite = along[np.isfinite(along)]
    reach = np.ptp(finite) * min(1.0, 4 / len(positions) ** (1 / 3)) if len(finite) else 0.0
    nearest = []
    for probe in probes[: max(4, 4_000_000 // len(positions))]:
        distances = np.linalg.norm(positions[np.abs(along - probe[0]) <= reach] - probe, axis=1)
        nearest.append(distances[distances > 0].min(initial=np.inf))
    return float(np.median(known)) if len(known := [d for d in nearest if np.isfinite(d)]) else 2.0


@dataclass(frozen=True, eq=False)
class Request:
    """What a representation is asked to draw. With a frame that has no cell, no bond crosses a face."""

    frame: Frame
    chosen: np.ndarray  # ascending indices; the same array each time
    look: Look
    color: Color | None = None  # one for all, or one for each chosen atom; by species if None
    radius: float | None = None
    scale: float = 1.0
    opacity: float = 1.0
    bond_cutoff: float | None = None
    selection: np.ndarray | None = None
    tag: str = ATOMS
    first: Frame | None = None  # its spacing sizes atoms of no known element, so that they keep their size
    # For balls and sticks, kernels on a card can do to the frame what the caller has left undone.
    backend: Backend = CPU
    step: Step | None = None
    fold: Cell | None = None  # to wrap the atoms into

    @property
    def atoms(self) -> Atoms:
        return _subset(self.frame.atoms, self.chosen)

    @property
    def positions(self) -> Array:
        """Of the chosen atoms. Only theirs go to the card."""

        def of(frame: Frame) -> np.ndarray:
            is_all = len(self.chosen) == len(frame.positions)
            return frame.positions if is_all else rows_of(frame.positions, self.chosen)

        if self.backend is CPU and self.step is None and self.fold is None:
            return of(self.frame)
        following, share = (None, 0.0) if self.step is None else (of(self.step.following), self.step.share)
        return _moved(self.backend, of(self.frame), following, share, self.frame.cell, self.fold)

    @property
    def spaced(self) -> Frame | None:
        """The frame to take sizes from, if some atom has no element."""
        return None if _are_elements(self.atoms) else self.first or self.frame

    @property
    def colors(self) -> Color:
        return _atom_colors(self.atoms, self.look) if self.color is None else self.color


def balls_and_sticks(
    radii_of: Callable[[Atoms, Frame | None], Radii],
    stick_of: Callable[[Radii], Any] | None,
    request: Request,
) -> list[Primitive]:
    """Sphere impostors, and with `stick_of`, which gives their radius from the atoms', cylinders for bonds."""
    frame, chosen, atoms, color = request.frame, request.chosen, request.atoms, request.colors
    positions = request.positions
    radii, scale = request.radius or radii_of(atoms, request.spaced), request.scale
    common: dict[str, Any] = {"opacity": request.opacity, "pickable": True, "tag": request.tag}
    shapes: list[Primitive] = [Spheres(positions, radii, color, scale, ids=chosen, **common)]
    if stick_of is not None:
        found = sticks(atoms, chosen, positions, frame.cell, request.bond_cutoff, color)
        shapes += [replace(one, radius=float(stick_of(radii)) * scale, **common) for one in found]
    if request.selection is not None and len(request.selection):
        shapes += _halo(positions, chosen, radii, scale, request.selection)
    return shapes


def _from_table(atoms: Atoms, column: str, spaced: Frame | None, ion_share: float = _ION_SHARE) -> np.ndarray:
    radii = atoms.from_table(column, np.nan if spaced is None else spacing(spaced) / 2)
    if atoms.elements is not None:
        species, kinds = atoms.species
        radii[np.isin(species, list(FREE_IONS))[kinds]] *= ion_share
    return radii


def _compact(radii: np.ndarray) -> Radii:
    return float(radii[0]) if np.ptp(radii) == 0 else radii.astype(np.float32)


@derived
def covalent_radii(atoms: Atoms, spaced: Frame | None) -> Radii:
    return _compact(_from_table(atoms, "covalent_radius", spaced))


@derived
def vdw_radii(atoms: Atoms, spaced: Frame | None) -> Radii:
    return _compact(_from_table(atoms, "vdw_radius", spaced, ion_share=1.0))


@derived
def ball_radii(atoms: Atoms, spaced: Frame | None) -> Radii:
    radii = _from_table(atoms, "covalent_radius", spaced)
    return _compact(np.minimum(radii, 0.14 + 0.3 * radii))


@derived
def point_radii(atoms: Atoms, spaced: Frame | None) -> Radii:
    return float(np.median(_from_table(atoms, "covalent_radius", spaced))) * 0.25


def licorice_radii(atoms: Atoms, spaced: Frame | None) -> Radii:
    return _LICORICE_RADIUS


def thin_stick(radii: Radii) -> float:
    return min(_BOND_RADIUS, np.min(radii) * 0.6)


@derived
def _subset(atoms: Atoms, chosen: np.ndarray) -> Atoms:
    return atoms if len(chosen) == len(atoms) else atoms.take(chosen)


@derived
def _are_elements(atoms: Atoms) -> bool:
    return not np.isnan(
        atoms.from_table("covalent_radius", np.nan) + atoms.from_table("vdw_radius", np.nan)
    ).any()


@derived
def _atom_colors(atoms: Atoms, look: Look) -> np.ndarray:
    return species_colors(atoms.species[0], look)[atoms.species[1]]


_moved = derived(moved)


@derived
def rows_of(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return values[rows]


@derived
def _halo(
    positions: Array, ids: np.ndarray, radii: Radii, scale: float, selection: np.ndarray
) -> list[Primitive]:
    marked = np.isin(ids, selection)
    radii = np.broadcast_to(radii, len(marked))[marked].astype(np.float32)
    return [Spheres(positions[marked], radii, SELECTED, scale * 1.22, opacity=0.6)] if marked.any() else []
