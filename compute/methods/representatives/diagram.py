"""One loose capacity-constrained Voronoi diagram, carried from frame to frame (Frey et al., section 3)."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...kernels.backend import Array, Backend
from ...kernels.cpu.representatives.relax import refill, release
from ...kernels.protocols.representatives import FREE, Pairs, RepresentativeKernels, Slots
from .neighbours import Lattice, Tree, middle, split

NEIGHBOURS = 16
# A point within half the distance to its site's last neighbour is closest to one of those neighbours. Looking
# up all the others is exact; leaving those just beyond costs no quality, and much less time.
EXACT_REACH, QUICK_REACH = 0.5, 0.65
ROUGH_REACH = 1.0  # while the sites still move far
SWEEPS = 12  # between two searches for neighbours
MOST_SEARCHES = 400
MOMENTUM, RUSHED_SWEEPS = 0.8, 7  # the share of its last step by which a site is placed ahead, and how often
RESTLESS = 0.01  # of the sites; after a rush, so few are not worth another search
MUCH_CLOSER = 0.85  # the paper's z
ROUNDS = 5  # of relaxation, in each frame
CANDIDATES = 32  # sites that a stranded one may trade with


def capacities(points: int, sites: int, looseness: float) -> tuple[int, int]:
    """The fewest and the most points that a site may have."""
    if math.isinf(looseness):
        return 1, points
    mean, loose = Fraction(points, sites), Fraction(str(looseness))  # in floats, 10 × 1.1 is above 11
    return max(1, math.floor(mean * (1 - loose))), min(points, math.ceil(mean * (1 + loose)))


def by_splits(points: np.ndarray, sites: int, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """The points in the order of their sites, and the sizes, from median splits along the longest sides."""
    order, _ = split(lattice.fold(points, middle(points), np.float32), sites)
    return order, np.diff(np.arange(sites + 1) * len(points) // sites)


def by_chance(
    points: np.ndarray, sites: int, lattice: Lattice, bounds: tuple[int, int], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The same from sites on random points. Each takes the nearest free points that it must have, and every
    other point then joins the closest site that is not full."""
    least, most = bounds
    seeds = points[random.choice(len(points), sites, replace=False)]
    assignment = np.full(len(points), -1)
    tree = Tree(points, lattice)
    assignment[tree.claim(tree.fold(seeds), least, uses=1)] = np.arange(sites)[:, None]
    rest = random.permutation(np.flatnonzero(assignment < 0))
    tree = Tree(seeds, lattice)
    assignment[rest] = tree.claim(tree.fold(points[rest]), 1, uses=most - least)[:, 0]
    return np.argsort(assignment, kind="stable"), np.bincount(assignment, minlength=sites)


class Partition(NamedTuple):
    """Which points each site has. It is all that the next frame needs of this one."""

    order: np.ndarray  # the points, site by site
    sizes: np.ndarray
    sites: np.ndarray
    room: np.ndarray | None = None  # the slots of each site


