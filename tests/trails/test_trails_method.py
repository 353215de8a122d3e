"""Trails from a run: known answers, automatic values, settings and saved results."""

import csv
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import SKEWED, run_of
from scipy.spatial.transform import Rotation
from trails import naive_trails as naive
from trails.known_runs import conductor, drifting_silicate, shaken

from kinetrace.compute import InputError, load_result, memory, open_trajectory, trails
from kinetrace.compute.kernels.protocols.trails import Points
from kinetrace.compute.methods.trails import METHOD, TrailsSettings, pipeline
from kinetrace.compute.methods.trails.cages import Framework, Step, find_cages, visit
from kinetrace.compute.methods.trails.coordination import first_minimum
from kinetrace.compute.methods.trails.msd import find_plateau
from kinetrace.compute.methods.trails.originals import original_points
from kinetrace.compute.methods.trails.settings import split_coordination
from kinetrace.compute.model import Cell, nearest_image, trajectory
from kinetrace.compute.progress import Progress

WALK = naive.hopping_walk(11, frames=240, atoms=4)
SYMBOLS = ["Si", "O", "O", "Si"]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(trajectory, "BLOCK_BYTES", 17 * 400)


def test_cutoffs_go_by_level_and_species_and_the_last_repeats():
    result = trails(run_of(WALK, SYMBOLS), cutoff=["0.4,0.9", "Si=0.3,0.3,1.4"])
    by_level = [[0.3, 0.4, 0.4, 0.3], [0.3, 0.9, 0.9, 0.3]] + [[1.4, 0.9, 0.9, 1.4]] * 12
    for number, level in enumerate(result.levels, start=1):
        naive.assert_same_points(level, naive.merge(WALK, by_level[:number]))
    assert len(result.count) == len(naive.merge(WALK, by_level).count) < len(result.levels[-2].count)


def test_a_level_that_merges_nothing_does_not_hide_a_later_larger_cutoff():
    assert len(trails(WALK, cutoff=[0.5, 1e-6, 500.0]).count) == 4


@given(st.integers(0, 10_000), st.floats(0.05, 4.0), st.integers(1, 60))
def test_merging_conserves_time_mean_spread_and_distance(seed, cutoff, frames):
    path = naive.hopping_walk(seed, frames, atoms=1)[:, 0].astype(float)
    result = trails(path[:, None], cutoff=cutoff)
    np.testing.assert_array_equal(result.first_frame, np.cumsum(result.count) - result.count)
    assert result.count.sum() == frames
    np.testing.assert_allclose(result.count @ result.positions / frames, path.mean(axis=0), atol=1e-4)
    spread = result.rms**2 + ((result.positions - path.mean(axis=0)) ** 2).sum(axis=1)
    assert result.count @ spread / frames == pytest.approx(path.var(axis=0).sum(), rel=1e-3, abs=1e-6)
    assert result.travelled.sum() == pytest.approx(
        np.linalg.norm(np.diff(path, axis=0), axis=1).sum(), rel=1e-4
    )
    assert (np.linalg.norm(np.diff(result.positions, axis=0), axis=1) >= cutoff * 0.9999).all()


def test_level_zero_is_the_unwrapped_path_in_a_skewed_breathing_cell():
    random = np.random.default_rng(1)
    fractions = 0.5 + np.cumsum(random.normal(0.04, 0.05, (80, 3, 3)), axis=0)
    fractions[0] %= 1
    cells = SKEWED * (1 + 0.05 * np.sin(np.arange(80)))[:, None, None]
    result = trails(run_of(fractions % 1 @ cells, cell=cells), levels=0)
    np.testing.assert_allclose(
        result.positions.reshape(3, 80, 3), (fractions @ cells).swapaxes(0, 1), atol=1e-4
    )
    assert result.top_level == 0
    assert (result.count == 1).all()


def test_time_windows_and_frame_numbers_are_the_files():
    result = trails(run_of(WALK, SYMBOLS), select="element O", frames="10:200:3", time_window=25)
    assert result.atoms.tolist() == [1, 2]
    assert result.first_frame.tolist() == [10, 85, 160] * 2
    assert result.count.tolist() == [25, 25, 14] * 2
    np.testing.assert_allclose(result.positions[4], WALK[85:160:3, 2].mean(axis=0), atol=1e-4)
    assert not result.warnings
    assert "no effect" in trails(WALK, time_window=5, cutoff=1).warnings[0]
    assert "only one frame" in trails(WALK[:1]).warnings[0]


