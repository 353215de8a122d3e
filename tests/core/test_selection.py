"""Selections by per-atom values, and what a failed one suggests."""

import numpy as np
import pytest
from made import run_of

from kinetrace.compute import InputError
from kinetrace.compute.model import Atoms
from kinetrace.compute.model.selection import changes_with_time

VALUES = {"c_pe[1]": np.array([[-4.0, -3.0, -2.0, np.nan]]), "velocity": np.diag([1.0, 2, 3, 0])[None, :, :3]}


@pytest.fixture
def run():
    return run_of(np.arange(12).reshape(1, 4, 3), ["Li", "O", "Li", "O"], properties=VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c_pe[1] > -3", [2]),
        ("c_pe[1]>=-3e0", [1, 2]),
        ("prop c_pe[1] < -2.5 and element O", [1]),
        ("not (c_pe[1] <= -3) and element Li", [2]),
        ("velocity > 1.5 and c_pe[1] != -2", [1]),
        ("prop x > 4 and velocity == 3", [2]),
    ],
)
def test_columns_are_compared(run, text, expected):
    assert run.select(text).tolist() == expected and changes_with_time(text)


@pytest.mark.parametrize(
    ("text", "mend"), [("c_pe > 0", r"values c_pe\[1\], velocity"), ("within 5 of element O", "around 5")]
)
def test_a_failed_selection_says_what_would_work(run, text, mend):
    with pytest.raises(InputError, match=mend):
        run.select(text)


def test_an_atom_is_named_with_the_id_that_its_file_gives():
    atoms = Atoms(2, ids=np.array([7, 9]), types=np.array(["1", "2"]))
    assert atoms.describe(1) == "atom 1 (type 2, id 9)"
