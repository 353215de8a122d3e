"""The result of `--shape residue`: which residues matter, by how much, and when that changes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...timeseries.statistics import Estimate
from .events import LEVEL, Bands, Event, find_events, is_constant
from .result import ScaleSpace
from .settings import MEASURES, ScaleSpaceSettings
from .smoothing import smooth

MOST_ROWS = 14  # that can be named side by side
_FAINT = 0.05  # of the strongest residue
_MOST_SEARCHED = 24
_OF_DISTANCE = ("distance", "bins", "range", "sigma", "suggested_sigma")


class Figures(NamedTuple):
    """Of one residue, over the run."""

    mean: Estimate
    share: Estimate  # of the time that it is above zero: in contact, bonded, or in a helix
    strand: Estimate  # and below


@dataclass(frozen=True, kw_only=True, eq=False)
class ResidueMap(ScaleSpace):
    """`slice` has a column for each of `residues`. Secondary structure is 1 in a helix and −1 in a strand."""

    own_shape = "residue"
    residues: np.ndarray  # (R) the file's numbers
    names: np.ndarray  # (R) as in "ASP 25"
    touches: np.ndarray  # (R) the frames in which each meets the partner

    @property
    def is_secondary(self) -> bool:
        return self.title == MEASURES["secondary"]

    @property
    def is_counted(self) -> bool:
        return self.title in (MEASURES["contacts"], MEASURES["hbonds"])

    @property
    def has_shares(self) -> bool:
        """Whether a residue's figure is a share of the time. In one frame, its number of contacts says more."""
        return self.is_secondary or (self.is_counted and len(self.frames) > 1)

    @property
    def series_label(self) -> str:
        return "Residues" if self.is_secondary else super().series_label

    @cached_property
    def slice(self) -> np.ndarray:
        return smooth(self.base.copy(), self.tau, self.axis.starts)

    @cached_property
    def outside(self) -> np.ndarray:
        return np.zeros(len(self.frames))

    @cached_property
    def ranking(self) -> np.ndarray:
        """The columns that meet the partner at all, the strongest first. A far charge is no part of a site."""
        is_near = self.touches > 0 if self.touches.any() else self._strength > 0
        order = np.argsort(-self._strength, kind="stable")
        return order[is_near[order]]

    @cached_property
    def _strength(self) -> np.ndarray:
        parts = (self.base[start : start + 4096] for start in range(0, len(self.base), 4096))
        total = np.sum([np.abs(part).sum(axis=0, dtype=float) for part in parts], axis=0)
        # Contacts go by their share of the time, and equal shares by their number.
        return self.touches + total / (total.max() + 1) if self.is_counted else total

    def rows(self, every: bool = False) -> np.ndarray:
        """The columns to show, in the file's order: those that matter, or every one."""
        if every or self.is_secondary or not len(best := self.ranking[:MOST_ROWS]):
            return np.arange(len(self.residues))
        return np.sort(best[self._strength[best] >= _FAINT * self._strength[best[0]]])

    def left_out(self, every: bool = False) -> str:
        """As in "the strongest 14 of 37 residues", where some that meet the partner are not shown."""
        shown, touching = len(self.rows(every)), int(np.count_nonzero(self.touches))
        return f"the strongest {shown} of {touching} residues" * (shown < touching)

    @cached_property
    def _figures(self) -> dict[int, Figures]:
        return self.origin._figures if isinstance(self.origin, ResidueMap) else {}

    def figures(self, column: int) -> Figures:
        if column not in self._figures:
            values = self.base[:, column]
            self._figures[column] = Figures(*map(self.mean_of, (values, values > 0, values < 0)))
        return self._figures[column]

    def headline(self, column: int) -> str:
        """A residue's mean, or its share of the time."""
        mean, share, strand = self.figures(column)
        if self.is_secondary:
            parts = [
                f"{name} {percent(one)}" for name, one in (("helix", share), ("strand", strand)) if one.value
            ]
            return ", ".join(parts) or "coil"
        return percent(share) if self.has_shares else f"{mean} {self.unit}".strip()

    def in_words(self, value: float) -> str:
        """A value of the map."""
        if self.is_secondary:
            return "helix" if value > 0.5 else "strand" if value < -0.5 else "coil"
        return f"{round(float(value), 4) + 0.0:.3g} {self.unit}".strip()

    def nearest_contact(self, column: int, frame: int) -> int:
        """The nearest frame in which a residue has a contact or a hydrogen bond to show; else the same one."""
        frames = self.frames[self.base[:, column] > 0] if self.is_counted else self.frames[:0]
        return int(frames[np.abs(frames - frame).argmin()]) if len(frames) else frame

    def _search(self) -> tuple[Event, ...]:
        """The sum's events, then those of single residues, which share one chance of a false one."""

        def search(values: np.ndarray, level: float, **more: Any) -> list[Event]:
            alone = Bands(np.zeros((1, 1)), np.ones((1, 1)), np.zeros(1))
            found = find_events(values, values[:, None], alone, self.axis, level)
            if self.is_counted or self.is_secondary:
                found = _lasting(found, values, self.axis.frames, level)
            return [replace(event, distance=None, to_distance=None, **more) for event in found]

        varying = [k for k in self.ranking if not is_constant(self.base[:, k])]
        liveliest = sorted(varying, key=lambda k: -self.base[:, k].var())[:_MOST_SEARCHED]
        own = [
            event
            for k in liveliest
            for event in search(
                self.base[:, k].astype(float), LEVEL / len(varying), in_sum=False, residue=str(self.names[k])
            )
        ]
        return (*search(self.totals, LEVEL), *sorted(own, key=lambda event: -event.size))

    def rescaled(self, settings: ScaleSpaceSettings) -> ScaleSpace | None:
        """σ means nothing here."""
        if settings.replace(sigma=self.settings.sigma, tau=self.tau) != self.settings:
            return None
        return replace(self, settings=settings, origin=self.cube)

    def _entry(self, column: int) -> dict[str, Any]:
        mean, share, strand = self.figures(column)
        own = {"helix": share, "strand": strand} if self.is_secondary else {"mean": mean}
        entry: dict[str, Any] = {"name": str(self.names[column]), "residue": int(self.residues[column])}
        for name, (value, error) in (own | ({"share": share} if self.is_counted else {})).items():
            entry |= {name: value, f"{name}_error": error}
        return entry

    def summary(self) -> dict[str, Any]:
        listed = self.rows() if self.is_secondary else self.ranking
        common = {name: value for name, value in super().summary().items() if name not in _OF_DISTANCE}
        return common | {"residues": [self._entry(column) for column in listed]}

    def report(self) -> str:
        lines = [line for line in super().report().splitlines() if not line.startswith("residues:")]
        if self.is_secondary:
            kinds = {"helix": self.base > 0, "strand": self.base < 0}
            return "\n".join(
                lines + [f"{k}: {percent(self.mean_of(v.mean(axis=1)))}" for k, v in kinds.items()]
            )
        shown, words = set(self.rows().tolist()), " of the time" * self.has_shares
        return "\n".join(
            lines + [f"{self.names[k]}: {self.headline(k)}{words}" for k in self.ranking if k in shown]
        )

    def notice(self) -> str:
        if self.is_counted and not self.touches.any():
            return f"No residue has any {self.title.lower()} in these frames."
        return f"{super().notice()} {self.footnote()}".strip()

    def footnote(self) -> str:
        """The part of the notice that explains the figures beside the residues."""
        lacking = (
            len(self.frames) > 1
            and not self.is_secondary
            and any(self.figures(k)[self.is_counted].error is None for k in self.rows()[:MOST_ROWS])
        )
        return "A residue with no ± needs a longer run for one." * lacking

    def to_arrays(self) -> dict[str, Any]:
        return {name: value for name, value in super().to_arrays().items() if name != "edges"}


