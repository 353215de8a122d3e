"""Contributions, splatting and blurring on the CPU.

The pair loops take a tile of atoms at a time, so that they compile to vector code. A tile is one flat array
of eight rows: x, y, z, the squared distance, and four of scratch.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from ..threads import in_ranges
from .periodic import nearest_image

TILE = 512
# Everything but the promise of no NaN or infinity: bad coordinates must stay visible in the sums.
_fast = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "arcp", "afn"})
_OPEN, _UPRIGHT, _TILTED = -2, -1, 0  # a tilted cell's kind is its number of shortcuts
_FLUSH = 32  # partner atoms summed in single precision before the sum moves to double


@_fast
def _unpack(lattice: np.ndarray, cell: np.ndarray, shortcuts: np.ndarray) -> int:
    """Fill `cell` and list the lattice vectors that can shorten a rounded offset. Returns the cell's kind."""
    if lattice[19] == 0.0:
        return _OPEN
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


@_fast
def _load(frame: np.ndarray, chosen: np.ndarray, start: int, tile: np.ndarray) -> int:
    size = min(TILE, len(chosen) - start)
    for i in range(size):
        atom = np.uint32(chosen[np.uint64(start + i)])
        tile[i], tile[TILE + i], tile[2 * TILE + i] = frame[atom, 0], frame[atom, 1], frame[atom, 2]
    return size


@_fast
def _squares(
    tile: np.ndarray, size: int, point: np.ndarray, kind: int, cell: np.ndarray, shortcuts: np.ndarray
) -> None:
    """Fill row 3 of the tile with squared distances from `point`, by nearest image."""
    px, py, pz = point[0], point[1], point[2]
    ax, ay, az, bx, by, bz = cell[0], cell[1], cell[2], cell[3], cell[4], cell[5]
    cx, cy, cz, xa, xb, xc = cell[6], cell[7], cell[8], cell[9], cell[10], cell[11]
    ya, yb, yc, za, zb, zc = cell[12], cell[13], cell[14], cell[15], cell[16], cell[17]
    if kind == _OPEN:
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


