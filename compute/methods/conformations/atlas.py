"""A finished map of landmark frames, into which any other frame can be fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...kernels.backend import Array, Backend
from ...kernels.protocols.conformations import ConformationKernels
from ...model import Trajectory
from .features import measure
from .molecule import Reader
from .tree import OUTLIER


@dataclass(frozen=True, eq=False)
class Atlas:
    """Everything that fitting needs, so that a saved result can take new frames without its own run."""

    positions: np.ndarray  # (L,N,3) the landmark frames, of the N atoms that features use
    rows: np.ndarray  # (N,) those atoms' places in the selection
    columns: np.ndarray  # (M,2) pairs or (M,4) torsions among the N
    mean: np.ndarray  # of each feature, over the landmarks
    xy: np.ndarray  # (L,2)
    nodes: np.ndarray  # (L,) the deepest node of the tree that holds each landmark
    axes: np.ndarray  # (features,2) for a map by SVD; (0,2) for one by stress
    reach: float  # a frame further than this from every landmark is an outlier

    def features(self, backend: Backend, positions: np.ndarray) -> Array:
        return normalise(backend, measure(backend, positions, self.columns), self.mean, len(self.columns))


def normalise(backend: Backend, features: Array, mean: np.ndarray, count: int) -> Array:
    """Centre and scale in place, so that Euclidean distance is the RMS over `count` features."""
    features -= backend.asarray(mean, np.float32)
    features *= count**-0.5
    return features


class Fitted(NamedTuple):
    """A block of F frames in the map."""

    xy: np.ndarray
    nodes: np.ndarray  # (F,) that of the most similar landmark, or -1 beyond its reach
    residual: float
    total: float
    to_centres: np.ndarray  # (F,K) distances to the central landmark of each node


def fit_block(
    run: Trajectory,
    backend: Backend,
    frames: range,
    reader: Reader,
    atlas: Atlas,
    landmarks: np.ndarray,
    centres: np.ndarray,
) -> Fitted:
    """Fit frames while the landmarks, whose features are given, stay fixed. A task for `Context.map`."""
    kernels = backend.load(ConformationKernels)
    features = atlas.features(backend, reader.read(run, [frames]))
    distances = kernels.frame_distances(features, backend.asarray(landmarks))
    placed = kernels.place(distances, atlas.xy)
    xy, residual, total = placed.xy, placed.residual, placed.total
    if len(atlas.axes):
        xy = backend.to_host(features @ backend.asarray(atlas.axes))
        some = slice(None, None, len(atlas.xy) // 256 | 1)  # enough for the stress to three digits
        wanted = backend.to_host(distances[:, some])
        drawn = np.hypot(xy[:, :1] - atlas.xy[some, 0], xy[:, 1:] - atlas.xy[some, 1])
        residual, total = (drawn - wanted) ** 2, wanted**2
    return Fitted(
        xy,
        np.where(placed.gap <= atlas.reach, atlas.nodes[placed.nearest], OUTLIER),
        float(residual.sum(dtype=float)),
        float(total.sum(dtype=float)),
        backend.to_host(distances.take(backend.asarray(centres), axis=1)),
    )
