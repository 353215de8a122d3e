import gzip
import warnings

import MDAnalysis
import numpy as np
import pytest
from formats.examples import (
    POSITIONS,
    SYMBOLS,
    dcd,
    everything,
    opened,
    saved,
    waters,
    write_with_mdanalysis,
    xyz,
)

from kinetrace.compute import InputError
from kinetrace.compute.formats import open_source
from kinetrace.compute.formats.binary import source as binary

each_format = pytest.mark.parametrize("ending", ["dcd", "xtc", "trr", "nc"])


def by_mdanalysis(path):
    with warnings.catch_warnings(action="ignore"):
        return np.array(
            [step.positions.copy() for step in MDAnalysis.Universe(str(path), to_guess=()).trajectory]
        )


@each_format
def test_reads_what_mdanalysis_wrote(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(binary, "BATCH_BYTES", 4000)
    positions = waters(9)
    path = write_with_mdanalysis(
        tmp_path / f"run.{ending}", positions, **({"velocities": True} if ending == "nc" else {})
    )
    source = opened(tmp_path, "packed and nameless", gzip.compress(path.read_bytes()))
    chosen = np.array([40, 3, 0])
    block = source.read(range(1, 9, 2), chosen, source.properties)
    np.testing.assert_allclose(block.positions, positions[1::2, chosen], atol=0.006)
    np.testing.assert_allclose(block.cell(3).parameters, [30, 31, 32, 80, 85, 95], atol=1e-3)
    assert source.properties == ("velocity",) * (ending in ("trr", "nc"))
    for values in block.properties.values():
        np.testing.assert_allclose(values, -block.positions, atol=1e-4)
    if ending != "dcd":
        assert source.time(3) == 6
        assert source.series()["time"].tolist() == list(range(0, 18, 2))
    np.testing.assert_allclose(everything(open_source([path])).positions, positions, atol=0.006)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("molecules", "side", "precision"),
    [(3, 30, 3), (300, 20, 3), (50, 900, 5), (50, 1500, 5), (50, 40_000, 4), (50, 5, 1)],
)
def test_every_xtc_packing_matches_mdanalysis(tmp_path, molecules, side, precision):
    path = write_with_mdanalysis(
        tmp_path / "a.xtc", waters(3, molecules, side) - side / 2, precision=precision
    )
    np.testing.assert_allclose(everything(open_source([path])).positions, by_mdanalysis(path), rtol=1e-6)


@each_format
@pytest.mark.parametrize("missing", [1, 30, 400])
def test_a_cut_leaves_the_whole_frames_and_a_warning(tmp_path, ending, missing):
    data = write_with_mdanalysis(tmp_path / f"run.{ending}", waters()).read_bytes()
    source = opened(tmp_path, f"cut.{ending}", data[:-missing])
    np.testing.assert_allclose(everything(source).positions, waters()[:3], atol=0.006)
    assert "cut off in frame 3" in source.warnings[0]
    with pytest.raises(InputError, match="cut off"):
        opened(tmp_path, f"cut.{ending}", data[: len(data) // 6])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("marker", "iq")
@pytest.mark.parametrize("compiled", [False, True])
def test_dcd_byte_orders_markers_and_fixed_atoms(tmp_path, monkeypatch, order, marker, compiled):
    monkeypatch.setattr("kinetrace.compute.formats.binary.dcd._WORTH_A_KERNEL", 0 if compiled else np.inf)
    expected = POSITIONS.copy()
    expected[:, [0, 3]] = POSITIONS[0, [0, 3]]
    source = opened(tmp_path, "a", dcd(POSITIONS, (5, 90, 6, 90, 90, 7), order, marker, free=[1, 2, 4]))
    np.testing.assert_allclose(everything(source).positions, expected, atol=1e-5)
    np.testing.assert_allclose(source.frame(5).positions, expected[5], atol=1e-5)
    for name, cell in ("b", (5, 90, 6, 90, 90, 7)), ("c", None):
        source = opened(tmp_path, name, dcd(POSITIONS, cell, order, marker))
        np.testing.assert_allclose(everything(source).positions, POSITIONS, atol=1e-5)
        np.testing.assert_allclose(source.read(range(1, 6, 4)).positions, POSITIONS[1:6:4], atol=1e-5)


@pytest.mark.parametrize(
    ("six", "version", "expected"),
    [
        ((4, 0.5, 4, 0, 0, 7), 24, [[4, 0, 0], [2, 12**0.5, 0], [0, 0, 7]]),
        ((4, 60, 4, 90, 90, 7), 24, [[4, 0, 0], [2, 12**0.5, 0], [0, 0, 7]]),
        ((4, 0.5, 5, 0.1, 0.2, 7), 36, [[4, 0.5, 0.1], [0.5, 5, 0.2], [0.1, 0.2, 7]]),
    ],
)
def test_dcd_cells(tmp_path, six, version, expected):
    cell = opened(tmp_path, "a", dcd(POSITIONS, six, version=version)).frame(1).cell
    np.testing.assert_allclose(cell.vectors, expected, atol=1e-9)


def test_dcd_damage_and_nan_are_named(tmp_path):
    positions = POSITIONS.copy()
    positions[4, 1, 2] = np.nan
    data = bytearray(dcd(positions))
    source = opened(tmp_path, "a", bytes(data))
    assert everything(source).cells is None
    assert "frame 4 has NaN" in source.warnings[0]
    data[-28] = 99
    with pytest.raises(InputError, match="frame 11 is damaged"):
        everything(opened(tmp_path, "a", bytes(data)))


def test_a_topology_then_files_in_order(tmp_path):
    topology = saved(tmp_path, "names.xyz", xyz()[0])
    parts = [
        saved(tmp_path, "b.dcd", dcd(POSITIONS[:5])),
        write_with_mdanalysis(tmp_path / "a.trr", POSITIONS[5:]),
    ]
    for paths in ([topology, *parts], [*parts, topology]):
        source = open_source(paths)
        assert source.frame(0).atoms.elements.tolist() == SYMBOLS
        np.testing.assert_allclose(source.read(range(1, 12, 3)).positions, POSITIONS[1::3], atol=1e-5)
        assert (source.frame_count, source.frame(4).cell, source.time(6)) == (12, None, 2)
    other = saved(tmp_path, "other.dcd", dcd(POSITIONS[:, :4]))
    with pytest.raises(InputError, match=r"names.xyz has 5 atoms and .*other.dcd has 4"):
        open_source([topology, other])
    with pytest.raises(InputError, match="must hold the same atoms"):
        everything(open_source([parts[0], other]))
