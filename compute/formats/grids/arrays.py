"""NumPy's .npy and .npz. Nothing is ever unpickled."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...model.grid import MAX_DIMENSIONS, Grid, Host, check_size
from .delimited import Table
from .lattice import ENERGY_NAME, count_axes, from_rows, from_ticks
from .table import from_table
from .values import find_column, listed

_DESCRIPTIONS = ("origin", "spacing", "periodic", "names", "units", "unit", "points")
_HOST = ("host_positions", "host_elements")


def read(path: Path, column: str | None) -> Grid:
    try:
        if not zipfile.is_zipfile(path):
            return _from_array(_load(lambda: path.open("rb"), path), column, path)
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name[:-4]: _load(lambda name=name: archive.open(name), path) for name in members}
        return _from_archive(arrays, column, path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from error
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a whole NumPy file of numbers ({error}). Save it again.") from error


def _load(opener: Callable[[], IO[bytes]], path: Path) -> np.ndarray:
    with opener() as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape = read_header(file)[0]
    if shape and min(shape):
        check_size(shape, path, dimensions=1)
    with opener() as file:
        return npy.read_array(file, allow_pickle=False)


def _from_array(values: np.ndarray, column: str | None, path: Path) -> Grid:
    """An array is a grid, unless it is long and narrow and its first columns are coordinates."""
    is_narrow = values.ndim == 2 and 2 <= values.shape[1] <= min(MAX_DIMENSIONS + 1, len(values) // 10)
    if is_narrow and values.dtype.kind == "f" and (column is not None or count_axes(values[:, :-1])):
        return from_table(Table(values.astype(float), None), column, path).warn(
            f"{path}: read as rows of coordinates and energy. To have it read as a grid, save it in an .npz."
        )
    if column is not None:
        find_column(["values"], column, path)
    grid = Grid.of(values, name=str(path))
    if not is_narrow:
        return grid
    return grid.warn(
        f"{path}: read as a grid. If its rows are samples, give the energy's number to --column."
    )


def _from_archive(arrays: dict[str, np.ndarray], column: str | None, path: Path) -> Grid:
    described: dict[str, Any] = {name: arrays.pop(name) for name in _DESCRIPTIONS if name in arrays}
    fields: dict[str, Any] = {"name": str(path), "unit": str(described.pop("unit", ""))}
    if all(name in arrays for name in _HOST):
        positions, elements = (arrays.pop(name) for name in _HOST)
        if positions.shape != (elements.size, 3):
            raise InputError(f"{path}: host_positions needs three numbers for each of host_elements.")
        fields["host"] = Host(positions.astype(float), elements.astype(str).ravel())
    arrays = {name: array for name, array in arrays.items() if array.ndim and array.dtype.kind in "fiu"}
    if not arrays:
        raise InputError(
            f"{path}: it holds no array of numbers. Save one as numpy.savez(path, energy=values)."
        )
    largest = max(array.size for array in arrays.values())
    offered = [name for name, array in arrays.items() if array.size == largest and not _mesh_axis(array)]
    if column is not None:
        chosen = list(arrays)[find_column(list(arrays), column, path)]
    elif named := [name for name in arrays if ENERGY_NAME.search(name) and arrays[name].size == largest]:
        chosen = named[0]
    elif len(offered) == 1 or len(arrays) == 1:
        chosen = (offered or list(arrays))[0]
    else:
        raise InputError(
            f"{path}: which array is the energy? Give --column with one of: {listed(list(arrays))}."
        )
    values = arrays.pop(chosen)
    fields["columns"] = tuple(offered) if len(offered) > 1 and values.ndim > 1 else ()
    if {"origin", "spacing", "points"} & set(described) or not (axes := _axes(arrays, values)):
        known = (
            {"repeated": (False,) * values.ndim}
            if "periodic" in described and "points" not in described
            else {}
        )
        return Grid.of(values, **described, **known, **fields)
    if values.ndim == 1:
        grid = from_rows(np.column_stack(list(axes.values())), values, list(axes), **fields)
    else:
        grid = from_ticks(list(axes.values()), values, list(axes), **fields)
    if "periodic" in described:
        periodic = np.broadcast_to(described["periodic"], grid.dimensions).astype(bool)
        grid = replace(grid, periodic=tuple(periodic.tolist()), periodic_because="")
    return grid


def _mesh_axis(array: np.ndarray) -> tuple[int, np.ndarray] | None:
    """The one axis along which an array of coordinates runs, and its steadily rising or falling values."""
    for axis in range(array.ndim):
        ticks = np.moveaxis(array, axis, 0)[(slice(None), *[0] * (array.ndim - 1))].astype(float)
        steady = len(ticks) > 1 and ((np.diff(ticks) > 0).all() or (np.diff(ticks) < 0).all())
        if steady and (np.moveaxis(array, axis, -1) == ticks).all():
            return axis, ticks
    return None


def _axes(arrays: dict[str, np.ndarray], values: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates among the other arrays, in the order of the axes. Empty unless every axis has some."""
    if values.ndim == 1:
        return {n: a for n, a in arrays.items() if a.shape == values.shape and not ENERGY_NAME.search(n)}
    found: dict[int, tuple[str, np.ndarray]] = {}
    for name, array in arrays.items():
        if (mesh := _mesh_axis(array)) and array.shape == values.shape:
            found.setdefault(mesh[0], (name, mesh[1]))
        elif mesh and array.ndim == 1:
            free = [
                axis for axis, count in enumerate(values.shape) if count == len(array) and axis not in found
            ]
            found |= dict.fromkeys(free[:1], (name, mesh[1]))
    return dict(found[axis] for axis in range(values.ndim)) if len(found) == values.ndim else {}
