"""Per-frame values from a log or table that lies beside a run."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.access.opening import open_text, plain_name, read_text
from ..formats.grids.delimited import TableFile
from ..model import Trajectory
from .conditions import lammps_logs
from .lammps_log import has_thermo, read_stages
from .timing import clock_of

# By name: frame numbers, which may be fractions, and values.
Columns = dict[str, tuple[np.ndarray, np.ndarray]]

_ENDINGS = (".csv", ".tsv", ".log", ".xvg", ".ener", ".dat")
_LARGEST_UNASKED = 20 << 20
_FILES_ASKED = 100
_XVG_LEGEND = re.compile(rb'^@ s\d+ legend "(.*)"', re.MULTILINE)
_XVG_AXIS = re.compile(rb'^@\s+([xy])axis\s+label "(.*)"', re.MULTILINE)
_COUNTERS = re.compile(r"(step|timestep|time|frame|progress|speed|elapsed|cpu|usedtime|nr)\b", re.IGNORECASE)
_FRAME = re.compile(r"frame", re.IGNORECASE)
_STEP = re.compile(r"(time)?step( nr\.?)?", re.IGNORECASE)
_TIME = re.compile(r"(?:time|t(?![a-z]))[\s_/(\[]*([fpnuµ]s)?[)\]]?", re.IGNORECASE)
_PS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "µs": 1e6}


def sibling_logs(run: Trajectory) -> list[Path]:
    """Tables named like a trajectory file, such as run_energies.csv beside run.dcd, and LAMMPS's own logs."""
    files = [file for file in run.source.files()[-_FILES_ASKED:] if file.is_file()]
    found: list[Path] = []
    try:
        for folder in dict.fromkeys(file.parent for file in files):
            here, listed = [file for file in files if file.parent == folder], sorted(folder.iterdir())
            stems = "|".join(dict.fromkeys(re.escape(_stem(file)) for file in here))
            named = re.compile(rf"({stems})([-_.].*)?({'|'.join(map(re.escape, _ENDINGS))})(\.gz)?", re.I)
            found += [file for file in listed if named.fullmatch(file.name) and file not in files]
        found += lammps_logs(run.source, files)
        unique = dict.fromkeys(file.absolute() for file in found)
        return [file for file in unique if file.is_file() and file.stat().st_size < _LARGEST_UNASKED]
    except OSError:
        return []


def _stem(file: Path) -> str:
    return file.name.split(".")[0].removesuffix("-pos-1")


def read_logs(run: Trajectory, tables: Iterable[Path] = ()) -> tuple[Columns, list[str]]:
    """The columns of the run's own logs and of these tables, and why any of the tables cannot be used.

    The logs of a run's parts make one column. Where two hold the same frames, the later is used.
    """
    asked, columns, faults = list(tables), {}, []
    for path in dict.fromkeys([*sibling_logs(run), *asked]):
        try:
            found = read_log(path, run, warns=path in asked)
        except InputError as error:
            faults += [str(error)] * (path in asked)  # one that merely lies beside the run may be anything
            continue
        for name, (frames, values) in found.items():
            old_frames, old_values = columns.get(name, (frames, values))
            before, after = old_frames < frames[0], old_frames > frames[-1]
            columns[name] = (
                np.concatenate([old_frames[before], frames, old_frames[after]]),
                np.concatenate([old_values[before], values, old_values[after]]),
            )
    return columns, faults


def read_log(path: Path, run: Trajectory, warns: bool = True) -> Columns:
    """Each named column. Rows meet frames by a column of frames, times or steps, or else one to one."""
    file, warnings = open_text(path), []
    table = _thermo_table(read_text(path), run) if any(map(has_thermo, file.whole_lines())) else {}
    if not table:
        plain = TableFile(file)
        table, warnings = dict(zip(column_names(plain), plain.read().T, strict=False)), plain.warnings
    counts_from_one = file.read(0, 1 << 12).lstrip().startswith(b"#Frame")
    frames = _frames_of(table, run, path, counts_from_one)
    rows = np.flatnonzero((frames >= run.frames[0]) & (frames <= run.frames[-1]))
    rows = rows[np.argsort(frames[rows], kind="stable")]
    held = {name: rows[np.isfinite(values[rows])] for name, values in table.items()}
    columns = {
        name: (frames[own], table[name][own])
        for name, own in held.items()
        if len(own) and not _COUNTERS.match(name) and not is_time(name)
    }
    if not columns:
        raise InputError(
            f"{path.name} holds no values for this run's frames. Check that it belongs to the run."
        )
    for warning in warnings * warns:
        run.source.warn(warning)
    return columns