@_fast
def _pair_sums(
    positions: np.ndarray,
    lattices: np.ndarray,
    chosen: np.ndarray,
    partner: np.ndarray,
    charges: np.ndarray,
    kinds: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Coulomb's law, or Lennard-Jones if there are no charges."""
    tile, total = np.empty(8 * TILE, np.float32), np.empty(TILE, np.float64)
    part, own = np.empty(TILE, np.float32), np.empty(TILE, np.uint32)
    cell, shortcuts = np.zeros(18, np.float32), np.empty((13, 3), np.float32)
    is_coulomb, one = charges.size > 0, np.float32(1.0)
    for f in range(len(positions)):
        frame, kind = positions[f], _unpack(lattices[f], cell, shortcuts)
        row = f if len(charges) > 1 else 0
        for start in range(0, len(chosen), TILE):
            size = _load(frame, chosen, start, tile)
            for i in range(size):
                total[i] = part[i] = 0
            if not is_coulomb:
                for i in range(size):
                    own[i] = kinds[chosen[start + i]]
            for k in range(len(partner)):
                _squares(tile, size, frame[partner[k]], kind, cell, shortcuts)
                if is_coulomb:
                    charge = charges[row, partner[k]]
                    for i in range(size):
                        part[i] += charge / np.sqrt(tile[3 * TILE + i])
                else:
                    repulsion, attraction = table[0, kinds[partner[k]]], table[1, kinds[partner[k]]]
                    for i in range(size):
                        inverse = one / tile[3 * TILE + i]
                        sixth = inverse * inverse * inverse
                        part[i] += (repulsion[own[i]] * sixth - attraction[own[i]]) * sixth
                if k % _FLUSH == _FLUSH - 1 or k == len(partner) - 1:
                    for i in range(size):
                        total[i] += part[i]
                        part[i] = 0
            atoms, sums = chosen[start:], out[f, start:]
            for i in range(size):
                sums[i] = total[i] * charges[row, np.uint32(atoms[i])] if is_coulomb else total[i]


@_fast
def _distances(
    positions: np.ndarray,
    lattices: np.ndarray,
    chosen: np.ndarray,
    centres: np.ndarray,
    axis: np.ndarray,
    signed: bool,
    out: np.ndarray,
) -> None:
    tile, centre = np.empty(8 * TILE, np.float32), np.empty(3, np.float32)
    cell, shortcuts = np.zeros(18, np.float32), np.empty((13, 3), np.float32)
    ax, ay, az = axis[0], axis[1], axis[2]
    for f in range(len(positions)):
        lattice, kind = lattices[f], _unpack(lattices[f], cell, shortcuts)
        cx, cy, cz = centres[f, 0], centres[f, 1], centres[f, 2]
        centre[0], centre[1], centre[2] = cx, cy, cz
        for start in range(0, len(chosen), TILE):
            size, found = _load(positions[f], chosen, start, tile), out[f, start:]
            if ax == 0 and ay == 0 and az == 0:
                _squares(tile, size, centre, kind, cell, shortcuts)
                for i in range(size):
                    found[i] = np.sqrt(abs(tile[3 * TILE + i]))
                continue
            for i in range(size):
                x, y, z = nearest_image(tile[i] - cx, tile[TILE + i] - cy, tile[2 * TILE + i] - cz, lattice)
                along = x * ax + y * ay + z * az
                x, y, z = x - along * ax, y - along * ay, z - along * az
                found[i] = along if signed else np.sqrt(x * x + y * y + z * z)


@_fast
def _splat(
    distances: np.ndarray,
    values: np.ndarray,
    start: float,
    step: float,
    first: np.ndarray,
    table: np.ndarray,
    base: np.ndarray,
    sums: np.ndarray,
) -> None:
    # Atoms are first gathered on the table's own fine grid, so the kernel is laid down once per grid point.
    points, width = table.shape
    fine, nodes = np.zeros(points), np.zeros(base.shape[1])
    for f in range(len(distances)):
        total, row = 0.0, values[f if len(values) > 1 else 0]
        for i in range(distances.shape[1]):
            place, value = (distances[f, i] - start) / step, np.float64(row[i])
            total += value
            if 0 <= place < points - 1:
                p = np.uint64(place)
                upper = value * (place - p)
                fine[p] += value - upper
                fine[p + np.uint64(1)] += upper
            elif not abs(place) < np.inf:
                total = np.nan
        for p in range(points):
            amount = fine[p]
            if amount != 0:
                fine[p], node = 0, np.uint64(first[p])
                for t in range(np.uint64(width)):
                    nodes[node + t] += amount * table[p, t]
        for m in range(len(nodes)):
            base[f, m], nodes[m] = nodes[m], 0
        sums[f] = total


@_fast
def _blur_time(rows: np.ndarray, first: int, stride: int, weights: np.ndarray, out: np.ndarray) -> None:
    period = 2 * len(rows)
    for j in range(len(out)):
        target = out[j]
        for m in range(len(target)):
            target[m] = 0
        for t in range(len(weights)):
            index = (first + j * stride + t) % period
            source, weight = rows[min(index, period - 1 - index)], weights[t]
            for m in range(len(target)):
                target[m] += weight * source[m]


def _pairs(
    positions: np.ndarray, lattices: np.ndarray, chosen: np.ndarray, *others: np.ndarray
) -> np.ndarray:
    out = np.empty((len(positions), len(chosen)), np.float32)
    _pair_sums(positions, lattices, chosen, *others, out)
    return out


def coulomb(
    positions: np.ndarray, lattices: np.ndarray, chosen: np.ndarray, partner: np.ndarray, charges: np.ndarray
) -> np.ndarray:
    no_table = (np.empty(0, np.int32), np.empty((0, 0, 0), np.float32))
    return _pairs(positions, lattices, chosen, partner, charges, *no_table)


def lennard_jones(
    positions: np.ndarray,
    lattices: np.ndarray,
    chosen: np.ndarray,
    partner: np.ndarray,
    kinds: np.ndarray,
    table: np.ndarray,
) -> np.ndarray:
    return _pairs(positions, lattices, chosen, partner, np.empty((0, 0), np.float32), kinds, table)


def distances(
    positions: np.ndarray,
    lattices: np.ndarray,
    chosen: np.ndarray,
    centres: np.ndarray,
    axis: np.ndarray,
    signed: bool,
) -> np.ndarray:
    out = np.empty((len(positions), len(chosen)), np.float32)
    _distances(positions, lattices, chosen, centres, axis, signed, out)
    return out


def splat(
    distances: np.ndarray,
    values: np.ndarray,
    start: float,
    step: float,
    first: np.ndarray,
    table: np.ndarray,
    nodes: int,
) -> tuple[np.ndarray, np.ndarray]:
    base, sums = np.empty((len(distances), nodes), np.float32), np.empty(len(distances))
    _splat(distances, values, float(start), float(step), first, table, base, sums)
    return base, sums


def blur_time(rows: np.ndarray, first: int, stride: int, weights: np.ndarray, count: int) -> np.ndarray:
    out = np.empty((count, rows.shape[1]), np.float32)

    def part(start: int, stop: int) -> None:
        _blur_time(rows, first + start * stride, stride, weights, out[start:stop])

    in_ranges(part, count, grain=4_000_000 // (len(weights) * rows.shape[1]))
    return out


def blur_space(rows: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    np.matmul(rows, matrix, out=out)
