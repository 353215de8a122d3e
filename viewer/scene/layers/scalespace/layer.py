"""Atoms coloured by what they contribute, peeled down to a shell of distance around the reference."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .....compute.derive import derived
from .....compute.kernels.backend import CPU
from .....compute.methods.scalespace import METHOD, ScaleSpace, ScaleSpaceSettings
from .....compute.methods.scalespace.pairs import PairMap
from .....compute.methods.scalespace.plots import REFERENCE_COLOR
from .....compute.methods.scalespace.probe import Probe
from .....compute.methods.scalespace.residue_map import ResidueMap
from .....compute.methods.scalespace.residue_plots import figure
from .....compute.methods.scalespace.strips import round_up
from .....compute.model import Frame, Trajectory
from .....compute.plots.colors import value_range
from .....compute.plots.plot import Figure
from .....compute.structure.molecules import named_solvent
from .....compute.words import shorten, with_unit
from ...look import Look
from ...primitives import Color, ColorBar, Lines, Mapped, Primitive, Spheres
from ...representations import draw_atoms
from ...snapshot import Snapshot
from ..base import ATOMS, Built, FirstView, MethodLayer, Pick, Reaction, Series
from .maps import ResidueValues, pair_shapes, residue_shapes, residue_site
from .site import has_site, site_amounts, site_camera, site_of, site_shapes
from .style import ScaleSpaceStyle

_GHOST_COLOR = (0.6, 0.62, 0.66)
_MOST_GHOSTS = 20_000  # more would be a fog
_RING_SEGMENTS = 96


@dataclass(frozen=True, eq=False)
class Contributions:
    """Of one frame, for each atom that is measured."""

    atoms: np.ndarray  # indices into `run.atoms`
    values: np.ndarray | None  # None where the measure was a Python function that is no longer at hand
    distances: np.ndarray
    centre: np.ndarray


class ScaleSpaceLayer(MethodLayer[ScaleSpaceSettings, ScaleSpace, ScaleSpaceStyle]):
    kind = "scalespace"
    title = "Scale space"
    method = METHOD
    style_type = ScaleSpaceStyle
    style_flags = ("show", "rows", "shell", "colormap")

    def propose(self, result: ScaleSpace, data: Any) -> FirstView:
        style, camera, leads = {"colormap": "auto"}, {}, self.style.colors_atoms
        if data is not None and isinstance(result, ResidueMap):
            site = residue_site(data, result, self.style.residues)
            style["show"], camera = (
                "binding site",
                site_camera(data, site) if leads and len(site.ligand) else {},
            )
        elif data is not None and not result.own_shape and has_site(data, probe := _probe(data, result)[0]):
            site = site_of(data, probe, self.style.residues)
            style["show"], camera = "binding site", site_camera(data, site) if leads else {}
        elif data is not None and data.first.atoms.bonds is None:
            style["atoms"] = "spheres"
        # They share this one's range and σ, so that their slices can be compared.
        alike = result.settings.replace(range=tuple(result.edges[[0, -1]].tolist()), sigma=result.sigma)
        alike = alike.replace(**{k: v for k, v in result.chosen.items() if k in ("measure", "select")})
        others = result.other_partners.split("; ") if result.other_partners and data is not None else []
        others = [] if result.own_shape else others  # two maps leave no room for the residues' names
        companions = tuple((alike.replace(partner=one), {"colors_atoms": False}) for one in others)
        return FirstView(
            style, camera=camera, siblings={"colors_atoms": False} if leads else {}, companions=companions
        )

    def figure(self, series: Mapping[str, Series]) -> Figure:
        assert self.result is not None
        return figure(
            self.result, self.style.colormap, self.style.limit, self.style.shell, self.style.rows == "all"
        )

    def outlived_style(self, result: ScaleSpace) -> Mapping[str, Any]:
        old = self.result
        if (
            isinstance(old, ResidueMap)
            and isinstance(result, ResidueMap)
            and np.array_equal(old.names, result.names)
        ):
            return {}
        return {"picked": None}

    def click(self, pick: Pick | None) -> Reaction:
        if pick is None or not isinstance(pick.info, ResidueValues) or pick.shape.tag != ATOMS:
            return Reaction({"picked": None} if pick is None and self.style.picked is not None else {})
        column = int(pick.info.columns[pick.element])
        return Reaction({"picked": column} if self.result and column < self.result.nodes.count else {})

    def built_from(self) -> tuple[Any, ...]:
        """Not σ and τ, so the 3D view rests while a slider moves."""
        return None if self.result is None else self.result.cube, self.solved is None

    def build(self, snapshot: Snapshot) -> list[Primitive] | Built:
        run, frame = snapshot.run, snapshot.followed
        if self.result is None or run is None or frame is None:
            return []
        result, view = self.result.cube, (self.style, frame, snapshot.selection, snapshot.look)
        if isinstance(result, ResidueMap):
            return residue_shapes(run, result, *view)
        return pair_shapes(run, result, *view) if isinstance(result, PairMap) else _shapes(run, result, *view)

    def describe(self, pick: Pick, snapshot: Snapshot) -> str | None:
        words, measured, result = super().describe(pick, snapshot), pick.info, self.result
        if words is None or measured is None or result is None or pick.shape.tag != ATOMS:
            return words
        if isinstance(measured, ResidueValues):
            column = int(measured.columns[pick.element])
            if (
                measured.values is None
                or column >= len(measured.values)
                or not isinstance(result, ResidueMap)
            ):
                return words
            return f"{words}\n{result.title}: {result.in_words(measured.values[column])}"
        k = int(np.searchsorted(measured.atoms, pick.element))
        if k == len(measured.atoms) or measured.atoms[k] != pick.element:
            return words
        value = "" if measured.values is None else f"\n{result.title}: {measured.values[k]:.4g} {result.unit}"
        return f"{words}{value}\n{result.distance}: {measured.distances[k]:.2f} Å"


@derived
def _shapes(
    run: Trajectory,
    result: ScaleSpace,
    style: ScaleSpaceStyle,
    frame: Frame,
    selection: np.ndarray,
    look: Look,
) -> Built:
    probe, has_values = _probe(run, result)
    # Between two frames, atoms are drawn part of the way but measured where the file has them.
    measured, marked = _measure(run, probe, frame.number, has_values), _marked(probe)
    is_site = style.show == "binding site" and len(probe.partner) > 0
    if is_site and (style.shell is None or not style.colors_atoms):
        site = site_of(run, probe, style.residues)
        amounts, measure = site_amounts(run, probe, site, measured.values), (result.title, result.unit)
        return Built(site_shapes(run, site, amounts, measure, frame, style, look, selection), measured)
    if style.shell is not None and frame.cell is not None:
        frame = _gathered(frame, measured.centre)

    def paint(atoms: np.ndarray, color: Color | None, scale: float, **more: Any) -> list[Primitive]:
        more = {"color": color, "scale": scale * style.scale, "selection": selection, **more}
        return draw_atoms(style.atoms, frame, atoms, look, first=run.first, **more) if len(atoms) else []

    shapes = paint(marked, REFERENCE_COLOR, 1.25)
    if not style.colors_atoms:
        return Built(shapes, measured)
    shapes += _guides(probe, measured, style.shell, not len(marked))
    (shown, values, peeled), color = _peel(probe, measured, style.shell), None
    if values is not None and probe.measure.name != "count":  # every atom counts the same
        low, high = (-style.atom_limit, style.atom_limit) if style.atom_limit else _usual_limits(run, probe)
        color = Mapped(values, style.diverging if low == -high else "viridis", (low, high))
        title = with_unit(f"{shorten(result.title, 24)} per atom", result.unit)
        shapes.append(ColorBar(title, color.colormap, color.range))
    shapes += paint(shown, color, 1.0)
    if is_site:
        peeled = _solute(run, peeled)
    if style.ghosts and len(peeled) <= _MOST_GHOSTS:
        ghosts = paint(peeled, _GHOST_COLOR, 0.5, opacity=style.ghosts, selection=None)
        shapes += [replace(ghost, pickable=False) for ghost in ghosts]
    return Built(shapes, measured)


@derived
def _probe(run: Trajectory, result: ScaleSpace) -> tuple[Probe, bool]:
    """The probe that made the result, and whether its measure can be taken again."""
    settings = result.settings.replace(
        **{k: v for k, v in result.chosen.items() if k in ("measure", "partner", "select")}
    )
    is_lost = isinstance(settings.measure, str) and settings.measure.startswith("python:")
    return Probe.of(run, settings.replace(measure="count") if is_lost else settings), not is_lost


@derived
def _measure(run: Trajectory, probe: Probe, number: int, has_values: bool) -> Contributions:
    values, distances, centres = probe.evaluate(probe.read(run, range(number, number + 1)), CPU)
    return Contributions(
        probe.atoms[probe.chosen], values[0] if has_values else None, distances[0], centres[0]
    )


@derived
def _marked(probe: Probe) -> np.ndarray:
    """The atoms to highlight: the partner, and the reference unless it is much of what is measured."""
    is_small = np.isin(probe.chosen, probe.reference).mean() < 0.25
    return probe.atoms[np.union1d(probe.partner, probe.reference) if is_small else probe.partner]


@derived
def _unmarked(probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """Whether each measured atom is not highlighted, and the atoms that are not."""
    plain = ~np.isin(probe.atoms[probe.chosen], _marked(probe))
    return plain, probe.atoms[probe.chosen[plain]]


@derived
def _usual_limits(run: Trajectory, probe: Probe) -> tuple[float, float]:
    """One colour range for the whole run, which all but the strongest contributions fit.

    It is centred on zero, unless all are far to one side of it, as potential energies are.
    """
    numbers = dict.fromkeys(run.frames[len(run) * k // 5] for k in range(5))
    values = np.concatenate([probe.evaluate(probe.read(run, range(n, n + 1)), CPU).values for n in numbers])
    low, high = value_range(values)
    if low < high and (low > high / 4 > 0 or high < low / 4 < 0):
        return low, high
    sizes = np.abs(values[np.isfinite(values)])
    limit = round_up(float(np.quantile(sizes, max(0.97, 1 - 100 / len(sizes)))) if len(sizes) else 0.0)
    return -limit, limit


@derived
def _solute(run: Trajectory, atoms: np.ndarray) -> np.ndarray:
    return atoms[~named_solvent(run.atoms)[atoms]]


@derived
def _gathered(frame: Frame, centre: np.ndarray) -> Frame:
    """Each atom at its minimum image from the reference, so that a shell is whole where it crosses a face."""
    assert frame.cell is not None
    return replace(
        frame, positions=(centre + frame.cell.nearest_image(frame.positions - centre)).astype(np.float32)
    )


@derived
def _peel(
    probe: Probe, measured: Contributions, shell: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The atoms in the shell, their values, and the atoms outside it."""
    plain, others = _unmarked(probe)
    values = None if measured.values is None else measured.values[plain]
    if shell is None:
        return others, values, others[:0]
    distances = measured.distances[plain]
    inside = (distances >= shell[0]) & (distances <= shell[1])
    return others[inside], None if values is None else values[inside], others[~inside]


