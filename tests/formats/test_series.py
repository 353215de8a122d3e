"""Numbered files, and other lists that leave room for doubt."""

import MDAnalysis
import numpy as np
import pytest
from made import SALT, salt_positions, write_xyz

from kinetrace.compute import InputError, open_trajectory, trails
from kinetrace.compute.files import expand, fingerprint, series_around

POSITIONS = salt_positions(4).astype(np.float32)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")


def write(path, frames):
    universe = MDAnalysis.Universe.empty(8, trajectory=True)
    universe.add_TopologyAttr("names", SALT)
    universe.dimensions = [10, 11, 12, 90, 90, 80]
    with MDAnalysis.Writer(str(path), 8, **{"multiframe": True} if path.suffix == ".pdb" else {}) as writer:
        for frame in frames:
            universe.atoms.positions = frame
            writer.write(universe.atoms)
    return path


@pytest.mark.parametrize("kept", [0, 0.7])
@pytest.mark.parametrize("ending", ["xyz", "dcd", "xtc"])
def test_only_the_last_file_of_a_series_may_be_unfinished(tmp_path, ending, kept):
    files = [write(tmp_path / f"step{n}.{ending}", POSITIONS[n : n + 1]) for n in range(4)]
    cut = files[3].read_bytes()[: int(kept * files[3].stat().st_size)]
    files[3].write_bytes(cut)
    run = open_trajectory(tmp_path / "step*")
    np.testing.assert_allclose(run.read().positions, POSITIONS[:3], atol=0.01)
    assert "left out" in run.warnings[0] and "step3" in run.warnings[0]
    files[1].write_bytes(cut)
    with pytest.raises(InputError, match="step1"):
        open_trajectory(tmp_path / "step*").read()


def test_a_series_is_known_from_one_of_its_files(tmp_path):
    for name in ("run2.0.dump", "run2.10.dump", "run2.20.dump", "run3.0.dump", "1abc.pdb", "2abc.pdb"):
        (tmp_path / name).touch()
    assert series_around(tmp_path / "run2.10.dump") == ("run2.*.dump", 3)
    assert series_around(tmp_path / "1abc.pdb") is None


def test_a_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    files = [write_xyz(tmp_path / f"a{n}.xyz", POSITIONS, SALT) for n in range(4)]
    before = fingerprint(expand(tmp_path / "a*"))
    assert fingerprint([write_xyz(tmp_path / f"b{n}.xyz", POSITIONS, SALT) for n in range(4)]) == before
    write_xyz(files[-1], POSITIONS[::-1], SALT)  # of the same size
    assert fingerprint(expand(tmp_path / "a*")) != before


def test_one_cryst1_holds_for_every_model(tmp_path):
    path = write(tmp_path / "run.pdb", POSITIONS)
    assert path.read_text().count("CRYST1") == 1
    np.testing.assert_allclose(open_trajectory(path).frame(2).cell.parameters, [10, 11, 12, 90, 90, 80])


def test_a_structure_ahead_of_a_run_in_its_format_is_said_to_be_played(tmp_path):
    first = write_xyz(tmp_path / "start.xyz", POSITIONS[:1], SALT)
    run = open_trajectory(first, write_xyz(tmp_path / "run.xyz", POSITIONS, SALT))
    assert len(run) == 5 and "start.xyz is played as frame 0" in run.warnings[0]


def test_trz_frames_are_found_whatever_numbers_they_hold(tmp_path):
    run = open_trajectory(write(tmp_path / "top.gro", POSITIONS[:1]), write(tmp_path / "run.trz", POSITIONS))
    for number in (3, 0, 2, 2, 1):
        np.testing.assert_allclose(run.frame(number).positions, POSITIONS[number], atol=1e-4)


def test_a_result_is_not_taken_for_an_archive(tmp_path):
    trails(POSITIONS, backend="cpu").save(tmp_path / "map.npz")
    with pytest.raises(InputError, match="Open a saved result with"):
        open_trajectory(tmp_path / "map.npz")
