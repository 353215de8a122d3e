import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made import SKEWED, run_of, write_xyz
from representatives import naive

from kinetrace.compute import InputError, load_result, open_trajectory, representatives
from kinetrace.compute.kernels import threads
from kinetrace.compute.kernels.cpu import representatives as kernels
from kinetrace.compute.methods.representatives import METHOD, pipeline, tracking
from kinetrace.compute.progress import Progress
from kinetrace.viewer.cli import main


def cloud(count, frames=1, seed=0, step=0.02):
    random = np.random.default_rng(seed)
    return random.random((count, 3)) + random.normal(0, step, (frames, count, 3)).cumsum(axis=0)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    particles=st.integers(1, 300),
    share=st.floats(0, 1),
    looseness=st.sampled_from([0, 0.05, 0.2, 0.9, 5, np.inf]),
    vectors=st.sampled_from([None, np.diag([9.0, 7, 11]), SKEWED]),
    start=st.sampled_from(["splits", "random"]),
    relax=st.booleans(),
    tolerance=st.sampled_from([None, 1e-3]),
)
def test_capacities_and_centroids_hold_on_random_inputs(
    seed, particles, share, looseness, vectors, start, relax, tolerance
):
    positions = (cloud(particles, 3, seed, 0.05) % 1) ** 3 @ (SKEWED if vectors is None else vectors)
    count = max(1, round(particles**share))
    options = {"looseness": looseness, "start": start, "relax": relax, "tolerance": tolerance}
    result = representatives(run_of(positions, cell=vectors), count=count, seed=seed, **options)
    naive.check(result, positions, vectors)
    assert all("too far apart" in warning for warning in result.warnings)


@pytest.mark.parametrize("vectors", [None, SKEWED])
@pytest.mark.parametrize("count", [3, 60])
def test_infinite_looseness_is_k_means(vectors, count):
    points = cloud(1500, step=0)[0] ** 4 @ SKEWED
    result = representatives(run_of(points, cell=vectors), count=count, looseness=np.inf)
    distances = naive.distances(points, result.sites[0], vectors)
    assert (distances[np.arange(1500), result.assignment] < distances.min(axis=1) + 1e-3).all()
    assert count == 3 or result.sizes.max() > 2 * 1500 / count


def test_only_capacities_make_sites_follow_the_density():
    random = np.random.default_rng(0)
    points = np.concatenate([random.normal(0, 1, (1800, 3)), random.normal(60, 8, (200, 3))])
    thin = [
        (
            representatives(points, count=100, looseness=loose, start="random", seed=4).sites[0, :, 0] > 30
        ).sum()
        for loose in (0, np.inf)
    ]
    assert thin[0] == 10 and thin[1] != 10


def test_quality_on_uniform_points_is_the_papers():
    result = representatives(cloud(262_144, step=0), count=2048, score=True)
    assert result.quality[0] >= 0.86
    assert result.baselines["random"].quality[0] == pytest.approx(0.62, abs=0.015)


def test_relaxation_removes_sites_stranded_between_clusters():
    random = np.random.default_rng(2)
    centres = np.indices((3, 3, 1)).reshape(3, -1).T * 30.0
    points = np.concatenate(
        [centre + random.normal(0, 1.5, (random.integers(150, 600), 3)) for centre in centres]
    )

    def stranded(**options):
        result = representatives(points, count=80, looseness=0.15, **options)
        naive.check(result, points[None])
        return (naive.distances(result.sites[0], centres).min(axis=1) > 5).sum()

    assert stranded() >= 3
    assert stranded(relax=True) == 0


@pytest.mark.parametrize("vectors", [np.diag([9.0, 7, 11]), SKEWED])
def test_sites_follow_a_rigid_drift_through_the_faces(vectors):
    drift = np.arange(12)[:, None, None] * np.array([0.21, -0.13, 0.05])
    positions = ((0.4 * cloud(600) + drift) % 1) @ vectors
    result = representatives(run_of(positions, cell=vectors), count=20, score=True)
    for paths in (result, result.baselines["random"]):
        assert np.allclose(paths.sites - paths.sites[0], drift @ vectors, atol=1e-3)
    assert (result.assignments == result.assignment).all()


def test_crossings_are_counted_in_the_current_cell():
    cells = SKEWED * np.linspace(1, 1.2, 12)[:, None, None]
    fractions = 0.1 + 0.3 * cloud(300, step=0) + np.arange(12)[:, None, None] * np.array([0.3, 0, 0])
    positions = (fractions % 1) @ cells
    result = representatives(run_of(positions, cell=cells), count=10)
    naive.check(result, positions, cells)
    travelled = (result.sites @ np.linalg.inv(cells))[-1] - (result.sites @ np.linalg.inv(cells))[0]
    assert np.allclose(travelled, [3.3, 0, 0], atol=1e-3)


