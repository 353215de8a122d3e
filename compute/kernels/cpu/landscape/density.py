"""Counts where atoms have been."""

import numpy as np

from ..jit import kernel


@kernel
def count_visits(
    positions: np.ndarray, to_fractions: np.ndarray, wraps: np.ndarray, counts: np.ndarray
) -> None:
    index = np.empty(3, np.int64)
    for frame in range(len(positions)):
        cell = to_fractions[frame]
        for atom in range(positions.shape[1]):
            x = positions[frame, atom, 0] - cell[0, 0]
            y = positions[frame, atom, 1] - cell[0, 1]
            z = positions[frame, atom, 2] - cell[0, 2]
            inside = True
            for axis in range(3):
                count = counts.shape[axis]
                fraction = x * cell[1, axis] + y * cell[2, axis] + z * cell[3, axis]
                if wraps[axis]:
                    fraction -= np.floor(fraction)
                nearest = np.floor(fraction * count + 0.5)
                if wraps[axis] and nearest == count:
                    nearest = 0.0
                if 0 <= nearest < count:
                    index[axis] = int(nearest)
                else:
                    inside = False
            if inside:
                counts[index[0], index[1], index[2]] += 1
