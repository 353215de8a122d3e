"""Unpacks XTC coordinates, without the GIL, and within bounds on damaged data.

An atom is three integers, packed as the digits of one mixed-radix number. It is stored in full, or as a
small step from the atom before; the radix of those steps moves up and down a fixed ladder.
"""

import math

import numpy as np
from numpy import uint64

from ...kernels.cpu.jit import inlined, kernel

# fmt: off
_LADDER = np.array([
    0, 0, 0, 0, 0, 0, 0, 0, 0, 8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 80, 101, 128, 161, 203, 256, 322, 406,
    512, 645, 812, 1024, 1290, 1625, 2048, 2580, 3250, 4096, 5060, 6501, 8192, 10321, 13003, 16384, 20642,
    26007, 32768, 41285, 52015, 65536, 82570, 104031, 131072, 165140, 208063, 262144, 330280, 416127, 524287,
    660561, 832255, 1048576, 1321122, 1664510, 2097152, 2642245, 3329021, 4194304, 5284491, 6658042, 8388607,
    10568983, 13316085, 16777216,
])
# fmt: on
_LOWEST_RUNG = 9
_MAX_RADIX = 0xFFFFFF


@inlined
def _window(data: np.ndarray, bit: int) -> int:
    """At least 56 bits from that bit on, highest first. Past the end it gives rubbish, but reads inside."""
    first = uint64(min(bit >> 3, len(data) - 8))
    word = 0
    for byte in range(8):  # compiles to one load
        word = word << 8 | (data[first + uint64(byte)] + 0)
    return word << (bit & 7)


@inlined
def _bits(data: np.ndarray, bit: int, count: int) -> int:
    return _window(data, bit) >> 64 - count & (1 << count) - 1


@inlined
def _lowest_byte_first(data: np.ndarray, bit: int, count: int) -> int:
    """A number of up to 48 bits, stored as whole bytes and then what is left."""
    word, swapped = _window(data, bit), 0
    for byte in range(8):
        swapped = swapped << 8 | word >> 8 * byte & 0xFF
    whole = count & ~7
    return swapped & (1 << whole) - 1 | (swapped >> whole & 0xFF) >> 8 - (count & 7) << whole


@inlined
def _triple(data: np.ndarray, bit: int, count: int, y_radix: int, z_radix: int) -> tuple[int, int, int]:
    """The three digits of a number of up to 72 bits."""
    low = _lowest_byte_first(data, bit, min(count, 48))
    if count <= 48:
        rest = int(low / z_radix)  # exact at this size, and quicker than integer division
        z = low - rest * z_radix
    else:
        high = _lowest_byte_first(data, bit + 48, count - 48) << 16 | low >> 32
        low = high % z_radix << 32 | low & 0xFFFFFFFF
        rest, z = (high // z_radix << 32) + low // z_radix, low % z_radix
    x = int(rest / y_radix)
    return x, rest - x * y_radix, z


@inlined
def _wide(data: np.ndarray, bit: int, radix: int) -> tuple[int, int]:
    """One coordinate stored alone, and the bit after it."""
    count = math.frexp(float(radix))[1]
    return _bits(data, bit, count), bit + count


@inlined
def _bit_length(x: int, y: int, z: int) -> int:
    """The bit length of x·y·z, which may not fit in 64 bits."""
    low = (x * y & 0xFFFFFF) * z
    high = (x * y >> 24) * z + (low >> 24)
    return 24 + math.frexp(float(high))[1] if high else math.frexp(float(low))[1]


@kernel
def unpack_frames(
    data: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    headers: np.ndarray,
    scales: np.ndarray,
    count: int,
    positions: np.ndarray,
) -> int:
    """Fill positions[f] with the first atoms of each frame. Returns the first damaged frame, or -1.

    headers[f] holds the lowest and highest x, y, z, then the first rung of the ladder.
    `data` has eight bytes to spare at its end.
    """
    wanted = positions.shape[1]
    for frame in range(len(starts)):
        head, scale, out = headers[frame], scales[frame], positions[frame]
        x_radix, y_radix, z_radix = head[3] - head[0] + 1, head[4] - head[1] + 1, head[5] - head[2] + 1
        rung, bit, end = head[6], 8 * starts[frame], 8 * stops[frame]
        if min(x_radix, y_radix, z_radix) < 1 or not 0 <= bit <= end <= 8 * (len(data) - 8):
            return frame
        is_wide = max(x_radix, y_radix, z_radix) > _MAX_RADIX
        full_bits = 0 if is_wide else _bit_length(x_radix, y_radix, z_radix)
        atom = run = 0
        while atom < wanted:
            if is_wide:
                x, bit = _wide(data, bit, x_radix)
                y, bit = _wide(data, bit, y_radix)
                z, bit = _wide(data, bit, z_radix)
            else:
                x, y, z = _triple(data, bit, full_bits, y_radix, z_radix)
                bit += full_bits
            if x >= x_radix:
                return frame
            x, y, z = x + head[0], y + head[1], z + head[2]
            climb = 0
            code = _bits(data, bit, 6) - 32
            if code >= 0:  # a flag, and then a new length of run
                run, climb = code // 3, code % 3 - 1
                bit += 5
            bit += 1
            if atom + run >= count or (run and not _LOWEST_RUNG <= rung < len(_LADDER)):
                return frame
            for step in range(run + 1):
                if step:
                    radix = int(_LADDER[rung])
                    dx, dy, dz = _triple(data, bit, rung, radix, radix)
                    bit += rung
                    x, y, z = x + dx - (radix >> 1), y + dy - (radix >> 1), z + dz - (radix >> 1)
                # The first two of a run change places, which packs water better.
                row = uint64(atom + (1 - step if run and step < 2 else step))
                if row < wanted:
                    out[row, 0], out[row, 1], out[row, 2] = x * scale, y * scale, z * scale
            atom += run + 1
            rung += climb
            if bit > end:
                return frame
        if wanted == count and end - bit >= 8:
            return frame
    return -1
