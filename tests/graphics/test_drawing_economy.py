"""What is skipped, kept and freed must never change the picture."""

from dataclasses import replace

import moderngl
import numpy as np
import pytest

from kinetrace.viewer.graphics import culling, render_quality
from kinetrace.viewer.graphics import renderer as renderer_module
from kinetrace.viewer.graphics.drawers import curves as curve_drawer
from kinetrace.viewer.graphics.drawers import spheres as sphere_drawer
from kinetrace.viewer.graphics.renderer import Renderer
from kinetrace.viewer.scene.primitives import ColorBar, Curves, Labels, Mapped, Picture, Spheres, Volume


@pytest.mark.parametrize("seed", range(8))
def test_culling_changes_no_pixel_and_no_pick(stage, monkeypatch, seed):
    random = np.random.default_rng(seed)
    positions = random.uniform(-5, 5, (12_000, 3)).astype(np.float32)
    positions[::500] = np.nan
    radius = random.uniform(-0.05, 0.6, len(positions)) if seed % 2 else (0.45, 0.03)[seed == 4]
    spheres = Spheres(positions, radius, Mapped(random.random(len(positions))), pickable=True)
    picture = Picture({0: [spheres]}, np.eye(3) * 10, (1, 1, 1 + seed % 3 // 2))
    stage.camera.orthographic = seed in (0, 5)
    stage.camera.orbit(*random.uniform(0, 360, 2))
    stage.camera.zoom({3: 7, 4: 0.1}.get(seed, 0.8))  # from inside the crowd, and from far away
    kept, visible = [], culling.visible
    culling.kernel().result()
    monkeypatch.setattr(sphere_drawer, "visible", lambda *args: kept.append(visible(*args)) or kept[-1])

    def draw(software):
        monkeypatch.setattr(stage.renderer.device, "software", software)
        pixels = stage.draw(picture, clip="view" if seed > 5 else "off")
        return pixels, [stage.renderer.pick(x, 60) for x in range(0, 160, 4)]

    (all_pixels, all_picks), (pixels, picks) = draw(False), draw(True)
    assert np.array_equal(pixels, all_pixels) and picks == all_picks and any(picks)
    assert 0 < len(kept[0][0]) < len(positions) / 3


@pytest.mark.parametrize("radius", [0.07, 0.15])
def test_most_of_a_crowd_of_specks_is_ruled_out_before_rays_are_cast_at_it(stage, monkeypatch, radius):
    module, entered = culling.kernel().result(), []
    enter = module._enter
    monkeypatch.setattr(module, "_enter", lambda *args: (entered.append(args[3] - args[2]), enter(*args)))
    monkeypatch.setattr(stage.renderer.device, "software", True)
    positions = np.random.default_rng(0).uniform(
        (-8, -6, -9), (8, 6, 9), (300_000, 3)
    )  # it fills the picture
    stage.draw(Spheres(positions.astype(np.float32), radius))
    assert 0 < sum(entered) < len(positions) / 2


def test_moving_pictures_drop_detail_but_keep_the_shape(stage, monkeypatch):
    time = np.linspace(0, 1, 4001)
    ring = Curves(
        np.column_stack([5 * np.cos(7 * time), 5 * np.sin(7 * time), time, time]),
        np.array([0, 4001]),
        radius=0.4,
    )
    cloud = Spheres(np.random.default_rng(0).uniform(-2.5, 2.5, (40_000, 3)), 0.08)
    monkeypatch.setattr(curve_drawer, "MOST_MOVING", 100)
    monkeypatch.setattr(sphere_drawer, "MOST_MOVING", 10_000)
    monkeypatch.setattr(render_quality, "SLOW_PICTURE", 0.0)
    monkeypatch.setattr(stage.renderer, "_adaptive", render_quality.AdaptiveResolution())
    full = stage.draw(ring, cloud, transparent=True)[..., 3] > 127
    for _ in range(3):
        rough = stage.draw(ring, cloud, fast=True, transparent=True)[..., 3] > 127
    assert stage.renderer._adaptive.quality.samples == 0.5
    assert 0 < (full ^ rough).sum() < 0.15 * full.sum()


def test_resolution_recovers_and_ignores_one_slow_picture():
    adaptive, samples = render_quality.AdaptiveResolution(), []
    for seconds in 2, 0.02, 0.3, 0.3, 0.08, 0.01:
        adaptive.took(seconds)
        samples.append(adaptive.quality.samples)
    assert samples == [1, 1, 1, 0.5, 0.5, 1]


def test_only_new_arrays_are_uploaded(stage):
    store = stage.renderer.device.store
    spheres = Spheres(np.eye(3), np.ones(3), Mapped(np.arange(3.0)))
    stage.draw(spheres)
    before = store.uploads
    stage.draw(replace(spheres, scale=2.0, color=replace(spheres.color, colormap="magma", range=(0, 9))))
    assert store.uploads == before
    stage.draw(replace(spheres, positions=np.eye(3) * 2))
    assert store.uploads == before + 1


def test_gpu_objects_do_not_pile_up(stage, monkeypatch):
    ctx, made = stage.renderer.ctx, []
    for name in "buffer", "texture", "texture3d", "depth_texture", "framebuffer", "vertex_array", "program":
        make = getattr(ctx, name)
        monkeypatch.setattr(ctx, name, lambda *a, make=make, **k: made.append(make(*a, **k)) or made[-1])

    def alive():
        return sum(not isinstance(thing.mglo, moderngl.InvalidObject) for thing in made)

    stage.renderer, counts = Renderer(ctx), []
    for turn in range(100):
        stage.size = (24 + turn, 24)
        at = np.full((3, 3), turn / 100)
        text = Labels(at, [str(turn)] * 3), ColorBar("", "viridis", (0, turn))
        stage.draw(Spheres(at), Spheres(at, opacity=0.5), Volume(np.ones((2, 2, 2)), at[0], np.eye(3)), *text)
        counts.append(alive())
    assert max(counts[50:]) <= max(counts[:10])
    stage.renderer.release()
    assert alive() == 0


@pytest.mark.parametrize("seed", range(10))
def test_a_coarse_culling_buffer_and_a_skipped_background_change_no_pixel(stage, monkeypatch, seed):
    random = np.random.default_rng(seed)
    positions = random.uniform(-4, 4, (3000, 3)).astype(np.float32)
    radius = (0.25 + 0.06 * seed) * (random.uniform(0.05, 1.5, len(positions)) if seed % 2 else 1)
    spheres = Spheres(positions, radius, Mapped(random.random(len(positions))))
    stage.size, stage.camera.orthographic = (161 + seed, 121), seed % 3 == 0
    stage.camera.orbit(*random.uniform(0, 360, 2))
    stage.camera.zoom(4 if seed == 7 else 0.8)
    module, radii = culling.kernel().result(), []
    usual = module._usual_radius
    monkeypatch.setattr(module, "_usual_radius", lambda *args: radii.append(usual(*args)) or radii[-1])
    monkeypatch.setattr(renderer_module, "quality_for", lambda *_: render_quality.RenderQuality(3, 8, 3))

    def draw(software):
        monkeypatch.setattr(stage.renderer.device, "software", software)
        return stage.draw(spheres)

    assert np.array_equal(draw(False), draw(True))
    assert radii[0] >= 2 * module.WIDTH
