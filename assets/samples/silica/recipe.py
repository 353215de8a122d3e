"""Make silica.xyz and silica.dcd: `python recipe.py`, with LAMMPS installed as `lmp`."""

import subprocess
import tempfile
from pathlib import Path

import MDAnalysis
import numpy as np

HERE = Path(__file__).parent
ATOMS, SIDE, FRAME_TIME = 72, 10.32, 0.02  # Å and ps, as in silica.lmp


def pack(dump: Path) -> None:
    rows = [
        words for line in dump.read_text().splitlines() if (words := line.split())[1:2] in (["Si"], ["O"])
    ]
    positions = np.array([row[2:] for row in rows], dtype=float).reshape(-1, ATOMS, 3) % SIDE
    header = [str(ATOMS), f'Lattice="{SIDE} 0 0 0 {SIDE} 0 0 0 {SIDE}" Properties=species:S:1:pos:R:3']
    lines = [f"{row[1]} {x:.5f} {y:.5f} {z:.5f}" for row, (x, y, z) in zip(rows, positions[0], strict=False)]
    (HERE / "silica.xyz").write_text("\n".join([*header, *lines, ""]))
    universe = MDAnalysis.Universe.empty(ATOMS, trajectory=True)
    universe.dimensions = [SIDE, SIDE, SIDE, 90, 90, 90]
    with MDAnalysis.Writer(str(HERE / "silica.dcd"), ATOMS, dt=FRAME_TIME, istart=0) as writer:
        for frame in positions:
            universe.trajectory.ts.positions = frame
            writer.write(universe)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["lmp", "-in", str(HERE.resolve() / "silica.lmp")], cwd=folder, check=True)
        pack(Path(folder) / "silica.lammpstrj")
