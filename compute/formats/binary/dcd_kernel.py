"""From a DCD's rows of x, y and z to positions, in one pass where NumPy makes three slow ones."""

import numpy as np

from ...kernels.cpu.jit import kernel


@kernel
def interleave(words: np.ndarray, firsts: np.ndarray, gap: int, positions: np.ndarray) -> None:
    """A frame's x start at its entry in `firsts`, and its y and z each `gap` further. `positions` is (F,3N)."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for frame in range(len(positions)):
        x, y, z = np.uint64(firsts[frame]), np.uint64(firsts[frame] + gap), np.uint64(firsts[frame] + 2 * gap)
        for n in range(np.uint64(positions.shape[1] // 3)):
            a, b, c = words[x + n], words[y + n], words[z + n]
            positions[frame, three * n], positions[frame, three * n + one] = a, b
            positions[frame, three * n + two] = c
