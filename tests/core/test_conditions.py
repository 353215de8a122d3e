"""The time step, temperature and units that are found beside a run, and its logs."""

import gzip
import json
import struct

import numpy as np
import pytest

from kinetrace.compute import InputError, open_trajectory
from kinetrace.compute.timeseries.logs import read_log, read_logs
from kinetrace.compute.timeseries.timing import origins, time_axis
from kinetrace.viewer.cli import main


def dump(path, steps, head="", x=1.0):
    path.parent.mkdir(exist_ok=True)
    box = "ITEM: BOX BOUNDS pp pp pp\n" + "0 10\n" * 3
    path.write_text(
        head
        + "".join(
            f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n1\n{box}"
            f"ITEM: ATOMS id type x y z vx vy vz mass\n1 1 {x + step * 1e-4} 2 3 0.5 0 0 2\n"
            for step in steps
        )
    )
    return path


def stage(steps, temp=7.0, command="run"):
    rows = "".join(f"{step} {temp}\n" for step in steps)
    ending = "Loop time of 1 on 1 procs for 9 steps with 1 atoms\n"
    return f"{command} 9\nPer MPI rank memory allocation = 3\n Step Temp\n{rows}{ending}"


def log(path, *parts):
    path.write_text("LAMMPS (2 Aug 2023)\n" + "".join(part.rstrip("\n") + "\n" for part in parts))
    return path


def xdatcar(path, numbers=(1, 2, 3)):
    path.parent.mkdir(exist_ok=True)
    frames = "".join(f"Direct configuration= {number:5d}\n0.1 0.1 0.{number:03d}\n" for number in numbers)
    path.write_text("Li\n1.0\n5 0 0\n0 5 0\n0 0 5\nLi\n1\n" + frames)
    return path


def found(*files, **options):
    return {name: one.value for name, one in origins(open_trajectory(*files, **options)).items()}


OUTCAR = (
    " NIONS = {}\n NBLOCK = 5; KBLOCK = 1\n IBRION = {}\n POTIM = 2.0000\n TEBEG = 600.0; TEEND = 600.0\n"
)
VASPRUN = (
    '<i type="int" name="IBRION"> 0</i><i name="POTIM"> 1.5</i><i name="TEBEG"> 900.0</i><atoms> 1</atoms>'
)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"INCAR": "potim=2 ; NBLOCK = 50 # TEBEG = 1\nIBRION=0\nTEBEG=500"}, (0.1, 500)),
        ({"INCAR": "POTIM = 1\nML_OUTBLOCK = 20\nTEBEG = 300\nTEEND = 900"}, (0.02, None)),
        ({"INCAR": "IBRION = 2\nPOTIM = 0.5\nTEBEG = 300"}, (None, None)),
        ({"OUTCAR.gz": OUTCAR.format(1, 0), "INCAR": "POTIM = 9"}, (0.01, 600)),
        ({"OUTCAR": OUTCAR.format(1, 2), "INCAR": "POTIM = 9"}, (None, None)),
        ({"OUTCAR": OUTCAR.format(64, 0)}, (None, None)),
        ({"vasprun.xml": VASPRUN, "OUTCAR": ""}, (0.0015, 900)),
    ],
)
def test_beside_an_xdatcar(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) if ".gz" in name else text.encode())
    values = found(xdatcar(tmp_path / "XDATCAR"))
    assert (values.get("timestep"), values.get("temperature")) == expected


def test_each_xdatcar_takes_its_own_settings(tmp_path):
    for folder, step in (("a", 1), ("b", 2)):
        xdatcar(tmp_path / folder / "XDATCAR", range(10 * step, 10 * step + 3))
        (tmp_path / folder / "INCAR").write_text(f"POTIM = {step}\nTEBEG = {300 * step}")
    run = open_trajectory(tmp_path / "a/XDATCAR", tmp_path / "b/XDATCAR")
    assert np.allclose([1000 * run.frame(number).time for number in range(6)], [0, 1, 2, 4, 6, 8])
    assert run.temperature is None and "different temperatures" in " ".join(run.warnings)
    assert found(xdatcar(tmp_path / "a/XDATCAR_900K")) == {}
    assert found(xdatcar(tmp_path / "a/XDATCAR", (10, 20, 30)))["timestep"] == 0.01


