"""One pass over the run, a block of frames at a time, fills the base slice."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.backend import Backend
from ...kernels.protocols.scalespace import ScaleSpaceKernels
from ...memory import require_memory
from ...model import Trajectory, nearest_image
from ...model.frames import frame_numbers
from ...structure.molecules import named_solvent
from ...timeseries.timing import time_axis, time_span
from ..method import Context
from .defaults import offered_columns
from .pairs import PairMap, PairProbe, order, pair_block
from .probe import Probe
from .projection import Nodes, splat_table, suggest_sigma
from .residue_map import ResidueMap
from .residues import ResidueProbe, residue_block
from .result import ScaleSpace
from .settings import PAIR_MEASURES, RESIDUE_MEASURES, ScaleSpaceSettings, show_axis

Fields = dict[str, Any]
# The most frames whose distances, and whose values, choose the range.
_SAMPLED_FRAMES, _SAMPLED_SUMS = 256, 32
_SHELL, _CUTOFF = 2.0, 12.0  # Å
# In a block, so that progress shows and a cancel is soon heard.
_MOST_FRAMES, _MOST_PAIRS = 2048, 500_000_000


def compute(
    run: Trajectory, settings: ScaleSpaceSettings, context: Context, old: ScaleSpace | None = None
) -> ScaleSpace:
    """`old` is a result of the run's opening frames. Those are not read again if its axis still suits."""
    if settings.range is not None and settings.shape != "plane" and settings.range[0] < 0:
        raise InputError(
            f"--range starts below zero, and --shape {settings.shape} has no negative distances. Start at 0."
        )
    if settings.shape == "pairs" and settings.measure not in (None, "count"):
        raise InputError("--shape pairs counts pairs of atoms, and takes no other measure. Drop --measure.")
    if settings.measure in RESIDUE_MEASURES and settings.shape != "residue":
        raise InputError(f"--measure {settings.measure} is taken residue by residue. Add --shape residue.")
    times = time_span(run, run.frames)
    common = {
        "settings": settings,
        "frames": frame_numbers(run.frames),
        "axis": time_axis(run),
        "time_span": None if times is None else np.array(times),
    }
    shape = {"residue": _by_residue, "pairs": _by_pairs}.get(settings.shape, _by_distance)
    return shape(run, settings, context, old, common)


def reuse(result: ScaleSpace, run: Any, settings: ScaleSpaceSettings, context: Context) -> ScaleSpace | None:
    """Another σ or τ follows from the base slice, and further frames are added to it."""
    if run is None or np.array_equal(result.frames, frame_numbers(run.frames)):
        return result.rescaled(settings)
    is_alike = settings.replace(sigma=result.settings.sigma, tau=result.tau) == result.settings
    if is_alike and not result.has_old_rules and run.frames[: len(result.frames)] == result.axis.frames:
        return compute(run, settings, context, result)
    return None


def _by_distance(
    run: Trajectory, settings: ScaleSpaceSettings, context: Context, old: ScaleSpace | None, common: Fields
) -> ScaleSpace:
    probe, extents, reaches = Probe.of(run, settings), None, None
    if settings.range is None:
        extents, reaches = _samples(run, probe, context, old)
    low, high = settings.range or _occupied_range(probe.shape, extents, reaches, settings.sigma)
    nodes = Nodes.covering(settings.shape, low, high, settings.bins, settings.sigma)
    kept = (old.base, old.totals) if old and old.nodes == nodes else None
    job = (splat_block, probe, nodes.count, splat_table(nodes))
    base, totals, _ = _fill(run, context, job, nodes.count, len(probe.chosen) * len(probe.partner), kept)
    suggested = suggest_sigma(base, nodes, low, high)
    chosen = dict(probe.picked)
    if settings.range is None:
        chosen["range"] = f"{low:g}:{high:g}"
    if settings.sigma is None:
        chosen["sigma"] = suggested
    return ScaleSpace(
        **common,
        chosen=chosen,
        warnings=probe.notes,
        edges=np.linspace(low, high, settings.bins + 1),
        base=base,
        totals=totals,
        nodes=nodes,
        suggested_sigma=suggested,
        title=probe.measure.title,
        unit=probe.measure.unit,
        distance=_distance_title(settings, chosen),
        parameters="" if probe.measure.pairs is None else probe.measure.pairs.source,
        other_partners="; ".join(probe.other_partners),
        other_measures=", ".join(name for name in offered_columns(run.first) if name != probe.measure.title),
        extents=extents,
        reaches=reaches,
    )


