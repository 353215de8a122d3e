import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from formats.examples import CELL, POSITIONS, dcd, saved, xdatcar, xyz

from kinetrace.compute.formats.catalogue import FORMATS
from kinetrace.viewer.cli import info, main


def facts(capsys, *words):
    assert main(["info", "--json", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_trajectory(tmp_path, capsys):
    path = saved(tmp_path, "XDATCAR", "".join(xdatcar())[:-40])
    found = facts(capsys, path)
    expected = {
        "format": "xdatcar",
        "atoms": 5,
        "frames": 11,
        "elements": {"Si": 2, "O": 3},
        "cell": CELL.tolist(),
        "properties": [],
    }
    assert {key: found[key] for key in expected} == expected
    assert "cut off" in found["warnings"][0]
    assert main(["info", str(path), "--frames", "::2"]) == 0
    printed = capsys.readouterr()
    assert re.search(r"frames +6\n +elements +O ×3, Si ×2", printed.out)
    assert "cut off" in printed.err


def test_a_long_run_is_sampled_unless_checked(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(info, "_CHECKED_POSITIONS", 15)
    positions = POSITIONS.copy()
    positions[4] = np.nan
    path = saved(tmp_path, "a.dcd", dcd(positions))
    found = facts(capsys, path)
    assert (found["frames_checked"], found["elements"], found["cell"], found["warnings"]) == (3, {}, None, [])
    assert "frame 4 has NaN" in facts(capsys, path, "--check")["warnings"][0]


def test_unrelated_structures_are_described(tmp_path, capsys):
    found = facts(capsys, saved(tmp_path, "a.xyz", "1\n\nH 0 0 0\n2\n\nO 0 0 0\nC 1 1 1\n"))
    assert found["frames"] == 2 and "number of atoms changes" in found["warnings"][0]


def test_a_grid(tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.arange(12.0).reshape(3, 4))
    found = facts(capsys, tmp_path / "a.npy")
    assert (found["format"], found["shape"], found["periodic"]) == ("npy", [3, 4], [False, False])


def test_a_missing_file(tmp_path, capsys):
    assert main(["info", str(tmp_path / "gone.xyz")]) == 1
    assert "gone.xyz: no such file" in capsys.readouterr().err


def test_a_small_text_file_needs_no_heavy_library(tmp_path):
    script = "import sys; from kinetrace.viewer.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "info", saved(tmp_path, "a.xyz", xyz())]
    words = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "energy" in words
    assert not words & {"MDAnalysis", "numba", "scipy", "ase", "matplotlib"}


def test_the_manual_lists_every_format():
    manual = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    assert [name for name in FORMATS if f"`{name}`" not in manual] == []
