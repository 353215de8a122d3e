"""The faces and edges of many small convex hulls at once."""

from functools import cache
from itertools import combinations

import numpy as np

MOST_CORNERS = 14
BATCH = 1 << 21  # side tests at a time, which bounds the memory


@cache
def _triples(corners: int) -> np.ndarray:
    return np.array(list(combinations(range(corners), 3)))


def hull_faces(corners: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """(T,3) indices into `corners` of the triangles around each owner's corners. `owners` must be sorted.

    A triple is a face when no other corner lies on one of its two sides. With a dozen corners at most, trying
    every triple of every hull in one array is far quicker than a hull algorithm called for each.
    """
    _, starts, sizes = np.unique(owners, return_index=True, return_counts=True)
    faces = [np.empty((0, 3), np.int64)]
    for size in np.unique(sizes[(sizes >= 3) & (sizes <= MOST_CORNERS)]):
        triples = _triples(int(size))
        others = ~(triples[:, :, None] == np.arange(size)).any(axis=1)
        # A fixed nudge splits a flat square into two triangles, where it would give four that overlap.
        nudge = np.random.default_rng(0).normal(0, 1e-4, (size, 3))
        chosen = starts[sizes == size]
        for part in np.array_split(chosen, len(chosen) * others.size // BATCH + 1):
            at = corners[part[:, None] + np.arange(size)].astype(float) + nudge
            a, b, c = (at[:, triples[:, k]] for k in range(3))
            normals = np.cross(b - a, c - a)
            above = normals @ at.transpose(0, 2, 1) > (normals * a).sum(axis=2, keepdims=True)
            hull, triple = np.nonzero(~(above & others).any(axis=2) | ~(~above & others).any(axis=2))
            faces.append(part[hull, None] + triples[triple])
    return np.concatenate(faces)


def face_edges(faces: np.ndarray) -> np.ndarray:
    """(E,2): each edge of the faces, once."""
    starts, ends = faces[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2).T
    return np.column_stack(np.divmod(np.unique(starts << 32 | ends), 1 << 32))
