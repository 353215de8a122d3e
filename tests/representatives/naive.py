"""Slow, obvious versions of what the kernels compute, and the promises that every result keeps."""

import itertools
import math

import numpy as np


def images(differences, vectors):
    """The shortest image of each difference, by trying them all. Rows of zeros are open directions."""
    differences = np.asarray(differences, float)
    if vectors is None:
        return differences
    near = differences - np.rint(differences @ np.linalg.pinv(vectors)) @ vectors
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ vectors
    return near + shifts[(2 * near @ shifts.T + (shifts**2).sum(axis=1)).argmin(axis=-1)]


def distances(a, b, vectors=None):
    return np.linalg.norm(images(a[:, None] - b[None], vectors), axis=-1)


def quality(points, sites, vectors=None):
    sides = np.ptp(points, axis=0)
    if sides[2] == 0:
        radius = sides[:2].mean() * (2 * math.sqrt(3) * len(sites)) ** -0.5
    else:
        radius = sides.mean() * (1 / (4 * math.sqrt(2) * len(sites))) ** (1 / 3)
    cover = np.zeros(len(points))
    for row in distances(sites, points, vectors):
        nearest = np.argsort(row)[: round(len(points) / len(sites))]
        cover[nearest] += (radius / np.maximum(row[nearest], 1e-12)) ** 2
    return np.minimum(cover, 1).mean()


def best_exchange(a, b, least, most):
    """The lowest sum of squares that two sites, held at their means, reach by sharing their points."""
    both = np.concatenate([a, b])
    to_a, to_b = (((both - site.mean(axis=0)) ** 2).sum(axis=1) for site in (a, b))
    order = np.argsort(to_a - to_b)
    allowed = [n for n in range(least, most + 1) if least <= len(both) - n <= most]
    return min(to_a[order[:n]].sum() + to_b[order[n:]].sum() for n in allowed)


def check(result, positions, vectors=None):
    """The capacities hold in every frame, and each site is the mean of its points across the faces."""
    count, looseness = result.sites.shape[1], result.settings.looseness
    mean = positions.shape[1] / count
    assert result.sizes.min() >= (1 if math.isinf(looseness) else max(1, math.floor(mean * (1 - looseness))))
    assert math.isinf(looseness) or result.sizes.max() <= math.ceil(mean * (1 + looseness))
    assert np.array_equal(result.assignment, result.assignment_in(len(result.frames) - 1))
    for row, points in enumerate(positions):
        assignment = result.assignment_in(row)
        assert np.array_equal(np.bincount(assignment, minlength=count), result.sizes[row])
        total = np.zeros((count, 3))
        cell = vectors[row] if np.ndim(vectors) == 3 else vectors
        np.add.at(total, assignment, images(points - result.sites[row][assignment], cell))
        assert np.abs(total / result.sizes[row][:, None]).max() < 2e-4