def _by_residue(
    run: Trajectory, settings: ScaleSpaceSettings, context: Context, old: ScaleSpace | None, common: Fields
) -> ScaleSpace:
    probe = ResidueProbe.of(run, settings)
    (numbers, names), count = probe.labels(run.atoms), len(probe.indices)
    kept, before = ((old.base, old.totals), [old.touches]) if isinstance(old, ResidueMap) else (None, [])
    # Within one selection the pairs that are listed, a few dozen to an atom, bound a block.
    work = len(probe.chosen) * (len(probe.partner) or 5000)
    base, totals, touches = _fill(run, context, (residue_block, probe), count, work, kept)
    return ResidueMap(
        **common,
        chosen=probe.picked,
        warnings=probe.notes,
        edges=np.arange(count + 1) - 0.5,
        base=base,
        totals=totals,
        nodes=Nodes.of_bins("residue", count, count),
        suggested_sigma=1.0,
        title=probe.title,
        unit=probe.unit,
        distance="Residue",
        parameters=probe.parameters,
        other_partners="; ".join(probe.other_partners),
        residues=numbers,
        names=names,
        touches=np.sum(before + touches, axis=0),
    )


def _by_pairs(
    run: Trajectory, settings: ScaleSpaceSettings, context: Context, old: ScaleSpace | None, common: Fields
) -> ScaleSpace:
    probe = PairProbe.of(run, settings)
    nodes, edges = probe.nodes, probe.edges
    kept = (old.base, old.density) if isinstance(old, PairMap) else None
    base, density, _ = _fill(run, context, (pair_block, probe), nodes.count, 5000 * len(probe.first), kept)
    return PairMap(
        **common,
        chosen={} if settings.range else {"range": f"0:{edges[-1]:g}"},
        warnings=probe.notes,
        edges=edges,
        base=base,
        totals=order(base, nodes, edges),
        nodes=nodes,
        suggested_sigma=nodes.finest_sigma,
        title="g(r)" if probe.dimensions == 3 else "g(r) in the plane",
        unit="Å",
        distance="Distance r",
        density=density,
        centres=len(probe.first),
        dimensions=probe.dimensions,
    )


