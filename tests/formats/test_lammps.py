import numpy as np
import pytest
from formats.examples import CELL, FRACTIONS, dump_frame, everything, opened, row, saved

from kinetrace.compute import InputError, open_trajectory
from kinetrace.compute.formats import open_source

pytestmark = pytest.mark.usefixtures("both_scanners")
ORIGIN = np.array([-3.0, 1.0, 5.0])
TILTED = "xy xz yz pp pp ff\n-4.5 9.0 2.0\n1.0 15.0 -1.5\n5.0 17.0 3.0"
GENERAL = "abc origin pp pp ff\n" + "\n".join(row([*v, o]) for v, o in zip(CELL, ORIGIN, strict=True))
IMAGES = np.array([[0, 0, 0], [1, -2, 0], [0, 1, 0], [-1, 0, 0], [3, 3, 0]])


@pytest.mark.parametrize("box", [TILTED, GENERAL])
@pytest.mark.parametrize(
    "columns", ["x y z ix iy iz", "xs ys zs ix iy iz", "xu yu zu", "xsu ysu zsu", "x y z xu yu zu"]
)
def test_every_coordinate_style_gives_the_same_unwrapped_positions(tmp_path, columns, box):
    inside, outside = FRACTIONS[0], FRACTIONS[0] + IMAGES
    values = {
        "x": inside @ CELL + ORIGIN,
        "xs": inside,
        "xu": outside @ CELL + ORIGIN,
        "xsu": outside,
        "ix": IMAGES,
    }
    table = np.hstack([values[name] for name in columns.split()[::3]])
    rows = [f"{i + 1} {row(table[i])}" for i in (3, 0, 4, 2, 1)]
    block = everything(opened(tmp_path, "a.dump", dump_frame("id " + columns, rows, box=box)))
    assert block.unwrapped == (block.images is None)
    unwrapped = block.positions[0] + (0 if block.unwrapped else block.images[0] @ CELL)
    np.testing.assert_allclose(unwrapped, values["xu"], atol=1e-4)
    np.testing.assert_allclose(block.cells[0], CELL)
    np.testing.assert_allclose(block.origins[0], ORIGIN)
    assert block.periodic.tolist() == [True, True, False]


@pytest.mark.parametrize("ids", [[1, 2, 3, 4], [7, 90, 91, 4000], [5, 2**40, 2**41, 2**42]])
def test_rows_and_properties_are_matched_by_id(tmp_path, ids):
    frames = [
        dump_frame(
            "c_pe[1] note x y z id vx vy vz q",
            [f"{10 * n + i} word {i} {n} 0 {ids[i]} {i} 1 2 -{i}" for i in order],
        )
        for n, order in enumerate([(2, 0, 3, 1), (3, 2, 1, 0), (0, 1, 2, 3)])
    ]
    source = opened(tmp_path, "a.dump", frames)
    assert source.atoms.ids.tolist() == ids
    assert set(source.properties) == {"c_pe[1]", "velocity", "charge"}
    assert source.atoms.charges.tolist() == [0, -1, -2, -3]
    for chosen in ([3, 1], [2, 2]):
        block = everything(source, np.array(chosen))
        assert (
            block.positions[:, :, 0].tolist() == block.properties["velocity"][..., 0].tolist() == [chosen] * 3
        )
        assert block.properties["c_pe[1]"].tolist() == [[10 * n + i for i in chosen] for n in range(3)]


def test_runs_that_dumped_different_columns_unwrap_alike_in_every_block(tmp_path):
    frames = [
        dump_frame("xs y z ix iy iz xu yu zu", ["0.1 2 3 1 0 0 11 2 3"]),
        dump_frame("xu yu zu", ["12 2 3"]),
    ]
    source = opened(tmp_path, "a", frames)
    assert source.frame(0).positions.tolist() == [[1, 2, 3]]
    for block in (source.read(range(1)), source.read(range(1, 2))):
        assert block.images is None and not block.unwrapped


def test_two_dimensions_with_no_id_or_type(tmp_path):
    frame = opened(
        tmp_path, "a", dump_frame("xs ys", ["0.5 0.25"], box="pp pp pp\n0 8\n-4 4\n-0.5 0.5")
    ).frame(0)
    assert frame.positions.tolist() == [[4, -2, 0]]
    assert frame.cell.periodic.tolist() == [True, True, False]


def test_optional_items_and_stated_units(tmp_path):
    befores = [
        "ITEM: UNITS\nnano\nITEM: TIME\n0\n",
        *(f"ITEM: TIME\n{n}\nITEM: NOTE\nhello\n" for n in range(1, 9)),
    ]
    source = opened(
        tmp_path, "a", [dump_frame("x y z", ["1 2 3"], 5 * n, before=b) for n, b in enumerate(befores)]
    )
    assert everything(source).positions[:, 0].tolist() == [[10, 20, 30]] * 9
    assert source.frame(8).cell.vectors[0, 0] == 100
    assert source.series()["step"].tolist() == list(range(0, 45, 5))
    assert source.time(2) == 2000


