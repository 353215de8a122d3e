"""From a grid or a trajectory to its landscape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...formats.grids.scans import read_scan
from ...kernels.protocols.landscape import unpack_shifts
from ...model import Trajectory
from ...model.grid import Grid
from ...structure.drift import drift_warnings
from ..method import Context
from .density import Density, estimate_density, significant_basins, symmetric_share
from .evidence import core_map, measure
from .formatting import NO_SITES
from .graph import FEW_SAMPLES, Evidence, Graph
from .hierarchy import Hierarchy, build
from .result import Landscape
from .samples import Samples
from .settings import GRAPH_SETTINGS, LandscapeSettings
from .surface import prepare, with_walls
from .symmetry import LEAST_SHARE, crystal_group
from .threshold import suggest
from .trajectory import sample_atoms


def compute(data: Trajectory | Grid | np.ndarray, settings: LandscapeSettings, context: Context) -> Landscape:
    if not isinstance(data, Trajectory):
        grid = _as_grid(data, settings)
        result = of_grid(grid, settings, context, grid.origin_files and grid.origin_files.options.temperature)
    elif settings.column is not None:
        raise InputError(f"{data.provenance.name} is a trajectory, and has no columns. Drop --column.")
    elif settings.select is None and (scan := read_scan(data)) is not None:
        result = of_grid(scan, settings, context, data.temperature)
    else:
        samples, _, chosen = sample_atoms(data, settings, context)
        with samples:
            result = _of_run(of_samples(samples, settings, context, data.temperature), data, chosen)
    return with_path(result)


def with_path(result: Landscape) -> Landscape:
    """The result, if it has the path that its settings ask for."""
    settings = result.settings
    if settings.path is not None and result.asked_path is None:
        cause = (
            "No barriers that were crossed join minimum {} to"
            if result.graph.evidence
            else "Walls part minimum {} from"
        )
        raise InputError(f"{cause} minimum {{}}, so there is no path. Drop --path.".format(*settings.path))
    return result


def of_grid(
    grid: Grid, settings: LandscapeSettings, context: Context, temperature: float | None = None
) -> Landscape:
    surface, chosen = prepare(grid, settings, temperature)
    if settings.column is None and surface.columns and surface.quantity in surface.columns:
        chosen["column"] = surface.quantity
    ceiling, freudenthal = chosen.get("max_energy"), settings.neighbours == "freudenthal"
    hierarchy = build(surface if ceiling is None else with_walls(surface, ceiling), context, freudenthal)
    if ceiling is not None and any(
        wraps and level is None for wraps, level in zip(surface.periodic, hierarchy.percolation, strict=True)
    ):
        # A ceiling that nobody asked for must not change this answer.
        hierarchy = replace(hierarchy, percolation=build(surface, context, freudenthal).percolation)
    if (threshold := settings.persistence) is None:
        chosen["persistence"] = threshold = suggest(hierarchy)
    minima = hierarchy.minima[hierarchy.survivors(threshold)]
    symmetry = crystal_group(hierarchy.surface, minima) if settings.symmetry else None
    warnings = list(surface.warnings)
    if surface.samples is not None and surface.samples < 4 * FEW_SAMPLES:
        warnings.append(
            f"Even the densest site rests on only {surface.samples:.0f} samples, so this landscape is "
            "mostly noise. Use more frames, or a wider --sigma."
        )
    return Landscape(
        settings=settings,
        chosen=chosen,
        warnings=tuple(warnings),
        graph=Graph(hierarchy, threshold, None, symmetry),
    )


def of_samples(
    samples: Samples,
    settings: LandscapeSettings,
    context: Context,
    temperature: float | None = None,
    vouched: Callable[[Hierarchy, float], np.ndarray] | None = None,
) -> Landscape:
    """The landscape of any walkers, weighted or not: sites that are no noise, with errors and real crossings.

    `vouched` gives the basins deeper than a threshold that need not pass the test against noise.
    """
    context.progress.update(text="Smoothing the density")
    symmetry, share = samples.symmetry, 1.0 if samples.symmetry is None else symmetric_share(samples)
    if symmetry is not None and (
        share < LEAST_SHARE
        or settings.axes
        or settings.hold
        or settings.periodic not in (None, "all", "0,1,2")
    ):
        cause = (
            f"only {share:.0%} of its contrast does"
            if share < LEAST_SHARE
            else "a section or an open cell has none"
        )
        raise InputError(
            f"{samples.grid.name}: the density does not have the host's symmetry {symmetry.symbol}: "
            f"{cause}. Drop --symmetry."
        )
    density = estimate_density(samples, settings.sigma)
    surface, chosen = prepare(density.surface, settings, temperature)
    hierarchy = build(surface, context, settings.neighbours == "freudenthal")
    usual = suggest(hierarchy)
    threshold = usual if settings.persistence is None else settings.persistence
    picked = {"sigma": density.sigma, "persistence": threshold}
    chosen |= {name: value for name, value in picked.items() if getattr(settings, name) is None}
    significant = significant_basins(
        hierarchy, samples, density, min(threshold, usual), settings.significance
    )
    if vouched is not None:
        significant[vouched(hierarchy, min(threshold, usual))] = True
    hierarchy = replace(hierarchy, significant=significant, percolation=(None,) * surface.dimensions)
    finest, evidence, warnings = Graph(hierarchy, 0.0), None, []
    if surface.shape != samples.grid.shape or surface.names != samples.grid.names:
        warnings = [
            "Atoms do not stay in a section, so it has no crossings or errors, and its barriers are smoothed."
        ]
    else:
        context.progress.update(text="Counting crossings")
        evidence, warnings = measure(finest, samples, density)
        finest = Graph(hierarchy, 0.0, evidence, symmetry)
        levels = (None if row is None else float(finest.barriers.energy[row]) for row in finest.bottlenecks)
        hierarchy = replace(hierarchy, percolation=tuple(levels))
        warnings += _doubts(finest, evidence, density)
    if symmetry is not None and share < 0.9:
        warnings.append(
            f"{1 - share:.0%} of the density's contrast breaks {symmetry.symbol} and is averaged away, "
            "as where some sites stay empty."
        )
    graph = Graph(hierarchy, threshold, evidence, symmetry)
    return Landscape(settings=settings, chosen=chosen, warnings=(*surface.warnings, *warnings), graph=graph)


class Visits(NamedTuple):
    """One row per stay of an atom in a site, from its first to its last frame in the core, by atom and time."""

    atom: np.ndarray  # an index into `run.atoms`
    site: np.ndarray  # the id of a minimum
    first: np.ndarray  # rows of the run's time axis
    last: np.ndarray
    previous: np.ndarray  # the site that it came from, or -1 for its first stay in a replica
    shift: np.ndarray  # (V,3) cells crossed from that site to this one


def sites_and_visits(
    run: Trajectory, settings: LandscapeSettings, context: Context
) -> tuple[Landscape, Visits]:
    """The sites of a run's selected atoms, and which core each atom was in when. The run is read once."""
    samples, atoms, chosen = sample_atoms(run, settings, context)
    with samples:
        result = of_samples(samples, settings, context, run.temperature)
        periodic = result.surface.periodic
        table = np.concatenate(list(samples.passages(core_map(result.graph), periodic)))
    table = table[np.lexsort((table[:, 4] >= 0, table[:, 2], table[:, 0]))]
    arrivals = np.flatnonzero(table[:, 4] >= 0)  # each stay is ended by the walker's next passage
    walker, _, first, previous, site, shift = table[arrivals].T
    visits = Visits(
        atoms[walker], site, first, table[arrivals + 1, 1], previous, unpack_shifts(shift, periodic)
    )
    return _of_run(result, run, chosen), visits


