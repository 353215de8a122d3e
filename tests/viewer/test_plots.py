import csv
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image as Picture

from kinetrace.compute.errors import InputError
from kinetrace.compute.plots.colors import Tint, colormap
from kinetrace.compute.plots.files import write_figure, write_plot
from kinetrace.compute.plots.layout import Transform, ticks, transforms
from kinetrace.compute.plots.plot import (
    Axis,
    Band,
    Boxes,
    Cloud,
    ColorScale,
    Figure,
    Image,
    Line,
    Markers,
    Plot,
    Rule,
    Texts,
    View,
    text_size,
    xy,
)  # fmt: skip
from kinetrace.viewer.panels.base import View as Docked
from kinetrace.viewer.panels.plots import view as plot_view

RED, GREEN, BLUE, YELLOW, CYAN = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1)
PROBES = {(2, 8): RED, (5, 8): GREEN, (8, 8): BLUE, (8, 5): YELLOW, (5, 5): CYAN}


def everything():
    return Plot(
        Axis("Distance ($r_1$)", (0, 10), grid=True),
        Axis("Energy", (0, 10)),
        [
            Image(np.array([[0.0, 0.0], [1.0, 1.0]]), ((0, 4), (0, 3)), "magma", (0, 1), name="map"),
            Line(xy([1, 3], 8), RED, 12, label="line"),
            Band(np.array([4.0, 6]), np.array([7.0, 7]), np.array([9.0, 9]), GREEN),
            Markers(xy(8, 8), BLUE, 9),
            Boxes(np.array([[7, np.inf, 30, 3]]), YELLOW, right=True),
            Cloud(xy(5, 5), np.array([[0, 255, 255, 255]], np.uint8), 8),
            Rule(y=6.5, dashed=True),
            Texts(xy(2, 5), ["7"], plate=Tint("panel", 0.9), rim=RED),
        ],
        right=Axis("τ", (100, 1), log=True),
        scales=[ColorScale("kT", "magma", (0, 1)), ColorScale("Time", "sunset", (0, 2000), "right")],
        caption="A caption",
    )


@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e7), st.floats(20, 1500), st.booleans(), st.booleans())
def test_tick_labels_never_touch(low, span, length, upright, log):
    low = abs(low) + 1e-3 if log else low
    found = ticks(Axis(log=log), (low, low + span), length, upright)
    places = Transform(((low, low + span),) * 2, (length,) * 2, (log,) * 2).to_pixels(xy([*found], [*found]))[
        :, 0
    ]
    sizes = [text_size(text)[upright] for text in found.values()]
    assert all(b - a >= (one + two) / 2 for (a, one), (b, two) in pairwise(zip(places, sizes, strict=True)))
    assert len(set(found.values())) == len(found) >= (2 if length > 600 else 0)
    assert all(
        float(text.replace(",", "").replace("−", "-")) == pytest.approx(at) for at, text in found.items()
    )


def test_ticks_can_show_times_on_an_axis_of_frames():
    axis = Axis(time=True, scale=(np.array([0, 50, 100]), np.array([0.0, 1, 4])))
    found = {text: at for at, text in ticks(axis, (0, 100), 400, False).items()}
    assert (found["1"], found["4"]) == (50, 100)


def test_equal_axes_grow_to_one_scale():
    (x, y) = transforms(Plot(Axis("", (0, 2)), Axis("", (0, 2)), equal=True), View((400, 100)))[0].limits
    assert (x, y) == ((-3, 5), (0, 2))


def test_a_description_learns_its_size_and_text_stays_text(tmp_path):
    sizes = []
    plots = {"a": everything(), "b": lambda view: sizes.append(view.size) or Plot(notice="Too few frames")}
    write_figure(Figure(plots, (9, 4), widths=(2, 1)), tmp_path / "f.svg")
    words = " ".join(ElementTree.parse(tmp_path / "f.svg").getroot().itertext())
    assert all(text in words for text in ("Distance ($r_1$)", "A caption", "Too few frames", "2,000", "line"))
    assert 150 < sizes[-1][0] < 360 < sizes[-1][1] < 480
    with pytest.raises(InputError, match=r"\.csv"):
        write_plot(everything(), tmp_path / "f.txt", View())


def test_the_window_and_the_file_that_its_menu_saves_show_the_same(window, tmp_path, monkeypatch):
    window.open(np.random.default_rng(0).random((3, 5, 3)))
    panel, plot = window.bench.panels[window.scene.layers[0].id], everything()
    view = panel.plot("test")
    panel.views = lambda: [Docked("Test", "right", lambda: view.draw(plot, zooms="xy"), 0.6)]
    window.settle(4)
    pixels = window.pixels()
    for point, color in {**PROBES, (3.8, 1): colormap("magma")[-1] / 255}.items():
        x, y = view.screen_place(point).round().astype(int)
        assert pixels[y, x, :3] == pytest.approx(np.multiply(color, 255), abs=3), point

    def saved(kind):
        path = tmp_path / f"plot.{kind.lower()}"
        monkeypatch.setattr(window.bench.chooser, "save", lambda title, name, chosen: chosen(path))
        window.click("##test", button=1)
        window.click(f"Save as {kind}")
        return path

    def centres(picture):
        found = [np.argwhere((picture[..., :3] == np.multiply(c, 255)).all(axis=2)) for c in PROBES.values()]
        middles = np.array([np.median(one, axis=0) for one in found])
        return (middles - middles.min(axis=0)) / np.ptp(middles, axis=0)

    left, top, right, bottom = map(int, window.widgets.places["##test"])
    assert centres(np.asarray(Picture.open(saved("PNG")))) == pytest.approx(
        centres(pixels[top:bottom, left:right]), abs=0.05
    )
    assert saved("PDF").read_bytes().startswith(b"%PDF")
    rows = list(csv.reader(saved("CSV").open(encoding="utf-8")))
    assert rows[0] == ["series", "Distance ($r_1$)", "Energy", "value"]
    assert ["map", "3.0", "0.75", "1.0"] in rows and ["line", "3.0", "8.0", ""] in rows

    window.wheel(tuple(view.screen_place((5, 5))), 6)
    assert view.view.limits[0] == pytest.approx((5 - 5 * 0.8**6, 5 + 5 * 0.8**6), abs=0.05)
    assert "5.0" in set(ElementTree.parse(saved("SVG")).getroot().itertext())
    window.click("##test", button=1)
    window.click("Show everything")
    assert view.view.limits is None


@pytest.mark.parametrize(
    ("corner", "right", "hides"), [(1.0, 10, True), (np.nan, 10, False), (1.0, 9, False)]
)
def test_a_background_is_left_out_only_where_an_image_hides_it(window, monkeypatch, corner, right, hides):
    window.open(np.random.default_rng(0).random((3, 5, 3)))
    image = Image(np.array([[0.0, 0.3], [0.6, corner]]), ((0, right), (0, 10)), "magma", (0, 1))
    panel, plot = (
        window.bench.panels[window.scene.layers[0].id],
        Plot(Axis("", (0, 10)), Axis("", (0, 10)), [image]),
    )
    view = panel.plot("test")
    panel.views = lambda: [Docked("Test", "right", lambda: view.draw(plot), 0.6)]
    window.settle(4)
    assert plot_view._covers(image, view._screens[0].transform) == hides
    pixels = window.pixels()
    monkeypatch.setattr(plot_view, "_covers", lambda *_: False)
    window.settle(1)
    assert np.array_equal(window.pixels(), pixels)
