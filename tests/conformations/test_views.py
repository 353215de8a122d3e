from dataclasses import replace

import numpy as np
import pytest
from conformations.shapes import bonded_run, planted
from hypothesis import given
from hypothesis import strategies as st
from imgui_bundle import imgui
from matplotlib.path import Path
from scipy.spatial.distance import pdist

from kinetrace.compute import conformations, export
from kinetrace.compute.errors import InputError
from kinetrace.compute.methods.conformations.barriers import SETTINGS
from kinetrace.compute.methods.conformations.contrast import distance_series
from kinetrace.compute.methods.conformations.plots import clusters_of, stacked_shares
from kinetrace.compute.plots.colors import categorical, colormap
from kinetrace.compute.plots.plot import Image, View
from kinetrace.viewer.panels.methods.conformations.maps import inside_polygon, pair_name
from kinetrace.viewer.scene.compose import compose
from kinetrace.viewer.scene.layers.base import Pick, Series, save_output
from kinetrace.viewer.scene.layers.conformations.ellipsoids import PADDING, fit_ellipsoids
from kinetrace.viewer.scene.layers.conformations.layer import OUTLINE
from kinetrace.viewer.scene.layers.conformations.style import pack_frames, unpack_frames
from kinetrace.viewer.scene.opening import complete, open_scene, scene_of
from kinetrace.viewer.scene.primitives import Labels, Mesh, Spheres, silhouette
from kinetrace.viewer.scene.scene import Scene
from kinetrace.viewer.scene.storage import save_scene
from kinetrace.viewer.session import selecting

POSITIONS, TRUTH = planted([70, 40, 20], noise=0.06, seed=2)


