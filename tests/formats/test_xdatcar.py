import numpy as np
import pytest
from formats.examples import (
    CELL,
    FRACTIONS,
    POSITIONS,
    assert_is_the_run,
    everything,
    opened,
    saved,
    vasp_frame,
    vasp_header,
    xdatcar,
)

from kinetrace.compute import InputError

BODY = [vasp_frame(fractions) for fractions in FRACTIONS]
VOLUME = np.linalg.det(CELL)


@pytest.mark.parametrize(
    "parts",
    [
        pytest.param([vasp_header(CELL / 2, "2.0"), *BODY], id="scale"),
        pytest.param([vasp_header(CELL / 4, f"{-VOLUME}"), *BODY], id="volume"),
        pytest.param([vasp_header(CELL / [1, 2, 4], "1 2 4"), *BODY], id="three scales"),
        pytest.param([vasp_header(), *(vasp_frame(f, " ") for f in FRACTIONS)], id="blank separators"),
        pytest.param([vasp_header(title=""), *BODY], id="blank title"),
        pytest.param([vasp_header(title="") + frame for frame in BODY], id="blank titles throughout"),
        pytest.param([vasp_header(species="2 3", title="Si2 O3"), *BODY], id="species in the title"),
        pytest.param([vasp_header(species="Si_sv_GW O_h/4b3a\n2 3"), *BODY], id="potential names"),
        pytest.param([vasp_header(species="Si\nO\n2\n3"), *BODY], id="wrapped lists"),
        pytest.param([vasp_header(), *BODY[:7], "\n", vasp_header(), *BODY[7:]], id="restart"),
        pytest.param(
            [
                vasp_header(CELL / 2, "2"),
                *(vasp_frame(p / 2, "Cartesian configuration= 1") for p in POSITIONS),
            ],
            id="cartesian",
        ),
    ],
)
def test_the_ways_to_write_one_run(tmp_path, parts):
    source = opened(tmp_path, "run", parts)
    assert_is_the_run(source)
    assert not source.warnings


def test_each_frame_takes_the_last_cell_stated(tmp_path, both_scanners):
    sizes = [1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.7, 1.7, 2, 2]
    headers = [vasp_header(CELL * size) * (n == 0 or size != sizes[n - 1]) for n, size in enumerate(sizes)]
    block = everything(
        opened(tmp_path, "XDATCAR", [h + frame for h, frame in zip(headers, BODY, strict=True)])
    )
    np.testing.assert_allclose(block.positions, POSITIONS * np.reshape(sizes, (-1, 1, 1)), atol=1e-4)


def test_numbers_that_touch(tmp_path, both_scanners):
    frame = "Direct configuration= 1\n-0.50000000-0.25000000-0.10000000\n"
    source = opened(tmp_path, "XDATCAR", vasp_header(np.eye(3) * 10, species="H\n1") + frame * 3)
    assert everything(source).positions.tolist() == [[[-5, -2.5, -1]]] * 3


def test_counts_with_no_names_are_types(tmp_path):
    atoms = opened(tmp_path, "XDATCAR", [vasp_header(species="2 3"), *BODY]).atoms
    assert atoms.elements is None
    assert atoms.types.tolist() == ["1", "1", "2", "2", "2"]


def test_a_contcar_is_one_frame(tmp_path):
    rows = vasp_frame(FRACTIONS[0], "Direct").replace("00\n", "00 T T F\n")
    velocities = vasp_frame(FRACTIONS[1], " ")
    assert_is_the_run(
        opened(tmp_path, "CONTCAR", vasp_header() + "Selective dynamics\n" + rows + velocities), 1
    )


def test_vasp_4_needs_the_poscar_only_for_a_skewed_cell(tmp_path):
    def version_4(volume, lengths):
        header = (
            f"5 5 1\n{volume / 5} {' '.join(f'{x * 1e-10:.7E}' for x in lengths)} 1E-15\n300.0\nCAR\nquartz\n"
        )
        return [header, *(vasp_frame(f, f" Konfig= {n}") for n, f in enumerate(FRACTIONS))]

    block = everything(opened(tmp_path, "XDATCAR", version_4(24, [2, 3, 4])))
    np.testing.assert_allclose(block.positions, FRACTIONS * [2, 3, 4], atol=1e-5)
    skewed = version_4(VOLUME, np.linalg.norm(CELL, axis=1))
    with pytest.raises(InputError, match="POSCAR beside"):
        opened(tmp_path, "XDATCAR", skewed)
    saved(tmp_path, "POSCAR", xdatcar()[0])
    assert_is_the_run(opened(tmp_path, "XDATCAR", skewed))


def test_a_header_alone_is_refused(tmp_path):
    with pytest.raises(InputError, match="a header and no frames"):
        opened(tmp_path, "XDATCAR", vasp_header())
