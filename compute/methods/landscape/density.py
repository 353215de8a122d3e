"""The free energy −ln(density) of a grid or of samples, and which of its minima are more than noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...formats.grids.plateaus import thinned
from ...memory import require_memory
from ...model.grid import Grid
from .hierarchy import Hierarchy
from .samples import Samples

LEAST_SAMPLES = 0.05  # what one sample counts for 2.4 σ away; with less, a point was never visited
REACH = 4  # of the Gaussian, in σ
WIDEST = 3.0  # voxels; wider sites are smoothed as if they were this wide
DEEP = 2.0  # kT
STRAY = 2.5  # samples; so few on empty ground have no normal error, and make no basin of a free energy
CAGING = 4.0  # a simple liquid's density relaxes up to so much slower than its first steps suggest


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
    return _free_energy(
        grid, density, LEAST_SAMPLES if counted else 1e-12 * density.max() * (sigma > 0), counted
    )


def _free_energy(grid: Grid, density: np.ndarray, floor: float | np.ndarray, counted: bool) -> Grid:
    peak = float(density.max())
    energy = np.full(density.shape, np.inf)
    energy[density > floor] = math.log(peak) - np.log(density[density > floor])
    samples = peak if counted else None
    return replace(grid, values=energy, unit="kT", quantity="Free energy", is_density=False, samples=samples)


def holds_counts(grid: Grid) -> bool:
    return grid.values.dtype.kind != "f" or bool((np.nan_to_num(grid.values, posinf=0) % 1 == 0).all())


def smooth(counts: np.ndarray, grid: Grid, sigma: float) -> np.ndarray:
    """The sum of exp(−r²/2σ²) over the samples: how many are near each point. Round in skewed cells too."""
    from scipy import fft, ndimage

    reach = np.ceil(REACH * sigma * per_length(grid.steps)).astype(int)
    require_memory(100.0 * math.prod((2 * reach + 1).tolist()), "Smoothing this widely", "Lower --sigma.")
    if np.array_equal(grid.steps, np.eye(grid.dimensions)):  # axis by axis, which keeps the smallest weights
        for axis, (far, wraps) in enumerate(zip(reach, grid.periodic, strict=True)):
            line = np.exp(-0.5 * (np.arange(-far, far + 1) / sigma) ** 2)
            counts = ndimage.correlate1d(counts, line, axis, float, "wrap" if wraps else "constant")
        return counts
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


def per_length(vectors: np.ndarray) -> np.ndarray:
    """The most that each fractional coordinate changes over a unit of length."""
    return np.linalg.norm(np.linalg.inv(vectors), axis=0)


@dataclass(frozen=True, eq=False)
class Density:
    """Lengths are in the samples' metric."""

    surface: Grid
    counts: np.ndarray  # the histogram
    sigma: float
    width: float  # the standard deviation of a site
    inefficiency: float  # how many samples of the smoothed density make an independent one
    site_samples: float  # independent ones in a typical site
    weight: np.ndarray | None  # per point of weighted samples: Σw² / Σw nearby


def estimate_density(samples: Samples, sigma: float | None = None) -> Density:
    """Smoothed to find the sites: by default as widely as they are, and by down to 0.6 of that with many samples."""
    middle = (samples.frames + 1) // 2
    early, late = samples.histogram([slice(0, middle)]), samples.histogram([slice(middle, samples.frames)])
    counts = early + late
    if not counts.any():
        raise InputError(f"{samples.grid.name}: no sample has a finite position on the grid. Check the file.")
    squares = None if samples.weights is None else samples.histogram(samples.blocks, power=2)
    effective = counts.sum() if squares is None else counts.sum() ** 2 / squares.sum()
    spectrum, voxel, dimensions = _Spectrum(early, late, samples.metric), samples.voxel, counts.ndim
    width = spectrum.site_width(voxel)
    site_samples = effective * spectrum.overlap(width) / _inefficiency(samples, spectrum, width, effective)
    if sigma is None:  # it narrows with the samples as Scott's rule has it
        share = np.clip((max(site_samples, 1.0) / 1000) ** (-1 / (dimensions + 4)), 0.6, 1.0)
        sigma = float(f"{max(width * share, 0.6 * voxel):.2g}")
    density, weight, floor = counts, None, LEAST_SAMPLES
    if sigma > 0:
        density = smooth(counts, samples.on_metric(counts), sigma)
    if squares is not None:
        # Below this, the squares are lost in the FFT's rounding, or else the weights in float32.
        floor = (1e-7 if samples.grid.is_spatial else 1e-30) * density.max()
        squares = smooth(squares, samples.on_metric(squares), sigma) if sigma > 0 else squares
        weight = np.maximum(squares / np.maximum(density, floor), floor)
        floor = np.maximum(LEAST_SAMPLES * weight, floor)
    inefficiency = _inefficiency(samples, spectrum, max(sigma, voxel / 2), effective)
    surface = _free_energy(samples.grid, density, floor, True)
    if not spectrum.recurs(max(sigma, voxel / 2)) and np.isfinite(surface.values).mean() > 0.5:
        # Atoms that go everywhere, and elsewhere in each half, are a liquid's: their cages are no sites.
        inefficiency = max(inefficiency, effective * spectrum.variance(max(sigma, voxel / 2)))
    return Density(surface, counts, sigma, width, inefficiency, site_samples, weight)