def _thermo_table(text: bytes, run: Trajectory) -> dict[str, np.ndarray]:
    """The tables of a LAMMPS log as one, from the stages that wrote the run where the log names it."""
    stages = [stage for stage in read_stages(text) if stage.thermo]
    files = run.source.files()[-_FILES_ASKED:]
    tables = [s.columns() for s in [s for s in stages if any(map(s.writes, files))] or stages]
    tables = [table for table in tables if table]
    blanks = [np.full(len(next(iter(table.values()))), np.nan) for table in tables]
    return {
        name: np.concatenate([table.get(name, blank) for table, blank in zip(tables, blanks, strict=True)])
        for name in dict.fromkeys(name for table in tables for name in table)
    }


def column_names(table: TableFile, against_time: bool = True) -> list[str]:
    """Its headings, or the legends of an .xvg. Columns with neither go by their numbers."""
    text, name = b"\n".join(table.above), table.path.name
    axes = {axis.decode(): label.decode(errors="replace") for axis, label in _XVG_AXIS.findall(text)}
    legends = [legend.decode(errors="replace") for legend in _XVG_LEGEND.findall(text)]
    legends = legends or [axes[axis] for axis in axes if axis == "y"]
    if against_time and "x" in axes and not (is_time(axes["x"]) or _COUNTERS.match(axes["x"])):
        raise InputError(f"{name} holds values against {axes['x']}, not against time.")
    if len(legends) == table.width - 1 > 0:
        return [axes.get("x", "time"), *legends]
    numbered = (f"{name}, column {k + 1}" if against_time else f"column {k}" for k in range(table.width))
    return table.headings or list(numbered)


def is_time(name: str) -> bool:
    """A bare T is more often a temperature."""
    return bool(_TIME.fullmatch(name)) and name != "T"


def _frames_of(
    table: dict[str, np.ndarray], run: Trajectory, path: Path, counts_from_one: bool
) -> np.ndarray:
    """The frame of each row: a fraction between frames, and NaN for a row that is not of this run."""
    clock = clock_of(run)
    count, rows = len(clock.times), len(next(iter(table.values())))

    def by_number(numbers: np.ndarray, with_repeats: bool) -> np.ndarray:
        if clock.kept is None or not with_repeats:
            return numbers
        return np.where(np.isin(numbers, clock.kept), np.searchsorted(clock.kept, numbers), np.nan)

    lengths = (count, count + clock.repeats)
    if (numbers := next((table[name] for name in table if _FRAME.fullmatch(name)), None)) is not None:
        low, high = np.nanmin(numbers), np.nanmax(numbers)
        numbers = numbers - (low >= 1 and (counts_from_one or high in lengths))
        return by_number(numbers, np.nanmax(numbers) >= count)
    counters = _counters(table, run)
    # Programs disagree on the first step in a DCD's header, so there a row for each frame settles it.
    if counters and not (run.format == "dcd" and rows == count):
        matches = [_meet(theirs, ours, _part_named(path, run)) for theirs, ours in counters]
        return next((frames for frames in matches if np.isfinite(frames).any()), matches[0])
    if rows in lengths:
        return by_number(np.arange(rows, dtype=float), rows != count)
    if (steps := next((table[name] for name in table if _STEP.fullmatch(name)), None)) is not None:
        last = _stretches(steps)[-1]  # each LAMMPS table begins with the last row of the one before
        if len(last) == count:
            frames = np.full(rows, np.nan)
            frames[last] = range(count)
            return frames
    raise InputError(
        f"{path.name} has {rows:,} rows and the run has {count:,} frames, so they cannot be matched. "
        "Add a column named 'frame'."
    )


