"""One small run with known answers, written in each format without the readers' help."""

import struct

import numpy as np

from kinetrace.compute.formats import open_source

CELL = np.array([[10.0, 0, 0], [2.0, 11.0, 0], [-1.5, 3.0, 12.0]])
SYMBOLS = ["Si", "Si", "O", "O", "O"]
FRAMES = 12
FRACTIONS = np.random.default_rng(0).integers(100, 900, (FRAMES, 5, 3)) / 1000
POSITIONS = FRACTIONS @ CELL


def row(values, form="{:.6f}"):
    return " ".join(form.format(value) for value in values)


def dump_frame(columns, rows, step=0, box="pp pp pp\n0 10\n0 10\n0 10", before=""):
    return (
        f"{before}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {box}\n"
        f"ITEM: ATOMS {columns}\n" + "".join(f"{line}\n" for line in rows)
    )


def dump():
    box = "xy xz yz pp pp pp\n-1.5 12.0 2.0\n0.0 14.0 -1.5\n0.0 12.0 3.0"
    orders = [np.random.default_rng(frame).permutation(5) for frame in range(FRAMES)]
    return [
        dump_frame("id element x y z", [f"{i + 1} {SYMBOLS[i]} {row(xyz[i])}" for i in order], 10 * step, box)
        for step, (xyz, order) in enumerate(zip(POSITIONS, orders, strict=True))
    ]


def vasp_header(cell=CELL, scale="1.0", species="Si O\n2 3", title="quartz"):
    return f"{title}\n{scale}\n" + "".join(row(vector) + "\n" for vector in cell) + species + "\n"


def vasp_frame(fractions, mark="Direct configuration=     1"):
    return mark + "\n" + "".join(row(point, "{:.8f}") + "\n" for point in fractions)


def xdatcar():
    frames = [vasp_frame(f, f"Direct configuration={n + 1:6d}") for n, f in enumerate(FRACTIONS)]
    return [vasp_header() + frames[0], *frames[1:]]


def xyz():
    comment = f'Lattice="{row(CELL.ravel())}" Properties=species:S:1:pos:R:3'
    return [
        f"5\n{comment} energy={-n}.5\n"
        + "".join(f"{s} {row(p)}\n" for s, p in zip(SYMBOLS, frame, strict=True))
        for n, frame in enumerate(POSITIONS)
    ]


def gro():
    box = row(CELL.ravel()[[0, 4, 8, 1, 2, 3, 5, 6, 7]] / 10, "{:9.5f}")
    return [
        f"quartz t= {2.0 * n}\n    5\n"
        + "".join(
            f"{i + 1:5d}{s.upper():<5}{s.upper():>5}{i + 1:5d} {row(p / 10, '{:9.5f}')}\n"
            for i, (s, p) in enumerate(zip(SYMBOLS, frame, strict=True))
        )
        + box
        + "\n"
        for n, frame in enumerate(POSITIONS)
    ]


def history():
    frames = [
        f"timestep {n * 100:9d} 5 0 3 0.001 {n / 10}\n"
        + "".join(row(vector) + "\n" for vector in CELL)
        + "".join(f"{SYMBOLS[i].upper()} {i + 1}\n{row(frame[i])}\n" for i in np.roll(range(5), n))
        for n, frame in enumerate(POSITIONS)
    ]
    return ["quartz\n 0 3 5\n" + frames[0], *frames[1:]]


TEXTS = {"run.dump": dump, "XDATCAR": xdatcar, "run.xyz": xyz, "run.gro": gro, "HISTORY": history}


def pdb(atoms, positions=None):
    """`atoms` are (name, residue name, residue number)."""
    positions = np.zeros((len(atoms), 3)) if positions is None else positions
    return "".join(
        f"ATOM  {i + 1:5d} {name:<4} {resname:<4}A{resid:4d}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
        for i, ((name, resname, resid), (x, y, z)) in enumerate(zip(atoms, positions, strict=True))
    )


def dcd(positions, cell=None, order="<", marker="i", version=24, free=None):
    def record(data):
        return struct.pack(order + marker, len(data)) + data + struct.pack(order + marker, len(data))

    count = positions.shape[1]
    fixed = 0 if free is None else count - len(free)
    control = [len(positions), 0, 1, 0, 0, 0, 0, 0, fixed, 1.0, cell is not None, *[0] * 8, version]
    parts = [
        record(b"CORD" + struct.pack(order + "9if10i", *control)),
        record(struct.pack(order + "i80s", 1, b"run")),
    ]
    parts.append(record(struct.pack(order + "i", count)))
    if free is not None:
        parts.append(record((np.array(free) + 1).astype(order + "i4").tobytes()))
    for number, frame in enumerate(positions):
        if cell is not None:
            parts.append(record(struct.pack(order + "6d", *cell)))
        moving = frame if free is None or number == 0 else frame[free]
        parts += [record(axis.astype(order + "f4").tobytes()) for axis in moving.T]
    return b"".join(parts)


def write_with_mdanalysis(path, positions, dimensions=(30, 31, 32, 80, 85, 95), **options):
    import warnings

    import MDAnalysis

    universe = MDAnalysis.Universe.empty(positions.shape[1], trajectory=True, velocities=True)
    universe.dimensions = dimensions
    with (
        warnings.catch_warnings(action="ignore"),
        MDAnalysis.Writer(str(path), positions.shape[1], **options) as out,
    ):
        for number, frame in enumerate(positions):
            universe.atoms.positions, universe.atoms.velocities = frame, -frame
            universe.trajectory.ts.time = 2.0 * number
            out.write(universe.atoms)
    return path


def waters(frames=4, molecules=40, side=30.0):
    random = np.random.default_rng(1)
    centres = random.random((frames, molecules, 1, 3)) * side
    return (centres + random.normal(0, 0.5, (frames, molecules, 3, 3))).reshape(frames, -1, 3)


def saved(folder, name, content):
    path = folder / name
    content = "".join(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(folder, name, content, **options):
    return open_source([saved(folder, name, content)], **options)


def everything(source, atoms=None):
    return source.read(range(source.frame_count), atoms, source.properties)


def assert_is_the_run(source, frames=FRAMES):
    block = everything(source)
    np.testing.assert_allclose(block.positions, POSITIONS[:frames], atol=1e-4)
    np.testing.assert_allclose(block.cells, np.broadcast_to(CELL, (frames, 3, 3)), atol=1e-4)
    np.testing.assert_array_equal(source.frame(frames - 1).positions, block.positions[-1])
    assert source.atoms.elements.tolist() == SYMBOLS