def test_a_single_frame_and_atoms_that_stand_still_give_one_point_each():
    for positions in (WALK[:1], np.repeat(WALK[:1], 30, axis=0)):
        np.testing.assert_array_equal(trails(positions).positions, WALK[0])


def test_automatic_cutoffs_follow_the_plateau_of_each_species():
    widths = np.array([0.1] * 20 + [0.3] * 20)[:, None]
    result = trails(run_of(shaken(np.zeros((400, 40, 3)), widths), ["Si"] * 20 + ["O"] * 20))
    expected = {"Si": 1.5 * 6**0.5 * 0.1, "O": 1.5 * 6**0.5 * 0.3}
    assert result.chosen["cutoff"] == pytest.approx(expected, rel=0.04)
    assert trails(run_of(WALK, SYMBOLS), cutoff={"Si": 1}).chosen["cutoff"].keys() == {"O"}


def test_the_plateau_lies_between_flight_and_diffusion():
    lags = np.unique(np.rint(2 ** np.arange(0, 13, 0.25)))
    caged = 0.5 * (1 - np.exp(-((lags / 20) ** 2))) + lags * 1e-4
    assert caged[find_plateau(lags, caged)[0]] == pytest.approx(0.5, rel=0.05)
    in_a_pore = 0.5 + 30 * (1 - np.exp(-lags / 300))
    assert in_a_pore[find_plateau(lags, in_a_pore)[0]] < 1.5
    assert [find_plateau(lags, 0.01 * lags**n) for n in (1, 2)] == [(0, pytest.approx(n)) for n in (1, 2)]


def test_the_first_minimum_is_found_through_noise():
    r = np.linspace(0.02, 6, 160)
    g = (
        4 * np.exp(-(((r - 2) / 0.25) ** 2))
        + 0.9 * np.exp(-(((r - 3.4) / 0.5) ** 2))
        + 1 / (1 + np.exp(20 - 5 * r))
    )
    noisy = g * np.random.default_rng(0).normal(1, 0.1, 160)
    assert first_minimum(r, noisy) == pytest.approx(r[55 + g[55:90].argmin()], abs=0.1)


@pytest.mark.parametrize("coordination", ["element O:2.2", "element O", "auto", ("element O", 2.2)])
def test_a_change_of_coordination_starts_a_new_point(coordination):
    result = trails(drifting_silicate()[0], select="element Si", cutoff=50, coordination=coordination)
    assert (result.first_frame.tolist(), result.state.tolist()) == ([0, 40, 70], [4, 5, 4])
    assert 1.8 < result.radii[0] < 3.2


def test_each_species_counts_its_own_partners_and_need_not_be_split():
    result = trails(drifting_silicate()[0], cutoff=50, coordination="auto", constrain=False)
    assert result.chosen["partners"] == {"O": "Si", "Si": "O"}
    assert result.state.tolist() == [4, 1, 1, 1, 1, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("type 2:3", ("type 2", 3.0)),
        ("resid 1:10", ("resid 1:10", None)),
        ("resid 1:10:3", ("resid 1:10", 3.0)),
        ("index 0:5 and name O", ("index 0:5 and name O", None)),
        ("index 0:5 and name O:2.5", ("index 0:5 and name O", 2.5)),
    ],
)
def test_a_range_in_the_selection_is_not_taken_for_the_radius(text, expected):
    assert split_coordination(text) == expected


@pytest.mark.parametrize(
    "given",
    [["0.8,1.2", "Si=0.7"], "0.8, 1.2 Si = 0.7", {"": np.array([0.8, 1.2]), "Si": 0.7}, ["Si=0.7", 0.8, 1.2]],
)
def test_cutoffs_can_be_written_in_several_ways(given):
    settings = TrailsSettings(cutoff=given)
    assert settings.cutoff == (("", (0.8, 1.2)), ("Si", (0.7,)))
    assert TrailsSettings.from_dict(settings.to_dict()) == settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cutoff": -1}, "above zero"),
        ({"cutoff": "Si="}, "above zero"),
        ({"cutoff": "nan"}, "above zero"),
        ({"cutoff": ["0.8", "1.2"]}, "with commas"),
        ({"cutoff": "Mg=1"}, "Mg.*O, Si"),
        ({"coordination": "element O:wide"}, "not a radius"),
        ({"coordination": "element O:0"}, "above zero"),
        ({"coordination": "element O:2200"}, "wider than the cell"),
        ({"coordination": "element Fe:2"}, "element Fe"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        trails(drifting_silicate()[0], **settings)


def test_a_trail_waits_where_positions_are_missing():
    broken, held = WALK.copy(), WALK.copy()
    broken[15:40, 2], held[15:40, 2] = np.nan, WALK[14, 2]
    result = trails(broken, cutoff=0.8, levels=1)
    naive.assert_same_points(result.levels[0], naive.merge(held, [0.8]))
    assert "missing" in result.warnings[-1]
    with pytest.raises(InputError, match="frame 20: atom 2"):
        trails(broken, frames="20:")


def test_a_result_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1_000_000)
    monkeypatch.setattr(trajectory, "BLOCK_BYTES", 100_000)
    run = open_trajectory(np.broadcast_to(np.tile(WALK, (40, 1, 1))[:, :1], (9600, 200, 3)))
    with pytest.raises(InputError, match="--levels 0"):
        trails(run, levels=0)
    with pytest.raises(InputError, match="raise --cutoff"):
        trails(run, cutoff=0.001)