class _Spectrum:
    """Of the density, by |k|². What the run's halves share is signal, and the rest is noise."""

    def __init__(self, early: np.ndarray, late: np.ndarray, metric: np.ndarray) -> None:
        from scipy import fft

        shape, self.dimensions = early.shape, early.ndim
        halves = (early if early.any() else late, late if late.any() else early)
        one, two = (
            np.asarray(fft.rfftn(half.astype(np.float32))) / np.float32(half.sum()) for half in halves
        )
        waves = np.ix_(
            *(
                np.fft.fftfreq(count)[:kept].astype(np.float32)
                for count, kept in zip(shape, one.shape, strict=True)
            )
        )
        reciprocal = math.tau * np.linalg.inv(metric)
        length = np.sqrt(
            sum(
                sum(c * wave for c, wave in zip(row, waves, strict=True) if c) ** 2
                for row in reciprocal.tolist()
            )
        )
        step = float(length.max()) / 400 or 1.0
        bins = np.ceil(length / step).astype(np.intp).ravel()
        # These modes stand for the other half-space too.
        twice = np.where(np.arange(one.shape[-1]) * 2 % shape[-1], np.float32(2), np.float32(1))
        powers = ((one * two.conj()).real, np.abs(one - two) ** 2 / 4, np.ones(one.shape, np.float32))
        self.signal, self.noise, self.modes = (
            np.bincount(bins, (power * twice).ravel())[1:] for power in powers
        )
        self.squares = (step * (np.arange(len(self.modes)) + 0.5)) ** 2
        self.volume = abs(np.linalg.det(metric)) * math.prod(shape)

    def overlap(self, width: float) -> float:
        """The share of all samples that a typical site of this width holds."""
        power = 1 + max(float(self.signal @ np.exp(-self.squares * width**2)), 0.0)
        return min(power * (8 * math.pi * width**2) ** (self.dimensions / 2) / self.volume, 1.0)

    def variance(self, sigma: float) -> float:
        """Of the smoothed density, in that of one independent sample."""
        damping = np.exp(-self.squares * sigma**2)
        return float(self.noise @ damping / max(self.modes @ damping, 1e-300))

    def recurs(self, sigma: float) -> bool:
        """Whether the smoothed density holds more signal than noise."""
        return bool((self.signal - self.noise) @ np.exp(-self.squares * sigma**2) > 0)

    def site_width(self, voxel: float) -> float:
        """The signal of Gaussian sites falls as (w² + σ²)^(−D/2), and at σ = w with half its final slope."""
        sigmas = voxel * np.geomspace(0.3, WIDEST, 60)
        damping = np.exp(-np.outer(sigmas**2, self.squares))
        power, scatter = (
            damping @ self.signal,
            np.sqrt(damping**2 @ (8 * self.noise**2 / np.maximum(self.modes, 1))),
        )
        is_real = power > 4 * scatter
        is_wide = is_real & (
            sigmas**2 * (damping @ (self.signal * self.squares)) >= power * self.dimensions / 4
        )
        if not is_wide.any():
            return voxel * (WIDEST if is_real.any() else 1.5)
        return math.sqrt(max(sigmas[is_wide.argmax()] ** 2 - voxel**2 / 12, voxel**2 / 16))


def _inefficiency(samples: Samples, spectrum: _Spectrum, sigma: float, effective: float) -> float:
    """From the scatter between the run's halves, within bounds that the walkers' own steps set.

    The halves agree for no good reason if the walkers have hardly moved, so it then rises to that of free diffusion
    at their pace. In a crystal they also differ as sites fill and empty, which makes no false site, so it is at
    most a liquid's, and with caged atoms that of their rattling.
    """
    lags, steps, slack = [0], [0.0], CAGING if samples.grid.is_spatial else math.inf
    # Free diffusion has this median step when the kernel's autocorrelation has halved; g is 6.8 of those times.
    far, free = 0.93 * sigma**2 * samples.grid.dimensions, float(samples.frames)
    while (lag := max(1, 2 * lags[-1])) < samples.frames:
        lags.append(lag)
        steps.append(max(samples.median_square_step(lag), steps[-1]))
        if steps[-1] >= far:
            free = min(free, 6.8 * float(np.interp(far, steps, lags)))
        if len(lags) > 3 and steps[-1] <= 1.5 * steps[-3]:  # caged, where g is 2.9 times to half the plateau
            free = min(free, 2.9 * float(np.interp(steps[-1] / 2, steps, lags)) if steps[-1] else 1.0)
            # A cage much wider than the kernel is the cell itself.
            slack = 1.0 if samples.grid.is_spatial and steps[-1] < 10 * far else slack
            break
        if lag > 4 * free:
            break
    free, scatter = max(free, 1.0), effective * spectrum.variance(sigma)
    least = max(free * min(1.0, 2 * free / samples.frames), 1.0)
    return float(np.clip(scatter, least, slack * free))


