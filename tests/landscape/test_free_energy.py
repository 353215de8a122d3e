"""Free energies over measurements, from reweighted tables and from hills, against known answers."""

import json

import numpy as np
import pytest

from kinetrace.compute import landscape, load_result, open_trajectory
from kinetrace.compute.errors import InputError
from kinetrace.compute.formats.access import ByteFile, open_text
from kinetrace.compute.inputs import open_files
from kinetrace.compute.model import Provenance
from kinetrace.compute.timeseries.records import ROWS
from kinetrace.viewer.cli import main
from kinetrace.viewer.scene.opening import open_scene

KELVIN = 1 / 0.008314462618  # where kT is 1 kJ/mol
PERIODIC = "#! SET min_a -pi\n#! SET max_a pi\n"


def write(path, fields, rows, stated="", mode="w"):
    with path.open(mode) as file:
        np.savetxt(file, rows, "%.12f", header=f"#! FIELDS {fields}\n{stated}".strip(), comments="")
    return path


def naive_sum(surface, centres, factors, heights, stretched=True):
    away = surface.position(np.arange(surface.values.size))[:, None] - centres
    away -= np.rint(away / (2 * np.pi)) * 2 * np.pi * np.array(surface.periodic)
    q = np.einsum("phi,hij,phj->ph", away, np.linalg.inv(factors @ factors.mT), away) / 2
    hill = 1.00193418799744762 * np.exp(-q) - 0.00193418799744762 if stretched else np.exp(-q)
    return -(np.where(q < 6.25, hill, 0) @ heights).reshape(surface.shape)


@pytest.mark.parametrize("names, tilted", [("a", False), ("ba", False), ("ab", True), ("bac", True)])
def test_hills_sum_as_plumed_defines_them(tmp_path, names, tilted):
    random, size = np.random.default_rng(0), len(names)
    centres, heights = random.uniform(-3.1, 3.1, (30, size)), random.uniform(0.5, 1, 30)
    factors = random.uniform(0.3, 1.2, (30, size, 1)) * np.eye(size)
    factors += np.tril(random.normal(0, 0.3, factors.shape), -1) * tilted
    pairs = [(j + i, j) for i in range(size if tilted else 1) for j in range(size - i)]
    sigmas = [f"sigma_{names[i]}" + f"_{names[j]}" * tilted for i, j in pairs]
    rows = np.column_stack([np.arange(30), centres, *(factors[:, i, j] for i, j in pairs), heights])
    path = write(tmp_path / "HILLS", " ".join(["time", *names, *sigmas, "height"]), rows, PERIODIC)
    surface = landscape(path, bins=15).surface
    assert surface.periodic == tuple(name == "a" for name in names)
    assert surface.values == pytest.approx(naive_sum(surface, centres, factors, heights), abs=1e-8)


@pytest.fixture
def hills(tmp_path):
    """Two walkers, of which the first is restarted from an earlier time and is then cut off."""
    centres = np.random.default_rng(0).normal(np.tile([-1.5, -1.5, 1.5], 40), 0.3)
    rows = np.column_stack([np.tile(np.arange(1.0, 41), 3), centres, np.full((120, 2), (0.3, 0.1))])
    first, second, fields = tmp_path / "HILLS.0", tmp_path / "HILLS.1", "time a sigma_a height"
    write(first, fields, rows[:40], PERIODIC)
    write(first, fields, rows[40:80], PERIODIC, "a")
    write(second, fields, rows[80:], PERIODIC)
    first.write_text(first.read_text() + "41.0 1.0 0.3 0.1")
    second.write_text(second.read_text().rstrip())
    return [first, second], rows


def test_hills_of_restarts_and_walkers_up_to_a_time(hills, tmp_path):
    paths, rows = hills
    for until, kept in ((None, rows), (50, np.delete(rows, np.s_[50:80], 0))):
        result = landscape(paths, until=until, temperature=KELVIN)
        expected = naive_sum(result.surface, kept[:, 1:2], kept[:, 2, None, None], kept[:, 3])
        assert result.surface.values == pytest.approx(expected, abs=1e-8)
        weights = np.bincount(result.basins, np.exp(-expected))
        assert result.shares.share == pytest.approx(weights / weights.sum())
    assert [text for text in result.warnings if "unfinished" in text] == [result.warnings[0]]
    result.save(tmp_path / "saved.npz")
    assert load_result(tmp_path / "saved.npz").minima_rows() == result.minima_rows()
    unknown = landscape(paths)
    assert unknown.minima_rows()[0]["share"] is None and "--temperature" in " ".join(unknown.warnings)


