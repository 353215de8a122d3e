"""One spectral cut of a set of frames (section II.3 of the paper)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

MOST_DIRECTIONS = 48
FAINT = 0.01  # a frame with under this share of the usual summed similarity stands alone


class Cut(NamedTuple):
    smaller: np.ndarray  # (n,) bool: the frames on the smaller side
    residual: float  # equation 12: the summed similarity across the cut
    degrees: np.ndarray  # (n,) each frame's summed similarity to the others


def similarities(distances: np.ndarray, members: np.ndarray) -> np.ndarray:
    """exp(-(2D/w)²) among `members`, with w their mean distance, and a zero diagonal."""
    from ...kernels.cpu.conformations import similarity_exponents

    similarity = np.empty((len(members), len(members)), np.float32)
    similarity_exponents(distances, members, similarity)
    np.exp(similarity, out=similarity)
    np.fill_diagonal(similarity, 0)
    return similarity


def fiedler_vector(similarity: np.ndarray, degrees: np.ndarray, tolerance: float = 5e-3) -> np.ndarray:
    """The Laplacian's second-lowest eigenvector, by Davidson's method.

    Dividing residuals by the degrees removes the spread of the spectrum, which costs Lanczos' method
    several times as many products with the matrix.
    """
    count = len(degrees)
    size = min(MOST_DIRECTIONS, count - 1)
    known, images = np.empty((size + 1, count)), np.empty((size, count))
    known[0], basis = count**-0.5, known[1:]  # the lowest eigenvector is constant
    projected = np.empty((size, size))
    floor = FAINT * float(np.partition(degrees, count // 2)[count // 2])
    least = 0.1 * degrees + 0.01 * floor
    vector = np.random.default_rng(0).standard_normal(count)
    direction = similarity @ vector.astype(np.float32) / degrees + 1e-3 * vector
    for k in range(size):
        before = direction @ direction
        for _ in range(2):  # once is not enough in floating point
            direction -= (known[: k + 1] @ direction) @ known[: k + 1]
        if (square := direction @ direction) <= 1e-20 * before:
            break
        basis[k] = direction / square**0.5
        images[k] = degrees * basis[k] - similarity @ basis[k].astype(np.float32)
        projected[k, : k + 1] = basis[: k + 1] @ images[k]
        values, weights = np.linalg.eigh(projected[: k + 1, : k + 1], UPLO="L")
        vector = weights[:, 0] @ basis[: k + 1]
        residual = weights[:, 0] @ images[: k + 1] - values[0] * vector
        if residual @ residual <= (tolerance * max(values[0], floor)) ** 2:
            break
        direction = residual / np.maximum(degrees - values[0], least)
    return vector


def cut(similarity: np.ndarray, balanced: bool) -> Cut:
    """Threshold the Fiedler vector where equation 17 (`balanced`) or equation 12 is least."""
    from ...kernels.cpu.conformations import cut_changes

    count = len(similarity)
    degrees = (similarity @ np.ones(count, np.float32)).astype(np.float64)
    rank = np.empty(count, np.int32)
    rank[np.argsort(fiedler_vector(similarity, degrees), kind="stable")] = np.arange(count)
    changes = np.empty(count)
    cut_changes(similarity, rank, changes)
    residuals = np.cumsum(changes)[:-1]
    sizes = np.arange(1, count)
    size = int(np.argmin(residuals / (sizes * (count - sizes)) if balanced else residuals)) + 1
    return Cut(rank < size if 2 * size <= count else rank >= size, float(residuals[size - 1]), degrees)
