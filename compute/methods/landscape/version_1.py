"""The surface behind a .json of format version 1, found again by the rules of that release."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.grid import Grid
from ..method import Context
from .density import from_density
from .settings import LandscapeSettings
from .surface import prepare, with_walls
from .trajectory import sample_atoms


def version_1_surface(
    data: Any, given: LandscapeSettings, chosen: Mapping[str, Any], shape: list[int]
) -> Grid:
    """With the choices that were saved: no cap is a wall, nothing is guessed anew, and every frame counts alike."""
    settings = given.replace(**{"values": given.values.replace("auto", "energy"), **chosen})
    if not isinstance(data, Grid):
        with sample_atoms(data, settings, Context())[0] as samples:
            counts = samples.histogram(samples.blocks, power=0)
        data = from_density(replace(samples.grid, values=counts), settings.sigma or 0.0)
    elif len(shape) == len(data.shape) and settings.axes is None:
        data = replace(data, repeated=tuple(np.greater(data.shape, shape).tolist()))
    return with_walls(prepare(data, settings.replace(max_energy=math.inf))[0], settings.max_energy)
