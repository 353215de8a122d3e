"""Makes the droplets sample: runs collide.lmp with LAMMPS (`lmp`, about four minutes), and packs its frames.

python recipe.py            # or: python recipe.py droplets.dump, to pack a finished run
"""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from MDAnalysis.lib.formats.libmdaxdr import XTCFile  # pyright: ignore[reportMissingImports]

HERE = Path(__file__).resolve().parent
ELEMENTS = {1: "Ar", 2: "Kr"}
STEP = 0.02  # ps
STEPS_PER_NM = 40.0  # positions are kept to 0.25 Å, a fifteenth of an atom


def pack(dump: Path) -> None:
    with dump.open() as lines, XTCFile(str(HERE / "droplets.xtc"), "w") as xtc:
        for _ in lines:
            header = [next(lines) for _ in range(8)]
            step, count, box = int(header[0]), int(header[2]), np.diag(np.loadtxt(header[4:7])[:, 1])
            table = np.loadtxt([next(lines) for _ in range(count)])
            xtc.write(table[:, 2:] / 10, box / 10, step, step * STEP, STEPS_PER_NM)
            if step == 0:
                rows = [f"{ELEMENTS[int(kind)]} {x:.1f} {y:.1f} {z:.1f}" for _, kind, x, y, z in table]
                text = "\n".join([str(count), "An argon drop and a krypton drop", *rows, ""])
                (HERE / "droplets.xyz.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def main() -> None:
    if len(sys.argv) > 1:
        pack(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["lmp", "-in", str(HERE / "collide.lmp")], cwd=folder, check=True)
        pack(Path(folder) / "droplets.dump")


if __name__ == "__main__":
    main()