def test_sites_start_where_the_file_has_its_atoms():
    points = np.random.default_rng(0).normal(0, 1, (400, 3))
    assert np.abs(representatives(run_of(points, cell=30 * np.eye(3)), count=10).sites).max() < 3


def test_two_dimensional_data():
    points = cloud(3000, step=0)[..., :2]
    result = representatives(points, count=60, score=True)
    assert not result.sites[..., 2].any()
    assert result.quality[0] > 0.9 > result.baselines["random"].quality[0]


@pytest.mark.parametrize("start", ["splits", "random"])
@pytest.mark.parametrize(("distinct", "tolerance"), [(1, 0), (3, 0), (1, 1e-3), (3, 1e-3)])
def test_identical_points_end(start, distinct, tolerance):
    positions = np.tile(cloud(distinct) * 7.3, (2, 300 // distinct, 1))
    result = representatives(positions, count=40, relax=True, compare=True, start=start, tolerance=tolerance)
    naive.check(result, positions)
    assert np.isfinite(result.quality).all() and not result.warnings


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    results = []
    for count in (1, 2, 3):
        for module in (threads, kernels):
            monkeypatch.setattr(module, "thread_count", lambda count=count: count)
        results.append(
            representatives(cloud(70_000, 2, step=0.002), count=600, tolerance=0.02, backend="cpu")
        )
    assert all(np.array_equal(results[0].sites, other.sites) for other in results[1:])
    naive.check(results[0], cloud(70_000, 2, step=0.002))


def test_properties_are_averaged_over_the_members():
    positions, symbols = cloud(200, 3), ["Ar", "Kr", "Kr", "Kr"] * 50
    run = run_of(positions, symbols, properties={"c_pe": positions[..., 0] * 2, "velocity": positions})
    result = representatives(run, count=8)
    assert np.allclose(result.means["c_pe"], 2 * result.sites[..., 0], atol=1e-5)
    assert np.allclose((result.means["fraction_Ar"] * result.sizes).sum(axis=1), 50)
    speed = np.linalg.norm(positions[-1, result.assignment == 3].mean(axis=0))
    assert result.means["velocity"][-1, 3] == pytest.approx(speed, rel=1e-5)
    assert not representatives(run, average="none").means
    krypton = representatives(run, select="element Kr", frames="1:", average="c_pe")
    assert (
        len(krypton.assignment) == 150
        and krypton.frames.tolist() == [1, 2]
        and list(krypton.means) == ["c_pe"]
    )


@pytest.mark.parametrize("interruption", ["cancel", "keyboard"])
def test_an_interrupted_run_keeps_its_frames(monkeypatch, interruption):
    positions, progress = cloud(300, 8), Progress()
    whole = representatives(positions, count=10, compare=True)
    advance = tracking.Tracker.advance

    def interrupted(self, row, *frames):
        partition = advance(self, row, *frames)  # the first of the three trackers is then a frame ahead
        if row == 3 and interruption == "keyboard":
            raise KeyboardInterrupt
        if row == 3:
            progress.cancel()
        return partition

    monkeypatch.setattr(tracking.Tracker, "advance", interrupted)
    part = representatives(positions, count=10, compare=True, progress=progress)
    assert not part.complete and "first 3 of 8 frames" in part.warnings[0]
    assert np.array_equal(part.sites, whole.sites[:3])
    naive.check(part, positions[:3])


@pytest.mark.parametrize("looseness", [0.2, np.inf])
def test_a_stopped_run_goes_on_from_where_it_was(monkeypatch, tmp_path, looseness):
    monkeypatch.setattr(pipeline, "PARTIAL_EVERY", -1)
    positions, parts, texts = (cloud(300, 6) % 1) ** 2 @ SKEWED, [], []
    run = open_trajectory(write_xyz(tmp_path / "run.xyz", positions, ["Ar", "Kr"] * 150, SKEWED))
    whole = representatives(
        run, looseness=looseness, compare=True, progress=Progress(on_partial=parts.append)
    )
    progress = Progress(lambda _, text: texts.append(text))
    again = METHOD.run(run, whole.settings, progress=progress, previous=parts[1])
    assert {text for text in texts if text.startswith("frame")} == {f"frame {n} of 6" for n in (4, 5, 6)}
    assert again.complete and again.to_arrays().keys() == whole.to_arrays().keys()
    for name, array in whole.to_arrays().items():
        np.testing.assert_array_equal(again.to_arrays()[name], array, name)
    parts[1].save(tmp_path / "part.npz")
    saved = METHOD.run(run, whole.settings, previous=load_result(tmp_path / "part.npz"))
    naive.check(saved, positions, SKEWED)
    assert np.allclose(saved.baselines["random"].sites, whole.baselines["random"].sites)
    assert METHOD.run(run, whole.settings.replace(count=3), previous=parts[1]).sizes.shape == (6, 3)


def test_partial_results_grow_and_stay_as_they_were(monkeypatch):
    monkeypatch.setattr(pipeline, "PARTIAL_EVERY", -1)
    positions, seen = cloud(300, 4), []
    representatives(positions, progress=Progress(on_partial=seen.append))
    assert [len(part.frames) for part in seen] == [2, 3]
    for part in seen:
        naive.check(part, positions[: len(part.frames)])


def test_what_cannot_be_done_is_explained():
    positions = cloud(50, 4)
    with pytest.raises(InputError, match=r"--count 51 is more than the 50 particles"):
        representatives(positions, count=51)
    with pytest.raises(InputError, match=r"no per-atom 'heat'"):
        representatives(positions, average="heat")
    with pytest.raises(InputError, match=r"GB.*--count.*--frames"):
        representatives("sample:abc,points=200000,frames=1000000", count=200_000)
    positions[2, 7, 1] = np.nan
    part = representatives(positions)
    assert len(part.frames) == 2 and "frame 2: atom 7 has no finite position" in part.warnings[0]
    with pytest.raises(InputError, match="frame 2: atom 7"):
        representatives(positions, frames="2:")


def test_the_command_writes_what_it_promises(tmp_path, capsys):
    positions = (cloud(120, 3) % 1) @ SKEWED
    run = write_xyz(tmp_path / "run.xyz", positions, ["Ar", "Kr"] * 60, SKEWED)
    saved, table = tmp_path / "sites.npz", tmp_path / "sites.csv"
    flags = ["--count", "6", "--looseness", "inf", "--relax", "--compare", "--json"]
    assert main(["representatives", str(run), *flags, "-o", str(saved), "-o", str(table)]) == 0
    summary = json.loads(capsys.readouterr().out)
    with np.load(saved) as arrays:
        shapes = [arrays[name].shape for name in ("frames", "sites", "sizes", "assignment", "quality")]
    assert shapes == [(3,), (3, 6, 3), (3, 6), (120,), (3,)]
    result = load_result(saved)
    naive.check(result, positions, SKEWED)
    assert summary["random_quality"] == pytest.approx(result.baselines["random"].quality.mean())
    assert np.array_equal(result.baselines["kmeans"].means["fraction_Ar"], result.means["fraction_Ar"])
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert len(rows) == 18 and float(rows[-1]["y"]) == pytest.approx(result.sites[2, 5, 1])


def test_a_version_1_result_opens():
    result = load_result(Path(__file__).with_name("version1.npz"))
    assert result.sites.shape == (3, 4, 3) and (result.sizes.sum(axis=1) == 64).all()
    assert set(result.baselines) == {"random", "kmeans"} and result.cell(0).volume == pytest.approx(
        248.05, abs=0.01
    )


def test_the_abc_sample_follows_its_equations():
    from scipy.integrate import solve_ivp

    def flow(_, p):
        (x, y, z), a, b = p, 3**0.5, 2**0.5
        return a * np.sin(z) + np.cos(y), b * np.sin(x) + a * np.cos(z), np.sin(y) + b * np.cos(x)

    run = open_trajectory("sample:abc,points=5,frames=51")
    last, first = run.frame(50), run.frame(0)
    expected = [solve_ivp(flow, (0, -1), start, rtol=1e-9, atol=1e-9).y[:, -1] for start in first.positions]
    assert np.abs(first.cell.nearest_image(last.positions - expected)).max() < 1e-4
    assert np.array_equal(run.read().positions[50], last.positions)


def test_vapour_around_the_droplets_shows_the_papers_ranking():
    run = open_trajectory("sample:droplets", frames="40:41")
    loose, strict = representatives(run, compare=True), representatives(run, looseness=0, score=True)
    others = (strict, *loose.baselines.values())
    assert loose.quality[0] > max(paths.quality[0] for paths in others)


def test_one_frame_is_said_to_have_no_pathlines():
    assert "only one frame" in representatives(run_of(cloud(20)), count=4).warnings[0]
