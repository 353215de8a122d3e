"""The swapping network of the CUDA back end, built on the host (Frey et al., section 4.2)."""

import numpy as np

from ..jit import kernel


@kernel
def assign_passes(pairs: np.ndarray, sites: int) -> np.ndarray:
    """Give each pair the first pass in which both of its sites are idle."""
    passes = np.full(len(pairs), -1, np.int64)
    base, waiting = 0, len(pairs)
    while waiting:
        busy = np.zeros(sites, np.int64)  # one bit for each of the next 62 passes
        for pair in range(len(pairs)):
            if passes[pair] < 0:
                a, b, bit = pairs[pair, 0], pairs[pair, 1], 0
                while ((busy[a] | busy[b]) >> bit) & 1:
                    bit += 1
                if bit < 62:
                    busy[a] |= 1 << bit
                    busy[b] |= 1 << bit
                    passes[pair] = base + bit
                    waiting -= 1
        base += 62
    return passes
