"""The CPU's kernels for representatives; see protocols/representatives.py."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...protocols.representatives import Pairs, Slots
from ...threads import in_ranges, thread_count
from . import slots as loops
from .exchange import exchange

GRAIN = 16_384  # slots; less work than this is not worth a thread
MOST_GROUPS = 256


def _grain(slots: Slots) -> int:
    return -(-2 * GRAIN * len(slots.sizes) // len(slots.members))


def gather(slots: Slots, points: np.ndarray, anchors: np.ndarray) -> None:
    arrays = (slots.offsets, slots.members, slots.starts, slots.sizes, points, anchors)
    in_ranges(lambda first, last: loops.gather(*arrays, first, last), len(anchors), _grain(slots))


def recentre(slots: Slots, lattice: np.ndarray, safe: float, fresh: bool) -> np.ndarray:
    out = np.zeros((len(slots.sizes), 5))
    arguments = (slots.offsets, slots.starts, slots.sizes, lattice, safe, fresh, out)
    in_ranges(lambda first, last: loops.recentre(*arguments, first, last), len(out), _grain(slots))
    return out


def outliers(slots: Slots, sites: np.ndarray, limits: np.ndarray, most: int) -> np.ndarray:
    out = np.empty(most, np.int64)
    return out[: loops.outliers(slots.offsets, slots.starts, slots.sizes, sites, limits, out)]


class GroupNetwork:
    """Compact groups of sites exchange side by side, each within a core's cache. Then the groups join in twos
    for the pairs that straddle them. The order does not depend on the number of threads, nor does the result.
    """

    def __init__(self, slots: Slots, pairs: Pairs) -> None:
        count = len(slots.sizes)
        groups = 1 << max(1, min(MOST_GROUPS, int(slots.sizes.sum()) // GRAIN, count // 4)).bit_length() - 1
        first, second = (((pairs.ranks + 1) * groups - 1) // count)[pairs.sites].T
        levels, depth = np.frexp(first ^ second)[1], groups.bit_length()
        # Each join follows its two halves, so that a thread can take a whole branch without waiting.
        keys = ((first | (1 << levels) - 1) * depth + levels).astype(np.int16)
        order = np.argsort(keys, kind="stable")
        self._slots, self._room = slots, int(np.diff(slots.starts).max())
        self._sites, self._gaps = pairs.sites.take(order, axis=0), pairs.gaps.take(order, axis=0)
        begins = np.searchsorted(keys[order], np.arange(groups * depth + 1)).tolist()
        threads = thread_count()
        branches = threads if threads.bit_count() == 1 else 4 * threads  # or some would have twice the work
        lowest = max(depth - 1 - (branches - 1).bit_length(), 0)
        self._phases: list[list[slice]] = []
        for level in range(lowest, depth):
            joins = [(group + (1 << level) - 1) * depth + level for group in range(0, groups, 1 << level)]
            firsts = range(0, groups * depth, depth << level) if level == lowest else joins
            self._phases.append([slice(begins[a], begins[b + 1]) for a, b in zip(firsts, joins, strict=True)])

    def sweep(self, least: int, number: int) -> float:
        falls = np.zeros(len(self._sites))

        def run(parts: list[slice], first: int, last: int) -> None:
            for part in parts[first:last]:
                exchange(
                    *self._slots, self._sites[part], self._gaps[part], least, self._room, number, falls[part]
                )

        for parts in self._phases:
            in_ranges(partial(run, parts), len(parts))
        return float(falls.sum())


network = GroupNetwork
