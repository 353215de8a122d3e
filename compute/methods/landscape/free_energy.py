"""The landscape of a free energy: over a run's measurements or a table's columns, or from metadynamics' hills."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...model import Trajectory
from ...model.units import BOLTZMANN, ENERGIES
from ...timeseries.records import Records
from ...timeseries.spool import Rows, pieces_of
from ...words import counted
from ..method import Context
from . import pipeline
from .bins import binned, per_axis
from .formatting import NO_SITES
from .graph import Graph
from .hierarchy import Hierarchy
from .hills import Hills
from .result import Landscape
from .samples import Samples
from .settings import LandscapeSettings
from .shares import FEWEST_PASSAGES, History, Track, Wander, points_of
from .variables import FEWEST_SAMPLES, Variables, of_run, of_table, usable

STRETCHES = 256  # of a run's samples, for the errors of the shares
STAGES = 64  # of the sum of hills
MOST_KEPT = 1 << 22  # points, of all the stages together


def compute(data: Any, settings: LandscapeSettings, context: Context) -> Landscape:
    """Any landscape."""
    if isinstance(data, Variables):  # those of a conformation map, which is drawn however few its frames
        return pipeline.with_path(of_variables(data, settings, context, refuses_few=False))
    is_table = isinstance(data, Records)
    is_hills, is_run = is_table and data.header.is_hills, isinstance(data, Trajectory)
    if is_hills:
        _refuse(settings, "the hills are summed over all their variables", "over bias log select voxel sigma")
    elif is_table:
        _refuse(settings, f"{data.name} is a table of samples", "until log select voxel")
    elif is_run and settings.over:
        _refuse(settings, "the surface is over measurements", "until voxel")
    else:
        cause = "there is no --over" if is_run else "this is a surface already"
        _refuse(settings, cause, "over bias log until bins")
        return pipeline.compute(data, settings, context)
    _refuse(settings, "this is a free energy of a run", "column symmetry")
    if is_hills:
        return pipeline.with_path(of_hills(data, settings, context))
    if isinstance(data, Records):
        given = data.origin_files.options.temperature
        variables, chosen, warnings = of_table(data, settings, context.progress)
    else:
        given = data.provenance.options.temperature
        variables, chosen, warnings = of_run(data, settings, context.progress)
    unit = "kJ/mol" if given and settings.energy_unit == "auto" else settings.energy_unit
    result = of_variables(variables, settings.replace(energy_unit=unit), context)
    return pipeline.with_path(
        replace(
            result,
            settings=settings,
            chosen={**chosen, **result.chosen},
            warnings=(*warnings, *result.warnings),
        )
    )


def _refuse(settings: LandscapeSettings, cause: str, names: str) -> None:
    for name in names.split():
        if (value := getattr(settings, name)) is not None and value is not False and value != ():
            raise InputError(f"--{name} does not apply, as {cause}. Drop it.")


def of_variables(
    variables: Variables,
    settings: LandscapeSettings,
    context: Context,
    *,
    refuses_few: bool = True,
) -> Landscape:
    variables, effective, warnings = usable(variables, refuses_few)
    grid, sigma, independent = binned(variables, settings, effective)
    smoothed = settings if settings.sigma is not None else settings.replace(sigma=sigma)
    vouched = None if variables.labels is None else partial(_wells_of, variables.values[:], variables.labels)
    with Samples.of(grid, variables.values, variables.starts, variables.weights) as samples:
        result = pipeline.of_samples(samples, smoothed, context, variables.temperature, vouched)
    chosen = {"bins": grid.shape} if settings.bins is None else {}
    chosen |= {"sigma": sigma} if settings.sigma is None else {}
    if independent < FEWEST_SAMPLES[grid.dimensions - 1]:
        warnings.append(
            f"The run holds only about {counted(round(independent), 'independent sample')}, too few to trust this "
            f"surface. Give a longer run{', or fewer --over' * (grid.dimensions > 1 and not vouched)}."
        )
    warnings += [
        text.replace("Lower --voxel", "Raise --bins").replace(
            NO_SITES, "No minimum stands out from the noise: the surface is flat, or the run is too short."
        )
        for text in result.warnings
    ]
    result = replace(result, settings=settings, chosen={**chosen, **result.chosen})
    if result.graph.evidence is not None:
        frames = variables.frames
        track = None if frames is None else Track(frames, variables.values[:], variables.labels)
        result = replace(result, history=_history(result, variables, effective), track=track)
        if len(result.minima) > 1 and (unknown := _without_error(result)):
            warnings.append(
                f"The run enters and leaves the basins of minima {unknown} too seldom to give their shares an "
                f"error, which takes {FEWEST_PASSAGES} passages or more. Give a longer run."
            )
    return replace(result, warnings=tuple(warnings))


def _wells_of(values: np.ndarray, labels: np.ndarray, hierarchy: Hierarchy, least: float) -> np.ndarray:
    """The basin that holds most of each conformation, which has passed a test against noise of its own."""
    deep = np.flatnonzero(hierarchy.persistence > least)
    if hierarchy.surface.dimensions != values.shape[1]:
        return deep[:0]
    points = points_of(hierarchy.surface, values)
    wells = np.append(hierarchy.merge(deep)[0], -1)[np.where(points >= 0, hierarchy.basins[points], -1)]
    is_placed = (wells >= 0) & (labels >= 0)
    wells, labels = wells[is_placed], labels[is_placed]
    return deep[[np.bincount(wells[labels == label]).argmax() for label in np.unique(labels)]]


def _without_error(result: Landscape, column: str = "share_error") -> str:
    ids = np.flatnonzero(np.isnan(getattr(result.shares, column))).tolist()
    return ", ".join(map(str, ids[:8])) + ", …" * (len(ids) > 8)


def _history(result: Landscape, variables: Variables, effective: float) -> History:
    graph, count = result.graph, len(variables.values)
    assert graph.evidence is not None
    sites, hierarchy = graph.evidence.sites, graph.hierarchy
    site_of = (
        np.append(hierarchy.merge(sites)[0], -1) if len(sites) else np.full(len(hierarchy.minima) + 1, -1)
    )
    site_of = np.append(site_of[hierarchy.basins], -1) % (len(sites) + 1)
    stops = np.linspace(0, count, min(STRETCHES, count) + 1).astype(int).tolist()
    weights = [
        sum(
            np.bincount(site_of[points_of(graph.surface, values)], weight, len(sites) + 1)
            for values, weight in variables.pieces(rows)
        )
        for rows in map(slice, stops[:-1], stops[1:])
    ]
    times = _last_of(variables.times, stops[1:])
    return History(sites, times, variables.time_unit, graph.surface.thermal, np.array(weights), effective)


def _last_of(times: Rows, counts: Iterable[int]) -> np.ndarray:
    """The time after so many rows, for each count."""
    return np.concatenate([times[count - 1 : count] for count in counts], dtype=float)


def of_hills(records: Records, settings: LandscapeSettings, context: Context) -> Landscape:
    options = records.origin_files.options
    if options.frames is not None:
        raise InputError(
            f"{records.name}: every hill is part of the bias. Give --until in place of --frames."
        )
    hills, temperature = Hills.read(records, context.progress), options.temperature
    count, span = len(hills.times), _last_of(hills.times, (1, len(hills.times)))
    if settings.until is not None:  # PLUMED's times carry the rounding of a float32 time step
        count = sum(int((times <= settings.until * (1 + 1e-7)).sum()) for times in pieces_of(hills.times))
    if not count:
        raise InputError(f"{records.name}: the first hill comes at {span[0]:g} ps. Raise --until.")
    grid = hills.grid(per_axis(settings.bins, len(hills.names)), records.name)
    unit = settings.bias_unit
    thermal = 1.0 if unit == "kT" else BOLTZMANN * (temperature or 0.0) / ENERGIES[unit]
    stops, energies = np.unique(np.ceil(np.linspace(0, count, STAGES + 1)[1:]).astype(int)), []
    # Stages that are not kept are summed again once the basins are known.
    are_kept = grid.values.size * STAGES <= MOST_KEPT
    stages = list(hills.sums(grid, stops.tolist() if are_kept else [count], context.progress))
    # Where no hill reaches, the level is zero, which is neither a cap nor missing.
    whole = (
        settings.replace(values="energy", max_energy=math.inf) if settings.max_energy is None else settings
    )
    result = pipeline.of_grid(
        replace(grid, values=stages[-1], unit=unit, thermal=thermal or 1.0), whole, context, temperature
    )
    chosen = {"bins": grid.shape} if settings.bins is None else {}
    result = replace(result, settings=settings, chosen={**chosen, **result.chosen})
    surface, hierarchy, warnings = result.surface, result.graph.hierarchy, list(result.warnings)
    if (surface.shape, surface.names) != (grid.shape, grid.names):
        return result
    inside = np.flatnonzero(hierarchy.basins >= 0)
    basins = hierarchy.basins[inside]
    wander = Wander(stages[-1].reshape(-1), int(hierarchy.minima[0]))
    for stage, values in enumerate(
        stages if are_kept else hills.sums(grid, stops.tolist(), context.progress)
    ):
        if stage >= len(stops) // 2:
            wander.add(values.reshape(-1))
        levels = values.flat[hierarchy.minima]
        if thermal:
            np.minimum.at(levels, basins, own := values.reshape(-1)[inside])
            levels -= thermal * np.log(np.bincount(basins, np.exp((levels[basins] - own) / thermal)))
        energies.append(levels * surface.thermal / (thermal or 1.0))
    history = History(
        np.arange(len(hierarchy.minima)),
        _last_of(hills.times, stops),
        "ps",
        surface.thermal * bool(thermal),
        energies=np.array(energies),
        span=span,
    )
    errors = wander.errors() * surface.thermal / (thermal or 1.0)
    graph = Graph(replace(hierarchy, errors=errors), result.persistence)
    result = replace(result, graph=graph, history=history)
    if not thermal:
        warnings.append(
            f"{records.name} states no temperature. Give --temperature in K for the basins' shares."
        )
    if unknown := _without_error(result, "free_energy_error"):
        warnings.append(
            f"The second half of the hills hardly reaches minima {unknown}, or the lowest, so their free energies "
            "have no error and have not converged. Give a longer run."
        )
    return replace(result, warnings=tuple(warnings))
