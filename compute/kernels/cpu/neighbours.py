"""All pairs within a cut-off, by a cell list, in any cell."""

from __future__ import annotations

import numpy as np

from ...model import Cell
from ..threads import in_ranges
from .jit import kernel


def pairs_within(
    positions: np.ndarray, cell: Cell | None, cutoffs: float | np.ndarray, kinds: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each close pair once, (M, 2) int32, with the vector from its first atom to its second, (M, 3) float32.

    `cutoffs` is one distance, or a symmetric table indexed by each atom's entry in `kinds`. In a small cell a pair
    appears once for each image within reach. Positions that are not finite have no neighbours.
    """
    table = np.atleast_2d(np.asarray(cutoffs, dtype=np.float64))
    kinds = np.zeros(len(positions), dtype=np.int32) if kinds is None else kinds.astype(np.int32)
    active = np.flatnonzero(np.isfinite(positions).all(axis=1) & (table.max(axis=1) > 0)[kinds])
    if not len(active):
        return np.empty((0, 2), dtype=np.int32), np.empty((0, 3), dtype=np.float32)
    box = _enclosing_box(positions[active], cell)
    fractions = box.fractional(positions[active])
    fractions -= np.floor(fractions) * box.periodic
    widths = 1 / np.linalg.norm(box.inverse, axis=0)
    shape = np.maximum(1, np.minimum(widths // table.max(), 1e6)).astype(np.int64)
    while shape.prod() > 4 * len(active) + 64:  # a sparse system would be mostly empty bins
        shape[shape.argmax()] //= 2
    reach = np.where(box.periodic, np.ceil(table.max() * shape / widths), 1).astype(np.int64)
    bins = np.ravel_multi_index(tuple((fractions * shape).astype(np.int64).T), tuple(shape), mode="clip")
    order = np.argsort(bins, kind="stable")
    starts = np.concatenate([[0], np.cumsum(np.bincount(bins, minlength=shape.prod()))])
    atoms = active[order].astype(np.int32)
    arrays = (
        fractions[order] @ box.vectors,
        kinds[atoms],
        table**2,
        starts,
        shape,
        reach,
        box.periodic,
        box.vectors,
    )

    def search(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        room = 4 * int(starts[last] - starts[first])
        while True:
            pairs, vectors = np.empty((room, 2), dtype=np.int32), np.empty((room, 3), dtype=np.float32)
            found = _search(*arrays, first, last, pairs, vectors)
            if found <= room:
                return atoms[pairs[:found]], vectors[:found]
            room = found

    pairs, vectors = zip(*in_ranges(search, int(shape.prod()), grain=2000), strict=True)
    return np.concatenate(pairs), np.concatenate(vectors)


def pairs_across(
    positions: np.ndarray, cell: Cell | None, cutoff: float, centres: np.ndarray, partners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `pairs_within`, from a centre to a partner. Both are masks, and an atom may be in both."""
    sees = np.outer(np.arange(4) & 1, np.arange(4) & 2) > 0
    pairs, vectors = pairs_within(positions, cell, cutoff * (sees | sees.T), centres + 2 * partners)
    pairs, vectors = np.concatenate([pairs, pairs[:, ::-1]]), np.concatenate([vectors, -vectors])
    kept = centres[pairs[:, 0]] & partners[pairs[:, 1]]
    return pairs[kept], vectors[kept]


def _enclosing_box(positions: np.ndarray, cell: Cell | None) -> Cell:
    """The cell's periodic axes, completed by open ones at right angles that span the atoms."""
    vectors = np.zeros((3, 3)) if cell is None else cell.lattice[:9].reshape(3, 3).copy()
    periodic = np.asarray(vectors.any(axis=1))
    directions = np.linalg.svd(vectors)[2][periodic.sum() :]
    along = positions @ directions.T
    low, high = along.min(axis=0), along.max(axis=0)
    vectors[~periodic] = directions * (high - low + 1)[:, None]
    return Cell(vectors, low @ directions, periodic)


@kernel
def _search(
    points: np.ndarray,
    kinds: np.ndarray,
    squared_cutoffs: np.ndarray,
    starts: np.ndarray,
    shape: np.ndarray,
    reach: np.ndarray,
    periodic: np.ndarray,
    box: np.ndarray,
    first: int,
    last: int,
    pairs: np.ndarray,
    vectors: np.ndarray,
) -> int:
    """Fill `pairs` and `vectors` as far as they go, and return the room needed."""
    found = 0
    for home in range(first, last):
        if starts[home] == starts[home + 1]:
            continue
        ha, hb, hc = home // (shape[1] * shape[2]), home // shape[2] % shape[1], home % shape[2]
        # Half of the surrounding bins, so that each pair is met once.
        for a in range(ha, ha + reach[0] + 1):
            for b in range(hb - reach[1] * (a > ha), hb + reach[1] + 1):
                for c in range(hc - reach[2] * (a > ha or b > hb), hc + reach[2] + 1):
                    sa, sb, sc = a // shape[0], b // shape[1], c // shape[2]
                    if (sa and not periodic[0]) or (sb and not periodic[1]) or (sc and not periodic[2]):
                        continue
                    other = (
                        ((a - sa * shape[0]) * shape[1] + b - sb * shape[1]) * shape[2] + c - sc * shape[2]
                    )
                    same = a == ha and b == hb and c == hc
                    for i in range(starts[home], starts[home + 1]):
                        x = points[i, 0] - (sa * box[0, 0] + sb * box[1, 0] + sc * box[2, 0])
                        y = points[i, 1] - (sa * box[0, 1] + sb * box[1, 1] + sc * box[2, 1])
                        z = points[i, 2] - (sa * box[0, 2] + sb * box[1, 2] + sc * box[2, 2])
                        for j in range(i + 1 if same else starts[other], starts[other + 1]):
                            u, v, w = points[j, 0] - x, points[j, 1] - y, points[j, 2] - z
                            if u * u + v * v + w * w < squared_cutoffs[kinds[i], kinds[j]]:
                                if found < len(pairs):
                                    pairs[found, 0], pairs[found, 1] = i, j
                                    vectors[found, 0], vectors[found, 1], vectors[found, 2] = u, v, w
                                found += 1
    return found
