"""Small jobs that between them call every CPU kernel as real ones do."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.formats.binary.dcd_kernel import interleave
from ...compute.formats.text import compiled  # noqa: F401  (once it is loaded, small files use it too)
from ...compute.formats.text.scanner import scan_numbers
from ...compute.inputs import open_trajectory
from ...compute.methods import METHODS
from ...compute.model import ArraySource, Atoms, Cell
from ..graphics import culling
from ..scene.compose import compose
from ..scene.layers.base import save_output
from ..scene.opening import complete, open_scene
from ..scene.presentation import Presentation, present

# Beside each method's defaults.
_FURTHER: list[tuple[str, dict[str, Any]]] = [
    ("trails", {"coordination": "element O:2.2"}),
    ("scalespace", {"shape": "pairs"}),
    ("measure", {"of": ["contacts: element Li; element O", "count: element Li and around 3.5 element O"]}),
]


def use_every_kernel() -> None:
    sites = np.indices((4, 4, 4)).reshape(3, -1).T * 3.0
    positions = sites + np.random.default_rng(0).normal(0, 0.2, (200, *sites.shape))
    positions[100:, ::2, 0] += 3.0
    atoms = Atoms(len(sites), elements=np.array(["Li", "O"] * 32))
    crystal = open_trajectory(ArraySource(positions % 12, Cell(np.eye(3) * 12), atoms), timestep=1.0)
    for name, settings in [*((name, {}) for name in METHODS), *_FURTHER]:
        _show(crystal, name, settings)
    # Clumps of uneven size leave sites between them, which is what `relax` mends.
    random = np.random.default_rng(0)
    clumps = random.uniform(0, 100, (12, 3))[random.integers(12, size=2000)] + random.normal(
        size=(3, 2000, 3)
    )
    _show(open_trajectory(clumps), "representatives", {"count": 40, "relax": True, "compare": True})
    _show(open_trajectory("sample:conductor", frames=":150"), "landscape", {})
    ligand = open_trajectory("sample:ligand", frames=":12")
    with tempfile.TemporaryDirectory() as folder:
        # A figure blurs in time, and Matplotlib lists the fonts on its first use.
        save_output(_show(ligand, "scalespace", {}), {}, Path(folder, "figure.png"))
        _read_text(Path(folder), positions[:20])
    _show(ligand, "measure", {"of": "hbonds: all"})
    compose(present(open_scene(["sample:peptide"]), Presentation(style="cartoon")))
    peptide = open_trajectory("sample:peptide", frames=":400")
    # With frames to place between the landmarks, as in a long run.
    for descriptor in ("distances", "dihedrals"):
        _show(peptide, "conformations", {"descriptor": descriptor, "landmarks": 200})
    for average in (False, True):
        scene = present(
            open_scene([open_trajectory(positions[:2])]), Presentation(style="surface", average=average)
        )
        complete(scene, "cpu")
        compose(scene)
    culling.kernel().result()
    interleave(np.zeros(6, np.float32), np.array([0, 3]), 1, np.zeros((2, 3), np.float32))  # of a long DCD


def _show(data: Any, method: str, settings: dict[str, Any]) -> Any:
    scene = open_scene([data])
    compose(scene)
    layer = scene.add_method(method, settings)
    complete(scene, "cpu")
    compose(scene)
    return layer


def _read_text(folder: Path, positions: np.ndarray) -> None:
    rows = ["".join(f"{k + 1} 1 {x} {y} {z}\n" for k, (x, y, z) in enumerate(frame)) for frame in positions]
    head = "ITEM: TIMESTEP\n{0}\nITEM: NUMBER OF ATOMS\n64\nITEM: BOX BOUNDS pp pp pp\n" + "0 {1}\n" * 3
    text = "".join(
        f"{head.format(k, 12 + k % 2 / 50)}ITEM: ATOMS id type x y z\n{body}" for k, body in enumerate(rows)
    )
    (folder / "run.dump").write_text(text, encoding="utf-8")
    with open_trajectory(folder / "run.dump") as run:
        _show(run, "trails", {})  # in a cell that breathes
    scan_numbers(b"1 2")  # as in a grid's file
    hills = "".join(f"{k + 1} {np.sin(k)} 0.3 1 10\n" for k in range(50))
    (folder / "HILLS").write_text(f"#! FIELDS time x sigma_x height biasf\n{hills}", encoding="utf-8")
    _show(folder / "HILLS", "landscape", {})