NAMED = "dump 1 all atom 10 a.dump"
STEPS = (0, 10, 20)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        (["units metal", "fix 1 all langevin 300 300 1 5", stage(STEPS)], ("metal", 0.01, 300)),
        (["units real", "timestep ${dt}", "timestep 2 # fs", NAMED, stage(STEPS, 88)], ("real", 0.02, 88)),
        (["units real", "fix 1 all nvt temp 300 900 1", NAMED, stage(STEPS)], ("real", 0.01, None)),
        (["units real", "fix 1 all dt/reset 1 0 1 1", NAMED, stage(STEPS, 0)], ("real", None, None)),
        (["units real", NAMED, stage(STEPS, command="minimize")], ("real", None, None)),
        (["read_data a.data", "fix 1 all nvt temp 1 1 1", stage(STEPS)], ("lj", None, None)),
        (["read_restart a.rst", NAMED, stage(STEPS)], (None, None, None)),
        (["units real", "dump 1 all atom 10 other.dump", stage(STEPS)], (None, None, None)),
        (
            [
                *("units real", "fix 1 all npt temp 900 300 1", stage(STEPS), "unfix 1", "reset_timestep 0"),
                *("timestep 4", "fix 2 all temp/rescale 5 300 300 1 1", NAMED, stage(STEPS), "undump 1"),
                *("timestep 9", "fix 2 all nvt temp 5 5 1", stage((20, 30))),
            ],
            ("real", 0.04, 300),
        ),
    ],
)
def test_beside_a_dump(tmp_path, parts, expected):
    log(tmp_path / "log.lammps", *parts)
    dump(tmp_path / "other.dump", STEPS)
    values = found(dump(tmp_path / "a.dump", STEPS))
    assert tuple(map(values.get, ("units", "timestep", "temperature"))) == expected


def test_a_time_step_that_changes_within_a_job_and_at_a_restart(tmp_path):
    first = ("units metal", "dump 1 all atom 10 out/a.*", stage(STEPS), "timestep 0.002", stage((20, 30, 40)))
    log(tmp_path / "log.1", *first, "write_restart r.*")
    resumed = ("read_restart r.40", "  read_restart CPU = 0.001 seconds", "dump 1 all atom 10 out/b.dump")
    log(tmp_path / "log.2", *resumed, stage((40, 50), 9), "timestep 0.0001", stage((50, 60), 9))
    files = [dump(tmp_path / f"out/a.{step}", [step]) for step in range(0, 50, 10)]
    run = open_trajectory(*files, dump(tmp_path / "out/b.dump", (40, 50, 60)))
    assert np.allclose(time_axis(run).times, [0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.081])
    assert np.array(read_logs(run)[0]["Temp"]).tolist() == [list(range(7)), [7, 7, 7, 7, 9, 9, 9]]


@pytest.mark.parametrize("head", ["", "ITEM: UNITS\nelectron\n"])
@pytest.mark.parametrize(
    ("units", "length", "speed", "mass"),
    [("real", 1, 500, 2), ("nano", 10, 0.005, 1.204428e6), ("lj", 1, 0.5, 2)],
)
def test_units_are_converted_once(tmp_path, head, units, length, speed, mass):
    run = open_trajectory(dump(tmp_path / "a.dump", STEPS, head), units=units)
    block, frame = run.read(properties=["velocity"]), run.frame(1)
    assert np.allclose([block.positions[1, 0, 1], frame.positions[0, 1]], 2 * length)
    assert np.allclose([block.cells[1, 0, 0], frame.cell.vectors[0, 0]], 10 * length)
    assert np.allclose([block.properties["velocity"][1, 0, 0], frame.properties["velocity"][0, 0]], speed)
    assert np.allclose([run.atoms.masses[0], frame.properties["mass"][0]], mass)


