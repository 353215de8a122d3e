"""The command, and the files that a result is written to."""

import json
from pathlib import Path

import numpy as np
import pytest
from made import run_of
from PIL import Image

from kinetrace.compute import InputError, load_result, scalespace
from kinetrace.viewer.cli import main


def test_the_command_writes_every_kind_of_file(tmp_path, capsys):
    names = [tmp_path / f"out.{ending}" for ending in ("npz", "csv", "svg")]
    flags = "--frames 100:300:2 --range 0:20 --bins 10 --sigma 1.5 --tau 2 --json --partner".split()  # noqa: SIM905
    outputs = [word for name in names for word in ("-o", str(name))]
    assert not main(["scalespace", "sample:ligand", *flags, "resname LIG", *outputs])
    summary = json.loads(capsys.readouterr().out)
    assert (summary["sigma"], summary["tau"], summary["events"][0]["kind"]) == (1.5, 2, "fall")
    with np.load(names[0]) as saved:
        assert saved["frames"].tolist() == list(range(100, 300, 2)) and saved["edges"].tolist() == list(
            range(0, 21, 2)
        )
        np.testing.assert_allclose(saved["slice"].sum(axis=1) + saved["outside"], saved["series"], atol=1e-3)
        expected = np.column_stack([saved[name] for name in ("frames", "series", "outside", "slice")])
    assert names[1].read_text().startswith("frame,series,outside,r_0_2,r_2_4,")
    np.testing.assert_allclose(
        np.loadtxt(names[1], delimiter=",", skiprows=1), expected, rtol=1e-6, atol=1e-30
    )
    for words in ("Distance from resname LIG (Å)", "kJ/mol per Å", "σ = 1.5 Å", "Time (ps)"):
        assert words in names[2].read_text(encoding="utf-8")


def test_names_from_files_stay_plain_text_in_a_figure_of_one_frame(tmp_path):
    name = r"c_$\frac$^"
    result = scalespace(run_of([np.eye(3)], properties={name: np.ones((1, 3))}), measure=name)
    for ending in ("svg", "pdf", "png"):
        result.save(tmp_path / f"one.{ending}")
    assert name in (tmp_path / "one.svg").read_text(encoding="utf-8")
    assert (tmp_path / "one.pdf").read_bytes().startswith(b"%PDF")
    with Image.open(tmp_path / "one.png") as picture:
        assert picture.size == (1000, 680)


def test_a_saved_result_can_be_blurred_again_and_holds_no_code(tmp_path):
    positions = np.random.default_rng(0).normal(size=(30, 8, 3))
    result = scalespace(
        positions, measure=lambda frame: frame.positions[:, 0], shape="plane", around=(1, 0, 0)
    )
    result.save(tmp_path / "r.npz")
    again = load_result(tmp_path / "r.npz")
    assert again.settings.measure == "python:<lambda>" and again.events == result.events
    np.testing.assert_array_equal(again.at(0.7, 3).slice, result.at(0.7, 3).slice)


def test_a_version_1_result_opens():
    path = Path(__file__).with_name("version1.npz")
    result = load_result(path)
    with np.load(path) as saved:
        for name in ("slice", "outside", "series", "edges", "frames"):
            np.testing.assert_allclose(getattr(result, name), saved[name], atol=1e-3)
    assert (result.sigma, result.tau, result.settings.shape) == (2, 1, "cylinder")


def test_a_result_with_mismatched_arrays_is_refused(tmp_path):
    with np.load(Path(__file__).with_name("version1.npz")) as saved:
        np.savez(tmp_path / "cut.npz", **{**saved, "totals": saved["totals"][:-1]})
    with pytest.raises(InputError, match="not a whole kinetrace result"):
        load_result(tmp_path / "cut.npz")
