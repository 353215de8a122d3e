"""Whole commands, from a file to a PNG of 1600×1000, against OVITO scripts that do the same.

Each side is a new process, which has run once before. Both antialias with 2×2 samples, and kinetrace adds ambient
occlusion. The last rows are the call alone, in a program that holds the positions and has drawn before.
Name `trails`, `spheres` or `call` to run only that.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from drawing import RADIUS, liquid
from harness import Row, isolated, main, scratch, seconds
from runs import write_xdatcar

SPHERES = 1_000_000
KINETRACE = [sys.executable, "-m", "kinetrace.viewer.cli"]
OVITO = """
import sys
from ovito.io import import_file
from ovito.vis import OpenGLRenderer, Viewport
pipeline = import_file(sys.argv[1])
{}
pipeline.add_to_scene()
viewport = Viewport(type=Viewport.Type.Perspective, camera_dir=(-1, 2, -1))
viewport.zoom_all((1600, 1000))
viewport.render_image(filename=sys.argv[2], size=(1600, 1000), renderer=OpenGLRenderer(antialiasing_level=2))
"""
OVITO_TRAILS = """
from ovito.modifiers import GenerateTrajectoryLinesModifier, SelectTypeModifier
pipeline.modifiers.append(SelectTypeModifier(types={"Li"}))
pipeline.modifiers.append(GenerateTrajectoryLinesModifier(only_selected=True))
"""


def write_liquid(path: Path) -> Path:
    """As a LAMMPS dump."""
    rows = np.column_stack([np.arange(SPHERES) + 1, liquid(SPHERES, 1)[0][0]])
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{SPHERES}\nITEM: BOX BOUNDS pp pp pp\n"
    head += f"0 {rows[:, 1:].max() + 0.5:.1f}\n" * 3 + "ITEM: ATOMS id type x y z\n"
    path.write_text(head + "%d 1 %.3f %.3f %.3f\n" * SPHERES % tuple(rows.ravel().tolist()))
    return path


def our_call(positions: np.ndarray, picture: Path) -> None:
    from kinetrace.viewer import render

    render(positions[None], output=picture, radius=RADIUS)


def our_plain_call(positions: np.ndarray, picture: Path) -> None:
    """The steps of `render`, which has no keyword to turn off the occlusion alone."""
    from kinetrace.compute.progress import Progress
    from kinetrace.viewer.scene.opening import open_to_show
    from kinetrace.viewer.scene.presentation import Presentation, present
    from kinetrace.viewer.session.export import Shot
    from kinetrace.viewer.window.headless import write_scene

    scene = present(open_to_show([positions[None]]), Presentation(radius=RADIUS))
    scene.look = scene.look.replace(ambient_occlusion=0)
    write_scene(scene, picture, Shot(), Progress())


def ovito_call(positions: np.ndarray, picture: Path) -> None:
    from ovito.data import DataCollection
    from ovito.pipeline import Pipeline, StaticSource
    from ovito.vis import OpenGLRenderer, Viewport

    data = DataCollection()
    particles = data.create_particles(count=len(positions), vis_params={"radius": RADIUS})
    particles.create_property("Position", data=positions)
    pipeline = Pipeline(source=StaticSource(data=data))
    pipeline.add_to_scene()
    viewport = Viewport(type=Viewport.Type.Perspective, camera_dir=(-1, 2, -1))
    viewport.zoom_all((1600, 1000))
    renderer = OpenGLRenderer(antialiasing_level=2)
    viewport.render_image(filename=str(picture), size=(1600, 1000), renderer=renderer)
    pipeline.remove_from_scene()


def later_call(call: Callable[[np.ndarray, Path], None], picture: Path) -> float:
    before, positions = liquid(SPHERES, 2)[0]
    call(before, picture)
    return seconds(lambda: call(positions, picture), 3)


def race(case: str, command: str, file: Path, script: str, repeats: int, target: float) -> Row:
    picture = file.with_name("picture.png")

    def timed(*words: object) -> float:
        taken = seconds(lambda: subprocess.run([*map(str, words), picture], capture_output=True, check=True))
        picture.unlink()
        return taken

    sides = (*KINETRACE, command, file, "-o"), (sys.executable, "-c", OVITO.format(script), file)
    # In turn, as the machine's pace wanders.
    ours, peer = np.min([[timed(*side) for side in sides] for _ in range(repeats + 1)][1:], axis=0).tolist()
    return Row(f"The whole command: {case}", ours, peer_name="OVITO", peer=peer, at_least=target)


def run() -> Iterator[Row]:
    named = {"trails", "spheres", "call"} & set(sys.argv) or {"trails", "spheres", "call"}
    with scratch() as folder:
        os.environ.pop("KINETRACE_HOME", None)  # it would spare an import that users wait for
        os.environ.update(OVITO_GUI_MODE="0", XDG_CACHE_HOME=str(folder), XDG_STATE_HOME=str(folder))
        for frames in (140, 500) if "trails" in named else ():
            file = write_xdatcar(folder / f"XDATCAR_{frames}", frames)
            case = f"an XDATCAR of 416 atoms and {frames} frames to a PNG of its trails"
            yield race(case, "trails", file, OVITO_TRAILS, 5, 1.5)
        if "spheres" in named:
            case = "a dump of 1,000,000 spheres to a PNG"
            yield race(case, "render", write_liquid(folder / "liquid.dump"), "", 2, 10)
        if "call" in named:
            calls = our_call, our_plain_call, ovito_call
            ours, plain, peer = (isolated(later_call, call, folder / "call.png")[0] for call in calls)
            yield Row("1,000,000 spheres to a PNG through `render()`", ours, "s", "OVITO", peer, at_least=10)
            yield Row("The same with no ambient occlusion, as OVITO draws them", plain, "s", "OVITO", peer)


if __name__ == "__main__":
    main(run)
