"""The 3D view of a residue map, with the contact that was clicked, and that of g(r)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .....compute.derive import derived
from .....compute.kernels.backend import CPU
from .....compute.methods.scalespace.measures import is_heavy
from .....compute.methods.scalespace.pairs import PairMap, PairProbe
from .....compute.methods.scalespace.plots import REFERENCE_COLOR
from .....compute.methods.scalespace.residue_map import ResidueMap
from .....compute.methods.scalespace.residues import ResidueProbe
from .....compute.methods.scalespace.strips import round_up
from .....compute.model import Block, Frame, Trajectory, nearest_image
from .....compute.plots.colors import to_bytes
from ...look import Look
from ...primitives import ColorBar, Labels, Legend, Lines, Mapped, Primitive
from ...representations import draw_atoms
from ..base import Built
from ..structure.coloring import SECONDARY_COLORS
from .site import Site, polymer, site_shapes, whole
from .style import ScaleSpaceStyle

_MOST_LINES, _MOST_LENGTHS = 40, 3
_KINDS = {name: SECONDARY_COLORS[name] for name in ("strand", "coil", "helix")}  # −1, 0 and 1


@dataclass(frozen=True, eq=False)
class ResidueValues:
    """Of one frame."""

    columns: np.ndarray  # each atom's in the map, or one beyond the last
    values: np.ndarray | None  # (R); None where the measure was a Python function that is no longer at hand


@derived
def _probe(run: Trajectory, result: ResidueMap) -> tuple[ResidueProbe, bool]:
    settings = result.settings.replace(**result.chosen)
    is_lost = isinstance(settings.measure, str) and settings.measure.startswith("python:")
    return ResidueProbe.of(run, settings.replace(measure="count") if is_lost else settings), not is_lost


@derived
def residue_site(run: Trajectory, result: ResidueMap, count: int, picked: int | None = None) -> Site:
    """The strongest residues of the map, or the one that was picked."""
    probe, heavy, rows = _probe(run, result)[0], is_heavy(run.atoms), result.rows()
    best = result.ranking[np.isin(result.ranking, rows)][:count] if picked is None else np.array([picked])
    sample = np.abs(result.base[:: 1 + len(result.base) // 200, rows])
    limit = round_up(float(np.quantile(sample[sample > 0], 0.9)) if sample.any() else 0.0)
    ligand = probe.partner[heavy[probe.partner]] if heavy[probe.partner].any() else probe.partner
    atoms, chain = (
        np.flatnonzero(np.isin(probe.columns, best) & heavy),
        np.setdiff1d(polymer(run), probe.partner),
    )
    return Site(ligand, atoms, probe.indices[best], (-limit * result.is_signed, limit), chain)


@derived
def residue_shapes(
    run: Trajectory,
    result: ResidueMap,
    style: ScaleSpaceStyle,
    frame: Frame,
    selection: np.ndarray,
    look: Look,
) -> Built:
    (probe, has_values), number = _probe(run, result), frame.number
    values = probe.evaluate(run, range(number, number + 1), CPU)[0][0]
    picked = style.picked if style.picked is not None and style.picked < len(values) else None
    info, placed = ResidueValues(probe.columns, values if has_values else None), whole(run, frame)
    if result.is_secondary:
        return Built(_secondary(run, result, info, picked, placed, style, look) * style.colors_atoms, info)
    site, amounts = residue_site(run, result, style.residues), None
    if picked is not None:  # alone, with its contact. The camera goes on framing the whole site
        site = replace(residue_site(run, result, 0, picked), framed=site.atoms)
    if has_values:
        amounts = np.append(values, 0)[probe.columns[site.atoms]]
    shapes = site_shapes(run, site, amounts, (result.title, result.unit), frame, style, look, selection)
    if picked is not None and probe.finder is not None and style.colors_atoms:
        found = probe.pairs(Block.of(run.followed(run.frame(number)), probe.finder.atoms))
        own = np.unique(found[probe.columns[found[:, 1]] == picked, 1:], axis=0)
        shapes += _contact(placed, own)
        if not len(probe.partner) and len(own):  # the residues that it meets
            met = np.flatnonzero(np.isin(probe.columns, probe.columns[own[:, 1]]) & is_heavy(run.atoms))
            shapes += draw_atoms(style.atoms, placed, met, look, scale=0.6 * style.scale, first=run.first)
    return Built(shapes, info)


def _contact(frame: Frame, pairs: np.ndarray) -> list[Primitive]:
    """Dashed lines between the atoms that meet, and the lengths of the shortest."""
    if not len(pairs):
        return []
    starts = frame.positions[pairs[:, 0]]
    steps = nearest_image(frame.positions[pairs[:, 1]] - starts, frame.cell).astype(np.float32)
    lengths = np.linalg.norm(steps, axis=1)
    drawn = np.argsort(lengths)[:_MOST_LINES]
    named = drawn[: _MOST_LENGTHS if len(drawn) <= _MOST_LENGTHS else 1]
    return [
        Lines(starts[drawn], (starts + steps)[drawn], width=1.6, dash=0.35),
        Labels((starts + steps / 2)[named], [f"{length:.1f} Å" for length in lengths[named]], size=12.0),
    ]


def _secondary(
    run: Trajectory,
    result: ResidueMap,
    info: ResidueValues,
    picked: int | None,
    frame: Frame,
    style: ScaleSpaceStyle,
    look: Look,
) -> list[Primitive]:
    assert info.values is not None
    atoms = np.flatnonzero(info.columns < len(info.values))
    colors = to_bytes(list(_KINDS.values()))[np.nan_to_num(info.values).astype(int)[info.columns[atoms]] + 1]
    shapes = [*draw_atoms("cartoon", frame, atoms, look, color=colors), Legend(tuple(_KINDS.items())[::-1])]
    if picked is not None:
        own = np.flatnonzero((info.columns == picked) & is_heavy(run.atoms))
        shapes += draw_atoms(style.atoms, frame, own, look, scale=1.4 * style.scale, first=run.first)
        shapes.append(
            Labels(frame.positions[own].mean(axis=0)[None], [str(result.names[picked])], offset=(0, 18))
        )
    return shapes


@derived
def _pair_probe(run: Trajectory, result: PairMap) -> PairProbe:
    return PairProbe.of(run, result.settings)


@derived
def pair_shapes(
    run: Trajectory, result: PairMap, style: ScaleSpaceStyle, frame: Frame, selection: np.ndarray, look: Look
) -> list[Primitive]:
    """Both selections. With a shell, each atom of the first has the colour of its number of neighbours there."""
    probe, color, shapes = _pair_probe(run, result), None, list[Primitive]()
    if not style.colors_atoms:
        return shapes
    if style.shell is not None:
        low, high = np.clip(style.shell, 0, result.edges[-1]).tolist()
        block = run.read(range(frame.number, frame.number + 1), probe.atoms)
        limits = (0.0, style.atom_limit or _most_neighbours(run, probe, low, high))
        color = Mapped(probe.neighbours(block, low, high).astype(np.float32), "viridis", limits)
        shapes.append(ColorBar(f"Neighbours at {low:g} to {high:g} Å", "viridis", limits, whole=True))
    options = {"selection": selection, "first": run.first}
    shapes += draw_atoms(
        style.atoms, frame, probe.atoms[probe.first], look, color=color, scale=style.scale, **options
    )
    if len(others := probe.atoms[np.setdiff1d(probe.second, probe.first)]):
        tint = REFERENCE_COLOR if color is None else (0.6, 0.62, 0.66)
        shapes += draw_atoms(style.atoms, frame, others, look, color=tint, scale=0.6 * style.scale, **options)
    return shapes


@derived
def _most_neighbours(run: Trajectory, probe: PairProbe, low: float, high: float) -> float:
    """In the first and the last frame, so that colours hold still as the run plays."""
    ends = (run.frames[:1], run.frames[-1:])
    return float(max(probe.neighbours(run.read(one, probe.atoms), low, high).max(initial=1) for one in ends))
