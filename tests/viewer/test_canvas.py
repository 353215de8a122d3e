"""Painting only what changed must give the picture that painting everything does."""

import numpy as np
import pytest
from imgui_bundle import imgui

from kinetrace.compute import open_trajectory, scalespace
from kinetrace.viewer.panels import canvas


@pytest.mark.parametrize("density", [1.0, 1.37])
def test_a_partly_painted_window_is_the_whole_one(window, monkeypatch, density):
    random, bench, areas = np.random.default_rng(0), window.bench, []
    run = open_trajectory(random.normal(0, 4, (60, 30, 3)))
    window.window.resize((1100, 760), density)
    scene = window.open(run, scalespace(run, backend="cpu"))
    kept, paint = bench.canvas or canvas.Canvas(window.session.ctx), canvas._paint_within
    monkeypatch.setattr(canvas, "_paint_within", lambda *a: (areas.append(np.prod(a[2] - a[1])), paint(*a)))
    layer = scene.layers[-1]
    changes = [
        lambda: scene.camera.orbit(20, 5),
        lambda: scene.clock.seek(int(random.integers(60))),
        lambda: setattr(layer, "settings", layer.settings.replace(sigma=random.uniform(0.5, 3))),
        lambda: setattr(layer, "style", layer.style.replace(colormap=random.choice(["coolwarm", "berlin"]))),
        lambda: imgui.get_io().add_mouse_pos_event(*random.uniform(0, (1100, 760)) / density),
        lambda: window.click("View"),
        lambda: setattr(scene, "look", scene.look.replace(background=random.choice(["white", "black"]))),
        lambda: window.window.resize((int(random.integers(1000, 1100)), 760), density),
    ]
    for change in [*changes, *changes[:5] * 2]:
        change()
        for _ in range(2):
            window.settle(1)
            bench.canvas = None
            whole = window.pixels()
            bench.canvas = kept
            assert np.array_equal(window.pixels(), whole)
    assert np.median(areas) < 0.7 * max(areas)
