"""Seeded truncations and mutations. test_fuzz.py runs this with Numba's bounds checking on."""

import sys
import warnings
from pathlib import Path

import numpy as np
from formats.examples import TEXTS, everything, opened
from numba import njit

from kinetrace.compute import InputError
from kinetrace.compute.formats.text import compiled, plain

BYTES = np.frombuffer(b'\n\n\r \t\0-+.eEdD0199nai*"=:\xff', np.uint8)


def mutated(data, random):
    array = np.frombuffer(data, np.uint8).copy()
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(array))
        byte = random.choice(BYTES) if random.random() < 0.6 else random.integers(256)
        match random.integers(5):
            case 0:
                array = array[: at + 1]
            case 1:
                array = np.delete(array, slice(at + 1, at + random.integers(60)))
            case 2:
                array = np.insert(array, at, [byte] * random.integers(1, 30))
            case _:
                array[at] = byte
    return array.tobytes()


def fuzz_kernels(random, rounds):
    """Whatever the compiled scanner accepts, the interpreted one reads alike."""
    text = b"12 Si -1.5e-3 2.25-0.5\n7 O 1D+2\tnan -inf\r\n3 H .5 +6. 0.12345678901234567890\n"
    slots, accepted = np.array([0, -6, 1, 2, 3]), 0
    for _ in range(rounds):
        data, ragged = mutated(text, random), bool(random.integers(2))
        buffer = np.frombuffer(data, np.uint8)
        table, failed = np.zeros((3, 3, 5)), np.zeros(3, bool)
        compiled.scan_rows(
            buffer, np.array([0, random.integers(-5, 200), len(data)]), 0, slots, ragged, table, failed
        )
        compiled.scan_stream(buffer[random.integers(len(data)) :], np.empty(random.integers(4)))
        if not failed[0]:
            expected = np.zeros((3, 5))
            plain.scan_lines(data.split(b"\n")[:3], slots.tolist(), ragged, expected)
            assert np.allclose(table[0], expected, rtol=1e-14, atol=0, equal_nan=True), data
            accepted += 1
    assert 0 < accepted < rounds


def fuzz_files(folder, random, rounds):
    seeds = {path.name: path.read_bytes() for path in folder.glob("seed.*")}
    seeds |= {name: "".join(write()[:6]).encode() for name, write in TEXTS.items()}
    for name, seed in sorted(seeds.items()):
        refused = 0
        for _ in range(rounds):
            try:
                source = opened(folder, "mutant_" + name, mutated(seed, random))
                everything(source), source.frame(source.frame_count - 1), source.series()
            except InputError as error:
                assert "\n" not in str(error), error
                refused += 1
        assert 0 < refused < rounds, name


if __name__ == "__main__":
    try:
        njit(lambda array: array[2])(np.zeros(2))
        sys.exit("bounds checking is off")
    except IndexError:
        warnings.simplefilter("error", RuntimeWarning)
        generator, count = np.random.default_rng(int(sys.argv[3])), int(sys.argv[2])
        fuzz_kernels(generator, 50 * count)
        fuzz_files(Path(sys.argv[1]), generator, count)
