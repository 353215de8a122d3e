"""Mapping and clustering the landmark frames, which are all held at once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ...kernels.protocols.conformations import ConformationKernels
from ...kernels.threads import ordered_map
from ..method import Context
from .atlas import Atlas, normalise
from .features import measure
from .projection import minimise_stress, principal_axes
from .settings import ConformationSettings
from .splitting import SAME, Splitter
from .tree import Tree

LANDMARKS_PER_RANGE = 8


def landmark_ranges(frames: range, count: int, seed: int) -> list[range]:
    """`count` frames spread evenly over the run, in short ranges.

    Each range starts at a random offset, so that no stride falls in step with a period of the data.
    """
    pieces = -(-min(count, len(frames)) // LANDMARKS_PER_RANGE)
    if len(frames) <= count:
        return [
            frames[start : start + LANDMARKS_PER_RANGE]
            for start in range(0, len(frames), LANDMARKS_PER_RANGE)
        ]
    random, ranges = np.random.default_rng(seed), []
    for before, after in pairwise(count * piece // pieces for piece in range(pieces + 1)):
        part, wanted = frames[len(frames) * before // count : len(frames) * after // count], after - before
        step = len(part) // wanted
        ranges.append(part[int(random.integers(len(part) - step * (wanted - 1))) :: step][:wanted])
    return ranges


def map_landmarks(
    positions: np.ndarray, columns: np.ndarray, settings: ConformationSettings, context: Context
) -> tuple[Atlas, Tree, float]:
    """The map of (L,N,3) frames described by `columns`, its tree, and its stress."""
    backend, progress = context.backend, context.progress
    kernels = backend.load(ConformationKernels)
    progress.update(0.2, "Comparing frames")
    features = measure(backend, positions, columns)
    mean = backend.to_host(features.mean(axis=0, dtype=np.float64)).astype(np.float32)
    features = normalise(backend, features, mean, len(columns))
    distances = kernels.frame_distances(features, features)
    on_host = backend.to_host(distances)

    def project() -> tuple[np.ndarray, np.ndarray, float]:
        centred = backend.to_host(features)
        axes = principal_axes(centred)
        xy = centred @ axes
        if settings.projection == "stress":
            axes, xy = axes[:0], minimise_stress(kernels, distances, xy, progress.update)
        total = float(np.vecdot(on_host, on_host).sum(dtype=float)) / 2
        stress = (kernels.stress_gradient(distances, xy)[0] / total) ** 0.5 if on_host.max() >= SAME else 0.0
        return axes, xy, stress

    progress.update(0.5, "Mapping and clustering")
    splitter = Splitter(
        on_host, settings.split == "balanced", settings.min_share, settings.max_width, progress.update
    )
    side_by_side = ordered_map if backend.name == "cpu" else map
    jobs: list[Callable[[], Any]] = [project, splitter.grow]
    (axes, xy, stress), (tree, nodes) = side_by_side(lambda job: job(), jobs)

    rows, renumbered = np.unique(columns, return_inverse=True)
    columns = renumbered.reshape(columns.shape).astype(np.int32)
    return (
        Atlas(positions.take(rows, axis=1), rows, columns, mean, xy, nodes, axes, _reach(on_host, tree)),
        tree,
        stress,
    )


def _reach(distances: np.ndarray, tree: Tree) -> float:
    """Twice the gap that nearly every landmark has to its nearest; at least a conformation's width."""
    np.fill_diagonal(distances, np.inf)
    gaps = distances.min(axis=1)
    np.fill_diagonal(distances, 0)
    return max(
        2 * float(np.quantile(gaps, 0.99, method="lower")),
        float(tree.width[tree.conformations].min()),
        10 * SAME,
    )
