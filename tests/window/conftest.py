"""The real window under Xvfb, driven by xdotool."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from driving import find

PATIENCE = 180  # s; only a failure waits this long


@pytest.fixture(scope="session")
def display():
    reading, writing = os.pipe()
    arguments = [
        "Xvfb",
        "-displayfd",
        str(writing),
        "-screen",
        "0",
        "1100x720x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(arguments, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with os.fdopen(reading) as pipe:
            yield f":{pipe.readline().strip()}"
        server.terminate()


class RealWindow:
    def __init__(self, display, folder, arguments):
        self.display, self.file = display, folder / "state.json"
        self.file.unlink(missing_ok=True)
        self.environment = os.environ | {
            "DISPLAY": display,
            "KINETRACE_DIALOGS": "builtin",
            "KINETRACE_HOME": str(folder),
        }
        self.environment.pop("WAYLAND_DISPLAY", None)
        command = [sys.executable, Path(__file__).with_name("watched.py"), self.file, *arguments, "--debug"]
        self.process = subprocess.Popen(command, env=self.environment, cwd=folder)

    @property
    def state(self):
        return json.loads(self.file.read_text())

    def until(self, holds):
        deadline = time.monotonic() + PATIENCE
        while not (self.file.exists() and holds(state := self.state)):
            assert self.process.poll() is None, "the window closed"
            assert time.monotonic() < deadline, self.state
            time.sleep(0.02)
        return state

    def xdotool(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=self.environment, check=True)

    def move(self, target):
        if isinstance(target, str):
            # A dialog takes a few frames to find its size and place.
            seen = self.until(lambda state: any(target in label for label in state["widgets"]))[
                "frames drawn"
            ]
            for nudge in range(2):
                self.xdotool("mousemove_relative", 1, 0)
                self.until(lambda state, nudge=nudge: state["frames drawn"] > seen + nudge)
            target = find(self.state["widgets"], target)
        place = [round(coordinate) for coordinate in target]
        self.xdotool("mousemove", *place)
        self.until(lambda state: state["mouse"] == place)

    def drag(self, *targets, button=1):
        self.move(targets[0])
        self.xdotool("mousedown", button)
        self.until(lambda state: state["down"])
        for target in targets[1:]:
            self.move(target)
        self.xdotool("mouseup", button)
        return self.until(lambda state: not state["down"])

    click = drag

    def key(self, chord):
        self.xdotool("key", chord)

    def answer_dialog(self, name):
        self.until(lambda state: state["typing"])
        self.xdotool("type", "--delay", 0, name)
        self.key("Return")
        self.until(lambda state: "##name" not in state["widgets"] and not state["typing"])

    def told(self, words):
        return self.until(lambda state: any(words in text for _, text in state["messages"]))

    def screenshot(self):
        from PIL import ImageGrab

        return ImageGrab.grab(xdisplay=self.display)


@pytest.fixture
def launch(display, tmp_path):
    opened = []

    def start(*arguments):
        opened.append(RealWindow(display, tmp_path, arguments))
        opened[-1].until(lambda state: state["frames drawn"] > 2)
        opened[-1].move((600, 8))  # with no window manager, the keys go to the window under the pointer
        return opened[-1]

    yield start
    for window in opened:
        window.process.kill()
        window.process.wait()
