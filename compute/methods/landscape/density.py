"""The free energy −ln(density), from a trajectory or from a grid of counts."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...kernels.backend import Backend
from ...kernels.protocols.landscape import LandscapeKernels
from ...memory import require_memory
from ...model import Block, Trajectory, nearest_image
from ...model.cell import inverses
from ...model.grid import BYTES_PER_POINT, MAX_POINTS, Grid, Host
from ..method import Context
from .settings import LandscapeSettings

VOXEL = 0.2  # Å
MOST_VOXELS = 8_000_000  # unless a voxel size is given
MOST_HOST_ATOMS = 200_000
LEAST_SAMPLES = 0.05  # what one sample counts for 2.4 σ away; with less, a point was never visited
BLOCK_ATOMS = 150_000  # every thread holds a block, and counting is no quicker on larger ones
REACH = 4  # of the Gaussian, in σ


def free_energy(
    run: Trajectory, settings: LandscapeSettings, context: Context
) -> tuple[Grid, dict[str, Any]]:
    """The free energy of the selected atoms in the mean cell, and the automatic values that went into it."""
    selection = settings.select or _mobile_species(run)
    atoms = run.select(selection)
    usual = max(16, min(len(run.spans()), 64))  # each task hands back a whole grid's worth
    count = min(context.task_count(usual), len(run))
    tasks = [run.frames[len(run) * k // count : len(run) * (k + 1) // count] for k in range(count)]
    first = run.read(run.frames[:1])
    wraps = first.periodic & first.is_periodic
    vectors = _frames_of_reference(first)[1][0]

    box = np.array([np.zeros(3), np.ones(3)])  # in fractions of the cell
    if not wraps.all():
        seen = np.concatenate(list(context.map(_extent, run, tasks, atoms, text="Finding the extent")))
        if not np.isfinite(seen).any(axis=0).all():
            raise InputError(
                f"{run.provenance.name}: no selected atom has a finite position. Check the file."
            )
        margin = REACH * max(settings.sigma or 0, 1.5 * (settings.voxel or VOXEL)) * _per_length(vectors)
        box = np.where(wraps, box, [np.nanmin(seen, axis=0) - margin, np.nanmax(seen, axis=0) + margin])
    lengths = np.linalg.norm(vectors, axis=1) * (box[1] - box[0])
    voxel = settings.voxel or max(VOXEL, round((lengths.prod() / MOST_VOXELS) ** (1 / 3), 2))
    sigma = round(1.5 * voxel, 3) if settings.sigma is None else settings.sigma
    shape = tuple(max(1, round(length / voxel)) for length in lengths.tolist())
    what = f"A density on {' × '.join(map(str, shape))} points"
    require_memory(2 * BYTES_PER_POINT * math.prod(shape), what, "Raise --voxel.")
    if math.prod(shape) > MAX_POINTS:
        raise InputError(f"{what} is too large. Raise --voxel.")

    counts, mean = np.zeros(math.prod(shape), np.int64), np.zeros((4, 3))
    for visited, visits, cells in context.map(_count, run, tasks, atoms, box, shape, text="Counting visits"):
        counts[visited] += visits
        mean += cells / len(run)
    grid = Grid.of(
        counts.reshape(shape),
        origin=mean[0],
        spacing=mean[1:] / np.array(shape)[:, None],
        periodic=wraps,
        repeated=(False,) * 3,
        units="Å",
        host=_host(run, first, atoms, box, mean),
        format=run.format,
        name=run.provenance.name,
    )
    context.progress.update(text="Smoothing the density")
    picked = {"select": selection, "voxel": voxel, "sigma": sigma}
    return from_density(grid, sigma), {
        name: v for name, v in picked.items() if getattr(settings, name) is None
    }


def from_density(grid: Grid, sigma: float) -> Grid:
    """−ln of the smoothed values, in kT above the densest point."""
    density = np.where(np.isfinite(grid.values), grid.values, 0).astype(float)
    if density.min() < 0 or not density.any():
        raise InputError(
            f"{grid.name}: a density is positive somewhere and negative nowhere. Use --values energy."
        )
    counted = holds_counts(grid)
    if sigma > 0:
        if grid.points is not None or grid.ticks is not None:
            raise InputError(f"{grid.name}: only an even grid can be smoothed. Use --sigma 0.")
        density = smooth(density, grid, sigma)
    peak = float(density.max())
    floor = LEAST_SAMPLES if counted else 1e-12 * peak if sigma > 0 else 0.0
    energy = np.full(density.shape, np.inf)
    energy[density > floor] = math.log(peak) - np.log(density[density > floor])
    samples = peak if counted else None
    return replace(grid, values=energy, unit="kT", quantity="Free energy", is_density=False, samples=samples)


def holds_counts(grid: Grid) -> bool:
    return grid.values.dtype.kind != "f" or bool((np.nan_to_num(grid.values, posinf=0) % 1 == 0).all())


def smooth(counts: np.ndarray, grid: Grid, sigma: float) -> np.ndarray:
    """The sum of exp(−r²/2σ²) over the samples: how many are near each point. Round in skewed cells too."""
    from scipy import fft

    reach = np.ceil(REACH * sigma * _per_length(grid.steps)).astype(int)
    require_memory(100.0 * math.prod((2 * reach + 1).tolist()), "Smoothing this widely", "Lower --sigma.")
    shape = [n if wraps else n + int(r) for n, r, wraps in zip(grid.shape, reach, grid.periodic, strict=True)]
    offsets = np.indices((2 * reach + 1).tolist()).reshape(len(reach), -1).T - reach
    kernel = np.zeros(shape)
    np.add.at(
        kernel,
        tuple((offsets % shape).T),
        np.exp(-((offsets @ grid.steps) ** 2).sum(axis=1) / (2 * sigma**2)),
    )
    spectrum = np.asarray(fft.rfftn(counts, shape)) * np.asarray(fft.rfftn(kernel))
    return np.asarray(fft.irfftn(spectrum, shape))[tuple(map(slice, grid.shape))]


def _per_length(vectors: np.ndarray) -> np.ndarray:
    """The most that each fractional coordinate changes over a unit of length."""
    return np.linalg.norm(np.linalg.inv(vectors), axis=0)


def _frames_of_reference(block: Block, box: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's origin and cell, cut down to `box`. With nothing periodic they are the fixed axes."""
    origins, cells = np.zeros((len(block), 3)), np.tile(np.eye(3), (len(block), 1, 1))
    if block.cells is not None and block.is_periodic:
        origins, cells = block.corners(), block.cells.copy()
        for axis in np.flatnonzero(~block.periodic):  # a slab may have no vector across it
            flat = ~cells[:, axis].any(axis=1)
            cells[flat, axis] = np.linalg.svd(cells[flat])[2][:, -1]
    if box is None:
        return origins, cells
    return origins + box[0] @ cells, cells * (box[1] - box[0])[:, None]