@derived
def _guides(
    probe: Probe, measured: Contributions, shell: tuple[float, float] | None, dot: bool
) -> list[Primitive]:
    """The reference point, axis or plane, and rings where the shell begins and ends."""
    centre, axis = measured.centre, probe.axis if probe.shape != "sphere" else np.array([0.0, 0.0, 1.0])
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    across /= np.linalg.norm(across)
    third, angles = np.cross(axis, across), np.linspace(0, 2 * np.pi, _RING_SEGMENTS + 1)[:, None]
    reach = float(np.nan_to_num(np.abs(measured.distances)).max())

    def ring(u: np.ndarray, v: np.ndarray, radius: float, lift: float = 0.0) -> np.ndarray:
        return centre + lift * axis + radius * (np.cos(angles) * u + np.sin(angles) * v)

    if probe.shape == "plane":
        paths = [ring(across, third, reach, height) for height in shell or (0.0,)]
    else:
        planes = [(across, third), (third, axis), (axis, across)][: 3 if probe.shape == "sphere" else 1]
        paths = [ring(u, v, radius) for radius in shell or () if radius > 0 for u, v in planes]
        paths += [centre + np.outer((-reach, reach), axis)] * (probe.shape == "cylinder")
    guides: list[Primitive] = []
    if paths:
        starts, ends = (np.concatenate([path[part] for path in paths]) for part in (np.s_[:-1], np.s_[1:]))
        guides.append(Lines(starts, ends, REFERENCE_COLOR, width=1.2, opacity=0.6, repeat=False, clip=False))
    if dot:
        guides.append(Spheres(centre[None].astype(np.float32), 0.35, REFERENCE_COLOR, repeat=False))
    return guides
