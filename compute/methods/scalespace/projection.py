"""The 3D Gaussian projected onto a distance, and the base slice that every wider σ is made from.

Atoms are splatted once, with a narrow kernel σ₀, onto the nodes of a quadrature rule. Variances add, so the
slice at σ is the base times a matrix of the projected kernel at √(σ² − σ₀²): the paper's equation 10.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...kernels.threads import one_blas_thread

# Widths in node spacings. The quadrature's error is 2 exp(−2π² σ₀² (σ² − σ₀²) / σ²): 0.05% at worst.
_SPLAT_SIGMA = 0.9
_FINEST_SIGMA = 1.3
_NO_BLUR = 0.15  # leaves a histogram as it is
_SPLAT_NODES = 10
_TABLE_STEPS = 16  # rows of the splat table per node
_PADDING = 4.5  # in the widest σ, beyond each end of the range
_MOST_NODES = 8192
_CALM_FLICKER = 0.05  # as a share of the slice's mean square
_GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


def projected_kernel(shape: str, r: np.ndarray, a: np.ndarray, sigma: float) -> np.ndarray:
    """The density at distance `r` of a Gaussian of width `sigma` about an atom at distance `a`."""
    bell = np.exp(-np.minimum(0.5 * ((r - a) / sigma) ** 2, 200.0))
    if shape == "plane":
        return bell / (sigma * math.sqrt(2 * math.pi))
    overlap = r * a / sigma**2
    if shape == "cylinder":
        from scipy.special import i0e

        return r / sigma**2 * bell * i0e(overlap)
    # The difference of two Gaussians, in a form that stays exact down to Maxwell's distribution at a = 0.
    overlap = np.maximum(overlap, 1e-300)
    return (
        r**2
        / (sigma**3 * math.sqrt(2 * math.pi))
        * bell
        * -np.expm1(-np.minimum(2 * overlap, 80.0))
        / overlap
    )


@dataclass(frozen=True)
class Nodes:
    """Where the base slice is sampled: nodes number `first` to `first + count − 1` of a rule."""

    shape: str
    spacing: float
    first: int
    count: int
    widest_sigma: float

    @classmethod
    def covering(cls, shape: str, low: float, high: float, bins: int, sigma: float | None) -> Nodes:
        """Nodes fine and wide enough for `sigma`, and for a useful span of others."""
        finest = min((high - low) / max(128, min(bins, 1024) / 2), sigma or math.inf)
        spacing = finest / _FINEST_SIGMA
        widest = max(min((high - low) / 5, 40 * finest), sigma or 0.0)
        reach = _PADDING * widest + _SPLAT_NODES / 2 * spacing
        first = math.floor((low - reach) / spacing)
        first = first if shape == "plane" else max(first, 1)
        count = math.ceil((high + reach) / spacing) - first + 1
        if count > _MOST_NODES:
            mend = "Raise --sigma or narrow" if sigma == finest else "Lower --sigma or widen"
            raise InputError(
                f"σ = {sigma:g} Å is out of all proportion to {low:g}:{high:g} Å. {mend} --range."
            )
        return cls(shape, spacing, first, count, widest)

    @classmethod
    def of_bins(cls, shape: str, count: int, span: float) -> Nodes:
        """For a base slice that is a plain histogram."""
        return cls(shape, span / count, 0, count, max(span / 10, span / count))

    @property
    def finest_sigma(self) -> float:
        return self.spacing * (_NO_BLUR if self.shape == "pairs" else _FINEST_SIGMA)

    def allows(self, sigma: float) -> bool:
        if self.shape == "pairs":  # any blur follows from a histogram
            return True
        return self.finest_sigma * (1 - 1e-9) <= sigma <= self.widest_sigma * (1 + 1e-9)

    def nearest(self, sigma: float) -> float:
        return min(max(sigma, self.finest_sigma), self.widest_sigma)

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The distance of each node, and its weight."""
        numbers = np.arange(self.first, self.first + self.count, dtype=np.float64)
        if self.shape != "cylinder":
            return numbers * self.spacing, np.full(self.count, self.spacing)
        # Even spacing is 5% off near the axis. The zeros of J₀ are to a disc what even spacing is to a line.
        from scipy.special import j0, j1

        zeros = (numbers - 0.25) * math.pi
        for _ in range(4):
            zeros += j0(zeros) / j1(zeros)
        scale = self.spacing / math.pi
        return zeros * scale, 2 * scale / (zeros * j1(zeros) ** 2)


