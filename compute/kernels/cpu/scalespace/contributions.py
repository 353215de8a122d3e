"""What each atom contributes, and how far it is from the reference."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..intrinsics import use_widest_vectors
from ..periodic import nearest_image
from .tiles import OPEN, TILE, helper, kernel, load_tile, square_distances, unpack_cell

_FLUSH = 32  # partner atoms summed in single precision before the sum moves to double


@helper
def _near_square(
    frame: np.ndarray, partner: np.ndarray, lattice: np.ndarray, middle: np.ndarray
) -> np.float32:
    """Find the partner's `middle`, and the squared distance from it within which no image is nearer."""
    shortest, radius = np.inf, 0.0
    for k in range(0, 9, 3):
        square = lattice[k] * lattice[k] + lattice[k + 1] * lattice[k + 1] + lattice[k + 2] * lattice[k + 2]
        if 0 < square < shortest:
            shortest = square
    for axis in range(3):
        middle[axis] = 0
        for atom in partner:
            middle[axis] += frame[atom, axis] / len(partner)
    for atom in partner:
        square = 0.0
        for axis in range(3):
            step = frame[atom, axis] - middle[axis]
            square += step * step
        radius = square if square > radius else radius
    room = shortest**0.5 / 2 - radius**0.5
    return np.float32(room * room if room > 0 else -1.0)


@helper
def _add_two_charges(
    tile: np.ndarray, size: int, p: np.ndarray, q: np.ndarray, at_p: float, at_q: float, part: np.ndarray
) -> None:
    """Coulomb's law with no images. Distances stay in registers, and the tile is read once for two atoms."""
    use_widest_vectors()
    px, py, pz, qx, qy, qz = p[0], p[1], p[2], q[0], q[1], q[2]
    for i in range(size):
        x, y, z = tile[i] - px, tile[TILE + i] - py, tile[2 * TILE + i] - pz
        u, v, w = tile[i] - qx, tile[TILE + i] - qy, tile[2 * TILE + i] - qz
        part[i] += at_p / np.sqrt(x * x + y * y + z * z) + at_q / np.sqrt(u * u + v * v + w * w)


@kernel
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
    """Coulomb's law; with no charges, Lennard-Jones, or contacts if the table has one term."""
    use_widest_vectors()
    tile, total = np.empty(8 * TILE, np.float32), np.empty(TILE, np.float64)
    part, own = np.empty(TILE, np.float32), np.empty(TILE, np.uint32)
    cell, shortcuts = np.zeros(18, np.float32), np.empty((13, 3), np.float32)
    is_coulomb, one, middle = charges.size > 0, np.float32(1.0), np.empty(3, np.float32)
    for f in range(len(positions)):
        frame, kind = positions[f], unpack_cell(lattices[f], cell, shortcuts)
        row, near = f if len(charges) > 1 else 0, _near_square(frame, partner, lattices[f], middle)
        for start in range(0, len(chosen), TILE):
            size = load_tile(frame, chosen, start, tile)
            for i in range(size):
                total[i] = part[i] = 0
            if not is_coulomb:
                for i in range(size):
                    own[i] = kinds[chosen[start + i]]
            # The first round measures from the partner's middle. A tile near it needs no images.
            images: Any = np.int64(OPEN)  # as a literal, it would compile the distances twice
            for k in range(-1, len(partner)):
                paired = is_coulomb and images == OPEN and 0 <= k < len(partner) // 2 * 2
                if paired and k % 2 == 0:
                    continue
                if not paired:
                    point = middle if k < 0 else frame[partner[k]]
                    square_distances(tile, size, point, images, cell, shortcuts)
                if k < 0:
                    beyond = np.int32(0)
                    for i in range(size):
                        beyond |= np.int32(tile[3 * TILE + i] > near)
                    images = kind if beyond else images
                    continue
                if paired:
                    a, b = partner[k - 1], partner[k]
                    _add_two_charges(tile, size, frame[a], frame[b], charges[row, a], charges[row, b], part)
                elif is_coulomb:
                    charge = charges[row, partner[k]]
                    for i in range(size):
                        part[i] += charge / np.sqrt(tile[3 * TILE + i])
                elif len(table) == 1:
                    reach = table[0, kinds[partner[k]]]
                    for i in range(size):
                        part[i] += np.float32(tile[3 * TILE + i] < reach[own[i]])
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


@kernel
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
        lattice, kind = lattices[f], unpack_cell(lattices[f], cell, shortcuts)
        cx, cy, cz = centres[f, 0], centres[f, 1], centres[f, 2]
        centre[0], centre[1], centre[2] = cx, cy, cz
        for start in range(0, len(chosen), TILE):
            size, found = load_tile(positions[f], chosen, start, tile), out[f, start:]
            if ax == 0 and ay == 0 and az == 0:
                square_distances(tile, size, centre, kind, cell, shortcuts)
                for i in range(size):
                    found[i] = np.sqrt(abs(tile[3 * TILE + i]))
                continue
            for i in range(size):
                x, y, z = nearest_image(tile[i] - cx, tile[TILE + i] - cy, tile[2 * TILE + i] - cz, lattice)
                along = x * ax + y * ay + z * az
                x, y, z = x - along * ax, y - along * ay, z - along * az
                found[i] = along if signed else np.sqrt(x * x + y * y + z * z)


def _pairs(
    positions: np.ndarray, lattices: np.ndarray, chosen: np.ndarray, *others: np.ndarray
) -> np.ndarray:
    out = np.empty((len(positions), len(chosen)), np.float32)
    _pair_sums(positions, lattices, chosen, *others, out=out)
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


contacts = lennard_jones  # the table tells them apart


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