def test_memory_does_not_grow_with_the_frames(monkeypatch):
    monkeypatch.setattr(trajectory, "BLOCK_BYTES", 1 << 20)

    def peak(frames):
        run = open_trajectory(np.broadcast_to(np.tile(WALK[0], (8, 1)), (frames, 32, 3)))
        tracemalloc.start()
        assert (trails(run).count == frames).all()
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(200_000) < 1.3 * peak(20_000)


def test_a_watched_run_is_read_once_for_all_cutoffs():
    run, watched = run_of(WALK, SYMBOLS), Progress(on_partial=lambda _: None)
    first = trails(run, progress=watched)
    run.source.read = None
    again = METHOD.run(run, TrailsSettings(cutoff=0.6, levels=2), progress=watched, previous=first)
    naive.assert_same_points(again.levels[-1], naive.merge(WALK, [0.6, 0.6]))


def test_a_run_too_long_to_keep_is_previewed_from_some_of_its_frames(monkeypatch):
    monkeypatch.setattr(pipeline, "POSITIONS_KEPT", 200)
    run, previews = run_of(WALK), []
    watched = Progress(on_partial=previews.append)
    first = trails(run, progress=watched)
    exact = METHOD.run(run, TrailsSettings(cutoff=0.6, levels=1), progress=watched, previous=first)
    (preview,) = previews
    assert (preview.is_preview, preview.frames, exact.is_preview) == (True, range(0, 240, 5), False)
    naive.assert_same_points(preview.levels[0], naive.merge(WALK[::5], [0.6]))
    naive.assert_same_points(exact.levels[0], naive.merge(WALK, [0.6]))
    assert METHOD.run(run, TrailsSettings(cutoff=0.7), progress=watched, previous=preview).kept is first.kept


