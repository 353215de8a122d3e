"""Where the minima go on the page: classical scaling, then the paper's removal of overlaps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...model.grid import Grid

MOST_UNTANGLED = 600  # minima; a larger graph keeps its scaling as it is
EQUAL_SPREAD = 0.9  # principal axes whose variances are this alike are interchangeable


@dataclass(frozen=True, eq=False)
class Layout:
    xy: np.ndarray  # (M,2) within [0,1]
    projection: np.ndarray  # (D,2): turns a displacement on the surface into one on the page
    spacing: float  # the room that one node has


def lay_out(surface: Grid, positions: np.ndarray, edges: np.ndarray) -> Layout:
    """`edges` holds the (E,2) pairs of minima that are joined by a solid line."""
    if not (count := len(positions)):
        return Layout(np.empty((0, 2)), np.zeros((surface.dimensions, 2)), 1.0)
    # As in the paper, each coordinate runs from 0 to 1; places in a structure keep their proportions.
    to_scaled = np.eye(3) if surface.is_spatial else np.linalg.inv(surface.lattice)
    # A sealed pocket far from the network must not squeeze it into a corner of the page.
    framed = np.unique(edges)
    framed = framed if len(framed) >= max(8, 0.8 * count) else np.arange(count)
    scaled = (positions - positions[framed].mean(axis=0)) @ to_scaled
    plane = _principal_plane(scaled[framed])
    xy = scaled @ plane
    if len(framed) < count and surface.dimensions > 1:
        out = np.maximum(np.abs(xy) / np.maximum(np.abs(xy[framed]).max(axis=0), 1e-12), 1)
        xy /= out.max(axis=1, keepdims=True) ** 0.9
    size = float(np.ptp(xy, axis=0).max()) or 1.0
    xy, spacing = np.ascontiguousarray(xy / size), min(0.3, 0.62 / math.sqrt(count))
    if surface.dimensions == 1:
        spacing = min(spacing, 0.6 / count)
    if 1 < count <= MOST_UNTANGLED:
        from ...kernels.cpu.landscape.overlap import remove_overlaps

        reach = max(0.2, 1.5 * spacing)
        remove_overlaps(xy, edges, spacing, 0.22 * spacing, reach, 60 if count < 100 else 20)
        remove_overlaps(xy, edges[:0], 0.85 * spacing, 0.22 * spacing, reach, 30)
    grown = float(np.ptp(xy, axis=0).max()) or 1.0
    xy = np.clip((xy - (xy.min(axis=0) + xy.max(axis=0)) / 2) / grown + 0.5, 0, 1)
    return Layout(xy, to_scaled @ plane / (size * grown), spacing / grown)


def _principal_plane(centred: np.ndarray) -> np.ndarray:
    """(D,2): the two directions of widest spread. For Euclidean distances this is classical scaling."""
    spread, axes = np.linalg.eigh(centred.T @ centred)
    spread, axes = np.maximum(spread[::-1], 0), axes[:, ::-1]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    if len(axes) == 1:
        return np.array([[1.0, 0.0]])
    alike = np.flatnonzero((spread >= EQUAL_SPREAD * spread[1]) & (EQUAL_SPREAD * spread <= spread[1]))
    if alike[-1] < 2 or not 2 < len(centred) <= 200 or spread[1] <= 1e-12 * spread[0]:
        return axes[:, :2]
    # A symmetric crystal has no widest plane, and a view along an axis hides sites behind each other.
    turns = np.linalg.qr(
        np.random.default_rng(0).normal(size=(min(400, 8000 // len(centred)), len(alike), len(alike)))
    )[0]
    planes = np.repeat(axes[None], len(turns), axis=0)
    planes[:, :, alike] = axes[:, alike] @ turns
    first, second = np.triu_indices(len(centred), 1)
    apart = np.linalg.norm((centred[first] - centred[second]) @ planes[:, :, :2], axis=2)
    crowding = (1 / (apart + 1e-3 * apart.max()) ** 2).sum(axis=1)
    return planes[np.argmin(crowding), :, :2]