def test_info_counts_the_rows_of_all_walkers(hills, capsys):
    assert main(["info", *map(str, hills[0]), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["format"], facts["rows"], facts["columns"][1]) == ("hills", 120, "a")


def test_the_minima_and_barriers_of_hills_have_errors(hills, tmp_path):
    paths, rows = hills
    result = landscape(
        write(tmp_path / "HILLS", "time a sigma_a height", rows[:40], PERIODIC), persistence=0.3
    )
    points = [*result.graph.points, *result.graph.saddles]
    sums = [
        naive_sum(result.surface, r[:, 1:2], r[:, 2, None, None], r[:, 3])
        for r in (rows[:n] for n in range(21, 41))
    ]
    heights = np.array(sums)[:, points] - np.array(sums)[:, points[:1]]
    assert result.minima.error == pytest.approx(np.sqrt(np.mean((heights - heights[-1]) ** 2, axis=0))[:2])
    assert result.minima.error[1] > 0 and np.isnan(result.barriers.error).all()  # no late hill reaches them
    result = landscape(paths, temperature=KELVIN, energy_unit="kcal/mol")
    assert result.minima.error * 4.184 == pytest.approx(landscape(paths).minima.error, nan_ok=True)
    result.save(tmp_path / "saved.npz")
    assert load_result(tmp_path / "saved.npz").barrier_rows() == result.barrier_rows()


def two_wells(seed, count=4000):
    """Sampled alike, under a bias that lifts the left one by 2 kT."""
    random = np.random.default_rng(seed)
    x = random.normal(random.choice([-1.0, 1.0], count), 0.25)
    return np.column_stack([np.arange(count), x, 2.0 * (x < 0), random.normal(0, 1, count)])


def test_a_bias_is_taken_out(tmp_path, capsys):
    rows = two_wells(0)
    path = write(tmp_path / "COLVAR", "time x metad.rbias unused", rows * [1, 1, 1, np.nan])
    words = ["landscape", str(path), "--over", "x", "--bias", "metad.rbias", "--temperature", str(KELVIN)]
    assert main([*words, "--json", "-o", str(tmp_path / "fes.svg")]) == 0
    summary = json.loads(capsys.readouterr().out)
    left, right = summary["minima"]
    expected = 2 + np.log((rows[:, 1] < 0).sum() / (rows[:, 1] > 0).sum())
    assert summary["unit"] == "kJ/mol" and left["position"][0] == pytest.approx(-1, abs=0.1)
    assert np.log(left["share"] / right["share"]) == pytest.approx(expected, abs=0.01)
    assert right["free_energy"] == pytest.approx(expected, abs=0.01)
    assert right["free_energy_error"] == pytest.approx(2 / np.sqrt(len(rows)), rel=0.4)
    assert summary["convergence"]["free_energy"][1][-1] == right["free_energy"]
    assert landscape(path, over="x", temperature=KELVIN).minima_rows() == summary["minima"]
    assert landscape(path, over="x", bias="none").shares.share == pytest.approx([0.5, 0.5], abs=0.03)


def test_a_restart_replaces_the_rows_that_it_repeats(tmp_path):
    rows = two_wells(0)[:, :2]
    whole = landscape(write(tmp_path / "whole", "time x", rows))
    path = write(tmp_path / "COLVAR", "time x", np.vstack([rows[:2000], rows[2000:3000] * [1, 0]]))
    write(path, "time other x", rows[2000:, [0, 0, 1]], mode="a")
    assert landscape(path, over="x").minima_rows() == whole.minima_rows()


def test_any_table_with_angles_and_counts(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "samples.csv"
    angle = (random.normal(180, 25, 3000) + 180) % 360 - 180
    rows = np.column_stack([angle, random.binomial(20, 0.5, 3000)])
    np.savetxt(path, rows, "%.3f", ",", header="turn (deg),count", comments="")
    result = landscape(path, over=["turn", "count"])
    assert result.surface.periodic == (True, False) and len(result.minima) == 1
    assert np.abs(result.minima.position[0]) == pytest.approx([180, 10], abs=8)
    result.save(tmp_path / "saved.npz")
    assert open_scene([tmp_path / "saved.npz"]).data.fields == ("turn (deg)", "count")


@pytest.mark.parametrize("label, growth", [("opes", 0), ("metad", 20)])
def test_opes_and_metadynamics_with_its_offset_are_reweighted_unasked(tmp_path, label, growth):
    rows = two_wells(0)
    rows[:, 3] = np.linspace(0, 20, len(rows))
    rows[:, 2] += np.linspace(0, growth, len(rows))
    path = write(tmp_path / "COLVAR", f"time x {label}.bias {label}.rct", rows)
    assert landscape(path, temperature=KELVIN).shares.free_energy == pytest.approx([0, 2], abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_surface_has_no_minima_and_one_well_has_one(tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = np.column_stack([np.arange(3000), random.uniform(-np.pi, np.pi, 3000), random.normal(0, 1, 3000)])
    path = write(tmp_path / "COLVAR", "time a b", rows, PERIODIC)
    assert [len(landscape(path, over=name).minima) for name in "ab"] == [0, 1]


def test_what_is_missing_is_named(tmp_path):
    rows = two_wells(0)
    rows[:, 3] += rows[:, 0] / 200
    plain, weighted = write(tmp_path / "A", "time x y metad.bias", rows), tmp_path / "B"
    write(weighted, "time x metad.rbias y", rows)
    for path, settings, words in (
        (plain, {"over": "x"}, "metad.rbias"),
        (plain, {"over": "x", "bias": "metad.bias", "temperature": 300}, "grows with time"),
        (weighted, {"over": "x", "bias": "metad.rbias"}, "--temperature"),
        (weighted, {"over": "x", "bias": "y", "temperature": 5}, "effective samples"),
        (weighted, {"over": ["x", "y"], "bias": "none", "frames": ":50"}, "fewer --over"),
        (weighted, {"over": "z"}, "Choose from: time, x"),
        (np.zeros((4, 4)), {"over": "x"}, "a surface already"),
    ):
        with pytest.raises(InputError, match=words):
            landscape(path, **settings)


def test_a_click_shows_the_frames_of_a_minimum_or_a_barrier(window):
    random = np.random.default_rng(0)
    lengths = 4 + random.normal(random.choice([-1.0, 1.0], 1500, p=[0.7, 0.3]), 0.4)
    positions = np.zeros((len(lengths), 2, 3))
    positions[:, 1, 0] = lengths
    run = open_trajectory(positions)
    layer = window.open(run, landscape(run, over="distance: index 0; index 1")).layers[-1]
    clock, view = window.scene.clock, window.bench.panels[layer.id].plot("surface")
    window.click("1##basin 1")
    assert lengths[clock.frame] == pytest.approx(5, abs=0.2)
    before = clock.frame
    window.click("Next")
    assert clock.frame != before and lengths[clock.frame] > 4
    saddle = layer.result.graph.saddles[0]
    place = np.array([[*layer.result.surface.position(saddle), layer.result.surface.values[saddle]]])
    window.click(view.screen_place(place)[0])
    assert lengths[clock.frame] == pytest.approx(place[0, 0], abs=0.05)


def test_the_slider_sums_fewer_hills(window, hills):
    (layer,) = window.open(*hills[0]).layers
    lowest = layer.result.minima.energy[0]
    window.type("##until", "20")
    assert layer.settings.until == 20 and layer.result.minima.energy[0] > 0.5 * lowest


def test_a_trajectory_is_reweighted_by_its_colvar(tmp_path):
    rows, positions = two_wells(0, 1000), np.zeros((1000, 2, 3))
    positions[:, 1, 0] = 4 + rows[:, 1]
    path, run = (
        write(tmp_path / "COLVAR", "time x metad.rbias y", rows),
        open_trajectory(positions, timestep=1),
    )
    result = landscape(run, over="distance: index 0; index 1", log=path, temperature=KELVIN)
    assert result.shares.free_energy == pytest.approx([0, 2], abs=0.2)
    result.save(tmp_path / "saved.npz")
    again = load_result(tmp_path / "saved.npz")
    assert again.track.minima(again.graph).tolist() == (rows[:, 1] > 0).astype(int).tolist()


def test_the_window_asks_for_a_temperature(window, tmp_path):
    window.expect_errors = True
    (layer,) = window.open(write(tmp_path / "COLVAR", "time x metad.rbias y", two_wells(0))).layers
    assert layer.result is None and "--temperature" in window.errors[0]
    window.type("##temperature", str(KELVIN))
    (layer,) = window.scene.layers
    assert layer.result.surface.names == ("x", "y")
    assert layer.result.shares.free_energy == pytest.approx([0, 2], abs=0.1)


def test_one_hop_gives_two_basins_with_no_errors(tmp_path):
    x = np.random.default_rng(0).normal(7.0 * (np.arange(3000) > 2000))
    result = landscape(write(tmp_path / "COLVAR", "time x", np.column_stack([np.arange(3000), x])))
    assert result.shares.share == pytest.approx([2 / 3, 1 / 3], abs=0.01)
    assert np.isnan(result.shares.share_error).all() and "too seldom" in result.warnings[-1]


def test_a_barrier_far_above_kt_keeps_its_height(tmp_path):
    x = np.random.default_rng(0).uniform(-1.4, 1.4, 20_000)
    rows = np.column_stack([np.arange(len(x)), x, -30 * (x**2 - 1) ** 2])
    result = landscape(write(tmp_path / "COLVAR", "time x metad.rbias", rows), temperature=KELVIN)
    assert result.barriers.energy == pytest.approx([30], abs=0.3)


def long_table(path, count=60_000, damage=()):
    """Over a megabyte of CSV, whose last column is empty at first. `damage` holds line numbers and their text."""
    values = np.random.default_rng(0).normal(size=(count, 2)).round(6)
    rows = [f"{k},{x:.6f},{f'{y:.6f}' * (k >= 50_000)},1e+00" for k, (x, y) in enumerate(values)]
    lines = ["My run", "row,x,y,one", *rows]
    for number, text in damage:
        lines.insert(number - 1, text)
    path.write_text("\r\n".join(lines))
    values[:50_000, 1] = np.nan
    return path, values


def test_a_long_table_is_read_in_pieces(tmp_path):
    extra = [(45_000, "row,x,y,one"), (45_001, "# restarted"), (60_005, "Means follow"), (60_006, "none")]
    path, values = long_table(tmp_path / "t.csv", damage=extra)
    records = open_files(Provenance((str(path),)), ROWS)
    assert records.fields == ("row", "x", "y", "one")
    pieces = list(records.pieces(0, ["x", "y"], None))
    assert len(pieces) > 1
    np.testing.assert_array_equal(np.concatenate(pieces), values)
    assert f"{path}, line 60005: the text from here on is left out." in landscape(path, over="x").warnings


@pytest.mark.parametrize("text", ["oops", "1,0.5x,1,1"])
def test_a_damaged_line_is_named_wherever_a_piece_ends(tmp_path, monkeypatch, text):
    monkeypatch.setattr(ByteFile.whole_lines, "__defaults__", (0, 1 << 16))
    path, _ = long_table(tmp_path / "t.csv", 5000)
    last = next(open_text(path).whole_lines()).count(b"\n")
    assert 4 < last < 4000
    for number in (4, last, last + 1, last + 2, 4900):
        with pytest.raises(InputError, match=f"line {number}: "):
            landscape(long_table(path, 5000, [(number, text)])[0], over="x")


def test_a_log_that_was_asked_for_passes_on_its_warnings(tmp_path):
    values = np.random.default_rng(0).normal(size=200)
    log = tmp_path / "e.csv"
    log.write_text("frame,x,energy\n" + "".join(f"{k},{x:.4f},1.5 eV\n" for k, x in enumerate(values)))
    result = landscape(open_trajectory(np.zeros((200, 2, 3))), over="x", log=log)
    assert any("column 2, with '1.5 eV', is left out" in text for text in result.warnings)


def test_the_size_of_the_pieces_changes_no_answer(tmp_path, hills, monkeypatch):
    random, path = np.random.default_rng(0), tmp_path / "COLVAR"
    for first, stop in ((0, 900), (700, 1500), (650, 2000), (0, 1200)):  # two restarts, and then a replica
        x = random.normal(np.repeat(random.choice([-1, 1], 200), 10), 0.3)[: stop - first]
        x[::50] = np.nan
        write(path, "time x metad.rbias", np.column_stack([np.arange(first, stop), x, x / 2]), mode="a")

    def answers():
        results = landscape(path, temperature=KELVIN, frames="-1900::3"), landscape(hills[0], until=50)
        return [(one.surface.values, one.history.times, one.shares.free_energy) for one in results]

    whole = answers()
    assert whole[0][1][-1] == 100 + 3 * (634 + 400 - 1)
    monkeypatch.setattr("kinetrace.compute.timeseries.spool.CHUNK", 7)
    monkeypatch.setattr("kinetrace.compute.methods.landscape.hills.SAMPLED", 9)
    for found, expected in zip(answers(), whole, strict=True):
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)
