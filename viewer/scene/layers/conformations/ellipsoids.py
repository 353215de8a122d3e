"""Groups of atoms as ellipsoids."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...primitives import Cylinders, Mesh, Primitive

PADDING = 0.55  # Å added to each semi-axis, so that a flat ring or one atom has a body
LINK_RADIUS = 0.16


def fit_ellipsoids(positions: np.ndarray, groups: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    """Centres (G,3), principal axes (G,3,3) in rows, and semi-axes (G,3) from the gyration tensors."""
    sizes = np.array([len(group) for group in groups])
    starts, points = np.cumsum(sizes) - sizes, positions[np.concatenate(groups)].astype(float)
    centres = np.add.reduceat(points, starts) / sizes[:, None]
    offsets = points - centres.repeat(sizes, axis=0)
    tensors = np.add.reduceat(offsets[:, :, None] * offsets[:, None], starts) / sizes[:, None, None]
    variances, axes = np.linalg.eigh(np.nan_to_num(tensors))
    axes[:, :, 0] *= np.linalg.det(axes)[:, None]  # a mirrored frame would turn the triangles inside out
    # Twice the variance is the squared radius of a ring, so a ring's atoms lie on the unpadded surface.
    return centres, axes.transpose(0, 2, 1), np.sqrt(2 * variances.clip(0)) + PADDING


def links_between(groups: Sequence[np.ndarray], bonds: np.ndarray, atom_count: int) -> np.ndarray:
    """The (B,2) pairs of groups that a bond joins."""
    group_of = np.full(atom_count, -1)
    for index, group in enumerate(groups):
        group_of[group] = index
    ends = np.sort(group_of[bonds], axis=1)
    return np.unique(ends[(ends[:, 0] >= 0) & (ends[:, 0] != ends[:, 1])], axis=0)


def ellipsoids(
    fitted: tuple[np.ndarray, ...], links: np.ndarray, colors: np.ndarray, ids: np.ndarray, scale: float
) -> list[Primitive]:
    """One mesh with a uint8 colour and an id for each ellipsoid, and rods along the links."""
    centres, axes, radii = fitted
    sphere, triangles = _sphere(14 if len(centres) <= 40 else 6)
    vertices = (sphere * radii[:, None] * scale) @ axes + centres[:, None]
    normals = (sphere / radii[:, None]) @ axes
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    firsts = np.arange(len(centres), dtype=np.uint32) * np.uint32(len(sphere))
    mesh = Mesh(
        vertices.reshape(-1, 3).astype(np.float32),
        (triangles + firsts[:, None, None]).reshape(-1, 3),
        normals.reshape(-1, 3).astype(np.float32),
        colors.repeat(len(sphere), axis=0),
        ids=ids.repeat(len(sphere)),
    )
    if not len(links):
        return [mesh]
    starts, ends = (centres[side].astype(np.float32) for side in links.T)
    return [mesh, Cylinders(starts, ends, LINK_RADIUS * scale, colors[links[:, 0]], colors[links[:, 1]])]


@cache
def _sphere(bands: int) -> tuple[np.ndarray, np.ndarray]:
    around = 2 * bands
    polar, turn = np.meshgrid(
        np.linspace(0, np.pi, bands + 1), np.arange(around) * np.pi / bands, indexing="ij"
    )
    points = np.stack([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)], axis=-1)
    here = np.arange(bands * around).reshape(bands, around)
    beside = np.roll(here, -1, axis=1)
    corners = [here, here + around, beside + around, here, beside + around, beside]
    return points.reshape(-1, 3), np.stack(corners, axis=-1).reshape(-1, 3).astype(np.uint32)
