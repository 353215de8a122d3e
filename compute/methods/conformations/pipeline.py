"""From a run to its conformations: choose atoms, map landmarks, fit the other frames, and cluster them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.threads import one_blas_thread
from ...memory import require_memory
from ...model import Trajectory
from ...model.atoms import pairs_among
from ...model.frames import frame_numbers
from ...structure.assembly import Assembly
from ...structure.molecules import Molecules
from ...timeseries.statistics import FEWEST_BLOCKS, statistical_inefficiency
from ...timeseries.timing import time_axis
from ...words import counted
from ..method import Context
from ..result import load_result
from . import features
from .basins import Basins, find_basins, is_short_and_skewed
from .bisection import SAME, Splitter
from .landmarks import (
    FEWEST_TASKS,
    LEAST_MOTION,
    Atlas,
    Embedding,
    Fitted,
    fit_frames,
    landmark_ranges,
    map_landmarks,
    reach_of,
    stress_of,
)
from .molecule import FEWEST_ATOMS, Structures, default_atoms, loose_ends, read_whole, swappable_atoms
from .projection import slowest_plane
from .result import Conformations
from .settings import ConformationSettings
from .tree import FEWEST, OUTLIER, Tree

SPREAD_ATOMS = 300  # from all over the selection, that are clustered beside those of the features
SHORT_RUN = 30  # frames


@one_blas_thread()
def compute(
    run: Trajectory, settings: ConformationSettings, context: Context, fixed: Conformations | None = None
) -> Conformations:
    if fixed is not None or settings.onto is not None:
        return _fit(run, settings, context, fixed or _saved_map(str(settings.onto)))
    if len(run) < FEWEST:
        raise InputError(
            f"A conformation map needs at least {FEWEST} frames, and {run.provenance.name} gives {len(run)}. "
            + ("Widen --frames." if run.provenance.options.frames else "Add the trajectory file after it.")
        )
    molecules = Molecules.of(run.followed(run.first))
    atoms, chosen, warnings = _choose_atoms(run, molecules, settings)
    ranges = landmark_ranges(run.frames, settings.landmarks, settings.seed)
    numbers = np.concatenate(ranges)
    _check_memory(len(run), len(numbers), len(atoms), settings.features)

    each = max(len(ranges) // context.task_count(FEWEST_TASKS), 1)
    tasks = [_joined(ranges[start : start + each]) for start in range(0, len(ranges), each)]
    assembly = Assembly.of(molecules, atoms)
    positions = np.concatenate(list(context.map(read_whole, run, tasks, assembly, text="Reading frames")))
    context.progress.update(0.0, "Choosing features")
    columns, used, loose = _choose_features(molecules, atoms, positions, settings, context, chosen)
    atlas, distances = map_landmarks(positions, columns, used, settings.projection == "stress", context)
    del positions

    embedding, rows = Embedding.of(atlas, loose[used]), (numbers - run.frames.start) // run.frames.step
    if len(rows) == len(run):
        coordinates = embedding.coordinates(atlas, atlas.positions)
        placed = Fitted(atlas.xy, rows, np.zeros(len(rows)), coordinates, np.zeros(2))
    else:
        chosen["landmarks"] = len(rows)
        placed = fit_frames(run, Assembly.of(molecules, atoms[used]), atlas, embedding, context)
        placed.xy[rows], placed.nearest[rows], placed.gap[rows] = atlas.xy, np.arange(len(rows)), 0
    if settings.projection == "tica":
        slow, lag = slowest_plane(placed.coordinates, settings.lag, time_axis(run).starts)
        slow /= np.sqrt(len(used) if columns.shape[1] == 2 else len(columns))  # for an RMSD
        placed = placed._replace(xy=placed.coordinates @ slow[:-1] - slow[-1], sums=np.zeros(2))
        embedding, atlas = replace(embedding, slow=slow), replace(atlas, xy=placed.xy[rows])
        chosen |= {} if settings.lag else {"lag": lag}
    stress = stress_of(context.backend, distances, atlas.xy)

    context.progress.update(0.0, "Finding conformations by clustering")
    on_host, follows = context.backend.to_host(distances), time_axis(run).continues()
    tree, nodes, basins, rule = _cluster(on_host, rows, follows, placed, atlas, embedding, settings, context)
    atlas = replace(atlas, nodes=nodes, reach=reach_of(on_host, tree))
    nodes, in_core = _assign(placed, atlas, tree, basins, rule)
    tree = Tree.numbered(tree.parent, tree.width, tree.centre, np.sort(tree.conformations), nodes)
    return _result(
        run, molecules, atoms, placed, warnings, settings=settings, chosen=chosen, atlas=atlas, tree=tree,
        nodes=nodes, in_core=in_core, central=numbers[tree.centre], stress=stress and (placed.stress or stress),
        embedding=embedding, basins=basins, rule=rule,
    )  # fmt: skip


def _choose_features(
    molecules: Molecules,
    atoms: np.ndarray,
    positions: np.ndarray,
    settings: ConformationSettings,
    context: Context,
    chosen: dict[str, object],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs or torsions, the atoms that are clustered, and a mask of loose ends; all within `atoms`."""
    swapped = loose = np.zeros(len(atoms), bool)
    if not settings.is_papers_rule:
        found = swappable_atoms(molecules, atoms)
        swapped = found if (~found).sum() > FEWEST_ATOMS else swapped
        loose = loose_ends(molecules, atoms, positions) & ~swapped
    kinds = {"equivalent atom": swapped, "loose end atom": loose}
    if left_out := [counted(int(mask.sum()), name) for name, mask in kinds.items() if mask.any()]:
        chosen["features"] = f"without {' and '.join(left_out)}"
    kept = np.flatnonzero(~swapped & ~loose).astype(np.int32)
    own = positions if len(kept) == len(atoms) else positions.take(kept, axis=1)
    if settings.descriptor == "distances":
        columns = kept[features.widest_pairs(context.backend, own, settings.features)]
        spread = np.flatnonzero(~swapped)[:: 1 + len(atoms) // SPREAD_ATOMS]
        return columns, np.union1d(columns, spread), loose
    bonds = pairs_among(molecules.bonds, atoms[kept], len(molecules.labels))
    if not len(torsions := features.torsions_along(bonds, len(kept))):
        torsions = features.torsions_in_order(len(kept))
        chosen["dihedrals"] = "of each four atoms in a row, as no four are bonded"
    columns = kept[features.widest(context.backend, own, torsions, settings.features)]
    return columns, np.unique(columns), loose


def _cluster(
    distances: np.ndarray,
    rows: np.ndarray,
    follows: np.ndarray,
    placed: Fitted,
    atlas: Atlas,
    embedding: Embedding,
    settings: ConformationSettings,
    context: Context,
) -> tuple[Tree, np.ndarray, Basins, str]:
    """The tree of the landmarks, which are the run's `rows`; their nodes; the basins; and the rule that held."""
    points, step = placed.coordinates, context.progress.update
    width = 0.9 if settings.max_width is None else settings.max_width
    splitter = Splitter(distances, settings.split != "plain", settings.min_share, width, step)
    rule = "paper" if settings.is_papers_rule else "density"
    if rule == "density":
        basins = find_basins(points, follows, settings.min_share, partial(embedding.is_motion, atlas), step)
        if len(basins.radii) == 1 and points[:, 0].std() > LEAST_MOTION and is_short_and_skewed(points[:, 0]):
            rule = "tentative"
        else:
            found = basins.assign(points)[0]
            sizes = np.bincount(found[found >= 0], minlength=len(basins.radii) + 1)
            is_common = sizes >= min(max(FEWEST, settings.min_share * len(found) - 1e-9), sizes.max())
            labels = np.where(is_common[found[rows]], found[rows], OUTLIER).astype(np.int32)
            tree, nodes = splitter.grow(labels)
            of_basin = np.full(len(basins.radii), OUTLIER)
            of_basin[labels[tree.centre[tree.conformations]]] = tree.conformations
            return tree, nodes, replace(basins, nodes=of_basin), rule
    tree, nodes = splitter.grow()
    groups = [np.flatnonzero(tree.holds(node, nodes)) for node in tree.conformations]
    basins = replace(Basins.of(points[rows].astype(float), groups), nodes=tree.conformations)
    return tree, nodes, basins, "density" if rule == "tentative" and len(groups) == 1 else rule


def _assign(
    placed: Fitted, atlas: Atlas, tree: Tree, basins: Basins, rule: str
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's deepest node, and whether it lies in its conformation's core."""
    nodes = atlas.nodes[placed.nearest]
    found, in_core = basins.assign(placed.coordinates)
    own = np.append(basins.nodes, OUTLIER).astype(np.int32)[found]
    agree = tree.labels(own) == tree.labels(nodes)
    if rule == "density":
        nodes = np.where(agree, nodes, own)
    return np.where(placed.gap <= atlas.reach, nodes, OUTLIER), in_core & (agree | (rule == "density"))


def _fit(
    run: Trajectory, settings: ConformationSettings, context: Context, fixed: Conformations
) -> Conformations:
    """Place the run's frames in the map of `fixed`, and in its conformations."""
    molecules = Molecules.of(run.followed(run.first))
    settings = fixed.settings.replace(select=settings.select or fixed.settings.select, onto=settings.onto)
    if settings.select == fixed.settings.select and len(run.atoms) == fixed.atom_count:
        atoms, chosen = fixed.atoms, {}
    else:
        atoms, chosen, _ = _choose_atoms(run, molecules, settings)
    _check_same_atoms(run, atoms, fixed)
    _check_memory(len(run), 0, 0, 0)
    atlas, tree, basins, warnings = fixed.atlas, fixed.tree, fixed.basins, []
    embedding = fixed.embedding or Embedding.of(atlas, np.zeros(len(atlas.rows), bool))
    landmarks = embedding.coordinates(atlas, atlas.positions).astype(float)
    if basins is None:  # of version 1
        groups = [np.flatnonzero(tree.holds(node, atlas.nodes)) for node in tree.conformations]
        basins = replace(Basins.of(landmarks, groups), nodes=tree.conformations)
    placed = fit_frames(run, Assembly.of(molecules, atoms[atlas.rows]), atlas, embedding, context)
    nodes, in_core = _assign(placed, atlas, tree, basins, fixed.rule)
    central = np.full(len(tree.parent), -1)
    for node, centre in enumerate(landmarks[tree.centre].astype(np.float32)):
        if len(rows := np.flatnonzero(tree.holds(node, nodes))):
            central[node] = run.frames[
                rows[np.linalg.norm(placed.coordinates[rows] - centre, axis=1).argmin()]
            ]
    if (share := float((nodes < 0).mean())) > 0.05:
        warnings.append(f"{share:.0%} of the frames are unlike any in the fixed map, and count as outliers.")
    return _result(
        run, molecules, atoms, placed, warnings, settings=settings, chosen=chosen, atlas=atlas, nodes=nodes,
        tree=tree.counting(nodes), in_core=in_core, central=central, stress=placed.stress,
        embedding=embedding, basins=basins, rule=fixed.rule, fitted=True,
    )  # fmt: skip


def _saved_map(path: str) -> Conformations:
    if not Path(path).is_file():
        raise InputError(f"--onto {path}: there is no such file. Save a map first, with -o map.npz.")
    fixed = load_result(path)
    if not isinstance(fixed, Conformations):
        raise InputError(f"--onto {path}: it is a result of {fixed.method}. Give one of conformations.")
    return fixed


def _choose_atoms(
    run: Trajectory, molecules: Molecules, settings: ConformationSettings
) -> tuple[np.ndarray, dict[str, object], list[str]]:
    chosen, warnings = {}, []
    if settings.select is None:
        atoms, chosen["select"] = default_atoms(run, molecules, settings.descriptor == "dihedrals")
    else:
        atoms = run.select(settings.select)
    if len(atoms) < (fewest := FEWEST_ATOMS + (settings.descriptor == "dihedrals")):
        raise InputError(
            f"A shape described by {settings.descriptor} needs at least {fewest} atoms, and "
            f"{settings.select or chosen['select']!r} gives {len(atoms)} in {run.provenance.name}. "
            "Choose more with --select."
        )
    if settings.descriptor == "distances" and len(atoms) > features.MOST_ATOMS:
        warnings.append(
            f"{len(atoms):,} atoms have too many distances to rank, so {features.MOST_ATOMS:,} evenly spaced "
            "ones were used. Choose your own with --select."
        )
        atoms = atoms[np.arange(features.MOST_ATOMS) * len(atoms) // features.MOST_ATOMS]
    return atoms, chosen, warnings


def _check_same_atoms(run: Trajectory, atoms: np.ndarray, fixed: Conformations) -> None:
    mend = "Pick the same atoms, in the same order, with --select."
    if len(atoms) != len(fixed.atoms):
        raise InputError(
            f"The fixed map is of {len(fixed.atoms)} atoms, and {run.provenance.name} gives {len(atoms)}. "
            + mend
        )
    if run.atoms.elements is None:
        return
    found, wanted = run.atoms.elements[atoms], fixed.structures.elements[fixed.structures.rows(fixed.atoms)]
    if len(wrong := np.flatnonzero((found != wanted) & (found != "") & (wanted != ""))):
        raise InputError(
            f"{run.provenance.name}: {run.atoms.describe(int(atoms[wrong[0]]))} stands where the fixed map has "
            f"{wanted[wrong[0]]}. {mend}"
        )


def _check_memory(frames: int, landmarks: int, atoms: int, most_features: int) -> None:
    width = min(most_features, atoms * atoms // 2)
    require_memory(
        landmarks * (12 * landmarks + 24 * atoms + 8 * width) + 200 * frames,
        f"A map of {frames:,} frames",
        "Lower --landmarks or --features, or narrow --frames or --select.",
    )


def _joined(ranges: list[range]) -> list[range]:
    """One range in place of several that follow on, as one read is much quicker than many."""
    whole = range(ranges[0].start, ranges[-1].stop, ranges[0].step)
    same = len(whole) == sum(map(len, ranges)) and list(whole) == [n for part in ranges for n in part]
    return [whole] if same else ranges


def _result(
    run: Trajectory,
    molecules: Molecules,
    atoms: np.ndarray,
    placed: Fitted,
    warnings: list[str],
    **parts: Any,
) -> Conformations:
    atlas, tree, axis = parts["atlas"], parts["tree"], time_axis(run)
    columns = atoms[atlas.rows][atlas.columns]
    by_distance = columns.shape[1] == 2
    result = Conformations(
        frames=frame_numbers(run.frames),
        xy=placed.xy,
        labels=tree.labels(parts["nodes"]),
        pairs=columns if by_distance else np.empty((0, 2), columns.dtype),
        torsions=np.empty((0, 4), columns.dtype) if by_distance else columns,
        atoms=atoms,
        atom_count=len(run.atoms),
        time_step=axis.step if axis.unit == "ps" and axis.step else np.nan,
        axis=axis,
        structures=Structures.of(run, molecules, atoms, parts["central"][tree.conformations]),
        **parts,
    )
    doubts = _doubts(result, placed.coordinates[:, 0])
    return replace(
        result, doubt=next(iter(doubts), ""), warnings=(*warnings, *doubts.values(), *_notes(result))
    )


def _doubts(result: Conformations, widest: np.ndarray) -> dict[str, str]:
    """Why the run does not settle the answer, in a few words and in full. `widest` is its largest motion."""
    kinetics, count, doubts = result.kinetics, result.count, {}
    widest = widest[:: 1 + len(widest) // 100_000]
    if result.rule == "tentative":
        doubts["Tentative: too few frames to show a barrier"] = (
            "These conformations are tentative. The shapes do not fit one harmonic well, but the run has too "
            "few independent frames to show a dip in density between them, so they were cut by width."
        )
    if count == 1 and widest.std() > LEAST_MOTION and len(widest) < SHORT_RUN:
        doubts["Too few frames to tell conformations apart"] = (
            f"{len(widest)} frames are too few to tell conformations apart, unless they differ greatly."
        )
    elif (count > 6 and kinetics.visits.sum() < 1.5 * count) or (
        count == 1
        and widest.std() > LEAST_MOTION
        and len(widest) < 2 * FEWEST_BLOCKS * statistical_inefficiency(widest)
    ):
        doubts["Not converged: the shape drifts"] = (
            "The run has not converged. The molecule drifts and hardly ever returns, so its shapes are stages "
            "of one change." + " Raise --min-share for fewer." * (count > 1)
        )
    if kinetics.halves_disagree:
        doubts["Not converged: the run's halves disagree"] = (
            "The run has not converged: its two halves disagree on the conformations' shares."
        )
    unsure = [
        str(k) for k, one in enumerate(kinetics.populations) if one.share.error is None and one.share.value
    ]
    if count > 1 and unsure:
        doubts[f"Not converged: too few passages for {', '.join(unsure) if len(unsure) < 5 else 'many'}"] = (
            f"The run has not converged: it enters and leaves conformation{'s' * (len(unsure) > 1)} "
            f"{', '.join(unsure)} too seldom to give an error or a free energy. A share is then this run's alone."
        )
    return doubts


def _notes(result: Conformations) -> list[str]:
    outliers = float((result.labels < 0).mean())
    if result.fitted:
        return []
    if result.count == 1 and result.tree.width[0] < SAME:
        return ["All frames have the same shape, so the map is one point."]
    if result.count == 1 and result.settings.split == "plain":
        return ["--split plain parts only clusters that barely touch. --split balanced may find more."]
    if outliers > 0.005 and result.rule == "density":
        return [
            f"{outliers:.1%} of the frames are rarer shapes, and count as outliers. Lower --min-share to list them."
        ]
    return []
