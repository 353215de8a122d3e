"""Indexing a long file shows its progress, can be stopped, and goes on where it stopped."""

import gzip

import numpy as np
import pytest
from made import SALT, salt_positions, write_xyz

from kinetrace.compute import open_trajectory, trails
from kinetrace.compute.errors import Cancelled
from kinetrace.compute.progress import Progress

FRAMES = 6000


def long_file(folder, kind):
    import MDAnalysis

    if kind != "xtc":
        text = write_xyz(folder / "some.xyz", salt_positions(20), SALT).read_bytes() * (FRAMES // 20)
        (folder / "run.xyz").write_bytes(gzip.compress(text, 1) if kind == "gzip" else text)
        return folder / "run.xyz"
    universe = MDAnalysis.Universe.empty(100, trajectory=True)
    universe.atoms.positions = np.random.default_rng(0).random((100, 3)) * 50
    universe.atoms.write(folder / "one.xtc")
    (folder / "run.xtc").write_bytes((folder / "one.xtc").read_bytes() * FRAMES)
    return folder / "run.xtc"


@pytest.mark.parametrize("kind", ["text", "gzip", "xtc"])
def test_indexing_reports_stops_and_resumes(tmp_path, kind):
    run, first, later = open_trajectory(long_file(tmp_path, kind), cell="60,60,60"), [], []
    stopped = Progress(lambda *report: (first.append(report), stopped.cancel()))
    with pytest.raises(Cancelled):
        run.source.index(stopped)
    run.source.index(Progress(lambda *report: later.append(report)))
    counts = [int(text.split()[1].replace(",", "")) for _, text in first + later]
    assert counts == sorted(set(counts)) and counts[0] < counts[-1] == len(run) == FRAMES
    shares = [share for share, _ in first + later]
    assert shares == sorted(shares) and (kind == "gzip" or shares[0] < 0.7 < shares[-1] <= 1)


def test_a_method_shows_the_indexing_first(tmp_path):
    texts = []
    trails(long_file(tmp_path, "text"), backend="cpu", progress=Progress(lambda _, text: texts.append(text)))
    assert texts[0].startswith("Indexing") and texts[-1] == "Merging trails"


def test_files_of_two_formats_report_one_by_one(tmp_path):
    files = [long_file(tmp_path, "xtc"), write_xyz(tmp_path / "more.xyz", np.zeros((2, 100, 3)), ["C"] * 100)]
    run, texts = open_trajectory(files[1], files[0], files[0]), []
    run.source.index(Progress(lambda _, text: texts.append(text)))
    assert texts[0] == "Indexing file 1 of 2" and texts[-1] == "Indexing file 2 of 2"
    assert len(run) == 2 * FRAMES