@pytest.mark.parametrize("most", [1000, 4])
def test_original_positions_lie_at_the_image_of_their_trail_however_thinned(most):
    run, true = drifting_silicate()
    points, axis = original_points(run, trails(run, cutoff=1.0), np.array([0, 5]), most)
    assert len(axis) == min(100, most // 2)
    np.testing.assert_allclose(
        points.positions.reshape(2, -1, 3), true[axis.frames][:, [0, 5]].swapaxes(0, 1), atol=1e-4
    )


def test_cages_and_the_hops_between_them_are_found():
    run = conductor()
    result = trails(run, cutoff=1.0)
    framework = Framework.of(run, result.frames, result.cell)
    assert framework.fixed.tolist() == [False] * 12 + [True] * 6
    cages = find_cages(framework, np.arange(12))
    assert cages.atoms.tolist() == [12, 13, 14]
    assert cages.radius == pytest.approx(2.0, abs=0.05)
    visits = visit(cages, result.levels[-1])
    arrivals = np.flatnonzero(visits.arrivals)
    assert (np.searchsorted(result.offsets, arrivals) - 1).tolist() == [0, 4]
    assert (result.first_frame[arrivals].tolist(), visits.cage[arrivals].tolist()) == ([60, 60], [2, 0])
    lithium = slice(0, result.offsets[12])
    assert (visits.steps[lithium] == Step.INSIDE).sum() == result.offsets[12] - 2
    from_centre = (result.positions + visits.shifts - cages.centres[visits.cage])[lithium]
    np.testing.assert_allclose(np.linalg.norm(from_centre, axis=1), 2.0, atol=0.15)


def test_a_lattice_of_shared_sites_has_no_cages():
    grid = np.indices((4, 4, 4)).reshape(3, -1).T
    frames = shaken(np.tile(grid * 2.5, (8, 1, 1)), 0.1)
    fixed = grid.sum(axis=1) % 2 == 0
    assert (
        find_cages(
            Framework(frames, fixed, run_of(frames, cell=np.eye(3) * 10).first.cell), np.flatnonzero(~fixed)
        )
        is None
    )


def test_a_saved_result_holds_the_promised_arrays_and_every_level(tmp_path):
    result = trails(drifting_silicate()[0], frames="4::2", cutoff=[0.5, 2.0], coordination="element O")
    for ending in (".npz", ".csv", ".svg"):
        result.save(tmp_path / f"trails{ending}")
    with np.load(tmp_path / "trails.npz") as saved:
        for name in ("atoms", "offsets", "positions", "first_frame", "count", "rms", "travelled", "state"):
            np.testing.assert_array_equal(saved[name], getattr(result, name))
    opened = load_result(tmp_path / "trails.npz")
    assert (opened.settings, opened.frames, opened.summary()) == (
        result.settings,
        result.frames,
        result.summary(),
    )
    for theirs, ours in zip(opened.levels, result.levels, strict=True):
        naive.assert_same_points(theirs, ours)
    rows = list(csv.DictReader((tmp_path / "trails.csv").read_text().splitlines()))
    assert [(int(row["first_frame"]), int(row["state"])) for row in rows] == list(
        zip(result.first_frame, result.state, strict=True)
    )
    assert "Mean squared displacement" in (tmp_path / "trails.svg").read_text(encoding="utf-8")


def test_a_damaged_result_is_refused(tmp_path):
    trails(WALK).save(tmp_path / "trails.npz")
    with np.load(tmp_path / "trails.npz") as saved:
        np.savez(tmp_path / "damaged.npz", **dict(saved) | {"offsets": saved["offsets"] * 2})
    with pytest.raises(InputError, match="not a whole"):
        load_result(tmp_path / "damaged.npz")


def test_a_result_of_format_version_one_opens():
    result = load_result(Path(__file__).with_name("version1.npz"))
    assert (result.first_frame.tolist(), result.state.tolist(), result.top_level) == (
        [0, 40, 70],
        [4, 5, 4],
        2,
    )
    assert result.cell.volume == pytest.approx(1000)


def test_a_tumbling_molecule_gets_advice():
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 2, (30, 3))).as_matrix()
    molecule = np.array([[-3.0, 0, 0], [3, 0, 0], [0, 3, 0], [0, -3, 1]]) @ turns
    assert "--align" in trails(run_of(molecule, SYMBOLS)).warnings[0]
    assert not trails(run_of(molecule, SYMBOLS, align="all")).warnings


def test_a_long_molecule_that_is_aligned_crosses_no_face_of_the_turning_cell():
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 2, (20, 3))).as_matrix()
    chain = np.column_stack([np.arange(14) * 1.3 - 8.5, np.arange(14) % 2 * 0.8, np.zeros(14)])
    bonds = np.column_stack([np.arange(13), np.arange(1, 14)])
    result = trails(
        run_of((chain @ turns + 10) % 20, ["C"] * 14, np.eye(3) * 20, bonds, align="all"), cutoff=0.1
    )
    assert len(result.count) == 14 and not result.warnings


@pytest.mark.parametrize("seed", range(6))
def test_cages_have_the_radius_and_the_visitors_of_a_plain_search(seed):
    random = np.random.default_rng(seed)
    vectors = np.diag([9.0, 11, 14]) + np.tril(random.uniform(-4, 4, (3, 3)), -1)
    cell = Cell(vectors, random.normal(size=3), np.array([True, seed % 2 == 0, True])) if seed < 5 else None
    positions = random.uniform(-20, 20, (1, 305, 3))
    cages = find_cages(Framework(positions, np.arange(305) < 5, cell), np.arange(5, 305), np.arange(5))
    distances = np.linalg.norm(nearest_image(positions[0, 5:, None] - positions[0, :5], cell), axis=2)
    assert cages.radius == pytest.approx(np.median(distances.min(axis=1)))
    visits = visit(cages, Points(np.arange(301), positions[0, 5:], *np.zeros((6, 300))))
    inside = distances.min(axis=1) < 1.3 * cages.radius
    assert np.array_equal(visits.cage, np.where(inside, distances.argmin(axis=1), -1))
    from_centres = positions[0, 5:] + visits.shifts - cages.centres[visits.cage]
    assert np.linalg.norm(from_centres, axis=1)[inside] == pytest.approx(
        distances.min(axis=1)[inside], abs=1e-4
    )
