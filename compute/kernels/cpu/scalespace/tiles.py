"""Distances for a tile of atoms at a time, in loops plain enough to compile to vector code.

A tile is one flat array of eight rows: x, y, z, the squared distance, and four of scratch.
"""

from __future__ import annotations

import numpy as np

from ..intrinsics import use_widest_vectors
from ..jit import as_helper, as_kernel

TILE = 512
# Everything but the promise of no NaN or infinity: bad coordinates must stay visible in the sums.
_FAST = {"contract", "arcp", "afn"}
kernel, helper = as_kernel(fastmath=_FAST), as_helper(fastmath=_FAST)
OPEN, _UPRIGHT, _TILTED = -2, -1, 0  # a tilted cell's kind is its number of shortcuts


@helper
def unpack_cell(lattice: np.ndarray, cell: np.ndarray, shortcuts: np.ndarray) -> int:
    """Fill `cell` and list the lattice vectors that can shorten a rounded offset. Returns the cell's kind."""
    if lattice[19] == 0.0:
        return OPEN
    tilt = 0.0
    for k in range(18):
        cell[k] = lattice[k]
        if k < 9 and k % 4:
            tilt += abs(lattice[k])
    if tilt == 0.0:
        return _UPRIGHT
    count = _TILTED
    for code in range(14, 27):  # one of each opposite pair of the 26 neighbours
        a, b, c = code // 9 - 1, code // 3 % 3 - 1, code % 3 - 1
        x = a * lattice[0] + b * lattice[3] + c * lattice[6]
        y = a * lattice[1] + b * lattice[4] + c * lattice[7]
        z = a * lattice[2] + b * lattice[5] + c * lattice[8]
        reach = 0.0
        for k in range(0, 9, 3):
            reach += abs(x * lattice[k] + y * lattice[k + 1] + z * lattice[k + 2])
        if reach > (x * x + y * y + z * z) * (1 + 1e-7):
            shortcuts[count, 0], shortcuts[count, 1], shortcuts[count, 2] = x, y, z
            count += 1
    return count


@helper
def load_tile(frame: np.ndarray, chosen: np.ndarray, start: int, tile: np.ndarray) -> int:
    size = min(TILE, len(chosen) - start)
    for i in range(size):
        atom = np.uint32(chosen[np.uint64(start + i)])
        tile[i], tile[TILE + i], tile[2 * TILE + i] = frame[atom, 0], frame[atom, 1], frame[atom, 2]
    return size


@helper
def square_distances(
    tile: np.ndarray, size: int, point: np.ndarray, kind: int, cell: np.ndarray, shortcuts: np.ndarray
) -> None:
    """Fill row 3 of the tile with squared distances from `point`, by nearest image."""
    use_widest_vectors()
    px, py, pz = point[0], point[1], point[2]
    ax, ay, az, bx, by, bz = cell[0], cell[1], cell[2], cell[3], cell[4], cell[5]
    cx, cy, cz, xa, xb, xc = cell[6], cell[7], cell[8], cell[9], cell[10], cell[11]
    ya, yb, yc, za, zb, zc = cell[12], cell[13], cell[14], cell[15], cell[16], cell[17]
    if kind == OPEN:
        for i in range(size):
            x, y, z = tile[i] - px, tile[TILE + i] - py, tile[2 * TILE + i] - pz
            tile[3 * TILE + i] = x * x + y * y + z * z
    elif kind == _UPRIGHT:
        for i in range(size):
            x, y, z = tile[i] - px, tile[TILE + i] - py, tile[2 * TILE + i] - pz
            x, y, z = x - ax * np.rint(x * xa), y - by * np.rint(y * yb), z - cz * np.rint(z * zc)
            tile[3 * TILE + i] = x * x + y * y + z * z
    else:
        for i in range(size):  # two loops, as one needs too many registers to be vectorised
            x, y, z = tile[i] - px, tile[TILE + i] - py, tile[2 * TILE + i] - pz
            tile[4 * TILE + i] = np.rint(x * xa + y * ya + z * za)
            tile[5 * TILE + i] = np.rint(x * xb + y * yb + z * zb)
            tile[6 * TILE + i] = np.rint(x * xc + y * yc + z * zc)
        for i in range(size):
            a, b, c = tile[4 * TILE + i], tile[5 * TILE + i], tile[6 * TILE + i]
            x = tile[i] - px - a * ax - b * bx - c * cx
            y = tile[TILE + i] - py - a * ay - b * by - c * cy
            z = tile[2 * TILE + i] - pz - a * az - b * bz - c * cz
            tile[4 * TILE + i], tile[5 * TILE + i], tile[6 * TILE + i] = x, y, z
            tile[3 * TILE + i] = tile[7 * TILE + i] = x * x + y * y + z * z
        for s in range(kind):
            sx, sy, sz = shortcuts[s, 0], shortcuts[s, 1], shortcuts[s, 2]
            length = sx * sx + sy * sy + sz * sz
            for i in range(size):
                along = abs(tile[4 * TILE + i] * sx + tile[5 * TILE + i] * sy + tile[6 * TILE + i] * sz)
                other, best = tile[7 * TILE + i] + length - (along + along), tile[3 * TILE + i]
                tile[3 * TILE + i] = other if other < best else best