def _of_run(result: Landscape, run: Trajectory, chosen: dict[str, Any]) -> Landscape:
    return replace(
        result, chosen={**chosen, **result.chosen}, warnings=(*drift_warnings(run), *result.warnings)
    )


def _doubts(graph: Graph, evidence: Evidence, density: Density) -> list[str]:
    if not len(graph.minima):
        independent = (
            (graph.surface.samples or 0.0) * 2 ** (graph.surface.dimensions / 2) / density.inefficiency
        )
        return [
            f"{NO_SITES} The densest place has {independent:,.0f} independent samples. "
            "--significance 1 keeps every minimum."
        ]
    passages, placed = evidence.passages[:, 3].sum(), np.sum(graph.barriers.crossings, where=graph.measured)  # pyright: ignore
    if graph.symmetry is None and placed < 0.8 * passages:
        return [
            f"{1 - placed / passages:.0%} of the hops were not seen on their way, so their barriers have no height. "
            "Write frames more often, or run for longer."
        ]
    return []


def reuse(old: Landscape, data: Any, settings: LandscapeSettings, _context: Context) -> Landscape | None:
    """The basins are kept for settings that only cut the graph differently."""
    is_alike = settings == old.settings.replace(**{name: getattr(settings, name) for name in GRAPH_SETTINGS})
    if data is not None and old.graph.hierarchy.significant is not None:
        # A run's shallower wells were not measured.
        usual = suggest(old.graph.hierarchy)
        is_alike &= min(usual if settings.persistence is None else settings.persistence, usual) >= min(
            old.persistence, usual
        )
    return old.with_settings(settings) if is_alike else None


def _as_grid(data: Grid | np.ndarray, settings: LandscapeSettings) -> Grid:
    grid = data if isinstance(data, Grid) else Grid.of(data)
    if settings.select is not None:
        raise InputError(f"{grid.name} is a surface, and has no atoms to select. Drop --select.")
    origin = grid.origin_files
    if settings.column != grid.column and origin is not None and origin.paths:
        from ...inputs import open_files

        reopened = open_files(origin, settings.column)
        grid = reopened if isinstance(reopened, Grid) else grid
    if origin is not None and not origin.options.pbc:
        grid = replace(grid, periodic=(False,) * grid.dimensions)
    return grid