class Diagram:
    """Sites with between `least` and `most` points each. Between calls, each is the mean of its points."""

    def __init__(self, start: Partition, bounds: tuple[int, int], backend: Backend) -> None:
        """The sites of `start` need only be near their points."""
        self.backend, self.kernels = backend, backend.load(RepresentativeKernels)
        self.least, self.most = bounds
        self.sites = np.array(start.sites, np.float64)
        self.radii = np.zeros(len(start.sizes))
        self.energy = 0.0  # the sum of squared distances from the points to their sites
        self.sweeps = 0
        self._lay_out(start.order, start.sizes, start.room)

    @property
    def sizes(self) -> np.ndarray:
        return self.backend.to_host(self.slots.sizes)

    def partition(self) -> Partition:
        members = self.backend.to_host(self.slots.members)
        return Partition(
            members[members != FREE], self.sizes.copy(), self.sites.copy(), np.diff(self._starts)
        )

    def place(self, points: Array, lattice: Lattice) -> None:
        """Take a frame's positions. Each site keeps its points, and moves to their mean."""
        self._points, self.lattice = points, lattice
        self.kernels.gather(self.slots, points, self.sites)
        self.recentre(fresh=True)

    def recentre(self, fresh: bool = False) -> None:
        """Move the anchors onto the sites, and measure each site anew."""
        measured = self.kernels.recentre(self.slots, self.lattice.packed, self.lattice.safe, fresh)
        self.sites += measured[:, :3]
        self.radii, self.energy = measured[:, 3], float(measured[:, 4].sum())
        self.slots.centres.fill(0)
        self.slots.radii[...] = self.backend.asarray(self.radii)

    def settle_first(self, tolerance: float, check: Callable[[], None] = lambda: None) -> bool:
        """`settle` from a rough start. Later frames inherit its convergence, so it goes further."""
        # Under a looser capacity, momentum carries sites out into the thin regions, and they cover worse.
        if not tolerance or len(self.sites) == 1 or self.most > 2 * self.least:
            return self.settle(tolerance / 4, check)
        self.rush(check)
        return self.settle(tolerance, check, RESTLESS)

    def rush(self, check: Callable[[], None] = lambda: None) -> None:
        """From a rough start, sites creep the same way for many sweeps. So each exchanges as if it had gone on
        beyond the mean of its points (Polyak's heavy ball)."""
        network = self.kernels.network(self.slots, self._pairs(ROUGH_REACH))
        centres, radii = self.slots.centres, self.slots.radii
        means, lead = centres.copy(), centres * 0
        self.slots.stamps.fill(self.sweeps)
        for sweep in range(RUSHED_SWEEPS):
            check()
            self.sweeps += 1
            network.sweep(self.least, self.sweeps)
            before, means = means, centres - lead
            # The first step only mends the start, and tells nothing of the way on.
            change = (MOMENTUM if sweep else 0.0) * (means - before) - lead
            lead += change
            centres += change
            radii += (change * change).sum(axis=1) ** 0.5
        self.recentre()

    def settle(self, tolerance: float, check: Callable[[], None] = lambda: None, restless: float = 0) -> bool:
        """Exchange points until a sweep gains no more than this share of the energy. False if it gave up.

        Neighbours are searched again if more than the share `restless` of the sites have moved far.
        """
        for _ in range(MOST_SEARCHES if len(self.sites) > 1 else 0):
            before, enough = self.sites.copy(), tolerance * self.energy
            network = self.kernels.network(self.slots, self._pairs(QUICK_REACH if tolerance else EXACT_REACH))
            self.slots.stamps.fill(self.sweeps)
            falls = []
            while len(falls) < (SWEEPS if tolerance else 3 * SWEEPS) and min(falls, default=np.inf) > enough:
                check()
                self.sweeps += 1
                falls.append(network.sweep(self.least, self.sweeps))
            if not falls[0] and not self._make_room():
                return True
            self.recentre()
            cramped = self._make_room()
            # Sites that hardly moved have the neighbours they had, so another search would find nothing new.
            moved = np.mean(np.linalg.norm(self.sites - before, axis=1) > 0.25 * self.radii) > restless
            if falls[-1] <= enough and tolerance and not cramped and (len(falls) == 1 or not moved):
                return True
        return len(self.sites) == 1

    def outliers(self, sites: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points of `sites` that are farther from them than `limits`: each one's site and offset."""
        chosen = self.kernels.outliers(self.slots, sites, limits, int(self.sizes[sites].sum()))
        owners = np.searchsorted(self._starts, self.backend.to_host(chosen), side="right") - 1
        return owners, self.backend.to_host(self.slots.offsets[:, chosen]).T

    def _pairs(self, reach: float) -> Pairs:
        """Each site with its nearest, and with the site that is closest to each of its outlying points."""
        count, lattice = len(self.sites), self.lattice
        tree = Tree(self.sites, lattice)
        folded, everyone = tree.fold(self.sites), np.arange(count)
        near = tree.nearest(folded, min(NEIGHBOURS + 1, count))
        searches = [(everyone, near)]
        last = np.sqrt(near.squared[:, 0], dtype=np.float64)
        wide = np.flatnonzero(4 * self.radii**2 > lattice.safe)  # these may touch a site on two sides
        if len(wide):
            images = tree.nearest(folded[wide], NEIGHBOURS + 1, every_image=True)
            searches.append((wide, images))
        if count > NEIGHBOURS and len(wide := np.flatnonzero(self.radii > reach * last)):
            owners, offsets = self.outliers(wide, reach * last[wide])
            searches.append((owners, tree.nearest(folded[owners] + offsets, 1, every_image=True)))

        ranks = np.empty(count, np.int64)
        ranks[tree.order] = everyone
        bits, codes = count.bit_length(), []
        for asked, found in searches:
            a, b = ranks[asked][:, None], ranks[found.point]
            image = np.where(a < b, found.image, lattice.opposite[found.image])
            code = (np.minimum(a, b) << bits | np.maximum(a, b)) << 7 | image
            codes.append(code[(a != b) & np.isfinite(found.squared)])
        code = np.sort(np.concatenate(codes))
        code = code[np.diff(code, prepend=-1) != 0]
        a, b = tree.order[code >> bits + 7], tree.order[code >> 7 & (1 << bits) - 1]
        gaps = folded.take(b, axis=0) - folded.take(a, axis=0) - lattice.shifts.take(code & 127, axis=0)
        return Pairs(np.stack([a, b], axis=1, dtype=np.int64), gaps, ranks)

    def _lay_out(self, order: np.ndarray, sizes: np.ndarray, room: np.ndarray | None = None) -> None:
        if room is None:  # a very loose capacity would not fit in memory, so slots grow on demand
            room = np.minimum(self.most, 3 * np.maximum(sizes, len(order) // len(sizes)) // 2 + 8)
        self._starts = np.concatenate([[0], np.cumsum(room, dtype=np.int64)])
        members = np.full(self._starts[-1], FREE, np.int32)
        filled = np.repeat(
            np.tile([True, False], len(sizes)), np.stack([sizes, room - sizes], axis=1).ravel()
        )
        members[filled] = order
        put, zeros, count = self.backend.asarray, self.backend.zeros, len(sizes)
        self.slots = Slots(
            offsets=zeros((3, len(members)), np.float32),
            members=put(members),
            starts=put(self._starts),
            sizes=put(np.array(sizes, np.int32)),
            centres=zeros((count, 3), np.float64),
            radii=zeros(count, np.float64),
            stamps=zeros(count, np.int32),
        )

    def _make_room(self) -> bool:
        """Give more slots to sites that filled theirs short of their capacity. Returns whether any had."""
        sizes = self.sizes
        if not ((sizes == np.diff(self._starts)) & (sizes < self.most)).any():
            return False
        self._lay_out(self.partition().order, sizes)
        self.place(self._points, self.lattice)
        return True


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
    """Section 3.3: let each bad site give points to closer sites, and then refill it to its smallest capacity
    from the sites nearest to where that left it. Returns whether any site moved."""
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
