import os
import subprocess
import sys
from pathlib import Path

from formats.examples import waters, write_with_mdanalysis


def test_no_mutant_reads_out_of_bounds_or_crashes(tmp_path):
    for ending in ("dcd", "xtc", "trr", "nc"):
        write_with_mdanalysis(tmp_path / f"seed.{ending}", waters(3, 6))
    # Its own cache, as kernels compiled without the checks must not be reused.
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "formats.fuzz", str(tmp_path), "60", "0"]
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=os.environ | checked, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
