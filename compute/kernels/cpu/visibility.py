"""Occlusion culling: which of very many spheres can be seen. A software renderer draws only those.

A depth buffer is filled with bounds that no visible surface lies behind, and a sphere is dropped if it is
behind the bound at every pixel it could touch. So the picture does not change. Threads share the buffer
without locks: a lost write leaves a looser bound, which is still a true one.

Large spheres need no fine buffer, so one of its pixels may stand for several of the picture. Their rays are within
a margin of its own: they all meet a sphere no later than its ray meets one smaller by that margin, and no sooner
than it meets one larger.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .jit import as_helper, as_kernel

CHUNK = 1024  # spheres projected at a time, in a loop that vectorises
BLOCK = 4  # pixels along a side of a cell of the coarse buffer
FAR, HALF = np.float32(3e38), np.float32(0.5)
LANES = 8  # pixels of a row that are taken at once
WIDTH, COARSEST = 2.0, 4  # the least radius in pixels of the buffer, and the most of the picture's along one
# Where the rows of a projected chunk start. A sphere may touch OUTER pixels (negative if it is not drawn) around
# X and Y. Its radii with the margin are LEAST (0 if it hides nothing) and MOST.
X, Y, Z, OUTER, LEAST, MOST = range(0, 6 * CHUNK, CHUNK)
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_FAST = {"contract", "arcp"}
_kernel = as_kernel(fastmath=_FAST)
_inner = as_helper(fastmath=_FAST, _nrt=False)  # no reference counts, which the threads would fight over
f32, i32, u64 = np.float32, np.int32, np.uint64  # an unsigned index is not checked for counting from the end


def visible_spheres(
    positions: np.ndarray,
    radii: np.ndarray,
    cameras: Iterable[np.ndarray],
    size: tuple[int, int],
    parts: int = 1,
    mapper: Mapper = map,
) -> list[np.ndarray]:
    """For each periodic copy, the sorted indices of the spheres that may show in a picture of this size.

    `positions` is (N,3) and `radii` (N,) or (1,), both float32. `cameras` has a `camera_row` per copy.
    """
    cameras = list(cameras)
    step = _step(positions, radii, cameras[0])
    cameras = [np.append(camera, np.float32(step)) for camera in cameras]
    positions, radii = positions.reshape(-1).view(), radii.view()
    positions.flags.writeable = radii.flags.writeable = False  # one signature, whichever they were
    count = len(positions) // 3
    depths = np.full((-(-size[1] // step), -(-size[0] // step) + LANES), FAR)
    depths[:, -LANES:] = -FAR  # spare columns, in which nothing shows
    spans = [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    work = [(positions, radii, camera, *span, depths) for camera in cameras for span in spans]
    list(mapper(lambda job: _first_guess(*job), work))
    coarse = _furthest_nearby(depths)
    kept = list(mapper(lambda job: _survivors(*job), [(*job, coarse) for job in work]))
    return [np.concatenate(kept[first : first + parts]) for first in range(0, len(kept), parts)]


def _step(positions: np.ndarray, radii: np.ndarray, camera: np.ndarray) -> int:
    """How many pixels of the picture lie along one of the buffer, by the usual size of some spheres."""
    some = slice(None, None, len(positions) // 100 + 1)
    pixel, perspective, _, scale = camera[18:22]
    with np.errstate(all="ignore"):
        divisors = positions[some] @ camera[8:11] + camera[11] if perspective else 1.0
        sizes = np.sort(np.nan_to_num(radii[some] * scale / (pixel * divisors)))
    return int(np.clip(sizes[len(sizes) // 2] / WIDTH, 1, COARSEST)) if len(sizes) else 1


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
def _project(
    positions: np.ndarray, radii: np.ndarray, c: np.ndarray, first: int, last: int, out: np.ndarray
) -> int:
    """Fill the rows of `out` for a chunk of spheres, and return their number."""
    count, step = min(last - first, CHUNK), int(len(radii) > 1)
    for i in range(count):
        at = u64(3 * (first + i))
        out[u64(X + i)], out[u64(Y + i)] = positions[at], positions[at + u64(1)]
        out[u64(Z + i)], out[u64(OUTER + i)] = positions[at + u64(2)], radii[u64(step * (first + i))]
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


@_inner
def _touch(out: np.ndarray, i: int, c: np.ndarray, depths: np.ndarray) -> bool:
    """Lower the bounds under one projected sphere, and say whether it may show. Rays are cast as in spheres.frag."""
    x, y, z, outer = out[u64(X + i)], out[u64(Y + i)], out[u64(Z + i)], out[u64(OUTER + i)]
    least, most, perspective = out[u64(LEAST + i)], out[u64(MOST + i)], c[19]
    least, most = least * least if least > 0 else -FAR, most * most
    length, turn = c[18] * c[22] * (f32(1) - perspective + perspective * z), c[18] * c[22] * perspective
    height, width = f32(depths.shape[0]), f32(depths.shape[1] - LANES)
    first = int(max(x - outer + HALF, f32(0)))
    count = (int(min(x + outer + HALF, width)) - first + LANES - 1) // LANES * LANES
    across, slope = f32(first) + HALF - x, perspective * c[16] + turn * (f32(first) + HALF)
    shows = i32(0)
    for row in range(int(max(y - outer + HALF, f32(0))), int(min(y + outer + HALF, height))):
        dy, v = (f32(row) + HALF - y) * length, perspective * c[17] + turn * (f32(row) + HALF)
        for k in range(max(count, 0)):
            dx, u = (across + f32(i32(k))) * length, slope + turn * f32(i32(k))
            a, b = f32(1) + u * u + v * v, dx * u + dy * v
            inside = b * b - a * (dx * dx + dy * dy)
            bound, thin, thick = depths[u64(row), u64(first + k)], inside + a * least, inside + a * most
            is_in_front = z - (b + np.sqrt(abs(thick))) / a <= bound
            shows = i32(shows | i32((thick >= 0) & is_in_front))
            behind = z - (b + np.sqrt(abs(thin))) / a if thin > 0 else FAR
            depths[u64(row), u64(first + k)] = behind if behind < bound else bound
    return shows != 0


@_kernel
def _first_guess(
    positions: np.ndarray, radii: np.ndarray, c: np.ndarray, first: int, last: int, depths: np.ndarray
) -> None:
    """Enter the spheres that are nearest so far at their centre, which is few of them."""
    out = np.empty(6 * CHUNK, np.float32)
    chunks, (height, width) = (last - first + CHUNK - 1) // CHUNK, depths.shape
    for turn in range(chunks):
        # In a scattered order: in a file that runs from back to front, every sphere is the nearest yet.
        for i in range(_project(positions, radii, c, first + turn * 1_000_003 % chunks * CHUNK, last, out)):
            x, y = out[X + i], out[Y + i]
            inside = (out[LEAST + i] > 0) & (x >= 0) & (y >= 0) & (x < width) & (y < height)
            if inside and out[Z + i] < depths[np.uint32(y), np.uint32(x)]:
                _touch(out, i, c, depths)


@_kernel
def _furthest_nearby(depths: np.ndarray) -> np.ndarray:
    """For each corner of the blocks, the furthest bound in the four blocks that meet there."""
    height, width = depths.shape
    coarse = np.full((height // BLOCK + 2, width // BLOCK + 2), -FAR)
    for block in range((height + BLOCK - 1) // BLOCK):
        strip = depths[block * BLOCK].copy()
        for row in range(block * BLOCK + 1, min(block * BLOCK + BLOCK, height)):
            for column in range(width):
                strip[column] = max(strip[column], depths[row, column])
        for corner in range(coarse.shape[1]):
            most = -FAR
            for column in range(max((corner - 1) * BLOCK, 0), min((corner + 1) * BLOCK, width)):
                most = max(most, strip[column])
            coarse[block, corner] = max(coarse[block, corner], most)
            coarse[block + 1, corner] = most
    return coarse


@_kernel
def _survivors(
    positions: np.ndarray,
    radii: np.ndarray,
    c: np.ndarray,
    first: int,
    last: int,
    depths: np.ndarray,
    coarse: np.ndarray,
) -> np.ndarray:
    out, kept, count = np.empty(6 * CHUNK, np.float32), np.empty(last - first, np.int32), 0
    height, width = f32(depths.shape[0]), f32(depths.shape[1])
    for start in range(first, last, CHUNK):
        for i in range(_project(positions, radii, c, start, last, out)):
            x, y, outer, front = out[X + i], out[Y + i], out[OUTER + i], out[Z + i] - out[MOST + i]
            if not (
                (outer > 0) & (x + outer > 0) & (y + outer > 0) & (x - outer < width) & (y - outer < height)
            ):
                continue
            # Every second corner, from the one beside the first block touched, covers all that are touched.
            left, right = (
                int(max(x - outer, f32(0))) // BLOCK + 1,
                int(min(x + outer, width - 1)) // BLOCK + 1,
            )
            row, top = int(max(y - outer, f32(0))) // BLOCK + 1, int(min(y + outer, height - 1)) // BLOCK + 1
            hidden = True
            while hidden and row <= top:
                column = left
                while hidden and column <= right:
                    hidden = front > coarse[np.uint32(row), np.uint32(column)]
                    column += 2
                row += 2
            if not hidden and _touch(out, i, c, depths):
                kept[count] = start + i
                count += 1
    return kept[:count]
