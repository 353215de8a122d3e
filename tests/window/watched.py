"""Runs the real command, and after every frame writes down what the window holds: watched.py STATE ARGS..."""

import json
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from driving import Widgets
from imgui_bundle import imgui

from kinetrace.compute.settings import plain
from kinetrace.viewer.cli import main
from kinetrace.viewer.window.window import Window

state, widgets, run = Path(sys.argv.pop(1)), Widgets(), Window.run


def watched_run(window):
    frames = 0

    def report():
        nonlocal frames
        frames += 1
        session, bench, io = window.session, window.bench, imgui.get_io()
        scene = session.scene
        shown = [
            shape for shape in session.composition.picture.primitives if "atoms" in getattr(shape, "tag", "")
        ]
        positions = next((shape.positions[:20] for shape in shown if hasattr(shape, "positions")), [])
        values = {
            "frames drawn": frames,
            "mouse": [io.mouse_pos.x, io.mouse_pos.y],
            "down": imgui.is_any_mouse_down(),
            "shift": io.key_shift,
            "typing": io.want_text_input,
            "widgets": widgets.places,
            "settled": session.settled,
            "jobs": [job.title for job in session.jobs.running.values()],
            "messages": [[message.level, message.text] for message in session.messages],
            "problems": list(session.composition.problems.values()),
            "layers": {layer.kind: layer.result is not None for layer in scene.layers},
            "camera": scene.camera,
            "frame": scene.clock.frame,
            "last frame": scene.clock.frames[-1],
            "selection": scene.selection,
            "hover": bench.viewport.hover_text,
            "atoms": scene.camera.project(positions, bench.viewport.size)[:, :2],
        }
        state.with_suffix(".new").write_text(json.dumps(plain(values)))
        os.replace(state.with_suffix(".new"), state)
        widgets.places.clear()

    window.after_frame = report
    run(window)


Window.run = watched_run
sys.exit(main())
