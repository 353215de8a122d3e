"""What the user can choose."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from ...settings import setting
from ..method import MethodSettings


@dataclass(frozen=True, kw_only=True)
class RepresentativeSettings(MethodSettings):
    count: int | None = setting(
        None,
        "How many representatives to place. Automatic: one for every 32 particles, from 8 to 4,096.",
        low=1,
        slider=(1, 20_000),
        log=True,
        metavar="K",
    )
    looseness: float = setting(
        0.2,
        "How far a representative's number of particles may stray from the mean: 0.2 allows 20%. "
        "0 gives all the same share, and inf is k-means.",
        low=0,
        high=math.inf,
        slider=(0, 1),
    )
    relax: bool = setting(
        False, "Free representatives that are stranded in the empty space between clusters. It takes longer."
    )
    score: bool = setting(
        False,
        "Measure in each frame how well the particles are covered, beside random sampling, from 0 to 1.",
    )
    compare: bool = setting(
        False, "Also follow as many random particles and k-means centres, and score all three.", advanced=True
    )
    average: tuple[str, ...] | None = setting(
        None,
        "The per-atom properties to average over each representative's particles, or none. "
        "Automatic: the file's first eight, and the fraction of each species.",
        metavar="NAME,...",
        advanced=True,
    )
    start: Literal["splits", "random"] = setting(
        "splits",
        "Begin the first frame from median splits, or from random particles, which is slower.",
        advanced=True,
    )
    tolerance: float | None = setting(
        None,
        "A frame is done when a sweep lowers the sum of squared distances by less than this share. "
        "0 goes on until no particle moves. Automatic: 0 up to 50,000 particles, and 0.001 beyond.",
        low=0,
        high=1,
        slider=(0, 0.01),
        advanced=True,
    )