def _spans(run: Trajectory, frames: range) -> list[range]:
    return run.spans(frames, max(1, BLOCK_ATOMS // (len(run.atoms) + 25)))


def _extent(run: Trajectory, _backend: Backend, frames: range, atoms: np.ndarray) -> np.ndarray:
    """The lowest and highest fractional coordinates."""
    ends = []
    for span in _spans(run, frames):
        block = run.read(span, atoms)
        origins, cells = _frames_of_reference(block)
        fractions = ((block.positions - origins[:, None]) @ inverses(cells)).reshape(-1, 3)
        fractions[np.isinf(fractions)] = np.nan
        ends += [np.fmin.reduce(fractions), np.fmax.reduce(fractions)]
    return np.array([np.fmin.reduce(ends), np.fmax.reduce(ends)])


def _count(
    run: Trajectory,
    backend: Backend,
    frames: range,
    atoms: np.ndarray,
    box: np.ndarray,
    shape: tuple[int, ...],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that were visited, how often, and the sum of the frames' origins and cells."""
    kernels = backend.load(LandscapeKernels)
    counts, total = backend.zeros(shape, np.int64), np.zeros((4, 3))
    for span in _spans(run, frames):
        block = run.read(span, atoms)
        origins, cells = _frames_of_reference(block, box)
        if len(flat := np.flatnonzero(np.linalg.det(cells) == 0)):
            raise InputError(
                f"{run.provenance.name}: frame {span[flat[0]]} has no cell. Give --cell, or --no-pbc."
            )
        to_fractions = backend.asarray(
            np.concatenate([origins[:, None], inverses(cells)], axis=1), np.float64
        )
        kernels.count_visits(
            backend.asarray(block.positions), to_fractions, block.periodic & block.is_periodic, counts
        )
        total += np.concatenate([origins[:, None], cells], axis=1).sum(axis=0)
    counts = backend.to_host(counts).ravel()
    visited = np.flatnonzero(counts)
    return visited, counts[visited], total


def _host(run: Trajectory, first: Block, atoms: np.ndarray, box: np.ndarray, mean: np.ndarray) -> Host | None:
    """The atoms that are not selected, as they lie in the first frame."""
    others = np.setdiff1d(np.arange(len(run.atoms)), atoms)
    if not 0 < len(others) <= MOST_HOST_ATOMS:
        return None
    origins, cells = _frames_of_reference(first, box)
    fractions = (first.positions[0, others] - origins[0]) @ inverses(cells)[0]
    fractions -= np.floor(fractions) * (first.periodic & first.is_periodic)
    elements = np.full(len(others), "") if run.atoms.elements is None else run.atoms.elements[others]
    return Host(mean[0] + fractions @ mean[1:], elements)


def _mobile_species(run: Trajectory) -> str:
    """A selection of the species that strays furthest from where it starts."""
    names, species = run.atoms.species
    if len(names) == 1:
        return "all"
    frames = run.frames[:: max(1, len(run) // 4)]
    start, strayed = run.followed(run.first), np.zeros(len(species))
    for frame in frames[1:]:
        moved = nearest_image(run.read(range(frame, frame + 1)).positions[0] - start.positions, start.cell)
        strayed += np.nan_to_num((moved**2).sum(axis=1))
    name = names[int(np.argmax(np.bincount(species, strayed) / np.bincount(species)))]
    keyword = (
        "element" if name in run.atoms.element_counts() else "name" if run.atoms.types is None else "type"
    )
    return f"{keyword} {name}"