@pytest.mark.parametrize(
    ("columns", "values", "types", "expected"),
    [
        ("type", ["1", "8"], None, None),
        ("type", ["1", "8"], {"1": "Si", "8": "Na"}, ["Si", "Na"]),
        ("type element", ["1 Fe", "2 S"], {"2": "O"}, ["Fe", "O"]),
        ("type mass", ["1 28.0855", "2 15.9994"], None, ["Si", "O"]),
        ("type mass", ["1 12.0", "2 1.0"], None, ["C", "H"]),
        ("type mass", ["1 1.0", "2 1.0"], None, None),
        ("type mass", ["1 14.027", "2 15.999"], None, ["", "O"]),
        ("type element mass", ["1 C 63.546", "2 C 91.224"], None, ["Cu", "Zr"]),
        ("type", ["OW", "HW"], None, ["O", "H"]),
    ],
)
def test_a_type_number_is_no_atomic_number(tmp_path, columns, values, types, expected):
    source = opened(
        tmp_path, "a", dump_frame(columns + " x y z", [v + " 0 0 0" for v in values]), types=types
    )
    for atoms in (source.atoms, source.frame(0).atoms):
        assert (None if atoms.elements is None else atoms.elements.tolist()) == expected


def test_types_that_name_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match="Its types: 1"):
        opened(tmp_path, "a", dump_frame("type x y z", ["1 0 0 0"]), types={"5": "O"})


def frames_of(ids):
    return [
        dump_frame("id type x y z", [f"{i} 1 {i} {n} 0" for i in present]) for n, present in enumerate(ids)
    ]


@pytest.mark.parametrize("ids", [[[3, 1, 2], [4, 3, 2, 1], [3, 5, 2]], [[1, 2, 3], [3, 2, 7], [2, 8, 3]]])
def test_atoms_that_come_and_go(tmp_path, ids):
    source = opened(tmp_path, "a", frames_of(ids))
    assert everything(source).positions[..., 0].tolist() == [[2, 3]] * 3
    assert "the 2 ids present throughout" in source.warnings[0]
    for number, present in enumerate(ids):
        frame = source.frame(number)
        assert frame.positions[:, 0].tolist() == frame.atoms.ids.tolist() == sorted(present)


def test_deposited_atoms_are_followed_in_later_frames(tmp_path):
    frames = frames_of([[], [1], [2, 1], [1, 3, 2]])
    assert opened(tmp_path, "a", frames).frame(0).positions.shape == (0, 3)
    source = opened(tmp_path, "a", frames, frames=slice(2, None))
    assert source.read(range(2, 4)).positions[..., 0].tolist() == [[1, 2], [1, 2]]


def test_an_atom_that_is_away_for_a_while_is_never_mistaken_for_another(tmp_path):
    source = opened(tmp_path, "a", frames_of([[1, 2, 3], [1, 9, 3], [1, 2, 3]]))
    with pytest.raises(InputError, match=r"frame 1.*id 2 is missing"):
        everything(source)
    assert everything(source, np.array([2])).positions[:, 0, 0].tolist() == [3, 3, 3]


def test_repeated_ids_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 13 \(frame 1\): the id 3 occurs twice"):
        everything(opened(tmp_path, "a", frames_of([[1, 2, 3], [3, 1, 3], [1, 2, 3]])))


def test_changing_types(tmp_path):
    frames = [dump_frame("id type x y z", [f"2 {kind} 0 0 0", "1 1 0 0 0"]) for kind in (1, 2, 1)]
    source = opened(tmp_path, "a", frames, types={"1": "Cu", "2": "Ni"})
    assert source.frame(1).atoms.elements.tolist() == ["Cu", "Ni"]
    assert source.frame(2).atoms is source.atoms
    everything(source)
    assert "change type" in source.warnings[0]


def test_one_file_per_frame_plays_in_natural_order(tmp_path):
    steps = [0, 50, 100, 1000, 2000]
    paths = [saved(tmp_path, f"dump.{step}.txt", dump_frame("id x y z", [f"1 {step} 0 0"])) for step in steps]
    for given, expected in (
        (sorted(paths), steps),
        ([tmp_path / "dump.*.txt"], steps),
        (paths[::-1], steps[::-1]),
    ):
        source = open_source(given)
        assert everything(source).positions[:, 0, 0].tolist() == expected
        assert source.read(range(1, 5, 3)).positions[:, 0, 0].tolist() == expected[1::3]


def test_a_data_file_names_the_atoms_of_a_dumped_group(tmp_path):
    data = (
        "title\n\n3 atoms\n2 atom types\n\n-5 5 xlo xhi\n-5 5 ylo yhi\n-5 5 zlo zhi\n\n"
        "Masses\n\n1 22.99\n2 35.453\n\nAtoms # charge\n\n3 2 -1.0 3 0 0\n1 1 1.0 1 0 0\n2 1 1.0 2 0 0\n"
    )
    topology = saved(tmp_path, "data.salt", data)
    run = open_trajectory(topology, saved(tmp_path, "a.dump", dump_frame("id x y z", ["3 0 0 0", "2 0 0 0"])))
    assert run.atoms.elements.tolist() == ["Na", "Cl"]
    assert run.atoms.charges.tolist() == [1, -1]
    assert open_trajectory(topology).first.cell.origin.tolist() == [-5, -5, -5]
