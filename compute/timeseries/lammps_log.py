"""A LAMMPS log: for each `run`, its steps, time step, thermostat, dumps and thermo table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..formats.access.opening import plain_name
from ..model.units import unit_style

_TABLE = re.compile(rb"(?:Per MPI rank memory|Memory usage per processor)[^\n]*\n")
_COMMAND = re.compile(
    rb"^[ \t]*((?:units|timestep|dump|undump|fix|unfix|run|minimize|clear|read_restart|read_data|create_box"
    rb"|restart|write_restart|Unit style|Time step)\b[^\n#]*)",
    re.MULTILINE,
)
_ENDING = re.compile(rb"[^\n]* with (\d+) atoms")
_NOSE_HOOVER = re.compile(r"(rigid/)?(nvt|npt|tgnvt|tgnpt)")  # these take `temp START STOP`
_THERMOSTAT = re.compile(r"langevin|gld|gle|gjf|temp/(berendsen|csvr|csld|rescale)")
_EDGE_BYTES = 1 << 14


@dataclass(frozen=True)
class LogSection:
    """One `run` or `minimize`. What the log does not say is None."""

    units: str | None = None
    timestep: float | None = None  # in the unit style
    thermostats: tuple[tuple[float, float], ...] = ()  # the start and stop temperature of each
    dumps: tuple[str, ...] = ()  # file names, with LAMMPS's * and %
    is_dynamics: bool = True
    resumes: str = ""  # the restart file that the job began from
    saves: tuple[str, ...] = ()  # the restart files that it wrote during this stage, or straight after
    atoms: int | None = None
    thermo: bytes = field(default=b"", repr=False)

    @cached_property
    def steps(self) -> tuple[int, int] | None:
        """The first and last step in the thermo table."""
        names = self.headings
        edges = (self.thermo[:_EDGE_BYTES], self.thermo[-_EDGE_BYTES:].partition(b"\n")[2])
        rows = [_numbers(edge, len(names)) for edge in edges] if "Step" in names else []
        if not rows or not all(map(len, rows)):
            return None
        return int(rows[0][0, names.index("Step")]), int(rows[1][-1, names.index("Step")])

    @property
    def headings(self) -> list[str]:
        return self.thermo[:_EDGE_BYTES].partition(b"\n")[0].decode(errors="replace").split()

    def columns(self) -> dict[str, np.ndarray]:
        return dict(zip(self.headings, _numbers(self.thermo, len(self.headings)).T, strict=True))

    def writes(self, dump: Path, below: bool = False) -> bool:
        """Whether this names that file. With `below` it must name its folder too."""
        folder = dump.parent.name
        return any(
            names(one, dump.name) and (not below or Path(one).parent.name == folder) for one in self.dumps
        )


def names(pattern: str, file: str) -> bool:
    """Whether a name in a script, where * and % stand for numbers, is that of a file, packed or not."""
    exact = re.escape(plain_name(Path(pattern)))
    return bool(re.fullmatch(re.sub(r"\\\*|%", r"(\\d+|[*%])", exact), plain_name(Path(file))))


def _numbers(text: bytes, width: int) -> np.ndarray:
    """The whole rows of a thermo table, without the warnings and other lines among them."""
    rows = []
    for line in text.split(b"\n")[:-1]:  # a running job may be halfway through the last
        if len(words := line.split()) == width:
            try:
                rows.append([float(word) for word in words])
            except ValueError:
                continue
    return np.array(rows).reshape(len(rows), width)


def has_thermo(text: bytes) -> bool:
    """Whether a table of thermodynamic output begins in these lines."""
    return _TABLE.search(text) is not None


def read_stages(text: bytes) -> list[LogSection]:
    """Empty for any other text. Only what lies between the tables is searched, so long logs are quick."""
    script, stages, at = _Script(is_whole=text.lstrip()[:8] == b"LAMMPS ("), [], 0
    while True:
        table = _TABLE.search(text, at)
        ran = script.follow(text[at : table.start() if table else None])
        if stages and script.written:
            stages[-1] = replace(stages[-1], saves=(*stages[-1].saves, *script.written))
        if table is None:  # the log of a job that has only begun, or of one that prints no tables
            return [*stages, script.stage()] if (ran or not stages) and script.units else stages
        stop = text.find(b"Loop time", table.end())
        at = len(text) if stop < 0 else stop
        ending = _ENDING.match(text, at)
        stages.append(replace(script.stage(), thermo=text[table.end() : at], atoms=ending and int(ending[1])))


@dataclass
class _Script:
    """The state that the echoed commands leave LAMMPS in."""

    is_whole: bool  # whether the log goes back to the start, so that what it does not set is the default
    units: str | None = None
    timestep: float | None = None
    is_dynamics: bool = True
    resumes: str = ""
    checkpoints: tuple[str, ...] = ()
    written: tuple[str, ...] = ()  # by write_restart, since the last table
    fixes: dict[str, list[str]] = field(default_factory=dict)
    dumps: dict[str, str] = field(default_factory=dict)

    def follow(self, text: bytes) -> bool:
        """Take in these commands, and say whether one of them starts a stage."""
        ran, self.written = False, ()
        for line in _COMMAND.findall(text):
            words = line.decode(errors="replace").replace('"', "").split()
            match words:
                case ["units", style] | ["Unit", "style", ":", style] if unit_style(style).timestep:
                    self.units, self.timestep = style, unit_style(style).timestep
                case ["timestep", value, *_] | ["Time", "step", ":", value]:
                    self.timestep = _number(value)  # a line with a variable is echoed again with its value
                case ["read_data" | "create_box", *_] if self.is_whole and self.units is None:
                    self.units, self.timestep = "lj", self.timestep or unit_style("lj").timestep
                case ["read_restart", file, *_] if file != "CPU":  # it brings its own units and time step
                    self.timestep, self.is_whole, self.resumes = None, False, file
                case ["restart", _, *files]:
                    self.checkpoints = tuple(files)
                case ["write_restart", file, *_]:
                    self.written += (file,)
                case ["dump", name, _, _, _, file, *_]:
                    self.dumps[name] = file.replace("\\", "/")
                case ["undump", name]:
                    self.dumps.pop(name, None)
                case ["fix", name, _, *rest] if rest:
                    self.fixes[name] = rest
                case ["unfix", name]:
                    self.fixes.pop(name, None)
                case ["run" | "minimize", *_]:
                    self.is_dynamics, ran = words[0] == "run", True
                case ["clear"]:
                    vars(self).update(vars(_Script(is_whole=True)))
        return ran

    def stage(self) -> LogSection:
        varies = any(words[0] == "dt/reset" for words in self.fixes.values())
        targets = tuple(filter(None, map(_target, self.fixes.values())))
        timestep = None if varies else self.timestep
        dumps = tuple(self.dumps.values())
        return LogSection(
            self.units, timestep, targets, dumps, self.is_dynamics, self.resumes, self.checkpoints
        )


def _target(fix: list[str]) -> tuple[float, float] | None:
    """A thermostat's start and stop temperature: NaN where a variable sets it, and None for another fix."""
    style = fix[0]
    if _NOSE_HOOVER.match(style) and "temp" in fix:
        at = fix.index("temp") + 1
    elif style.startswith("rigid") and "langevin" in fix:
        at = fix.index("langevin") + 1
    elif _THERMOSTAT.match(style) and "drude" not in style:
        at = 2 if style.startswith(("temp/rescale", "gle")) else 1
    else:
        return None
    start, stop = ((_number(word) or np.nan) for word in [*fix, "", "", ""][at : at + 2])
    return start, stop


def _number(word: str) -> float | None:
    try:
        return float(word) if 0 < float(word) < np.inf else None
    except ValueError:
        return None


def counts(stages: Sequence[LogSection]) -> list[list[LogSection]]:
    """The stages in groups within which the step never goes back, as it does at `reset_timestep`."""
    groups: list[list[LogSection]] = []
    reached = np.inf
    for stage in stages:
        if not groups or (stage.steps and stage.steps[0] < reached):
            groups.append([])
        groups[-1].append(stage)
        reached = stage.steps[1] if stage.steps else -np.inf if reached == np.inf else reached
    return groups
