"""Slow, obvious versions of the kernels and the method."""

import itertools

import numpy as np
from scipy import special, stats

CELLS = {
    "open": (None, (False, False, False)),
    "upright": (np.diag([9.0, 11.0, 10.0]), (True, True, True)),
    "skewed": (np.array([[9.0, 0, 0], [7.0, 8, 0], [-5.0, 4, 9]]), (True, True, True)),
    "dodecahedron": (10 * np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5**0.5]]), (True, True, True)),
    "slab": (np.array([[9.0, 0, 0], [4.0, 8, 0], [0, 0, 5.0]]), (True, True, False)),
}


def images(differences, vectors, periodic):
    """(..., images, 3)"""
    if vectors is None:
        return differences[..., None, :]
    rounded = differences - (np.rint(differences @ np.linalg.inv(vectors)) * periodic) @ vectors
    steps = np.array(list(itertools.product(*(range(-2, 3) if axis else [0] for axis in periodic))))
    return rounded[..., None, :] + steps @ vectors


def pair_distances(first, second, vectors=None, periodic=None):
    differences = first[..., :, None, :].astype(float) - second[..., None, :, :]
    return np.linalg.norm(images(differences, vectors, periodic), axis=-1).min(axis=-1)


def share_within(shape, r, a, sigma):
    """How much of an atom's Gaussian lies closer than r: a normal or a noncentral chi distribution."""
    if shape == "plane":
        return special.ndtr((r - a) / sigma)
    return stats.ncx2.cdf(
        (r / sigma) ** 2, 3 if shape == "sphere" else 2, np.maximum((a / sigma) ** 2, 1e-12)
    )


def direct_slice(shape, distances, values, edges, sigma):
    """The sum of every atom's kernel over each bin, and what falls outside."""
    within = np.einsum("fn,fne->fe", values, share_within(shape, edges, distances[..., None], sigma))
    return np.diff(within), values.sum(axis=1) - within[:, -1] + within[:, 0]
