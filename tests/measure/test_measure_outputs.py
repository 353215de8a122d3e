"""Statistics, files and the window."""

import csv
import json

import numpy as np
import pytest
from made import salt_file, salt_positions

from kinetrace.compute import load_result, measure, open_trajectory
from kinetrace.compute.timeseries.settling import settling
from kinetrace.compute.timeseries.statistics import circular_mean, wrapped
from kinetrace.viewer.cli import main
from kinetrace.viewer.scene.compose import compose
from kinetrace.viewer.scene.opening import complete, open_scene
from kinetrace.viewer.scene.presentation import Presentation, present
from kinetrace.viewer.scene.primitives import ColorBar, Spheres
from kinetrace.viewer.scene.representations import REPRESENTATIONS


def noise(seed, count=1000):
    from scipy.signal import lfilter

    return lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=count + 50))[50:]


def test_a_random_walk_is_seldom_called_settled_and_a_short_steady_series_is():
    walks = (np.random.default_rng(seed).normal(size=500).cumsum() for seed in range(200))
    assert sum(settling(walk).verdict == "settled" for walk in walks) <= 12
    assert sum(settling(noise(seed, 200)).verdict == "settled" for seed in range(200)) >= 190


def test_settling_finds_a_planted_start_and_a_drift_and_nothing_in_noise():
    time, seeds = np.arange(1000), range(40)
    assert sum(settling(noise(seed)) == ("settled", 0) for seed in seeds) >= 37
    assert sum(190 <= settling(noise(seed) + 4 * (time < 200)).skipped <= 300 for seed in seeds) >= 36
    assert sum(settling(noise(seed) + time / 250).verdict == "still drifts" for seed in seeds) >= 36
    both = np.concatenate([noise(seed) + 6 * (time < 100) for seed in (0, 1)])
    assert 95 <= settling(both, (0, 1000)).skipped <= 150
    assert settling(np.ones(50)) == ("settled", 0) and settling(np.ones(3)).verdict == "too short to tell"


def test_the_mean_of_angles_goes_round_the_circle():
    found = [circular_mean(wrapped(180 + 30 * noise(seed), 360), 360) for seed in range(60)]
    assert sum(abs(wrapped(value - 180, 360)) < 2 * error for value, error in found) >= 52
    assert max(error for _, error in found) < 5
    assert circular_mean(np.random.default_rng(0).uniform(-180, 180, 1000), 360).error is None


def test_the_command_writes_every_kind_of_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = ["distance: index 1; index 2", "dihedral: index 1; index 2; index 3; index 4", "energy"]
    outputs = [word for ending in ("npz", "csv", "svg") for word in ("-o", f"x.{ending}")]
    words = ["measure", str(salt_file(tmp_path)), "--frames", "4::2", "--timestep", "0.5", "--json", *outputs]
    assert main([*words, *(f"--of={name}" for name in names)]) == 0
    lengths = np.linalg.norm(np.diff(salt_positions()[4::2, 1:3], axis=1)[:, 0], axis=1)
    summary = json.loads(capsys.readouterr().out)["measurements"]
    assert summary[names[0]]["mean"] == pytest.approx(lengths.mean(), abs=1e-4)
    assert 0.005 < summary[names[0]]["mean_error"] < 0.05
    assert (summary["energy"]["verdict"], summary["energy"]["settled_from"]) == ("still drifts", None)
    with np.load("x.npz") as arrays:
        assert arrays["names"].tolist() == names and arrays["frames"].tolist() == list(range(4, 40, 2))
        np.testing.assert_allclose(arrays["values"][:, 0], lengths, atol=1e-4)
    with open("x.csv", encoding="utf-8") as file:
        header, first, *_ = csv.reader(file)
    assert header == ["frame", "time", *names] and first[:2] == ["4", "2.0"]
    assert "Distance Cl 1 – Cl 2" in (tmp_path / "x.svg").read_text("utf-8")
    result = load_result("x.npz")
    assert result.summary()["measurements"] == summary
    assert all(result.histogram(name)[1].sum() == pytest.approx(1) for name in names)


def test_one_frame_and_no_measurement(tmp_path):
    for result in (measure(salt_positions()[:1]), measure(salt_positions(), [])):
        result.save(tmp_path / "x.svg")
        result.save(tmp_path / "x.npz")
        assert load_result(tmp_path / "x.npz").values.shape == result.values.shape
    assert measure(salt_positions()[:1]).summary()["measurements"]["rmsd: all"]["mean_error"] is None


def test_the_usual_measurements_suit_the_run(tmp_path):
    names = measure("sample:ligand", frames=":3").names.tolist()
    assert names == [
        "rmsd: protein and name CA",
        "gyration: protein",
        "hbonds: protein",
        "contacts: protein; resname LIG",
    ]
    assert measure("sample:peptide", frames=":3").names.tolist()[2:] == []  # neither its steps nor its times
    assert measure(salt_file(tmp_path)).names.tolist() == ["rmsd: all", "energy"]


def test_a_measurement_colours_the_conformation_map(tmp_path):
    figure = tmp_path / "map.svg"
    assert (
        main(["conformations", str(salt_file(tmp_path)), "--color", "rmsd: element Li", "-o", str(figure)])
        == 0
    )
    assert "RMSD of element Li (Å)" in figure.read_text("utf-8")


def test_motion_colours_any_style(tmp_path):
    for style in REPRESENTATIONS:
        scene = open_scene(
            [open_trajectory("sample:ligand", frames=":3") if style == "cartoon" else salt_file(tmp_path)]
        )
        complete(present(scene, Presentation(style=style, color="rmsf")))
        assert "RMSF (Å)" in [
            bar.title for bar in compose(scene).picture.primitives if isinstance(bar, ColorBar)
        ]
    scene = open_scene([salt_file(tmp_path)])
    complete(present(scene, Presentation(style="spheres", color="displacement", frame=-1)))
    values = next(one for one in compose(scene).picture.primitives if isinstance(one, Spheres)).color.values
    assert values[0] == pytest.approx(6, abs=0.3) and values[1:].max() < 0.4


def test_the_menu_adds_a_measurement_and_clicks_go_to_frames(window, tmp_path):
    scene = window.open(salt_file(tmp_path))
    window.click("Plot")
    window.click("A measurement…")
    panel = window.bench.panels[scene.layers[-1].id]
    panel._selections[:2] = "index 0", "index 1"
    window.settle(2)
    window.click("Measure")
    ((name, series),) = window.bench.timeline.plotted().items()
    assert name == "Distance Li 0 – Cl 1 (Å)"
    window.settle(3)
    window.click(tuple(window.bench.timeline._views[0].screen_place(np.array([30, series.values[30]]))))
    assert scene.clock.frame == 30
    window.click(tuple(panel.plot("histogram 1").screen_place(np.array([series.values.max(), 5.0]))))
    assert series.values[scene.clock.frame] == pytest.approx(series.values.max(), abs=0.03)
