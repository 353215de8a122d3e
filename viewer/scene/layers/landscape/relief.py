"""A surface of one or two dimensions, or a slice of a larger one, with the energy as height."""

from __future__ import annotations

import numpy as np

from .....compute.methods.landscape.charts import Slice, smoothed
from ...primitives import Curves, Labels, Mapped, Mesh, Primitive, cell_edges

SIDE, HEIGHT = 10.0, 4.5
MOST_POINTS = 300  # per axis; a finer grid is thinned for drawing


class Relief:
    """The stage of a slice. It has no periodic copies, so lines are cut where they wrap round."""

    def __init__(self, plane: Slice, limits: tuple[float, float]) -> None:
        self.plane, self.limits = plane, limits
        self.size, self.fold = 0.8 * SIDE, {}

    def _lifted(self, places: np.ndarray, energies: np.ndarray) -> np.ndarray:
        (low, high), extent = self.limits, self.plane.extent
        view = np.zeros((len(places), 3), np.float32)
        view[:, : len(extent)] = SIDE * (places - extent[:, 0]) / (extent[:, 1] - extent[:, 0])
        view[:, 2] = HEIGHT * np.clip((energies - low) / (high - low), -0.2, 1)
        return view

    def place(self, points: np.ndarray) -> np.ndarray:
        return self._lifted(self.plane.place(points), self.plane.surface.values.reshape(-1)[points])

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self.plane.holds(points)

    def lines(self, points: np.ndarray, position: np.ndarray) -> list[np.ndarray]:
        line = self.place(points)
        wraps = (np.abs(np.diff(line[:, :2], axis=0)) > SIDE / 2).any(axis=1)
        return [
            smoothed(piece, 2 * (len(self.plane.axes) - 1)) + np.array([0, 0, 0.04])
            for piece in np.split(line, np.flatnonzero(wraps) + 1)
        ]

    def ground(self, colormap: str) -> list[Primitive]:
        plane = self.plane
        is_curve = len(plane.axes) == 1
        kept = [
            np.arange(0, len(t), len(t) // (MOST_POINTS * (20 if is_curve else 1)) + 1) for t in plane.ticks
        ]
        values = plane.values[np.ix_(*kept)]
        places = np.meshgrid(
            *(ticks[some] for ticks, some in zip(plane.ticks, kept, strict=True)), indexing="ij"
        )
        vertices = self._lifted(np.stack(places, axis=-1).reshape(values.size, -1), values.ravel())
        low, high = self.limits  # total energies differ only in digits that float32 does not have
        color = Mapped(
            (np.minimum(values, high) - low).ravel().astype(np.float32), colormap, (0.0, high - low)
        )
        names = [*map(plane.label, range(len(plane.axes)))]
        spots = np.array([[SIDE / 2, -0.9, -0.5 * is_curve], [-1.2, SIDE / 2, 0]])[: len(names)]
        floor = cell_edges(np.diag([SIDE, 0 if is_curve else SIDE, 0]), opacity=0.5)
        if is_curve:
            shape = Curves(
                np.pad(vertices, [(0, 0), (0, 1)]), np.array([0, len(vertices)]), color, radius=0.07
            )
            return [shape, floor, Labels(spots, names)]
        corner = np.arange(values.size).reshape(values.shape)[:-1, :-1].ravel()[:, None]
        width = values.shape[1]
        triangles = np.concatenate(
            [corner + np.array([0, width, width + 1]), corner + np.array([0, width + 1, 1])]
        )
        triangles = triangles[np.isfinite(values.ravel()[triangles]).any(axis=1)].astype(np.uint32)
        if not len(triangles):
            return [floor, Labels(spots, names)]
        sheet = vertices.reshape(*values.shape, 3)
        normals = np.cross(np.gradient(sheet, axis=0), np.gradient(sheet, axis=1)).reshape(-1, 3)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return [Mesh(vertices, triangles, normals, color), floor, Labels(spots, names)]