def _counters(table: dict[str, np.ndarray], run: Trajectory) -> list[tuple[np.ndarray, np.ndarray]]:
    """What both count, best first: the table's column and the run's values."""
    clock = clock_of(run)
    stamps = run.source.stamps(range(len(clock.times)))
    stamps = {name: values for name, values in stamps.items() if np.isfinite(values).all() and np.ptp(values)}
    times = stamps.get("time", clock.times) if clock.origin != "--timestep" else clock.times
    certain, guessed = [], []
    for name, values in table.items():
        if _STEP.fullmatch(name) and "step" in stamps:
            certain.append((values, stamps["step"]))
        elif clock.unit == "ps" and is_time(name) and (found := _TIME.fullmatch(name)):
            if found[1]:  # before steps, which programs that convert a file number from 0
                certain.insert(0, (values * _PS[found[1].lower()], times))
            else:  # with no unit, the one in which it lasts about as long as the run
                spans = ((np.nanmax(values) - np.nanmin(values)) * factor for factor in (1.0, 1e-3, 1e3))
                fits = [0.1 * np.ptp(times) < span < 10 * np.ptp(times) for span in spans]
                guessed += [(values * (1.0, 1e-3, 1e3)[fits.index(True)], times)] if any(fits) else []
    return certain + guessed


def _part_named(log: Path, run: Trajectory) -> int | None:
    """The first frame of the one file of the run that a log is named after or lies beside."""
    files, starts = run.source.files(), run.source.file_starts()
    beside = [n for n, file in enumerate(files) if file.absolute().parent == log.absolute().parent]
    stems = {n: re.escape(Path(plain_name(files[n])).stem.removesuffix("-pos-1")) for n in beside}
    named = [n for n in beside if re.match(rf"(log\.)?{stems[n]}([-_.]|$)", log.name)] or beside
    return starts[named[0]] if len(named) == 1 < len(files) == len(starts) else None


def _stretches(counter: np.ndarray) -> list[np.ndarray]:
    """The rows of each count from a reset on. Of rows that a restart repeats, the later are kept."""
    rows = np.flatnonzero(np.isfinite(counter))
    stretches: list[np.ndarray] = []
    for piece in np.split(rows, np.flatnonzero(np.diff(counter[rows]) <= 0) + 1) if len(rows) else []:
        earlier = stretches[-1][counter[stretches[-1]] < counter[piece[0]]] if stretches else piece[:0]
        if len(earlier) or (stretches and len(stretches[-1]) == 1):
            stretches[-1] = np.concatenate([earlier, piece])
        else:
            stretches.append(piece)
    return stretches or [rows]


def _meet(theirs: np.ndarray, ours: np.ndarray, part: int | None) -> np.ndarray:
    """Frames for a table's counter, where either may have been reset. The last counts go together."""
    edges = [0, *(np.flatnonzero(np.diff(ours) < 0) + 1).tolist(), len(ours)]
    spans = [range(start, stop) for start, stop in pairwise(edges)]
    stretches, frames = _stretches(theirs), np.full(len(theirs), np.nan)
    if part is not None and len(stretches) < len(spans):
        spans = [span for span in spans if part in span]
    for span in reversed(spans):
        own = ours[span.start : span.stop]
        slack = 1e-6 * np.abs(own).max() if (own % 1).any() else 0.0  # times are in single precision
        places = [np.interp(theirs[rows], own, span) for rows in stretches]
        for place, rows in zip(places, stretches, strict=True):
            place[(theirs[rows] < own[0] - slack) | (theirs[rows] > own[-1] + slack)] = np.nan
        reach = np.array([np.ptp(p[np.isfinite(p)]) + 1 if np.isfinite(p).any() else 0 for p in places])
        if reach.any():
            best = np.flatnonzero(reach >= 0.9 * reach.max())[-1]
            nearest = np.round(np.nan_to_num(places[best], nan=span.start)).astype(int)
            is_on_frame = np.abs(theirs[stretches[best]] - ours[nearest]) <= slack
            frames[stretches[best]] = np.where(is_on_frame, nearest, places[best])
            stretches = stretches[:best]
    return frames
