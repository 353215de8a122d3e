"""What is guessed of a grid that its file does not state."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from kinetrace.compute import landscape
from kinetrace.compute.formats.grids.plateaus import plateau
from kinetrace.compute.formats.grids.seams import ends_repeat, with_cell
from kinetrace.compute.methods.landscape import Grid


def crystal(seed, capped):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=(24, 20, 22)), 2, mode="wrap")
    return np.minimum(values, np.quantile(values, 0.3)) if capped else values


@pytest.mark.parametrize("capped", [False, True])
def test_a_cell_is_periodic_and_a_piece_of_it_is_not(capped):
    for seed in range(10):
        values = crystal(seed, capped)
        assert all(with_cell(Grid.of(values)).periodic)
        assert not any(with_cell(Grid.of(values[:17, :14, :15])).periodic)
        slab = with_cell(Grid.of(values[:, :, :15]))
        assert not any(slab.periodic) and "x, y" in slab.periodic_because
    assert "--periodic all" in landscape(slab, backend="cpu").warnings[0]


def test_symmetric_or_empty_faces_show_no_period():
    x = np.indices((15, 16, 17)).T / (14, 15, 16) - 0.5
    squares = (x**2).sum(axis=-1)
    sparse = np.random.default_rng(0).normal(size=squares.shape) * (
        np.random.default_rng(1).random(squares.shape) < 0.02
    )
    for values in (squares, -np.exp(-20 * squares), np.exp(-20 * squares), np.minimum(squares, 0.2), sparse):
        assert not any(with_cell(Grid.of(values)).periodic)


def test_rounding_and_symmetry_make_no_plateau():
    for seed in range(10):
        values = crystal(seed, False)
        assert plateau(values) is None and plateau((values / values.std() * 2).round()) is None
    assert plateau(np.cos(np.radians(np.arange(0, 361, 30)) * 3)) is None


@pytest.mark.parametrize(
    ("name", "count", "words"), [("probability", 2, "read as a density"), ("w", 3, "--values density")]
)
def test_a_probability_is_no_energy(tmp_path, name, count, words):
    x = np.linspace(-4, 4, 81)
    density = np.exp(-8 * (np.abs(x) - 1) ** 2)
    np.savetxt(
        tmp_path / "p.csv", np.column_stack([x, density / density.sum()]), header=f"x {name}", comments=""
    )
    result = landscape(tmp_path / "p.csv", persistence=0, backend="cpu")
    assert len(result.minima) == count and words in result.warnings[0]


@pytest.mark.parametrize(
    "comment",
    ["Dihedral ({},) Energy {}", "Scan Cycle 1/12 ; Dihedral 1-2-3-4 = {:.2f} ; Iteration 9 Energy {}"],
)
def test_a_torsion_scan_in_xyz_comments(tmp_path, comment):
    frames = [
        f"2\n{comment.format(angle, -80 + 0.002 * np.cos(np.radians(3 * angle)))}\nC 0 0 0\nO 1 {angle / 360} 0\n"
        for angle in range(-150, 181, 30)
    ]
    (tmp_path / "scan.xyz").write_text("".join(frames))
    result = landscape(tmp_path / "scan.xyz", energy_unit="kJ/mol", backend="cpu")
    assert sorted(result.minima.position.ravel()) == [-60, 60, 180]
    assert result.path(0, 1).barrier == pytest.approx(10.502, abs=0.01)
    assert landscape(tmp_path / "scan.xyz", select="all", backend="cpu").surface.is_spatial


@pytest.mark.parametrize("seed", range(6))
def test_a_repeated_end_is_told_from_a_seam_on_large_planes(seed):
    random, axis = np.random.default_rng(seed), seed % 3
    period = np.minimum(gaussian_filter(random.normal(size=(8, 70, 70)), 1.5, mode="wrap"), 0.05 * (seed % 4))
    repeated = np.concatenate([period, period[:1]])
    repeated[-1] += (random.random((70, 70)) < 0.02) * 0.1  # a few points may differ
    assert ends_repeat(np.moveaxis(repeated, 0, axis), axis)
    assert not ends_repeat(np.moveaxis(period, 0, axis), axis)
