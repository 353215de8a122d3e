"""What the tests have workers do."""

import os
import time


def position(run, backend, frame):
    return int(run.frame(frame).positions[0, 0])


def leave_mark(run, backend, frame, folder):
    (folder / f"{frame}.mark").touch()
    if frame == 7:
        run.source.warn("Frame 7 is odd.")
    return position(run, backend, frame), os.getpid()


def hold(run, backend, frame, folder):
    """The task of frame 0 says who runs it, and lasts until the test lets it go."""
    if frame == 0 and not (folder / "go").exists():
        (folder / "starting").write_text(str(os.getpid()))
        (folder / "starting").replace(folder / "started")
        while not (folder / "go").exists():
            time.sleep(0.02)
    return position(run, backend, frame)


def crash(run, backend, frame):
    os._exit(1)


def executed(dask_worker):
    """How many of a method's tasks this worker has started."""
    return sum(
        "work" in str(entry[0]) and entry[1:3] == ("ready", "executing") for entry in dask_worker.state.log
    )
