"""The passes that finish a picture. Set KINETRACE_NEW_REFERENCES=1 to redraw the reference images."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from kinetrace.compute.errors import InputError
from kinetrace.compute.plots.colors import colormap
from kinetrace.viewer.capture.picture import render_in_steps, render_picture
from kinetrace.viewer.graphics import context, programs
from kinetrace.viewer.graphics.overlays import gutter_width
from kinetrace.viewer.graphics.overlays.bitmaps import ticks
from kinetrace.viewer.scene.atom_shapes import species_colors
from kinetrace.viewer.scene.camera import Camera
from kinetrace.viewer.scene.look import PRESETS, Look
from kinetrace.viewer.scene.primitives import (
    ColorBar,
    Curves,
    Cylinders,
    Labels,
    Legend,
    Mapped,
    Mesh,
    Picture,
    Spheres,
    Volume,
    cell_edges,
    silhouette,
)

BALL = Spheres(np.zeros((1, 3)), 3.0, (1, 1, 1))


def everything():
    sites = np.indices((3, 3, 3)).reshape(3, -1).T * 2.0 + 1
    colors = species_colors(("Si", "O", "N"), Look())[np.arange(27) % 4 % 3]
    time = np.linspace(0, 1, 80)
    helix = np.column_stack([11 + 2 * np.cos(14 * time), 3 + 2 * np.sin(14 * time), 9 * time, time])
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 1.5 + (7, 0, 3)
    cloud = np.exp(-((np.indices((12, 12, 12)) - 5.5) ** 2).sum(axis=0) / 14)
    shapes = [
        Spheres(sites, 0.9, colors),
        Cylinders(corners, np.roll(corners, 1, axis=0), 0.12, (1, 0.4, 0.2), (1, 1, 1)),
        Mesh(
            corners, np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]), color=(0.3, 0.6, 1), opacity=0.5
        ),
        Curves(helix, np.array([0, 80]), Mapped(None, "sunset"), radius=0.3),
        Volume(cloud, (1, 1, 6), np.eye(3) / 3),
        cell_edges(np.diag([14.0, 6, 10])),
    ]
    camera = Camera()
    camera.reset(silhouette(shapes), 4 / 3)
    return shapes, camera


@pytest.mark.parametrize("preset", ["screen", "print"])
def test_reference_images(renderer, preset):
    shapes, camera = everything()
    pixels = render_picture(
        renderer, Picture({0: shapes}), camera, PRESETS[preset].replace(axes=False), (240, 180)
    )
    path = Path(__file__).parent / "references" / f"{preset}.png"
    if os.environ.get("KINETRACE_NEW_REFERENCES"):
        Image.fromarray(pixels[..., :3]).save(path, optimize=True)
    difference = abs(pixels[..., :3] - np.asarray(Image.open(path), dtype=int))
    assert difference.mean() < 0.5 and (difference > 32).mean() < 0.002


@pytest.mark.parametrize(("occlusion", "tolerance"), [(0, 0.02), (0.8, 1)])  # tiles share a coarser occlusion
def test_tiles_join_without_seams_even_with_other_pictures_between(stage, occlusion, tolerance):
    shapes, camera = everything()
    overlays = [ColorBar("Time (ps)", "sunset", (0, 1)), Labels(np.array([[7.0, 0, 3]]), ["Si 12"], lift=2.0)]
    picture, look = (
        Picture({0: shapes + overlays}, stamp="3 ps"),
        PRESETS["print"].replace(time_stamp=True, ambient_occlusion=occlusion),
    )
    whole = render_picture(stage.renderer, picture, camera, look, (201, 151), transparent=True)
    tiled, shares = np.zeros_like(whole), []
    for share in render_in_steps(stage.renderer, picture, camera, look, tiled, transparent=True, side=100):
        stage.draw(BALL, quality="high")
        shares.append(share)
    assert len(shares) == 6 and shares[-1] == 1
    difference = abs(whole[..., :3] * (whole[..., 3:] / 255) - tiled[..., :3] * (tiled[..., 3:] / 255))
    assert difference.mean() < tolerance and (difference > 48).mean() < 0.001
    assert abs(whole[..., 3] - tiled[..., 3].astype(int)).mean() < 0.1


def test_occlusion_darkens_a_pit_and_not_a_plain(stage):
    floor = np.indices((31, 23, 1)).reshape(3, -1).T * 0.5 - (7.5, 5.5, 0)
    floor[np.hypot(floor[:, 0] + 3, floor[:, 1]) < 0.9, 2] = -1.5
    plain = stage.draw(Spheres(floor, 0.5, (0.8,) * 3), quality="high", ambient_occlusion=0)
    ratio = stage.draw(Spheres(floor, 0.5, (0.8,) * 3), quality="high")[..., 0] / np.maximum(plain[..., 0], 1)
    assert ratio[57:63, 47:53].mean() < 0.75 and ratio[50:70, 110:130].mean() > 0.95


def test_antialiased_edges_keep_their_colour_when_transparent(stage):
    assert set(np.unique(stage.draw(BALL, transparent=True)[..., 3])) == {0, 255}
    pixels = stage.draw(BALL, quality="high", transparent=True)
    edge = (pixels[..., 3] > 0) & (pixels[..., 3] < 255)
    assert edge.sum() > 80 and pixels[edge, 0].min() > 90
    assert pixels[..., 3].sum() / 255 == pytest.approx(np.pi * 900, rel=0.005)


def test_depth_cue_and_outlines(stage):
    stage.draw(Spheres(np.array([[-4, 0, 9], [4, 0, -9]]), 2.0, (1, 1, 1)), depth_cue=0.8)
    assert stage.at(4, 0).sum() < 0.6 * stage.at(-4, 0).sum()
    stage.draw(BALL, background="white", outlines=2)
    assert stage.at(3.1, 0).max() < 60 and stage.at(3.4, 0).min() == 255 and stage.at(0, 0).min() > 180


def test_the_scale_bar_is_as_long_as_it_says(stage):
    stage.draw(scale_bar=True)
    assert (stage.pixels[..., 0] > 200).sum(axis=1).max() == 20  # 2 Å


def test_bars_stamp_and_axes_show_only_when_asked(stage):
    stage.size = (300, 260)
    picture = Picture({0: [ColorBar("E", "viridis", (0, 1)), Legend([("O", (1, 0, 0))])]}, stamp="1 ps")
    pixels = stage.draw(picture, time_stamp=True, axes=True)[..., :3]
    rows = [
        np.nonzero((pixels == color).all(axis=2))[0].mean()
        for color in (*colormap("viridis")[[-1, 0]], (255, 0, 0))
    ]
    assert rows == sorted(rows)
    assert stage.covered[:40, :60].any() and stage.covered[-80:, :80].any()
    stage.draw(picture, color_bar=False)
    assert not stage.covered.any()


def test_labels_hide_behind_atoms_and_each_other(stage):
    bare, behind = stage.draw(BALL), np.array([[0, 0, -5.0]])
    assert np.array_equal(stage.draw(BALL, Labels(behind, ["far"], lift=1.0)), bare)
    near = stage.draw(BALL, Labels(behind + np.array([0.3, 0, 1]), ["near"]))
    assert not np.array_equal(near, bare)
    assert np.array_equal(
        stage.draw(BALL, Labels(behind + np.array([[0, 0, 0], [0.3, 0, 1]]), ["far", "near"])), near
    )


@pytest.mark.parametrize(
    ("limits", "texts"),
    [
        ((0, 100), "0 20 40 60 80 100"),
        ((1, -1), "−1.0 −0.5 0.0 0.5 1.0"),
        ((-1000.4, -1000.1), "−1000.4 −1000.3 −1000.2 −1000.1"),
        ((0, 3e-9), "0 1e−09 2e−09 3e−09"),
        ((5, 5), "5"),
    ],
)
def test_ticks(limits, texts):
    assert " ".join(text for _, text in ticks(*limits)) == texts


def test_without_opengl_the_error_says_what_to_do(monkeypatch):
    def fail():
        raise Exception("libEGL.so.1 not loaded")

    for name in "_egl", "_native", "_hidden_window":
        monkeypatch.setattr(context, name, fail)
    monkeypatch.setattr(context.sys, "platform", "linux")
    with pytest.raises(InputError, match=r"(?s)OpenGL 3\.3.*libEGL.*apt install"):
        context.headless_context()


@pytest.mark.parametrize("transparent", [False, True])
def test_a_colour_bar_never_lies_on_the_scene(stage, transparent):
    wall = Spheres(np.array([[0, 0, -40]], np.float32), 40.0, (1.0, 0.0, 0.0))
    bar = ColorBar("A title much longer than the bar", "grey", (0.0, 1.0))
    gutter = gutter_width(Picture({0: [bar]}), stage.look(), stage.size, 1.0)
    pixels = stage.draw(wall, bar, transparent=transparent)
    red = (pixels[..., 0] > pixels[..., 1] + 20).any(axis=0)
    assert 20 < gutter < 60 and red[:-gutter].all() and not red[-gutter:].any()
    assert pixels[:, -gutter:, 1].max() > 200


@pytest.mark.parametrize("side", [None, 48])
def test_a_label_is_whole_or_hidden(stage, side):
    def ink(x):
        ball = Spheres(np.array([[x, 0, 3]], np.float32), 1.0, (1.0, 0.0, 0.0))
        label = Labels(np.zeros((1, 3)), ["HISTIDINE 57"], (0.0, 1.0, 0.0), lift=1.0)
        pixels = np.zeros((120, 160, 4), np.uint8)
        picture = Picture({0: [ball, label]})
        for left, top, tile in stage.renderer.tiles(
            picture, stage.camera, stage.look(), stage.size, side=side
        ):
            pixels[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        return (pixels[..., 1] > 160).sum()

    assert ink(2.5) == pytest.approx(ink(7), abs=3) and ink(7) > 50 and ink(0) == 0


@pytest.mark.parametrize("side", [None, 100])
def test_shaders_that_suit_llvmpipe_draw_what_the_plain_ones_do(stage, monkeypatch, side):
    shapes, camera = everything()
    camera.zoom(2)  # so that surfaces reach the edges
    look = PRESETS["print"].replace(ambient_occlusion=0.8)

    def draw():
        stage.renderer.device.programs.release()
        pixels = np.zeros((151, 201, 4), np.uint8)
        list(render_in_steps(stage.renderer, Picture({0: shapes}), camera, look, pixels, side=side))
        stage.renderer.device.programs.release()
        return pixels

    quick, source = draw(), programs.shader_source
    plain = "texelFetch(source, clamp(ivec2(floor(centre)), ivec2(0), textureSize(source, 0) - 1), 0);"
    monkeypatch.setattr(
        programs, "shader_source", lambda *a: re.sub(r"textureLod\(source.*", plain, source(*a))
    )
    monkeypatch.setattr(programs, "LARGE_PRIMITIVES", ())
    assert plain in programs.shader_source("shade.frag") and np.array_equal(draw(), quick)
