"""The σ and τ sliders of a 50,000 × 256 slice, with the whole window painted, against the first release.

A *drag* lasts from a move of the pointer until the window shows the new slice. Every frame on the way is painted,
as in a real window. A *new value* leaves out the frame in which the slider takes the move, and paints only its last.
"""

from __future__ import annotations

import os
import statistics
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import release
from harness import Row, main, scratch, seconds, sized

VALUES = {"sigma": np.geomspace(0.35, 8, 21), "tau": np.geomspace(1, 12_000, 21)}


def open_window(frames: int) -> Any:
    from kinetrace.compute import open_trajectory, scalespace
    from kinetrace.viewer.graphics.context import headless_context
    from kinetrace.viewer.scene.opening import open_to_show
    from kinetrace.viewer.session import Session
    from kinetrace.viewer.session.jobs import SWITCH_INTERVAL
    from kinetrace.viewer.window.offscreen import OffscreenWindow

    sys.setswitchinterval(SWITCH_INTERVAL)  # as the window does
    random = np.random.default_rng(0)
    positions = random.normal(0, 8, (200, 3)) + random.standard_normal((frames, 200, 3), np.float32)
    run = open_trajectory(positions.astype(np.float32))
    window = OffscreenWindow(Session("cpu"), headless_context())
    window.session.show(open_to_show([run, scalespace(run, range=(0, 40), bins=256, backend="cpu")]))
    return window


def delays(frames: int) -> dict[str, float]:
    """Median milliseconds, in a window of 1440×900."""
    from imgui_bundle import imgui

    from kinetrace.viewer.graphics.pixelmap import Pixelmap

    written, places, write, slider = [], {}, Pixelmap.write, imgui.slider_float

    def noted_slider(label: str, *args: Any, **keywords: Any) -> Any:
        answer = slider(label, *args, **keywords)
        places[label.lstrip("#")] = tuple(imgui.get_item_rect_min()), tuple(imgui.get_item_rect_max())
        return answer

    Pixelmap.write, imgui.slider_float = lambda *args: written.append(write(*args)), noted_slider
    window, woken = open_window(frames), threading.Event()
    window.settle()
    session, layer, io = window.session, window.session.scene.layers[-1], imgui.get_io()
    session.jobs.wake = woken.set  # the window, too, sleeps until a job wakes it

    def paint() -> None:
        window.bench.paint(window.target)
        session.ctx.finish()

    def set_value(name: str, value: float) -> None:
        layer.settings = layer.settings.replace(**{name: value})
        window.frame()
        while not written:
            while session.jobs.running:
                woken.wait()
                woken.clear()
                session.update()
            window.frame()
        paint()

    def drag(place: np.ndarray) -> None:
        io.add_mouse_pos_event(*place)
        while not written:
            session.update()  # the window does so after a frame, and again before the next
            window.frame()
            paint()

    def median(moves: list[Callable[[], None]]) -> float:
        times = []
        for move in moves:
            window.settle(1)
            written.clear()
            times.append(seconds(move))
        return 1e3 * statistics.median(times)

    found = {}
    for name, values in VALUES.items():
        found[f"a new value of {name}"] = median([partial(set_value, name, value) for value in values])
        start, *path = np.linspace(*places[name], len(values) + 5)[2:-2]
        io.add_mouse_pos_event(*start)
        io.add_mouse_button_event(0, True)
        window.settle()
        found[f"a drag of {name}"] = median([partial(drag, place) for place in path])
        io.add_mouse_button_event(0, False)
    return found


def run() -> Iterator[Row]:
    with scratch() as folder:
        os.environ["KINETRACE_HOME"] = str(folder)
        packages = [None, release.unpack(folder)] * sized(3, 1)  # in turn, as the machine's pace wanders
        found = [release.call(delays, sized(50_000, 500), package=package) for package in packages]
    for name in found[0]:
        ours, old = (min(one[name] for one in found[side::2]) for side in (0, 1))
        case = f"Scale space, 50,000 × 256: {name.replace('sigma', 'σ').replace('tau', 'τ')}"
        yield Row(case, ours, "ms", f"commit {release.RELEASE}", old, at_least=2)


if __name__ == "__main__":
    main(run)
