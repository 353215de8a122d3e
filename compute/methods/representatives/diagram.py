"""One loose capacity-constrained Voronoi diagram, carried from frame to frame (Frey et al., section 3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...kernels.backend import Array, Backend
from ...kernels.protocols.representatives import FREE, Pairs, RepresentativeKernels, Slots
from .neighbours import Lattice, Tree

NEIGHBOURS = 16
# A point within half the distance to its site's last neighbour is closest to one of those neighbours. Looking
# up all the others is exact; leaving those just beyond costs no quality, and much less time.
EXACT_REACH, QUICK_REACH = 0.5, 0.65
SWEEPS = 12  # between two searches for neighbours
MOST_SEARCHES = 400


class Diagram:
    """Sites with between `least` and `most` points each. Between calls, each is the mean of its points."""

    def __init__(
        self,
        order: np.ndarray,
        sizes: np.ndarray,
        sites: np.ndarray,
        bounds: tuple[int, int],
        backend: Backend,
    ) -> None:
        """`order` lists the points site by site, and `sites` are rough first positions."""
        self.backend, self.kernels = backend, backend.load(RepresentativeKernels)
        self.least, self.most = bounds
        self.sites = np.array(sites, np.float64)
        self.radii = np.zeros(len(sizes))
        self.energy = 0.0  # the sum of squared distances from the points to their sites
        self.sweeps = 0
        self._lay_out(order, sizes)

    @property
    def sizes(self) -> np.ndarray:
        return self.backend.to_host(self.slots.sizes)

    def order(self) -> np.ndarray:
        """The points, site by site."""
        members = self.backend.to_host(self.slots.members)
        return members[members != FREE]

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

    def settle(self, tolerance: float, check: Callable[[], None] = lambda: None) -> bool:
        """Exchange points until a sweep gains no more than this share of the energy. False if it gave up."""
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
            moved = np.linalg.norm(self.sites - before, axis=1) > 0.25 * self.radii
            if falls[-1] <= enough and tolerance and not cramped and (len(falls) == 1 or not moved.any()):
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
        if len(
            wide := np.flatnonzero(4 * self.radii**2 > lattice.safe)
        ):  # these may touch a site on two sides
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

    def _lay_out(self, order: np.ndarray, sizes: np.ndarray) -> None:
        # Slots for the largest capacity would not fit when it is very loose, so those grow on demand.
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
        self._lay_out(self.order(), sizes)
        self.place(self._points, self.lattice)
        return True
