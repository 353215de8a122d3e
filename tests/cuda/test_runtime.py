"""The launcher and the shared headers."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from kinetrace.compute.errors import BackendError
from kinetrace.compute.kernels.cuda.runtime import Module
from kinetrace.compute.kernels.cuda.source import read_signatures
from kinetrace.compute.model import Cell

PROBE = Module(Path(__file__).with_name("probe.cu"))


def test_numbers_take_the_declared_type_and_none_is_a_null_pointer(cuda):
    values, out = cuda.asarray(np.arange(300), np.float32), cuda.empty(300, np.float32)
    PROBE.each("scale", 300, out, values, np.int32(300), np.float64(0.5), None)
    np.testing.assert_array_equal(cuda.to_host(out), np.arange(300) / 2)
    PROBE.each("scale", 300, out, values, 300, 2, cuda.asarray(np.ones(300, np.int32)))
    np.testing.assert_array_equal(cuda.to_host(out), np.arange(300) * 2 + 1)


def test_an_empty_grid_launches_nothing(cuda, card):
    nothing = cuda.empty(0, np.float32)
    PROBE.each("scale", 0, nothing, nothing, 0, 1.0, None)
    assert card.launches == []


def test_arguments_are_checked_against_the_signature(cuda):
    good = cuda.zeros(8, np.float32)
    for values, count, complaint in [
        (cuda.zeros(8, np.float64), 8, "`values` must hold float32, not float64"),
        (np.zeros(8, np.float32), 8, "`values` must be a device array"),
        (cuda.zeros(16, np.float32)[::2], 8, "`values` must be contiguous"),
        (good, 8.0, "`count` must be a int64 number"),
        (good, cuda.zeros(1, np.int64)[0], "`count` must be a int64 number on the host"),
    ]:
        with pytest.raises(TypeError, match=complaint):
            PROBE.each("scale", 8, good, values, count, 1.0, None)
    with pytest.raises(TypeError, match="takes 5 arguments"):
        PROBE.each("scale", 8, good, good, 8, 1.0)


def test_a_count_beyond_an_int_is_left_to_the_cpu(cuda):
    values = cuda.zeros(1, np.int32)
    with pytest.raises(BackendError, match="too large"):
        PROBE.each("sums", 1, values, 2**31, values, values)


def test_a_type_whose_width_depends_on_the_platform_is_refused():
    with pytest.raises(TypeError, match="long count"):
        read_signatures('extern "C" __global__ void f(long count) {}')


def test_constants_are_read_from_the_source():
    assert (PROBE.constant("TILE"), PROBE.constant("WARP")) == (64, 32)


def test_sums_over_warps_and_blocks(cuda):
    values = np.random.default_rng(0).integers(-9, 99, 25 * 32, dtype=np.int32)
    running, total = cuda.empty(len(values), np.int32), cuda.zeros(1, np.int32)
    PROBE.each("sums", len(values), cuda.asarray(values), len(values), running, total)
    np.testing.assert_array_equal(cuda.to_host(running), values.reshape(-1, 32).cumsum(axis=1).ravel())
    assert cuda.to_host(total)[0] == values.sum()


@pytest.mark.parametrize("periodic", [(1, 1, 1), (1, 0, 1), (0, 0, 0)])
def test_nearest_image_in_a_skewed_cell(cuda, periodic):
    cell = Cell([[5, 0, 0], [8, 4, 0], [-3, 6, 4.5]], periodic=periodic)
    offsets = np.random.default_rng(1).uniform(-6, 6, (100, 3))
    images = (
        np.array(list(itertools.product(*(range(-14, 15) if p else [0] for p in periodic)))) @ cell.vectors
    )
    found = cuda.asarray(offsets)
    PROBE.each("shortest", 100, found, 100, cuda.asarray(cell.lattice))
    nearest = np.linalg.norm(offsets[:, None] + images, axis=2).argmin(axis=1)
    np.testing.assert_allclose(cuda.to_host(found), offsets + images[nearest], atol=1e-12)
