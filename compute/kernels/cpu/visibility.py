"""Occlusion culling: which of very many spheres can be seen. A software renderer draws only those.

A depth buffer is filled with bounds that no visible surface lies behind, and a sphere is dropped if it is
behind the bound at every pixel it could touch. One that stays is cropped to the pixels where it is not. So the
picture does not change. Threads share the buffer without locks: a lost write leaves a looser bound, which is still a
true one. Spheres are entered in the order of their places on the screen, so that the buffer is read from the cache.

Large spheres need no fine buffer, so one of its pixels may stand for several of the picture. Their rays are within
a margin of its own: they all meet a sphere no later than its ray meets one smaller by that margin, and no sooner
than it meets one larger.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .intrinsics import larger, trailing_zeros
from .jit import as_helper, as_kernel

CHUNK = 1024  # spheres projected at a time, in a loop that vectorises
BLOCK = 4  # pixels along a side of a cell of the coarse buffer
FAR, HALF = np.float32(3e38), np.float32(0.5)
LANES = 8  # pixels of a row that are taken at once
WIDTH, COARSEST = 2.0, 4  # the least radius in pixels of the buffer, and the most of the picture's along one
# Where the rows of a projected chunk start. A sphere may touch OUTER pixels (negative if it is not drawn) around
# X and Y. Its radii with the margin are LEAST (0 if it hides nothing) and MOST.
X, Y, Z, OUTER, LEAST, MOST = range(0, 6 * CHUNK, CHUNK)
TILES, HIDDEN = 64, 0xFFFF  # along a side of the picture, and the tile of a sphere that cannot show
NOBODY, ALL = np.iinfo(np.int64).max, np.empty(0, np.int32)
_LENGTHS = np.array([bits.bit_length() for bits in range(1 << LANES)])
Spheres = tuple[np.ndarray, np.ndarray, np.ndarray]  # flat positions, radii, and the indices to take or ALL
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_FAST = {"contract", "arcp"}
_kernel = as_kernel(fastmath=_FAST)
_inner = as_helper(fastmath=_FAST, _nrt=False)  # no reference counts, which the threads would fight over
f32, i32, u64 = np.float32, np.int32, np.uint64  # an unsigned index is not checked for counting from the end


class Seen(NamedTuple):
    indices: np.ndarray  # (n,) int32, rising
    crops: np.ndarray  # (n,4) int16: left, bottom, right and top, in pixels


def visible_spheres(
    positions: np.ndarray,
    radii: np.ndarray,
    cameras: Iterable[np.ndarray],
    size: tuple[int, int],
    parts: int = 1,
    mapper: Mapper = map,
) -> list[Seen]:
    """For each periodic copy, the spheres that may show in a picture of this size.

    `positions` is (N,3) and `radii` (N,) or (1,), both float32. `cameras` has a `camera_row` per copy.
    """
    cameras = list(cameras)
    usual = _usual_radius(positions, radii, cameras[0])
    step = int(np.clip(usual / WIDTH, 1, COARSEST))
    side = 2 if usual >= WIDTH else 1  # of squares so small that their nearest spheres cover them
    cameras = [np.append(camera, np.float32(step)) for camera in cameras]
    depths = np.full((-(-size[1] // step), -(-size[0] // step) + LANES), FAR)
    depths[:, -LANES:] = -FAR  # spare columns, in which nothing shows

    points, radii = positions.reshape(-1).view(), radii.view()
    points.flags.writeable = radii.flags.writeable = False  # one signature, whichever they were

    def run(kernel: Any, camera: np.ndarray, some: np.ndarray | None, *arrays: Any) -> None:
        count = len(positions if some is None else some)
        spheres, ends = (points, radii, ALL if some is None else some), np.arange(parts + 1) * count // parts
        list(mapper(lambda k: kernel(spheres, camera, int(ends[k]), int(ends[k + 1]), *arrays), range(parts)))

    def enter(camera: np.ndarray, some: np.ndarray) -> np.ndarray:
        run(_enter, camera, some, depths, crops := np.zeros((len(some), 4), np.int16))
        return crops

    for camera in cameras:
        nearest = np.full([-(-n // side) for n in depths.shape], NOBODY)
        run(_nearest, camera, None, f32(1 / side), nearest)
        enter(camera, nearest[nearest != NOBODY].astype(np.int32))
    coarse = np.full([n // BLOCK + 2 for n in depths.shape], -FAR)
    _furthest_nearby(depths, coarse)

    def survivors(camera: np.ndarray) -> Seen:
        run(_sift, camera, None, depths, coarse, tiles := np.empty(len(positions), np.uint16))
        some = np.flatnonzero(tiles != HIDDEN).astype(np.int32)
        some = some.take(np.argsort(tiles.take(some), kind="stable"))
        crops = enter(camera, some)
        shown = np.flatnonzero(crops[:, 2])
        # In their own order again: of spheres at one depth, the first that is drawn wins.
        shown = np.sort(some.take(shown).astype(np.int64) << 32 | shown).astype(np.int32)
        return Seen(some.take(shown), crops.take(shown, axis=0))

    return [survivors(camera) for camera in cameras]


def _usual_radius(positions: np.ndarray, radii: np.ndarray, camera: np.ndarray) -> float:
    """In pixels of the picture, from some of the spheres."""
    some = slice(None, None, len(positions) // 100 + 1)
    pixel, perspective, _, scale = camera[18:22]
    with np.errstate(all="ignore"):
        divisors = positions[some] @ camera[8:11] + camera[11] if perspective else 1.0
        sizes = np.sort(np.nan_to_num(radii[some] * scale / (pixel * divisors)))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


def camera_row(
    to_eye: np.ndarray,
    clip: np.ndarray,
    lens: tuple[float, ...],
    perspective: bool,
    near: float,
    scale: float,
) -> np.ndarray:
    """The numbers of shaders/camera.glsl and spheres.vert, which `_project` must keep in step with."""
    return np.concatenate([to_eye[:3].ravel(), clip, lens, [perspective, near, scale]]).astype(np.float32)


@_inner
def _project(spheres: Spheres, c: np.ndarray, first: int, last: int, out: np.ndarray) -> int:
    """Fill the rows of `out` for a chunk of spheres, and return their number."""
    positions, radii, some = spheres
    count, step = min(last - first, CHUNK), int(len(radii) > 1)
    for i in range(count):
        sphere = some[u64(first + i)] if len(some) else first + i
        at = u64(3 * sphere)
        out[u64(X + i)], out[u64(Y + i)] = positions[at], positions[at + u64(1)]
        out[u64(Z + i)], out[u64(OUTER + i)] = positions[at + u64(2)], radii[u64(step * sphere)]
    m0, m1, m2, m3, m4, m5, m6, m7, m8, m9, m10, m11 = c[0:12]
    clip_x, clip_y, clip_z, clip_w, left, bottom, pixel, perspective, near, scale = c[12:22]
    flat, large = f32(1) - perspective, pixel * c[22]
    spread = (f32(0.7072) * (c[22] - f32(1)) + f32(0.02)) * pixel
    for i in range(count):
        px, py, pz, given = (
            out[u64(X + i)],
            out[u64(Y + i)],
            out[u64(Z + i)],
            out[u64(OUTER + i)] * scale,
        )
        x = m0 * px + m1 * py + m2 * pz + m3
        y = m4 * px + m5 * py + m6 * pz + m7
        z = m8 * px + m9 * py + m10 * pz + m11
        divisor = flat + perspective * z
        radius = max(given, f32(0.71) * pixel * divisor)
        u, v = x / divisor, y / divisor
        stretch = np.sqrt(f32(1) + perspective * (u * u + v * v))
        outer = radius * stretch / (pixel * (flat + perspective * max(z - radius, f32(0.25) * near)))
        side = clip_x * x + clip_y * y + clip_z * z + clip_w
        slack = f32(1e-3) * radius  # for a sphere that rounding puts on the other side of a plane
        drawn = (given > 0) & (z > near - slack) & (side >= -slack) & (abs(u) + abs(v) + abs(z) < f32(1e18))
        solid = drawn & (z - radius > near) & (side > slack)
        margin = spread * (flat + perspective * (z + radius)) + slack
        out[u64(X + i)] = (u - left) / large
        out[u64(Y + i)] = (v - bottom) / large
        out[u64(Z + i)] = z
        out[u64(OUTER + i)] = (outer * pixel + spread) / large if drawn else f32(-1)
        out[u64(LEAST + i)] = max(radius - margin, f32(0)) if solid else f32(0)
        out[u64(MOST + i)] = radius + margin
    return count


@_kernel
def _nearest(
    spheres: Spheres, c: np.ndarray, first: int, last: int, scale: float, nearest: np.ndarray
) -> None:
    """For each pixel of a buffer `scale` times as fine, the nearest sphere whose centre is there.

    An entry has its depth in the upper half, and its index in the lower.
    """
    out, (height, width) = np.empty(6 * CHUNK, np.float32), nearest.shape
    for start in range(first, last, CHUNK):
        for i in range(u64(_project(spheres, c, start, last, out))):
            x, y = out[u64(X) + i] * scale, out[u64(Y) + i] * scale
            if (out[u64(LEAST) + i] > 0) & (x >= 0) & (y >= 0) & (x < f32(width)) & (y < f32(height)):
                # The bits of positive floats rise as they do.
                entry = np.int64(f32(out[u64(Z) + i] - c[20]).view(np.int32)) << 32 | start + np.int64(i)
                if entry < nearest[np.uint32(y), np.uint32(x)]:
                    nearest[np.uint32(y), np.uint32(x)] = entry


@_kernel
def _enter(
    spheres: Spheres,
    c: np.ndarray,
    first: int,
    last: int,
    depths: np.ndarray,
    crops: np.ndarray,
) -> None:
    """Lower the bounds under these spheres, and fill in the crops of those that may show."""
    out, step = np.empty(6 * CHUNK, np.float32), int(c[22])
    for start in range(first, last, CHUNK):
        for i in range(_project(spheres, c, start, last, out)):
            left, bottom, right, top = _touch(out, i, c, depths)
            if left < right:
                at = u64(start + i)
                crops[at, 0], crops[at, 1] = left * step, bottom * step
                crops[at, 2], crops[at, 3] = right * step, top * step


@_inner
def _touch(out: np.ndarray, i: int, c: np.ndarray, depths: np.ndarray) -> tuple[int, int, int, int]:
    """Lower the bounds under one projected sphere, and say where it may show. Rays are cast as in spheres.frag."""
    x, y, z, outer = out[u64(X + i)], out[u64(Y + i)], out[u64(Z + i)], out[u64(OUTER + i)]
    least, most, perspective = out[u64(LEAST + i)], out[u64(MOST + i)], c[19]
    least, most = least * least if least > 0 else -FAR, most * most
    length, turn = c[18] * c[22] * (f32(1) - perspective + perspective * z), c[18] * c[22] * perspective
    height, width = f32(depths.shape[0]), f32(depths.shape[1] - LANES)
    u0, v0 = perspective * c[16], perspective * c[17]
    lowest, highest = int(max(y - outer + HALF, f32(0))), int(min(y + outer + HALF, height))
    left, bottom, right, top = depths.shape[1], depths.shape[0], 0, 0
    for first in range(int(max(x - outer + HALF, f32(0))), int(min(x + outer + HALF, width)), LANES):
        across, slope, columns = f32(first) + HALF - x, u0 + turn * (f32(first) + HALF), i32(0)
        for row in range(lowest, highest):
            dy, v, shows = (f32(row) + HALF - y) * length, v0 + turn * (f32(row) + HALF), i32(0)
            for k in range(min(LANES, depths.shape[1])):  # a fixed count is unrolled, not vectorised
                dx, u = (across + f32(i32(k))) * length, slope + turn * f32(i32(k))
                a, b = f32(1) + u * u + v * v, dx * u + dy * v
                inside = b * b - a * (dx * dx + dy * dy)
                bound, thin, thick = depths[u64(row), u64(first + k)], inside + a * least, inside + a * most
                is_in_front = z - (b + np.sqrt(abs(thick))) / a <= bound
                shows = i32(shows | (i32(1 << k) if (thick >= 0) & is_in_front else i32(0)))
                behind = z - (b + np.sqrt(abs(thin))) / a if thin > 0 else FAR
                depths[u64(row), u64(first + k)] = behind if behind < bound else bound
            columns = i32(columns | shows)
            bottom, top = min(bottom, row if shows else bottom), max(top, row + 1 if shows else 0)
        if columns:
            left, right = min(left, first + trailing_zeros(columns)), first + _LENGTHS[np.uint32(columns)]
    return left, bottom, right, top


@_kernel
def _furthest_nearby(depths: np.ndarray, coarse: np.ndarray) -> None:
    """For each corner of the blocks, the furthest bound in the four blocks that meet there."""
    height, width = depths.shape
    strip = np.full(BLOCK * (coarse.shape[1] + 1), -FAR)  # with a block to spare on either side
    for block in range((height + BLOCK - 1) // BLOCK):
        for column in range(u64(width)):
            most = -FAR
            for row in range(BLOCK):
                most = larger(most, depths[u64(min(block * BLOCK + row, height - 1)), column])
            strip[column + u64(BLOCK)] = most
        for corner in range(u64(coarse.shape[1])):
            most = -FAR
            for column in range(2 * BLOCK):
                most = larger(most, strip[corner * u64(BLOCK) + u64(column)])
            coarse[block, corner] = larger(coarse[block, corner], most)
            coarse[block + 1, corner] = most


@_kernel
def _sift(
    spheres: Spheres,
    c: np.ndarray,
    first: int,
    last: int,
    depths: np.ndarray,
    coarse: np.ndarray,
    tiles: np.ndarray,
) -> None:
    """Give each sphere its tile, or HIDDEN if it is outside the picture or behind all the coarse bounds."""
    out, height, width = np.empty(6 * CHUNK, np.float32), f32(depths.shape[0]), f32(depths.shape[1])
    for start in range(first, last, CHUNK):
        for i in range(_project(spheres, c, start, last, out)):
            x, y, outer = out[u64(X + i)], out[u64(Y + i)], out[u64(OUTER + i)]
            front, tiles[u64(start + i)] = out[u64(Z + i)] - out[u64(MOST + i)], HIDDEN
            if not (
                (outer > 0) & (x + outer > 0) & (y + outer > 0) & (x - outer < width) & (y - outer < height)
            ):
                continue
            left, right = i32(max(x - outer, f32(0))) // BLOCK, i32(min(x + outer, width - f32(1))) // BLOCK
            bottom, top = i32(max(y - outer, f32(0))) // BLOCK, i32(min(y + outer, height - f32(1))) // BLOCK
            # Every second corner, from the one beside the first block touched, covers all that are touched.
            # Four do for most spheres, and need no loop.
            near, far = u64(left + 1), u64(max(right, left + 1))
            low, high = u64(bottom + 1), u64(max(top, bottom + 1))
            furthest = max(coarse[low, near], coarse[low, far], coarse[high, near], coarse[high, far])
            if max(right - left, top - bottom) > 3:
                for row in range(bottom + 1, top + 2, 2):
                    for column in range(left + 1, right + 2, 2):
                        furthest = max(furthest, coarse[u64(row), u64(column)])
            if front <= furthest:
                across = left * TILES // coarse.shape[1]
                tiles[u64(start + i)] = bottom * TILES // coarse.shape[0] * TILES + across
