"""The readers of surfaces."""

import gzip

import numpy as np
import pytest

from kinetrace.compute import InputError, landscape
from kinetrace.compute.formats.grids import is_grid, open_grid

VALUES = np.random.default_rng(0).normal(size=(4, 5, 6)).round(4)
PLANE = VALUES[0]
X, Y = 0.5 + 0.25 * np.arange(5), -1 + 0.5 * np.arange(6)
ROWS = [(x, y, PLANE[i, j]) for j, y in enumerate(Y) for i, x in enumerate(X)]
STEPS = np.array([[0.5, 0, 0], [0.1, 0.4, 0], [0, -0.2, 0.3]])


@pytest.fixture
def read(tmp_path):
    def write_and_open(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        assert is_grid(path)
        return open_grid(path, **options)

    return write_and_open


def table(rows=ROWS, delimiter=",", decimal=".", end="\n"):
    return "".join(
        delimiter.join(f"{number:.4f}".replace(".", decimal) for number in row) + end for row in rows
    )


def stream(values):
    return table(np.array_split(values.ravel(), -(-values.size // 6)), " ")


def cube(values=VALUES, sign=1, atoms="1", extra=""):
    axes = "".join(
        f"{sign * n} {a:.2f} {b:.2f} {c:.2f}\n" for n, (a, b, c) in zip(values.shape, STEPS, strict=False)
    )
    return f"energy in kJ/mol\n\n{atoms} 1.0 2.0 3.0\n{axes}8 0.0 2.0 2.0 4.0\n{extra}{stream(values)}"


def dx(values=VALUES):
    counts = " ".join(map(str, values.shape))
    return (
        f"# a comment\nobject 1 class gridpositions counts {counts}\norigin 1 2 3\n"
        + "".join(f"delta {a} {b} {c}\n" for a, b, c in STEPS)
        + f"object 2 class gridconnections counts {counts}\n"
        + f"object 3 class array type double rank 0 items {values.size} data follows\n{stream(values)}"
        + 'attribute "dep" string "positions"\nobject "density" class field\n'
    )


SHUFFLED = [ROWS[row] for row in np.random.default_rng(1).permutation(len(ROWS))]
TABLES = {
    "plain": "x,y,E\n" + table(),
    "no headings": table(),
    "any order": "x,y,E\n" + table(SHUFFLED),
    "spaces": "# x y E\n" + table(delimiter="   ", end="\n\n"),
    "tabs and CRLF": "x\ty\tE\r\n" + table(delimiter="\t", end="\r\n"),
    "title rows": "Scan 3, 2024\n\nmade on,Monday\nx,y,E\n" + table() + ",,\nEnd of scan\n",
    "semicolons and decimal commas": "Scan;;\nx;y;E\n" + table(delimiter=";", decimal=","),
    "spaces and decimal commas": "x y E\n" + table(delimiter=" ", decimal=","),
    "quoted decimal commas": '"x","y","E"\n'
    + "".join(f'"{line}"\n' for line in table(ROWS, '","', ",").split()),
    "energy first": "Energy,x,y\n" + table([(e, x, y) for x, y, e in ROWS]),
    "row numbers": ",x,y,E\n" + "".join(f"{n},{line}\n" for n, line in enumerate(table().split())),
    "a column of text": "x,y,E,note\n" + table(end=",ok\n"),
    "error bars": "x,y,E,error\n" + table([(*row, 0.1) for row in ROWS]),
    "a row of units": "x,y,E\nÅ,-,kJ/mol\n" + table(),
    "coordinates last": "HF,MP2,x,y\n" + table([(e, e + x, x, y) for x, y, e in ROWS]),
    "typeset minus": "x,y,E\n" + table().replace("-", "\u2212"),
    "UTF-16": ("x,y,E\n" + table()).encode("utf-16"),
    "gzip": gzip.compress(table().encode()),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_reads_the_same_in_every_form(read, form):
    grid = read("scan.csv", TABLES[form])
    assert np.array_equal(grid.values, PLANE)
    assert grid.position(7) == pytest.approx([X[1], Y[1]])
    assert grid.periodic == (False, False)


def test_table_headings_give_names_and_units(read):
    grid = read("scan.dat", "r (Å)  d [nm]  E (kcal/mol)\n" + table(delimiter=" "))
    assert (grid.names, grid.units, grid.unit) == (("r", "d"), ("Å", "nm"), "kcal/mol")


def test_missing_repeated_and_jittered_rows(read):
    jittered = [(x + 1e-4 * (n % 3), y, e) for n, (x, y, e) in enumerate(ROWS)]
    grid = read("scan.csv", table([*jittered[1:], (X[1], Y[0], -9)]))
    assert grid.shape == (5, 6) and np.isnan(grid.values[0, 0]) and grid.values[1, 0] == -9
    assert ["repeat a point" in grid.warnings[0], "walls" in grid.warnings[1]] == [True, True]


def test_uneven_and_scattered_tables(read):
    uneven = read("a.csv", table([(x**3, y, e) for x, y, e in ROWS]))
    assert np.array_equal(uneven.values, PLANE)
    assert uneven.coordinates(0) == pytest.approx(X**3, abs=1e-4)
    rows = np.random.default_rng(2).normal(size=(80, 4)).round(4)
    assert np.array_equal(read("b.csv", table(rows)).points, rows[:, :3])
    picked = read("c.csv", "a,b,c,d\n" + table(rows), column="d,a,b")
    assert np.array_equal(picked.points, rows[:, [3, 0]]) and np.array_equal(picked.values, rows[:, 1])


@pytest.mark.parametrize(("stop", "points"), [(360, 12), (330, 12), (300, 11)])
def test_a_torsion_scan_with_several_energies(read, tmp_path, stop, points):
    angles = np.arange(0, stop + 1, 30)
    text = "Angle,HF,MP2\n" + table(
        zip(angles, np.cos(np.radians(angles)), np.cos(np.radians(3 * angles)), strict=True)
    )
    grid = read("torsion.csv", text)
    assert (grid.shape, grid.periodic, grid.columns) == (angles.shape, (stop > 300,), ("HF", "MP2"))
    result = landscape(tmp_path / "torsion.csv", column="mp2", backend="cpu")
    assert result.surface.shape == (points,)
    assert any("once round a circle" in warning for warning in result.warnings) == (stop > 300)
    assert "circle" not in str(landscape(grid, periodic="none", backend="cpu").warnings)
    assert result.minima.position.ravel().tolist() == [60, 180, 300]


def test_a_matrix_of_energies(read):
    matrix = np.random.default_rng(3).normal(size=(9, 12)).round(4)
    assert np.array_equal(read("matrix.txt", table(matrix, " ")).values, matrix)


@pytest.mark.parametrize("bins", [5, 6])
def test_plumed(read, bins):
    phi = -np.pi + 2 * np.pi / 5 * np.arange(5)
    header = (
        "#! FIELDS phi d file.free der_phi der_d\n#! SET min_phi -pi\n#! SET max_phi pi\n#! SET nbins_phi 5\n"
        f"#! SET periodic_phi true\n#! SET min_d -1\n#! SET max_d 1.5\n"
        f"#! SET nbins_d {bins}\n#! SET periodic_d false\n"
    )
    blocks = [table([(phi[i], Y[j], PLANE[i, j], 7, 7) for i in range(5)], " ") for j in range(6)]
    grid = read("fes.dat", header + "\n".join(blocks))
    assert np.array_equal(grid.values, PLANE)
    assert (grid.format, grid.periodic, grid.names) == ("plumed", (True, False), ("phi", "d"))
    assert grid.lattice[0, 0] == pytest.approx(2 * np.pi)
    assert "have no row" in read("cut.dat", header + "\n".join(blocks[:4])).warnings[0]


@pytest.mark.parametrize(("sign", "scale"), [(1, 0.529177), (-1, 1)])
def test_cube(read, sign, scale):
    grid = read("grid.cube", cube(sign=sign))
    assert np.array_equal(grid.values, VALUES)
    assert grid.position(VALUES.size - 1) == pytest.approx(scale * ((1, 2, 3) + np.array([3, 4, 5]) @ STEPS))
    assert grid.host.positions[0] == pytest.approx(np.array([2, 2, 4]) * scale)
    assert (grid.unit, grid.host.elements.tolist(), grid.periodic) == ("kJ/mol", ["O"], (False,) * 3)


def test_cube_with_orbitals(read):
    grid = read(
        "orbitals", cube(np.stack([VALUES, -VALUES], axis=-1), atoms="-1", extra="2 7 8\n"), column="8"
    )
    assert np.array_equal(grid.values, -VALUES)


def test_repeated_planes_mean_a_crystal_but_a_mere_symmetry_does_not(read):
    x, y, z = np.meshgrid(*[np.linspace(-1, 1, 13)] * 3, indexing="ij")
    crystal = np.sin(np.pi * x + 1) + np.cos(np.pi * y) + np.sin(np.pi * z + 2)
    crystal[3, 3, 3] = np.inf
    grid = read("crystal.cube", cube(crystal, sign=-1))
    assert (grid.shape, grid.periodic) == ((13,) * 3, (True,) * 3)
    assert grid.lattice == pytest.approx(12 * STEPS)
    assert landscape(grid, backend="cpu").surface.shape == (12,) * 3
    assert read("bowl.dx", dx(x**2 + y**2 + z**2)).periodic == (False,) * 3


def test_opendx(read):
    grid = read("grid.dx", dx())
    assert np.array_equal(grid.values, VALUES) and np.array_equal(grid.steps, STEPS)
    assert grid.origin.tolist() == [1, 2, 3] and not grid.is_density
    counts = np.zeros((7, 7, 7))
    counts[2, 3, 4] = 90
    assert landscape(read("counts.dx", dx(counts)), backend="cpu").minima.index.tolist() == [[2, 3, 4]]


XPM = """/* XPM */
/* legend:  "G (kJ/mol)" */
/* x-label: "PC1" */
/* y-label: "Rg (nm)" */
static char *gromacs_xpm[] = {
"3 2   3 1",
"A  c #000000 " /* "0" */,
"B  c #808080 " /* "1.5" */,
"C  c #FFFFFF " /* "3" */,
/* x-axis:  0 1 */
/* x-axis:  2 3 */
/* y-axis:  10 12 14 */
"ABC",
"CCB"
"""


def test_xpm(read):
    grid = read("gibbs.xpm", XPM)
    assert grid.values.tolist() == [[3, 0], [3, 1.5], [1.5, 3]]
    assert grid.position(1).tolist() == [0.5, 13]
    assert (grid.unit, grid.label(1)) == ("kJ/mol", "Rg (nm)")


def test_numpy_files(tmp_path):
    np.save(tmp_path / "plain.npy", np.asfortranarray(VALUES))
    assert np.array_equal(open_grid(tmp_path / "plain.npy").values, VALUES)
    np.save(tmp_path / "rows.npy", SHUFFLED)
    assert np.array_equal(open_grid(tmp_path / "rows.npy").values, PLANE)
    y, x = np.meshgrid(Y, X)
    forms = {
        "described": {"energy": PLANE, "origin": (0.5, -1), "spacing": (0.25, 0.5)},
        "axes": {"x": X, "y": Y, "surface": PLANE},
        "mesh": {"y": y, "x": x, "Z": PLANE},
        "rows": {"x": x.ravel(), "y": y.ravel(), "energy": PLANE.ravel()},
    }
    for name, arrays in forms.items():
        np.savez(tmp_path / f"{name}.npz", **arrays)
        grid = open_grid(tmp_path / f"{name}.npz")
        assert np.array_equal(grid.values, PLANE), name
        assert grid.position(7) == pytest.approx([X[1], Y[1]]), name
    np.savez(tmp_path / "two.npz", a=PLANE, b=-PLANE)
    with pytest.raises(InputError, match="--column with one of: a, b"):
        open_grid(tmp_path / "two.npz")
    assert np.array_equal(open_grid(tmp_path / "two.npz", column="b").values, -PLANE)
    np.save(tmp_path / "objects.npy", np.array([{}]))
    with pytest.raises(InputError, match="not a whole NumPy file"):
        open_grid(tmp_path / "objects.npy")


BAD = {
    "cut.cube": (cube()[:-60], "promises 120 values .* cut off"),
    "word.cube": (cube().replace(f"{VALUES[1, 0, 0]:.4f}", "oops"), "line 13: 'oops' is not a number"),
    "huge.cube": (cube().replace("\n4 ", "\n400000000 "), "too large"),
    "flat.cube": (cube().replace("0.50 0.00", "0.00 0.00"), "zero, parallel"),
    "walls.cube": (cube(VALUES * np.inf), "no value is finite"),
    "header.cube": ("one\ntwo\n", "line 3: the header is cut off"),
    "items.dx": (dx().replace("items 120", "items 121"), "line 8: 121 items"),
    "cut.xpm": (XPM[:-7], "cut off"),
    "word.csv": (table(ROWS[:9]) + "1,2,x3\n" + table(ROWS[9:]), "line 10: 'x3' is not a number"),
    "first.csv": ("x,y,E\nabout 0.5,1.0,2.0\n" + table(), "line 2: 'about 0.5' is not a number"),
    "error.csv": ("x,y,E\n#DIV/0!,1.0,2.0\n" + table(), "row 1 has no number for x"),
    "blank.csv": ("x,y,E\n" + table([row[:2] for row in ROWS], end=",\n"), "30 rows fall on only 5 points"),
    "short.csv": (table() + "1,2\n", "line 31: 3 columns are expected"),
    "unclear.csv": ('1,"1,234"\n2,"2,345"\n3,"1,111"\n', "decimals or thousands"),
    "prose.csv": ("nothing to\nsee here\n", "no row holds two numbers"),
    "HILLS": ("#! FIELDS time phi sigma_phi height\n1 2 3 4\n", "sum_hills"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_files_are_refused_by_name_and_cause(read, name):
    with pytest.raises(InputError, match=f"{name}.*{BAD[name][1]}"):
        read(name, BAD[name][0])


@pytest.mark.parametrize(
    "text",
    [
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n30\n" + table(delimiter=" "),
        "30\ncomment\n" + table(delimiter=" "),
        "LAMMPS data\n\n30 atoms\n1 atom types\n\nAtoms\n\n" + table(delimiter=" "),
        "Li\n1.0\n5 0 0\n0 5 0\n0 0 5\nLi\n30\nDirect\n" + table(delimiter=" "),
    ],
)
def test_structures_are_not_taken_for_tables(tmp_path, text):
    (tmp_path / "run.dat").write_text(text)
    assert not is_grid(tmp_path / "run.dat")


@pytest.mark.parametrize(
    "written", [lambda e: f"({-e:.2f})" if e < 0 else f"{e:.2f}", "{:.2f}(4)".format, "{:.2f} ± 0.04".format]
)
def test_bracketed_negatives_and_uncertainties_are_numbers(tmp_path, written):
    energies = np.arange(12).reshape(3, 4) * 0.75 - 7
    rows = [f"{x},{y},{written(energy)}\n" for (x, y), energy in np.ndenumerate(energies)]
    (tmp_path / "scan.csv").write_text("a,b,c\n" + "".join(rows), encoding="utf-8")
    grid = open_grid(tmp_path / "scan.csv")
    np.testing.assert_array_equal(grid.values, energies)
    assert not grid.warnings


def test_a_column_of_numbers_with_units_is_not_dropped_in_silence(tmp_path):
    rows = [f"run{x},{x},{(x - 3) ** 2},{x / 2} eV\n" for x in range(8)]
    (tmp_path / "scan.csv").write_text("".join(rows))
    (warning,) = open_grid(tmp_path / "scan.csv").warnings
    assert "column 3, with '2.0 eV', is left out" in warning