def symmetric_share(samples: Samples) -> float:
    """Of the contrast that the run's halves share, the part that has the samples' symmetry."""
    symmetry, samples.symmetry, middle = samples.symmetry, None, (samples.frames + 1) // 2
    early, late = samples.histogram([slice(0, middle)]), samples.histogram([slice(middle, samples.frames)])
    samples.symmetry, early = symmetry, smooth(early, samples.on_metric(early), 2 * samples.voxel)
    early -= early.mean()
    own, pooled = (
        float(np.vdot(early, half)) for half in (late, samples.pooled(late) / len(symmetry or [1]))
    )
    return pooled / own if own > 0 else 1.0


def _time_in_a_well(samples: Samples) -> float:
    """Rows that make an independent sample within a well, where the walkers' steps level off for long."""
    lags = [1 << power for power in range((samples.frames // 4).bit_length())]
    steps = list(map(samples.median_square_step, lags))
    return next(
        (4.0 * lag for k, lag in enumerate(lags[:-4]) if max(steps[k : k + 5]) < 1.5 * steps[k]), math.inf
    )


def significant_basins(
    hierarchy: Hierarchy, samples: Samples, density: Density, least: float, level: float
) -> np.ndarray:
    """Per basin: whether it is deeper than `least`, and than noise would make it.

    A minimum is set against its saddle, or the deepest of a region against the grid's median. The square root of a
    count has the same error whatever the count. Pure noise, over all the grid's independent patches, gives any site
    with the probability `level` at most. Once there is one, that is the false discovery rate (Benjamini and Hochberg).
    """
    from scipy.special import ndtr

    surface, dies = hierarchy.surface, hierarchy.death >= 0
    if level >= 1 or surface.samples is None:
        return hierarchy.persistence > least
    saddles = hierarchy.minima.copy()
    saddles[dies] = hierarchy.saddles(hierarchy.death[dies])
    top = np.where(dies, hierarchy.values[saddles], np.quantile(thinned(surface.values), 0.5, method="lower"))
    peak, dip = (
        np.sqrt(surface.samples * np.exp(-energy / surface.thermal)) for energy in (hierarchy.energies, top)
    )
    width, dimensions = density.sigma / samples.voxel, samples.grid.dimensions
    kernel = np.exp(-0.5 * (np.arange(-50, 51) / max(width, 1e-3)) ** 2)
    variance = density.inefficiency * (kernel @ kernel / kernel.sum()) ** dimensions / 4
    is_stray = peak**2 <= STRAY
    if density.weight is not None and density.weight.shape == surface.shape:
        is_stray = peak**2 <= STRAY * density.weight.flat[hierarchy.minima]
        variance = variance * (density.weight.flat[hierarchy.minima] + density.weight.flat[saddles]) / 2
    if samples.symmetry is not None:
        sigma, deep = max(density.sigma, samples.voxel / 2), top - hierarchy.energies > least
        variance = np.full(len(deep), variance)
        variance[deep] *= samples.symmetry.self_overlap(surface, hierarchy.minima[deep], sigma)
    if not samples.grid.is_spatial:
        # Rare hops make the halves differ, yet a deep well that the run stays in for long is no noise.
        depth = np.where(dies, top - hierarchy.energies, (top - hierarchy.energies).max())
        relief = min(_time_in_a_well(samples) / density.inefficiency, 1.0)
        variance = variance * np.where(depth > DEEP * surface.thermal, relief, 1.0)
    patches = max(
        np.isfinite(hierarchy.values).sum() / len(samples.symmetry or [1]) / kernel.sum() ** dimensions, 1.0
    )
    rises = np.where(top - hierarchy.energies > least, (peak - dip) / np.sqrt(variance), -np.inf)
    rises[is_stray & (not samples.grid.is_spatial)] = -np.inf
    if ndtr(-rises.max() / math.sqrt(2)) > level / patches:
        return np.zeros(len(rises), bool)
    # Along a line a saddle is the lowest point between two peaks, and as noisy. With more room it is not sought out.
    chances = ndtr(-rises / math.sqrt(2 if surface.dimensions == 1 else 1))
    rising = np.sort(chances)
    return chances <= rising[
        rising
        <= level
        * np.clip(np.arange(1, len(rising) + 1) / len(samples.symmetry or [1]) / patches, 1 / patches, 1)
    ].max(initial=-1.0)