def test_flags_come_first_and_info_says_where_each_value_is_from(tmp_path, capsys):
    log(tmp_path / "a.log", "units real", "fix 1 all nvt temp 300 300 1", stage(STEPS))
    path = str(dump(tmp_path / "a.dump", STEPS))
    assert main(["info", path, "--json", "--temperature", "77"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[name] for name in ("time", "timestep", "temperature", "units")] == [
        [0, 0.02],
        0.01,
        77,
        "real",
    ]
    assert facts["found_in"] == {
        "timestep": "timestep in a.log",
        "units": "a.log",
        "temperature": "--temperature",
    }
    assert main(["info", path, "--timestep", "2"]) == 0
    assert "2 ps between frames, from --timestep" in capsys.readouterr().out
    for flags, origin in (
        ([], "1000 K, from the sample"),
        (["--temperature", "9"], "9 K, from --temperature"),
    ):
        assert main(["info", "sample:conductor", *flags]) == 0
        assert origin in capsys.readouterr().out
    assert found(path, units="file") == {}
    assert "ignored" in open_trajectory(xdatcar(tmp_path / "XDATCAR"), units="real").warnings[0]


def dcd(path, title, step, interval):
    def record(data):
        return struct.pack("i", len(data)) + data + struct.pack("i", len(data))

    header = b"CORD" + struct.pack("9if10i", 3, 0, interval, *[0] * 6, step, *[0] * 9, 24)
    frames = [record(struct.pack("f", axis + frame / 10)) for frame in range(3) for axis in range(3)]
    parts = [header, struct.pack("i", 1) + title.ljust(80), struct.pack("i", 1)]
    path.write_bytes(b"".join([*map(record, parts), *frames]))
    return path


@pytest.mark.parametrize(
    ("title", "step", "interval", "options", "expected"),
    [
        (b"Created by OpenMM", 0.04090966, 500, {}, 1.0),
        (b"REMARK CORD DCD file created by CP2K", 0.5, 2, {}, 0.001),
        (b"Created by DCD plugin", 1.0, 1, {}, None),
        (b"Created by DCDWriter", 20.454828, 1, {}, None),
        (b"Cpptraj Generated dcd file.", 0.020454828, 1, {}, None),
        (b"Written by LAMMPS", 2.0, 100, {}, None),
        (b"Written by LAMMPS", 2.0, 100, {"units": "real"}, 0.2),
    ],
)
def test_the_step_in_a_dcd(tmp_path, title, step, interval, options, expected):
    assert found(dcd(tmp_path / "a.dcd", title, step, interval), **options).get("timestep") == pytest.approx(
        expected
    )


XVG = '@ xaxis label "Time ({})"\n@ yaxis label "Heat"\n'


@pytest.mark.parametrize(
    ("text", "frames", "values"),
    [
        ("#Frame Heat\n1 5\n2 6\n", [0, 1], [5, 6]),
        ("frame,Heat\n1,5\n2,6\n3,7\n", [0, 1, 2], [5, 6, 7]),
        ("frame,Heat\n1,5\n2,6\n", [1, 2], [5, 6]),
        ("Step,Heat\n10,5\n15,6\n30,7\n", [1, 1.5], [5, 6]),
        ("Step,Heat\n0,1\n5,1\n20,1\n0,5\n10,6\n20,7\n", [0, 1, 2], [5, 6, 7]),
        ("Step,Heat\n0,5\n10,1\n15,1\n10,6\n20,7\n", [0, 1, 2], [5, 6, 7]),
        ("#  Time[fs]  Heat\n0 5\n1000 6\n4000 7\n5000 8\n", [0, 0.5, 2], [5, 6, 7]),
        (XVG.format("ns") + "0.001 5\n0.002 6\n", [0.5, 1], [5, 6]),
    ],
)
def test_rows_meet_frames(tmp_path, text, frames, values):
    (tmp_path / "t.dat").write_text(text)
    columns = read_log(tmp_path / "t.dat", open_trajectory(dump(tmp_path / "a.dump", STEPS), timestep=2))
    assert list(columns) == ["Heat"] and np.allclose(columns["Heat"], [frames, values])


def test_a_table_over_something_else_is_refused(tmp_path):
    (tmp_path / "a_rmsf.xvg").write_text('@ xaxis label "Residue"\n1 5\n2 6\n3 7\n')
    run = open_trajectory(dump(tmp_path / "a.dump", STEPS))
    assert read_logs(run) == ({}, [])
    with pytest.raises(InputError, match="against Residue"):
        read_log(tmp_path / "a_rmsf.xvg", run)


@pytest.mark.parametrize("named", [NAMED, ""])
def test_a_log_is_followed_through_a_reset(tmp_path, named):
    path = log(tmp_path / "a.log", stage(range(0, 25, 5), 5), "reset_timestep 0", named, stage(STEPS, 1))
    columns = read_log(path, open_trajectory(dump(tmp_path / "a.dump", STEPS)))
    assert np.array(columns["Temp"]).tolist() == [[0, 1, 2], [1, 1, 1]]


def test_each_replica_has_its_own_log(tmp_path):
    for number in (1, 2):
        dump(tmp_path / f"r{number}.dump", STEPS, x=3.0 * number)
        (tmp_path / f"r{number}.csv").write_text(f"Step,Heat\n0,{number}\n20,{number}\n")
    columns, _ = read_logs(open_trajectory(tmp_path / "r1.dump", tmp_path / "r2.dump"))
    assert np.array(columns["Heat"]).tolist() == [[0, 2, 3, 5], [1, 1, 2, 2]]