@pytest.fixture(scope="module")
def mapped():
    run = bonded_run(POSITIONS, residues=np.arange(12) // 4)
    return run, conformations(run)


def scene_with(run, result, **style):
    scene = scene_of(run) if run else Scene()
    layer = scene.add_result(result, style)
    complete(scene)
    return scene, layer


def shapes(scene, kind):
    drawn = compose(scene).picture.primitives
    return [shape for shape in drawn if isinstance(shape, kind) and shape.tag != OUTLINE]


def test_the_current_frame_is_held_still_and_keeps_its_shape(mapped):
    scene, layer = scene_with(*mapped, central="none")
    poses = []
    for frame in np.flatnonzero(TRUTH == 1)[:2]:
        scene.clock.seek(frame)
        (balls,) = shapes(scene, Spheres)
        np.testing.assert_allclose(pdist(balls.positions), pdist(POSITIONS[frame]), atol=1e-4)
        assert (balls.color == categorical([1])).all()
        poses.append(balls.positions)
    assert abs(poses[0] - poses[1]).max() < 0.6
    layer.restyle(hold=False)
    np.testing.assert_allclose(shapes(scene, Spheres)[0].positions, POSITIONS[scene.clock.frame], atol=1e-4)


def test_the_framed_view_does_not_move_with_the_frame(mapped):
    scene, _ = scene_with(*mapped)
    outlines = []
    for frame in mapped[1].central_frames:
        scene.clock.seek(frame)
        outlines.append(silhouette(compose(scene).picture))
    np.testing.assert_allclose(outlines[1:], [outlines[0]] * 2)


def test_the_figure_takes_the_layers_colours(mapped, tmp_path):
    scene, layer = scene_with(*mapped, color="time")
    cloud, *_ = layer.figure({}).plots["map"](View()).marks
    assert cloud.colors[[0, -1], :3].tolist() == colormap("sunset")[[0, -1]].tolist()
    save_output(layer, scene.series(), tmp_path / "map.svg")
    assert "#3168d2" in (tmp_path / "map.svg").read_text()


def test_central_frames_show_without_the_run_and_lead_to_their_frames(mapped):
    result = mapped[1]
    scene, layer = scene_with(None, result)
    for balls, frame in zip(shapes(scene, Spheres), result.central_frames, strict=True):
        np.testing.assert_allclose(pdist(balls.positions), pdist(POSITIONS[frame]), atol=1e-4)
        selecting._react(scene, layer, Pick(balls, 0))
        assert scene.clock.frame == frame


def test_blended_frames_fade(mapped):
    scene, layer = scene_with(
        *mapped, current=False, central="none", blend="recent", blend_count=4, blend_step=3
    )
    scene.clock.seek(50)
    ghosts = shapes(scene, Spheres)
    for ghost, frame in zip(ghosts, (47, 44, 41, 38), strict=True):
        np.testing.assert_allclose(pdist(ghost.positions), pdist(POSITIONS[frame]), atol=1e-4)
    assert (np.diff([ghost.opacity for ghost in ghosts]) < 0).all()
    layer.restyle(blend="cluster", lasso=pack_frames(TRUTH == 2))
    assert [(ghost.color == categorical([2])).all() for ghost in shapes(scene, Spheres)] == [True] * 4


def test_groups_are_drawn_as_ellipsoids(mapped):
    scene, layer = scene_with(*mapped, central="none", molecule="ellipsoids")
    assert len(np.unique(shapes(scene, Mesh)[0].ids)) == 3
    layer.restyle(groups="index 0:5; index 6:11")
    assert len(np.unique(shapes(scene, Mesh)[0].ids)) == 2
    with pytest.raises(InputError, match="no residues"):
        compose(scene_with(bonded_run(POSITIONS), mapped[1], molecule="ellipsoids")[0])

    turn = np.arange(6) * np.pi / 3
    centres, axes, radii = fit_ellipsoids(
        np.column_stack([1.4 * np.cos(turn), 1.4 * np.sin(turn), turn * 0 + 5]), [np.arange(6)]
    )
    np.testing.assert_allclose(
        [centres[0], abs(axes[0, 0]), radii[0] - PADDING], [[0, 0, 5], [0, 0, 1], [0, 1.4, 1.4]], atol=1e-6
    )


def test_telling_distances_are_written_on_the_molecule(mapped):
    result = mapped[1]
    scene, _ = scene_with(*mapped, central="none", compare=result.tree.conformations[:2])
    lengths = [np.linalg.norm(np.subtract(*POSITIONS[0, list(one.atoms)])) for one in result.contrast(0, 1)]
    assert [label.texts[0] for label in shapes(scene, Labels)] == [f"{length:.1f} Å" for length in lengths]


@given(st.integers(0, 1000))
def test_a_lasso_holds_the_points_within_it(seed):
    random = np.random.default_rng(seed)
    turn = np.linspace(0, 2 * np.pi, 15)[:-1]
    outline = np.column_stack([np.cos(turn), np.sin(turn)]) * random.uniform(0.2, 2, (14, 1))
    points = random.normal(size=(203, 2)).astype(np.float32)
    inside = inside_polygon(points, outline[[*range(14), 0]])
    assert inside.tolist() == Path(outline).contains_points(points).tolist()
    assert unpack_frames(pack_frames(inside), 203).tolist() == inside.tolist()
    assert not unpack_frames(pack_frames(inside), 100).any()
    assert not unpack_frames("rubbish", 203).any()


def test_the_strip_keeps_a_brief_visit_in_a_long_run():
    kinds = np.zeros(1000, int)
    kinds[555] = 1
    x, y = stacked_shares(np.arange(1000), kinds, 2, (0, 999), 10)
    assert x[10:12].tolist() == [499.5, 599.5]
    np.testing.assert_allclose(y[2] - y[1], np.repeat(np.arange(10) == 5, 2) / 100)


def show_tab(window, title):
    imgui.set_window_focus(title)
    window.settle(3)


@pytest.fixture
def shown(window, mapped):
    scene, layer = scene_with(*mapped)
    scene.look = scene.look.replace(quality="draft")
    window.session.show(scene)
    window.settle(3)
    return layer, window.bench.panels[layer.id]


def test_the_map_is_clicked_lassoed_zoomed_and_coloured(window, shown):
    layer, panel = shown
    result, view = layer.result, panel.map.view
    edge = int(result.xy[:, 0].argmax())
    window.click(view.screen_place(result.xy[edge]))
    assert window.scene.clock.frame == edge

    places = view.screen_place(result.xy[TRUTH == 1])
    (left, top), (right, bottom) = places.min(axis=0) - 6, places.max(axis=0) + 6
    window.drag((left, top), (right, top), (right, bottom), (left, bottom))
    assert unpack_frames(layer.style.lasso, len(TRUTH)).tolist() == (TRUTH == 1).tolist()
    window.click("Select no frames")
    assert layer.style.lasso == ""

    row = int(np.linalg.norm(result.xy - result.xy[result.central_frames[0]], axis=1)[TRUTH == 0].argmax())
    point = result.xy[TRUTH == 0][row]
    mouse, width = view.screen_place(point).round(), np.ptp(result.xy[:, 0])
    window.wheel(mouse, 12)
    assert np.ptp(view.view.limits[0]) < width / 5
    np.testing.assert_allclose(view.screen_place(point), mouse, atol=16)  # longer tick labels move the plot
    window.hover("##view")
    x, y = view.screen_place(point).astype(int)
    np.testing.assert_allclose(window.pixels()[y, x, :3], categorical([0])[0], atol=25)
    window.scene.logs["energy"] = Series(result.frames, np.where(TRUTH == 0, 1.0, 0.0))
    layer.restyle(color="energy")
    window.settle()
    np.testing.assert_allclose(window.pixels()[y, x, :3], (253, 231, 37), atol=25)


def test_the_other_views_work_together(window, shown):
    layer, panel = shown
    result = layer.result
    window.click("##conformations in time", (0.5, 0.5))
    assert window.scene.clock.frame in (64, 65)

    show_tab(window, "Populations")
    node = int(result.tree.conformations[1])
    window.click(f"##{node}")
    assert (layer.style.highlight, window.scene.clock.frame) == (node, result.central_frames[1])

    show_tab(window, "Compare")
    window.click("Draw on the molecule")
    assert layer.style.compare == tuple(result.tree.conformations[:2])
    window.click("Plot the best two")
    show_tab(window, "Two distances")
    pairs = np.reshape(layer.style.distances, (2, 2))
    points = np.linalg.norm(POSITIONS[:, pairs[:, 0]] - POSITIONS[:, pairs[:, 1]], axis=2)
    places = panel.distances.view.screen_place(points)
    window.click(lowest := places[points[:, 1].argmin()])
    np.testing.assert_allclose(places[window.scene.clock.frame], lowest, atol=3)

    show_tab(window, "Conformation map")
    layer.restyle(energy=True)
    window.settle(3)
    assert any(isinstance(mark, Image) for mark in panel.map.view._fitted[0].marks)

    layer.settings = layer.settings.replace(max_width=0.01)
    window.settle()
    assert (layer.result.count, layer.style.highlight, layer.style.compare) == (1, None, None)
    show_tab(window, "Tree")
    left, top, _, bottom = window.widgets.places["##0"]
    window.click((left + 14, (top + bottom) / 2))
    assert clusters_of(layer.result, layer.style.opened).names == ["0a", "0b"]


@pytest.fixture
def of_map(window, shown):
    window.click("Free energy")
    window.settle(3)
    return window.session.active


def test_the_map_s_free_energy_is_a_landscape_that_names_its_conformations(window, shown, of_map):
    result, clock = shown[0].result, window.scene.clock
    barriers = result.barriers()
    assert of_map.kind == "landscape" and of_map.result.minima_rows() == barriers.landscape.minima_rows()
    assert not window.session.composition.picture.layers.get(of_map.id)
    for label, well in enumerate(barriers.wells.tolist()):
        assert of_map.result.conformations[well] == [label]
        window.click(f"{well}##basin {well}")
        assert result.labels[clock.frame] == label
    show_tab(window, "Conformation map")
    window.click("Free energy")
    assert window.scene.layers_of(type(of_map)) == [of_map]


def test_the_map_s_free_energy_follows_the_map_through_undo_and_removal(window, shown, of_map):
    layer = shown[0]
    layer.settings = layer.settings.replace(projection="svd")
    for name in ("Component 1", "Map axis 1"):
        window.settle(3)
        assert of_map.result.surface.names[0] == name
        np.testing.assert_array_equal(of_map.result.track.values, layer.result.xy)
        window.session.undo(name == "Component 1")
    window.session.remove(layer)
    of_map.settings = of_map.settings.replace(persistence=0.3)
    window.settle(3)
    assert (of_map.result.persistence, of_map.result.surface.dimensions, window.errors) == (0.3, 2, [])


@pytest.mark.parametrize("has_run", [True, False])
def test_the_map_s_free_energy_reopens_and_still_follows(tmp_path, has_run):
    export(bonded_run(POSITIONS), path := tmp_path / "run.xyz")
    scene = open_scene([path])
    scene.add_method("conformations")
    scene.add_method("landscape", SETTINGS.to_dict(), {"map": "Conformations"})
    complete(scene)
    save_scene(scene, tmp_path / "scene.json")
    if not has_run:
        path.unlink()
        scene.layers = scene.layers[-2:]
        save_scene(scene, tmp_path / "scene.json")
    again = open_scene([tmp_path / "scene.json"])
    mapped, energy = again.layers[-2:]
    assert energy.result.conformations == scene.layers[-1].result.conformations
    energy.settings = energy.settings.replace(bins=40)
    mapped.settings = mapped.settings.replace(max_width=0.01) if has_run else mapped.settings
    complete(again)
    assert energy.result.surface.shape == (40, 40)
    assert {label for held in energy.result.conformations for label in held} == (
        {0} if has_run else {0, 1, 2}
    )


def test_stray_frames_make_no_basins_of_their_own(mapped):
    xy = mapped[1].xy.copy()
    xy[:6] += np.ptp(xy) * 0.3 * np.random.default_rng(0).normal(size=(6, 2))
    assert sorted(replace(mapped[1], xy=xy).barriers().landscape.conformations) == [[0], [1], [2]]


def test_an_old_result_is_computed_again_under_the_new_rules(window, mapped):
    old = replace(conformations(mapped[0], split="balanced", max_width=0.9), format_version=1)
    scene, layer = scene_with(mapped[0], old)
    window.session.show(scene)
    window.session.active = layer
    window.settle(3)
    window.click("Compute")
    assert (layer.result.rule, layer.result.has_old_rules) == ("density", False)


def test_a_protein_opens_as_a_cartoon_coloured_where_its_conformations_differ():
    random, turns = np.random.default_rng(0), np.arange(30)
    helix = np.column_stack([2.3 * np.cos(1.745 * turns), 2.3 * np.sin(1.745 * turns), 1.5 * turns])
    positions = helix + random.normal(0, 0.05, (60, 30, 3))
    positions[40:, :, 0] += 0.3 * (turns - 22).clip(0)
    columns = {"names": np.full(30, "CA"), "resnames": np.full(30, "ALA"), "resids": turns + 1}
    run = bonded_run(positions, residues=turns, **columns)
    scene, layer = scene_with(run, conformations(run))
    assert (layer.style.molecule, layer.result.count) == ("cartoon", 2)
    mesh = shapes(scene, Mesh)[0]
    redness = mesh.color[:, 0].astype(int) - mesh.color[:, 2]
    assert redness[mesh.ids < 20].max() < 30 < 120 < redness[mesh.ids > 26].min()


def test_two_distances_can_be_between_residues():
    run = bonded_run(POSITIONS, resids=np.arange(12) // 4 + 1, resnames=np.full(12, "GLY"))
    result = conformations(run)
    centres = POSITIONS.reshape(-1, 3, 4, 3).mean(axis=2)
    found = distance_series(run, run.frames, result.structures, ((0, 11), (5, 9)), True)
    np.testing.assert_allclose(found, np.linalg.norm(centres[:, :2] - centres[:, 2:], axis=2), atol=1e-4)
    scene, _ = scene_with(
        run, result, central="none", distances=(0, 11, 5, 9), draw_distances=True, by_residue=True
    )
    assert [label.texts[0] for label in shapes(scene, Labels)] == [f"{length:.1f} Å" for length in found[0]]
    assert pair_name(result, (0, 11), True) == "GLY1 – GLY3"
