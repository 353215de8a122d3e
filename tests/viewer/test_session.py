"""Jobs, time, the frame cache, the structure layer's shapes, and leaks."""

import gc
import threading
import time
import tracemalloc

import numpy as np
import pytest
from made import SALT, run_of, salt_positions
from viewer.gl_objects import count_objects

from kinetrace.viewer.scene.clock import Clock
from kinetrace.viewer.scene.compose import aim, compose
from kinetrace.viewer.scene.frame_cache import FrameCache
from kinetrace.viewer.scene.opening import complete, open_scene
from kinetrace.viewer.scene.primitives import ColorBar, Cylinders, Spheres
from kinetrace.viewer.session.files import topology_first
from kinetrace.viewer.session.jobs import Jobs

BOX = np.eye(3) * 10


def drain(jobs):
    while jobs.running:
        jobs.poll()
        time.sleep(0.001)


def test_jobs_run_side_by_side_and_their_threads_are_used_again():
    jobs, used, met = Jobs(pytest.fail), [], threading.Barrier(3, timeout=20)

    def work(_):
        met.wait()
        return threading.current_thread(), threading.current_thread().name

    for _ in range(10):
        for key in range(3):
            jobs.submit(key, "", work, used.append)
        drain(jobs)
    assert {name for _, name in used} == {"job"}  # by which a command knows not to wait for them
    assert len(used) == 30 and len({thread for thread, _ in used}) < 15


def test_the_newest_request_wins_and_a_cancelled_job_delivers_nothing():
    done, errors, gate = [], [], threading.Event()
    jobs = Jobs(errors.append)

    def endless(progress):
        while True:
            progress.update()
            gate.wait(0.001)

    for work in (endless, lambda _: "outdated", lambda _: "newest"):
        jobs.submit("same", "Work", work, done.append)
    jobs.submit("cancelled", "Work", lambda _: gate.wait(), done.append)
    jobs.submit("broken", "Work", lambda _: 1 / 0, done.append)
    jobs.cancel("cancelled")
    gate.set()
    drain(jobs)
    assert done == ["newest"] and [type(error) for error in errors] == [ZeroDivisionError]


def test_playback_loops_over_the_range_and_shows_its_end():
    clock = Clock(speed=1.0)
    clock.set_frames(range(10, 100, 10))
    clock.set_span((52, 28))
    clock.toggle()
    seen = [clock.frame] + [clock.advance(0.75) or clock.frame for _ in range(4)]
    assert seen == [30, 30, 40, 50, 30]


def test_the_frame_cache_is_bounded():
    cache = FrameCache(run_of(salt_positions()), budget=1000)
    for number in range(40):
        assert cache.get(number).number == number
    assert [number for number in range(40) if number in cache] == list(
        range(40 - cache.capacity, 40)
    ) and cache.capacity < 10


def shapes_of(scene, kind):
    return [shape for shape in compose(scene).picture.primitives if isinstance(shape, kind)]


def test_smooth_playback_and_the_following_camera_do_not_streak_across_a_face():
    scene = open_scene([run_of([[[9.6, 5, 5]], [[0.2, 5, 5]]], ["Li"], BOX)])
    complete(scene)
    scene.clock.time, scene.follow = 0.5, "all"
    assert shapes_of(scene, Spheres)[0].positions[0] == pytest.approx([9.9, 5, 5])
    aim(scene, compose(scene), 1.0)
    assert scene.camera.target == pytest.approx((9.9, 5, 5))


def test_a_bond_through_a_face_is_two_halves_unless_molecules_are_whole():
    scene = open_scene([run_of([[0.3, 5, 5], [9.1, 5, 5]], ["C", "O"], BOX)])
    (bonds,) = shapes_of(scene, Cylinders)
    np.testing.assert_allclose(np.linalg.norm(bonds.ends - bonds.starts, axis=1), [0.6, 0.6], atol=1e-5)
    scene.layers[0].restyle(images="whole molecules")
    (bonds,) = shapes_of(scene, Cylinders)
    np.testing.assert_allclose(np.linalg.norm(bonds.ends - bonds.starts, axis=1), [1.2], atol=1e-5)


def test_colouring_by_a_property_keeps_the_first_frames_scale():
    velocity = np.arange(48.0).reshape(2, 8, 3)
    scene = open_scene([run_of(salt_positions(2), SALT, BOX, properties={"velocity": velocity})])
    complete(scene)
    scene.layers[0].restyle(color="velocity y")
    scene.clock.seek(1)
    assert shapes_of(scene, Spheres)[0].color.values.tolist() == velocity[1, :, 1].tolist()
    assert shapes_of(scene, ColorBar) == [ColorBar("velocity y (Å/ps)", "viridis", (1.0, 22.0))]


def test_dropped_files_are_put_in_order():
    assert topology_first(["r10.xtc", "top.gro", "r2.xtc"]) == ["top.gro", "r2.xtc", "r10.xtc"]


def test_nothing_grows_over_100_rounds_of_opening_and_closing(window):
    from imgui_bundle import imgui

    from kinetrace.compute import trails

    imgui.get_io().display_size = (640, 400)
    run = run_of(salt_positions(), SALT, BOX)
    result, sizes = trails(run, cutoff=0.5, backend="cpu"), []
    for number in range(100):
        scene = open_scene([run_of(salt_positions(), SALT, BOX), result])
        scene.look = scene.look.replace(quality="draft")
        window.session.show(scene)
        window.settle(1)
        busy = count_objects(window.session.ctx) if number == 99 else 0
        window.bench.files.close()
        window.settle(1)
        if number in (79, 99):
            gc.collect()
            tracemalloc.start()
            sizes.append((count_objects(window.session.ctx), tracemalloc.get_traced_memory()[0]))
    tracemalloc.stop()
    assert sizes[0][0] == sizes[1][0] < busy and sizes[1][1] - sizes[0][1] < 200_000
