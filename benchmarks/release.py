"""Measuring today's code and the first release in one run. The release comes from git."""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

RELEASE = "4974a48"


def unpack(folder: Path) -> Path:
    """The release's package, without its samples."""
    parts = ["compute", "viewer", "shaders", "assets", ":!assets/samples"]
    archive = subprocess.check_output(["git", "archive", RELEASE, *parts], cwd=Path(__file__).parent.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "kinetrace", filter="data")
    return folder / "kinetrace"


def call(function: Callable[..., Any], *args: Any, package: Path | None = None) -> Any:
    """In a new process, a script's function that uses only what the release has too. All goes through JSON."""
    # Its idle threads spin, which counts as CPU time.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if package:
        environment["PYTHONPATH"] = str(package.parent)
    words = [sys.executable, __file__, Path(function.__code__.co_filename).stem, function.__name__]
    where, value = json.loads(subprocess.check_output([*words, json.dumps(args)], env=environment))
    assert package is None or Path(where).is_relative_to(package), f"the release was not used, but {where}"
    return value


if __name__ == "__main__":
    import kinetrace.compute

    script, name, arguments = sys.argv[1:]
    print(json.dumps([kinetrace.compute.__file__, getattr(__import__(script), name)(*json.loads(arguments))]))
