"""Temporary relaxation of the smallest capacity, for sites stranded between clusters (section 3.3)."""

from __future__ import annotations

import numpy as np

from ...kernels.cpu.representatives.relax import refill, release
from .diagram import Diagram
from .neighbours import Tree

MUCH_CLOSER = 0.85  # the paper's z
ROUNDS = 5
CANDIDATES = 32


def bad_sites(diagram: Diagram) -> tuple[np.ndarray, np.ndarray]:
    """The sites at their smallest capacity whose farthest point is much closer to another site, and the
    offset of that point."""
    small = np.flatnonzero((diagram.sizes == diagram.least) & (diagram.radii > 0))
    owners, offsets = diagram.outliers(small, diagram.radii[small] * (1 - 1e-5))
    order = np.lexsort((*offsets.T, owners))
    owners, first = np.unique(owners[order], return_index=True)
    offsets = offsets[order[first]]
    tree = Tree(diagram.sites, diagram.lattice)
    closest = tree.nearest(tree.fold(diagram.sites[owners] + offsets), 1).squared[:, 0]
    bad = np.sqrt(closest) < MUCH_CLOSER * diagram.radii[owners]
    return owners[bad], offsets[bad]


def relax(diagram: Diagram) -> bool:
    """Let each bad site give points to closer sites, and then take its smallest capacity back from the sites
    nearest to where that left it. Returns whether any site moved."""
    bad, farthest = bad_sites(diagram)
    if not len(bad):
        return False
    backend, count = diagram.backend, len(diagram.sites)
    arrays = offsets, members, starts, sizes, centres = [
        backend.to_host(array) for array in diagram.slots[:5]
    ]
    tree = Tree(diagram.sites, diagram.lattice)

    def around(sites: np.ndarray, offset: np.ndarray, wanted: int) -> tuple[np.ndarray, np.ndarray]:
        """The sites nearest to a place beside each of `sites`, closest first, and the gaps to them."""
        places = tree.fold(diagram.sites[sites] + offset)
        found = tree.nearest(places, min(wanted, count))
        order = np.argsort(found.squared, axis=1, kind="stable")
        index, image = (np.take_along_axis(array, order, axis=1) for array in found[:2])
        gaps = tree.fold(diagram.sites)[index] - diagram.lattice.shifts[image] - (places - offset)[:, None]
        return index.astype(np.int64), gaps

    both = zip(
        around(bad, np.zeros_like(farthest), CANDIDATES), around(bad, farthest, CANDIDATES), strict=True
    )
    others, gaps = (np.concatenate(halves, axis=1) for halves in both)
    release(offsets, members, starts, sizes, centres, bad, others, gaps)
    moved, wanted = bool(centres.any()), CANDIDATES
    while len(needy := np.flatnonzero(sizes < diagram.least)):  # the points given away are spare somewhere
        others, gaps = around(needy, centres[needy], wanted)
        refill(offsets, members, starts, sizes, centres, needy, others, -gaps, diagram.least)
        wanted *= 4
    for kept, changed in zip(diagram.slots, arrays, strict=False):
        kept[...] = backend.asarray(changed)
    diagram.recentre()
    return moved
