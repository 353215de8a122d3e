"""kinetrace info FILE..."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...compute.formats.base import AtomsChangeError
from ...compute.inputs import open_files
from ...compute.model import Cell, OpenSettings, Provenance, Trajectory
from ...compute.model.atoms import AMINO_ACIDS, categories
from ...compute.samples import preset_options
from ...compute.timeseries.records import Records
from ...compute.timeseries.timing import clock_of, origins, time_axis
from ...compute.words import counted
from .flags import add_files, settings_from
from .terminal import print_warnings, progress_bar

if TYPE_CHECKING:
    from ...compute.model.grid import Grid

_CHECKED_POSITIONS = 30_000_000  # about two seconds of text
_SHOWN_LABELS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="Print one JSON object.")
    text = "Read every frame to look for damage and NaN. Otherwise a very long run is only sampled."
    parser.add_argument("--check", action="store_true", help=text)
    parser.add_argument("--column", metavar="NAME", help="For a table, the column that holds the energy.")
    add_files(parser)


def run(args: argparse.Namespace) -> None:
    opened = open_files(Provenance(tuple(args.files), settings_from(args, OpenSettings)), args.column)
    if isinstance(opened, Trajectory):
        checked = _check(opened, args.check)
        facts = _trajectory_facts(opened) | {"frames_checked": checked}
        lines = _trajectory_lines(facts, opened.first.cell)
    elif isinstance(opened, Records):
        files = range(len(opened.paths))
        rows = sum(len(piece) for file in files for piece in opened.pieces(file, opened.fields[:1], None))
        facts = {"format": opened.format, "rows": rows, "columns": list(opened.fields)}
        lines = [("format", opened.format), ("rows", f"{rows:,}"), ("columns", ", ".join(opened.fields))]
    else:
        facts = _grid_facts(opened)
        lines = _grid_lines(facts, opened)
    facts["warnings"] = list(opened.warnings)
    print_warnings(opened)
    if args.json:
        print(json.dumps(facts, allow_nan=False))
    else:
        print(
            " ".join(args.files)
            if len(args.files) <= 3
            else f"{args.files[0]} and {len(args.files) - 1} more"
        )
        print("\n".join(f"  {label:<13}{text}" for label, text in lines if text))


def _check(run: Trajectory, everything: bool) -> int:
    """Read frames so that their faults come to light. Returns how many were read."""
    with progress_bar("Indexing") as progress:
        run.source.index(progress)
    frames = run.frames
    affordable = max(2, _CHECKED_POSITIONS // max(1, len(run.atoms)))
    if not everything and len(frames) > affordable:
        frames = frames[::-1][:: -(-len(frames) // min(affordable, 2000))][::-1]  # ends on the last
    done = 0
    with progress_bar("Checking") as progress:
        for span in run.spans(frames):
            try:
                run.read(span)
            except AtomsChangeError as error:
                if not run.warnings:
                    run.source.warn(str(error))
                for number in span:
                    run.frame(number)
            done += len(span)
            progress.update(done / len(frames))
    return done


def _counts(labels: np.ndarray | None) -> dict[str, int]:
    if labels is None or not len(labels):
        return {}
    names, index = categories(labels)
    return dict(zip(names, np.bincount(index).tolist(), strict=True))


def _trajectory_facts(run: Trajectory) -> dict[str, Any]:
    first = run.first
    atoms, cell = first.atoms, first.cell
    times = [run.source.time(number) for number in (run.frames[0], run.frames[-1])]
    axis, stated = time_axis(run), origins(run)
    preset, residues = preset_options(run.provenance), {}
    if atoms.residues is not None and atoms.resnames is not None:
        residues = _counts(atoms.resnames[np.unique(atoms.residues, return_index=True)[1]])
    return {
        "format": run.format,
        "atoms": len(atoms),
        "frames": len(run),
        "elements": atoms.element_counts(),
        "types": _counts(atoms.types),
        "residues": residues,
        "bonds": 0 if atoms.bonds is None else len(atoms.bonds),
        "cell": None if cell is None else cell.vectors.tolist(),
        "origin": None if cell is None else cell.origin.tolist(),
        "periodic": [False] * 3 if cell is None else cell.periodic.tolist(),
        "time": times if all(time is not None and np.isfinite(time) for time in times) else None,
        **{
            name: stated[name].value if name in stated else None
            for name in ("timestep", "temperature", "units")
        },
        "found_in": {name: "the sample" if name in preset else one.origin for name, one in stated.items()},
        "spacing": {"step": axis.step, "unit": axis.unit},
        "replicas": [run.frames[row] for row in axis.starts],
        "repeated_frames": clock_of(run).repeats,
        "properties": list(run.properties),
        "series": list(run.series()) if len(run) <= 100_000 else [],
    }


def _listed(counts: Mapping[str, int]) -> str:
    shown = [f"{name} ×{count:,}" for name, count in list(counts.items())[:_SHOWN_LABELS]]
    return ", ".join(shown) + (f" and {len(counts) - len(shown)} more" if len(counts) > len(shown) else "")


def _trajectory_lines(facts: Mapping[str, Any], cell: Cell | None) -> Iterator[tuple[str, str]]:
    yield "format", facts["format"]
    yield "atoms", f"{facts['atoms']:,}"
    span = ""
    if facts["time"] and facts["time"][1] > facts["time"][0] and len(facts["replicas"]) == 1:
        span = ", from {:.6g} to {:.6g} ps".format(*facts["time"])
    yield "frames", f"{facts['frames']:,}{span}"
    example = ",".join(f"{name}=…" for name in list(facts["types"])[:3])
    mend = f"name them with --types {example}" if example else "give a topology file first"
    yield "elements", _listed(facts["elements"]) or f"unknown; {mend}"
    yield "types", "" if facts["types"] == facts["elements"] else _listed(facts["types"])
    yield (
        "residues",
        _listed(dict(sorted(facts["residues"].items(), key=lambda item: item[0] in AMINO_ACIDS))),
    )
    yield "bonds", f"{facts['bonds']:,}" if facts["bonds"] else ""
    if cell is None:
        yield "cell", "none; give one with --cell if the run was periodic"
    else:
        angles = "" if np.allclose(cell.parameters[3:], 90) else ", angles {:.5g}°, {:.5g}°, {:.5g}°"
        yield "cell", ("{:.6g} × {:.6g} × {:.6g} Å" + angles).format(*cell.parameters)
        yield "origin", "{:.6g}, {:.6g}, {:.6g}".format(*cell.origin) if cell.origin.any() else ""
        yield "periodic", ", ".join(axis for axis, on in zip("abc", cell.periodic, strict=True) if on) or "no"
    yield from _clock_lines(facts)
    yield "per atom", ", ".join(facts["properties"])
    yield "per frame", ", ".join(facts["series"])
    if facts["frames_checked"] < facts["frames"]:
        yield "checked", f"{facts['frames_checked']:,} frames; --check reads them all"


def _clock_lines(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    found, starts, (step, unit) = facts["found_in"], facts["replicas"], facts["spacing"].values()
    is_lammps = facts["format"].startswith("lammps")
    if len(starts) > 1:
        shown = ", ".join(map(str, starts[:_SHOWN_LABELS])) + "…" * (len(starts) > _SHOWN_LABELS)
        yield "replicas", f"{len(starts):,}, from frames {shown}"
    if repeats := facts["repeated_frames"]:
        yield "restarts", f"{counted(repeats, 'repeated frame')} left out"
    if "timestep" in found:
        spacing = "uneven" if facts["timestep"] is None else f"{facts['timestep']:.6g} ps between frames"
        yield "timestep", f"{spacing}, from {found['timestep']}"
    elif facts["frames"] > 1:
        known = (
            "unknown" if unit == "frames" else "uneven, in steps" if step is None else f"{step:,.7g} steps"
        )
        log = ", or put the log beside the file" * (is_lammps and facts["units"] != "lj")
        yield "timestep", f"{known}; give the ps between frames with --timestep{log}"
    if "temperature" in found:
        yield "temperature", f"{facts['temperature']:g} K, from {found['temperature']}"
    if "units" in found:
        yield "units", f"{facts['units']}, from {found['units']}"
    elif is_lammps:
        yield "units", "unknown, so numbers are kept as they are; name the style with --units"


def _grid_facts(grid: Grid) -> dict[str, Any]:
    finite = grid.values[np.isfinite(grid.values)]
    return {
        "format": grid.format,
        "shape": list(grid.values.shape),
        "periodic": [bool(on) for on in grid.periodic],
        "axes": list(grid.names),
        "range": [float(finite.min()), float(finite.max())],
        "unit": grid.unit,
        "columns": list(grid.columns),
    }


def _grid_lines(facts: Mapping[str, Any], grid: Grid) -> Iterator[tuple[str, str]]:
    yield "format", facts["format"]
    yield "shape", " × ".join(map(str, facts["shape"])) + (" scattered points" * (grid.points is not None))
    yield "axes", ", ".join(grid.names)
    yield (
        "periodic",
        ", ".join(name for name, on in zip(grid.names, grid.periodic, strict=True) if on) or "no",
    )
    yield "values", "{:.6g} to {:.6g} {}".format(*facts["range"], grid.unit).strip()
    yield "columns", ", ".join(grid.columns) if len(grid.columns) > 1 else ""
