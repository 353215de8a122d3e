"""Slow, obvious versions of the kernels of trails. Every figure comes from the original positions."""

import itertools

import numpy as np

from kinetrace.compute.kernels.protocols.trails import Points, Smoothing


def hopping_walk(seed, frames=300, atoms=5):
    """Atoms that rattle around a site and now and then hop: (frames, atoms, 3) float32."""
    random = np.random.default_rng(seed)
    hops = random.normal(0, 1.5, (frames, atoms, 3)) * (random.random((frames, atoms, 1)) < 0.03)
    return (np.cumsum(hops, axis=0) + random.normal(0, 0.25, hops.shape) + 20).astype(np.float32)


def windows(path, cutoffs, states=None, longest=np.inf):
    """The (first frame, count, merges) of one atom's points, after one level for each cut-off."""
    points = [(frame, 1, 0) for frame in range(len(path))]
    for cutoff in cutoffs:
        means = [path[f : f + n].mean(axis=0, dtype=float).astype(np.float32) for f, n, _ in points]
        means = np.array(means, dtype=float)
        merged, start = [], 0
        while start < len(points):
            stop = start + 1
            while (
                stop < len(points)
                and stop - start < longest
                and np.linalg.norm(means[stop] - means[start]) < cutoff
                and (states is None or states[points[stop][0]] == states[points[start][0]])
            ):
                stop += 1
            first, count, merges = zip(*points[start:stop], strict=True)
            merged.append((first[0], sum(count), max(merges) + (len(first) > 1)))
            start = stop
        points = merged
    return points


def merge(positions, cutoffs, states=None, longest=np.inf, constrained=True):
    """`cutoffs` holds, for each level, one number or one per atom."""
    rows, offsets = [], [0]
    for atom in range(positions.shape[1]):
        path = positions[:, atom].astype(float)
        steps = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1)
        own = [np.broadcast_to(level, positions.shape[1])[atom] for level in cutoffs]
        constraint = states[:, atom] if constrained and states is not None else None
        for first, count, merges in windows(path, own, constraint, longest):
            held = path[first : first + count]
            rms = np.sqrt(((held - held.mean(axis=0)) ** 2).sum(axis=1).mean())
            state = 0 if states is None else states[first, atom]
            rows.append(
                (held.mean(axis=0), first, count, rms, steps[first : first + count].sum(), state, merges)
            )
        offsets.append(len(rows))
    types = (np.float32, np.int32, np.int32, np.float32, np.float32, np.int32, np.int32)
    columns = zip(zip(*rows, strict=True), types, strict=True)
    return Points(np.array(offsets, np.int64), *(np.array(column, dtype) for column, dtype in columns))


def assert_same_points(found, expected):
    for name, got, wanted in zip(Points._fields, found, expected, strict=True):
        assert got.dtype == wanted.dtype, name
        if got.dtype.kind == "i":
            np.testing.assert_array_equal(got, wanted, err_msg=name)
        else:
            np.testing.assert_allclose(got, wanted, rtol=1e-5, atol=2e-5, err_msg=name)


def coordination(positions, cells, centres, partners, radius, reach=4):
    counts = np.zeros((len(positions), len(centres)), np.int32)
    for frame, at in enumerate(positions.astype(float)):
        cell = np.zeros((3, 3)) if cells is None else cells[frame]
        images = np.array(
            list(itertools.product(*(range(-reach, reach + 1) if v.any() else [0] for v in cell)))
        )
        for column, centre in enumerate(centres):
            distances = np.linalg.norm(at[partners, None] + images @ cell - at[centre], axis=-1)
            counts[frame, column] = (distances < radius).sum() - (centre in partners)
    return counts


def curve(points, u, smoothing):
    """The position at u on the curve through `points`, by de Casteljau's construction."""
    points = np.asarray(points, dtype=float)
    if len(points) == 1:
        return points[0]
    i = min(int(u), len(points) - 2)
    controls, t = points[i : i + 2], u - i
    if smoothing == Smoothing.QUADRATIC:
        i = int(u + 0.5)
        before, here, after = np.vstack([2 * points[0] - points[1], points, 2 * points[-1] - points[-2]])[
            i : i + 3
        ]
        controls, t = np.array([(before + here) / 2, here, (here + after) / 2]), u - i + 0.5
    elif smoothing == Smoothing.CUBIC:
        steps = np.diff(points, axis=0)
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        units = np.pad(steps / np.where(lengths > 0, lengths, 1), ((1, 1), (0, 0)), mode="edge")
        leaving, arriving = (units[i : i + 2] + units[i + 1 : i + 3]) / 2 * lengths[i] / 3
        controls = np.array([points[i], points[i] + leaving, points[i + 1] - arriving, points[i + 1]])
    while len(controls) > 1:
        controls = (1 - t) * controls[:-1] + t * controls[1:]
    return controls[0]


def vertices(points, trails, smoothing, pieces, start=0.0, step=1.0):
    rows = []
    for atom in trails:
        own = slice(*points.offsets[atom : atom + 2])
        at, first, count = points.positions[own], points.first[own], points.count[own]
        if len(at) == 1:
            rows += [[*at[0], start + step * frame] for frame in (first[0], first[0] + count[0] - 1)]
            continue
        for u in np.arange((len(at) - 1) * pieces + 1) / pieces:
            i = int(u + 0.5)
            eased = np.sign(u - i) * (1 - (1 - 2 * abs(u - i)) ** 2)
            rows.append(
                [*curve(at, u, smoothing), start + step * (first[i] + (count[i] - 1 + count[i] * eased) / 2)]
            )
    return np.array(rows, np.float32)


def values(points, per_point, trails, pieces, blend):
    spread = []
    for atom in trails:
        own = per_point[slice(*points.offsets[atom : atom + 2])]
        u = np.arange((len(own) - 1) * pieces + 1) / pieces if len(own) > 1 else np.zeros(2)
        spread.append(np.interp(u, np.arange(len(own)), own) if blend else own[(u + 0.5).astype(int)])
    return np.concatenate(spread).astype(np.float32)