def _fill(
    run: Trajectory,
    context: Context,
    job: tuple[Any, ...],
    width: int,
    pairs: int,
    kept: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The base slice, a number per frame, and whatever else the blocks give.

    `job` is the function of a block and its arguments. `kept` has the opening rows, and a frame costs `pairs`.
    """
    count, done = len(run), 0 if kept is None else len(kept[1])
    require_memory(
        count * (8.0 * width + 800),
        f"A slice of {count:,} frames by {width:,}",
        "Take fewer frames with --frames ::10, fewer --bins, or a narrower --select.",
    )
    base, numbers, others = np.empty((count, width), np.float32), np.empty(count), []
    if kept is not None:
        base[:done], numbers[:done] = kept
    # Blocks that fit in memory, and enough of them for every thread or worker.
    frames = run.frames[done:]
    fitting, brief = len(run.spans(frames[:_MOST_FRAMES])[0]), _MOST_PAIRS // max(pairs, 1)
    spans = run.spans(frames, max(1, min(fitting, brief, len(frames) // context.workers())))
    for rows, sums, *more in context.map(job[0], run, spans, *job[1:], text="Reading"):
        if len(bad := np.flatnonzero(~(np.abs(sums) < 1e30))):
            raise InputError(
                f"{run.provenance.name}: the sum over atoms is not finite in frame {run.frames[done + bad[0]]}. "
                "A coordinate or value is NaN there, or an atom lies on one of the partner's. "
                "Leave it out with --frames or --select."
            )
        base[done : done + len(sums)], numbers[done : done + len(sums)] = rows, sums
        done, others = done + len(sums), others + more
    return base, numbers, others


def splat_block(
    run: Trajectory, backend: Backend, frames: range, probe: Probe, nodes: int, kernel: tuple[Any, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """These frames' rows of the base slice, and their sums."""
    values, distances, _ = probe.evaluate(probe.read(run, frames), backend)
    start, step, first, table = kernel
    found = backend.load(ScaleSpaceKernels).splat(
        distances, values, start, step, backend.asarray(first), backend.asarray(table), nodes
    )
    return backend.to_host(found[0]), backend.to_host(found[1])


def _samples(
    run: Trajectory, probe: Probe, context: Context, old: ScaleSpace | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The extents and reaches of some frames from all over the run.

    Their strides are powers of two, so that a longer run samples no old frame that a shorter one did not.
    """
    context.progress.update(0.0, "Choosing the range")

    def sampled(most: int, known: np.ndarray | None, measure: Callable[..., np.ndarray]) -> np.ndarray:
        def stride(count: int) -> int:
            return 1 << ((count - 1) // most).bit_length()

        frames, parts = run.frames[:: stride(len(run))], []
        if old is not None and known is not None:
            parts.append(known[:: stride(len(run)) // stride(len(old.frames))])
            frames = frames[len(parts[0]) :]
        return np.concatenate([*parts, measure(run, probe, frames, context.backend)] if frames else parts)

    extents = sampled(min(_SAMPLED_FRAMES, 2 + 2_000_000 // len(run.atoms)), old and old.extents, _extents)
    has_reach = probe.measure.name in PAIR_MEASURES and probe.shape == "sphere"
    return extents, sampled(_SAMPLED_SUMS, old and old.reaches, _reaches) if has_reach else None


def _extents(run: Trajectory, probe: Probe, frames: range, backend: Backend) -> np.ndarray:
    block = run.read(frames, probe.atoms)
    distances = backend.to_host(probe.locate(block, backend.asarray(block.positions), backend)[0])
    finite = np.where(np.isfinite(distances), distances, 0)
    return np.column_stack([finite.min(axis=1), finite.max(axis=1)])


def _occupied_range(shape: str, extents: Any, reaches: Any, sigma: float | None) -> tuple[float, float]:
    """Round limits, with a margin."""
    lowest, highest = float(extents.min(initial=0.0)), float(extents.max(initial=0.0))
    if reaches is not None and 0 < reaches.max() < 0.7 * highest:
        highest = float(reaches.max())
    span = (highest - lowest) or 1.0
    step, margin = 10.0 ** math.floor(math.log10(span / 5)), max(0.08 * span, 2 * (sigma or 0.0))
    low = math.floor((lowest - margin) / step) * step if shape == "plane" else 0.0
    return float(f"{low:.6g}"), float(f"{math.ceil((highest + margin) / step) * step:.6g}")


def _reaches(run: Trajectory, probe: Probe, frames: range, backend: Backend) -> np.ndarray:
    """The distance that holds nearly all of the slice's power in each of these frames.

    The far shells of a Coulomb sum never fall quiet, so it ends at a force field's cut-off beyond the nearest solute.
    """
    block, reach = probe.read(run, frames), np.zeros(len(frames))
    values, distances, centres = probe.evaluate(block, backend)
    solute = ~named_solvent(run.atoms)[probe.atoms[probe.chosen]]
    for row, (own, apart) in enumerate(zip(*map(backend.to_host, (values, distances)), strict=True)):
        if not np.isfinite(apart + own).all() or not own.any() or apart.max() > 1e6:
            continue
        power = np.cumsum(np.bincount((apart / _SHELL).astype(int), own) ** 2)
        arms = nearest_image(block.positions[row, probe.partner] - centres[row], block.cell(row))
        nearest = apart[solute].min() if solute.any() else 0.0
        limit = nearest + np.linalg.norm(arms, axis=1).max() + _CUTOFF
        reach[row] = min(_SHELL * (np.searchsorted(power, 0.97 * power[-1]) + 2), limit)
    return reach


def _distance_title(settings: ScaleSpaceSettings, chosen: dict[str, object]) -> str:
    around = chosen.get("around", settings.around)
    place = "({:g}, {:g}, {:g})".format(*around) if isinstance(around, tuple) else f"{around}"
    place = "the centre" if place == "all" else place
    axis = show_axis(settings.axis)
    return {
        "sphere": f"Distance from {place}",
        "cylinder": f"Distance from the {axis} axis through {place}",
        "plane": f"Height along {axis} above {place}",
    }[settings.shape]
