"""The Numba number scanner. It reads ordinary rows, and leaves unusual or bad ones to `plain.py`.

Both kernels first check that the text ends in a newline. Every inner loop stops at a newline, and the
position is compared with the length whenever one is passed, so no read is out of bounds.
"""

import numpy as np
from numpy import uint64

from ...kernels.cpu.jit import inlined, kernel
from .words import HASH_FACTOR, HASH_MASK

_POWERS = np.array([float(f"1e{power}") for power in range(309)])
_NEWLINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO = b"\n +-.0"
_D, _E, _N, _A, _I, _F = b"denaif"
_LOWER = 32
_FAILED = -1


@inlined
def _at(text: np.ndarray, position: int) -> int:
    return int(text[uint64(position)]) + 0  # unsigned, so that no wrap-around test is compiled in


@inlined
def _is_blank(byte: int) -> bool:
    return byte <= _SPACE and (byte == _SPACE or byte == 9 or byte == 13)


@inlined
def _is_digit(byte: int) -> bool:
    return (byte >= _ZERO) & (byte <= _ZERO + 9)


@inlined
def _is_letter(byte: int) -> bool:
    """Part of a plain word: printable ASCII, but no quotation mark."""
    return (byte > _SPACE) & (byte < 127) & (byte != 34)


@inlined
def _number(text: np.ndarray, p: int) -> tuple[float, int]:
    """The number at `p` and the position after it, or _FAILED."""
    byte = _at(text, p)
    sign = 1.0 - 2.0 * (byte == _MINUS)
    p += (byte == _MINUS) | (byte == _PLUS)
    start = p
    mantissa = power = 0
    while _is_digit(_at(text, p)):
        mantissa = mantissa * 10 + (_at(text, p) - _ZERO)
        p += 1
    digits = p - start
    has_point = _at(text, p) == _POINT
    if has_point:
        p += 1
        fraction = p
        while _is_digit(_at(text, p)):
            mantissa = mantissa * 10 + (_at(text, p) - _ZERO)
            p += 1
        power = fraction - p
        digits -= power
    elif start >= 2 and _at(text, start - 2) > _SPACE and byte == _MINUS:
        return 0.0, _FAILED  # 1.0-100 is one number to Fortran, not two that touch
    value = float(mantissa)
    if digits > 18:  # the integer overflowed
        if digits > 100:
            return 0.0, _FAILED
        value = 0.0
        for q in range(start, p):
            if _at(text, q) != _POINT:
                value = value * 10.0 + (_at(text, q) - _ZERO)
    elif digits == 0:
        first = _at(text, start) | _LOWER
        if first == _N and _at(text, p + 1) | _LOWER == _A and _at(text, p + 2) | _LOWER == _N:
            value = np.nan
        elif first == _I and _at(text, p + 1) | _LOWER == _N and _at(text, p + 2) | _LOWER == _F:
            value = np.inf
        else:
            return 0.0, _FAILED
        p += 3
    byte = _at(text, p)
    if byte > _SPACE:
        if byte | _LOWER == _E or byte | _LOWER == _D:
            byte = _at(text, p + 1)
            p += 1 + ((byte == _MINUS) | (byte == _PLUS))
            first_digit = p
            exponent = 0
            while _is_digit(_at(text, p)) and exponent < 1000:
                exponent = exponent * 10 + (_at(text, p) - _ZERO)
                p += 1
            power += -exponent if byte == _MINUS else exponent
            if p == first_digit or abs(power) > 308:
                return 0.0, _FAILED
            byte = _at(text, p)
        if byte > _SPACE and not (byte == _MINUS and has_point):
            return 0.0, _FAILED
    if power > 0:
        return sign * value * _POWERS[uint64(power)], p
    return sign * value / _POWERS[uint64(-power)], p


@kernel
def scan_rows(
    text: np.ndarray,
    starts: np.ndarray,
    skip: int,
    slots: np.ndarray,
    ragged: bool,
    table: np.ndarray,
    failed: np.ndarray,
) -> None:
    """Fill table[k] from the lines that begin `skip` lines after starts[k], or set failed[k].

    slots[column] is -1 to pass over the column, s for a number to put in slot s, or -2 - s for a word.
    """
    end = len(text)
    for segment in range(len(starts)):
        p = starts[segment]
        failed[segment] = True
        if p < 0 or end == 0 or text[end - 1] != _NEWLINE:
            continue
        lines = 0
        while lines < skip and p < end:
            lines += _at(text, p) == _NEWLINE
            p += 1
        row = 0
        while row < table.shape[1] and p < end:
            for column in range(len(slots)):
                while _is_blank(_at(text, p)):
                    p += 1
                slot = slots[column]
                if slot >= 0:
                    value, p = _number(text, p)
                    if p < 0:
                        break
                    table[uint64(segment), uint64(row), uint64(slot)] = value
                    continue
                start = p
                code = 0
                while _is_letter(_at(text, p)):
                    code = code * HASH_FACTOR + _at(text, p)
                    p += 1
                if p == start or _at(text, p) > _SPACE:
                    p = _FAILED
                    break
                if slot < -1:
                    table[uint64(segment), uint64(row), uint64(-2 - slot)] = code & HASH_MASK
            if p < 0 or not (_at(text, p) == _NEWLINE or _is_blank(_at(text, p))):
                break
            while _at(text, p) != _NEWLINE and (ragged or _is_blank(_at(text, p))):
                p += 1
            if _at(text, p) != _NEWLINE:
                break
            p += 1
            row += 1
        failed[segment] = row < table.shape[1]


@kernel
def scan_stream(text: np.ndarray, numbers: np.ndarray) -> int:
    """Fill `numbers` with every number in the text, however laid out. Returns their count, or -1."""
    end = len(text)
    if end == 0 or text[end - 1] != _NEWLINE:
        return _FAILED
    p = count = 0
    while p < end:
        if _is_blank(_at(text, p)) or _at(text, p) == _NEWLINE:
            p += 1
            continue
        value, p = _number(text, p)
        if p < 0 or count == len(numbers):
            return _FAILED
        numbers[count] = value
        count += 1
    return count
