"""Runs with known conformations, and slow obvious versions of the kernels."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from kinetrace.compute import open_trajectory
from kinetrace.compute.model import ArraySource, Atoms


def chain(random, atoms=12, bond=1.5):
    """A random chain that does not fold back on itself."""
    steps = random.normal(size=(atoms, 3)) + np.array([1.2, 0, 0])
    return np.cumsum(bond * steps / np.linalg.norm(steps, axis=1, keepdims=True), axis=0)


def tumbled(positions, random):
    rotations = Rotation.random(len(positions), random).as_matrix()
    return (positions @ rotations + random.normal(0, 5, (len(positions), 1, 3))).astype(np.float32)


def planted(populations, noise=0.08, atoms=12, seed=0, shapes_seed=None):
    """Shuffled frames of one random shape for each population, and the shape of each frame."""
    random = np.random.default_rng(seed)
    maker = random if shapes_seed is None else np.random.default_rng(shapes_seed)
    shapes = np.array([chain(maker, atoms) for _ in populations])
    truth = random.permutation(np.repeat(np.arange(len(populations)), populations))
    spread = np.broadcast_to(noise, len(populations))[truth, None, None]
    return tumbled(shapes[truth] + spread * random.normal(size=(len(truth), atoms, 3)), random), truth


def bonded_run(positions, cells=None, **columns):
    """The positions as a chain of carbon atoms."""
    count = positions.shape[1]
    bonds = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    atoms = Atoms(count, **{"elements": np.full(count, "C"), "bonds": bonds, **columns})
    return open_trajectory(ArraySource(positions, cells, atoms))


def frame_distances(positions, pairs):
    """Condensed root mean square differences of the distances."""
    features = np.linalg.norm(positions[:, pairs[:, 0]].astype(float) - positions[:, pairs[:, 1]], axis=2)
    return pdist(features) / np.sqrt(len(pairs))


def stress(xy, wanted):
    return np.sqrt(((pdist(xy) - wanted) ** 2).sum() / (wanted**2).sum())