def _lasting(events: tuple[Event, ...], values: np.ndarray, frames: range, level: float) -> tuple[Event, ...]:
    """Without the events that are only one long stay of a contact that comes and goes.

    Such a series is far from Gaussian, so each stay is a clean pair of steps. The lengths of stays are about
    exponential, and a change must outlast the longest that chance would give, or else a seventh of the run.
    """
    if not events:
        return events
    stays = np.diff(np.flatnonzero(np.diff(values > values.mean())) + 1, prepend=0, append=len(values))
    usual = min(np.median(stays[::2]), np.median(stays[1::2])) / np.log(2)
    count = len(stays) / 2  # few stays say little of their mean, which this bound allows for
    longest = min(float(usual * count * ((count / level) ** (1 / count) - 1)), len(values) / 7)

    def contrast(event: Event) -> float:
        row, reach = frames.index(event.frame), math.ceil(max(2 * longest, 4 * event.best_tau))
        if event.kind in ("peak", "valley"):
            return event.size * (1.2 * event.tau >= longest)
        # Near an end there is less room, and a stay must still be as long.
        room = min(1.0, min(row, len(values) - row) / (2 * longest)) if len(stays) > 2 else 1.0
        step = values[row : row + reach].mean() - values[max(row - reach, 0) : row].mean()
        return room * float(step if event.kind == "rise" else -step)

    kept: list[Event] = []
    for event in sorted(events, key=contrast, reverse=True):
        near = [one for one in kept if abs(one.frame - event.frame) < longest * abs(frames.step)]
        kept += [event] * (
            contrast(event) > 0.45 * event.size and all(one.kind != event.kind for one in near)
        )
    return tuple(event for event in events if event in kept)


def percent(share: Estimate) -> str:
    return f"{Estimate(100 * share.value, share.error and 100 * share.error)}%"
