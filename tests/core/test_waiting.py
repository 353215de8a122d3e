"""Work on other threads that is made ahead, or waited for."""

import threading

import pytest

from kinetrace.compute.kernels.threads import one_ahead
from kinetrace.viewer.session import deriving
from kinetrace.viewer.session.jobs import Jobs


def test_items_are_made_in_order_and_only_one_ahead():
    made = []
    items = one_ahead(made.append(k) or k for k in range(9))
    assert [next(items), next(items), next(items)] == [0, 1, 2]
    items.close()
    assert made == [0, 1, 2, 3]


def test_an_error_ahead_comes_in_its_turn():
    items = one_ahead(1 / k for k in (2, 1, 0))
    assert [next(items), next(items)] == [0.5, 1]
    with pytest.raises(ZeroDivisionError):
        next(items)


def doubled(number, gate):
    gate.wait(30)
    return 2 * number


def finish(jobs):
    while jobs.running:
        jobs.poll()


def test_quick_work_shows_in_the_frame_that_asked(monkeypatch):
    monkeypatch.setattr(deriving, "PATIENCE", 30)
    jobs, gate = Jobs(pytest.fail), threading.Event()
    derive = deriving.Deriver(jobs)
    gate.set()
    for number in (1, 2):
        assert derive(doubled, number, gate, quick=True).current == 2 * number
        finish(jobs)
        assert derive(doubled, number, gate, quick=True).current == 2 * number


def test_quick_work_that_turns_out_slow_does_not_hold_the_window():
    jobs, gate = Jobs(pytest.fail), threading.Event()
    derive = deriving.Deriver(jobs)
    assert not derive(doubled, 1, gate, quick=True).is_current
    gate.set()
    finish(jobs)
    assert derive(doubled, 1, gate, quick=True).current == 2