def splat_table(nodes: Nodes) -> tuple[float, float, np.ndarray, np.ndarray]:
    """The `start`, `step`, `first` and `table` of the splat kernel. Each row sums to one."""
    places, weights = nodes.rule
    half, step = _SPLAT_NODES // 2, nodes.spacing / _TABLE_STEPS
    start = 0.0 if nodes.shape != "plane" and nodes.first == 1 else float(places[half - 1])
    atoms = np.arange(start, places[-half], step)
    first = np.clip(np.searchsorted(places, atoms) - half, 0, nodes.count - _SPLAT_NODES)
    near = first[:, None] + np.arange(_SPLAT_NODES)
    table = weights[near] * projected_kernel(
        nodes.shape, places[near], atoms[:, None], _SPLAT_SIGMA * nodes.spacing
    )
    table /= table.sum(axis=1, keepdims=True)
    return start, step, first.astype(np.int32), _single(table)


def blur_matrix(
    nodes: Nodes, low: float, high: float, bins: int, sigma: float, at_middles: bool = False
) -> np.ndarray:
    """(nodes, bins) float32: the share of each node that falls in each bin at this σ.

    With `at_middles`, narrow bins hold the density at their middles, as suits interpolation, and not its mean.
    """
    if nodes.shape == "pairs":
        return _histogram_matrix(nodes, low, high, bins, sigma)
    width = math.sqrt(sigma**2 - (_SPLAT_SIGMA * nodes.spacing) ** 2)
    places, size = nodes.rule[0], (high - low) / bins
    # Two Gauss points on each part of a bin. Only the parts within reach of a node are visited.
    parts = math.ceil(3 * size / width)
    part = size / parts
    band = min(math.ceil(12 * width / part) + 1, bins * parts)
    nearest = np.floor((places - low) / part).astype(np.int64) - band // 2
    near = np.clip(nearest, 0, bins * parts - band)[:, None] + np.arange(band)
    shares = np.zeros(near.shape)
    # One point is as good where bins are narrow, except beside a cylinder's axis.
    offsets = (0.5,) if (at_middles or 12 * size < width) and nodes.shape != "cylinder" else _GAUSS_POINTS
    for offset in offsets:
        shares += projected_kernel(nodes.shape, low + (near + offset) * part, places[:, None], width)
    cells = np.arange(nodes.count)[:, None] * bins + near // parts
    matrix = np.bincount(cells.ravel(), shares.ravel() * (part / len(offsets)), nodes.count * bins)
    return _single(matrix.reshape(nodes.count, bins))


def _histogram_matrix(nodes: Nodes, low: float, high: float, bins: int, sigma: float) -> np.ndarray:
    """Each g becomes a mean of those near it, by their numbers of pairs. So a gas stays at one, up to the ends."""
    own, edges = np.linspace(low, high, nodes.count + 1), np.linspace(low, high, bins + 1)
    middles = (own[:-1] + own[1:]) / 2
    weights = projected_kernel("sphere", middles[:, None], middles, sigma)
    weights /= weights.sum(axis=0)
    if bins != nodes.count:
        overlaps = np.minimum(own[1:, None], edges[1:]) - np.maximum(own[:-1, None], edges[:-1])
        weights = weights @ overlaps.clip(min=0) / nodes.spacing
    return _single(weights)


@one_blas_thread()
def suggest_sigma(base: np.ndarray, nodes: Nodes, low: float, high: float) -> float:
    """The least blur at which the slice's pattern outweighs its flicker from one frame to the next."""
    rows = np.unique(np.linspace(0, max(len(base) - 2, 0), 128).astype(int))
    before, after = base[rows].astype(np.float64), base[np.minimum(rows + 1, len(base) - 1)]
    widest = max(nodes.finest_sigma, min((high - low) / 25, nodes.widest_sigma))
    sigma = nodes.finest_sigma
    for exact in np.geomspace(min(1.1 * nodes.finest_sigma, widest), widest, 8):
        sigma = rounded if nodes.allows(rounded := float(f"{exact:.2g}")) else float(exact)
        matrix = blur_matrix(nodes, low, high, 128, sigma)
        if np.square((after - before) @ matrix).sum() / 2 <= _CALM_FLICKER * np.square(before @ matrix).sum():
            break
    return sigma


def _single(values: np.ndarray) -> np.ndarray:
    """As float32, without the tiny numbers whose products are subnormal, and so a hundred times slower."""
    return np.where(values < 1e-9, 0.0, values).astype(np.float32)
