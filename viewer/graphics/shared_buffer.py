"""One OpenGL buffer that the CPU and CUDA can both fill. Drawers cannot tell which did."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from ...compute.kernels.cuda.libraries import cuda_core, cupy, device_errors

if TYPE_CHECKING:
    import moderngl

log = logging.getLogger(__name__)

SMALLEST = 4  # bytes: OpenGL has no empty buffers


class Route(Enum):
    """How data reaches OpenGL."""

    UPLOADED = "CPU, uploaded"
    COPIED = "CUDA, copied through the host"
    ZERO_COPY = "CUDA, zero copy"


# Why CUDA could not share a context's buffers, or None where it could. Absent until the first try.
_refusals: WeakKeyDictionary[moderngl.Context, str | None] = WeakKeyDictionary()


def route(ctx: moderngl.Context) -> Route:
    """The route that computed data takes into this context: uploaded until some has come from CUDA."""
    if ctx not in _refusals:
        return Route.UPLOADED
    return Route.ZERO_COPY if _refusals[ctx] is None else Route.COPIED


def route_text(ctx: moderngl.Context) -> str:
    """The route in a few words, for the status bar."""
    return route(ctx).value


def refusal(ctx: moderngl.Context) -> str | None:
    """Why CUDA could not share this context's buffers, if it tried and could not."""
    return _refusals.get(ctx)


class SharedBuffer:
    """A vertex buffer, written on the thread that owns the OpenGL context.

    `buffer` stays the same object through every resize, so vertex arrays built on it stay valid.
    """

    def __init__(self, ctx: moderngl.Context) -> None:
        self._ctx = ctx
        self._resource: Any = None
        self.buffer = ctx.buffer(reserve=SMALLEST, dynamic=True)
        self.nbytes = 0

    def write(self, data: Any) -> None:
        """Replace the contents with a NumPy array, a device array or a `Deferred`."""
        self.nbytes = math.prod(data.shape) * np.dtype(data.dtype).itemsize
        self._resize(max(self.nbytes, SMALLEST))
        if self.nbytes == 0:
            return
        if isinstance(data, np.ndarray):
            self._upload(data)
        elif hasattr(data, "__cuda_array_interface__"):
            self._write_on_device(data.shape, data.dtype, lambda out: out.__setitem__(..., data))
        elif data.on_device:
            self._write_on_device(data.shape, data.dtype, data.fill)
        else:
            staged = np.empty(data.shape, data.dtype)
            data.fill(staged)
            self._upload(staged)

    def release(self) -> None:
        """Free the buffer. CUDA has to let go of it first."""
        self._unregister()
        self.buffer.release()

    def _resize(self, nbytes: int) -> None:
        if nbytes != self.buffer.size:
            self._unregister()  # a registration belongs to the storage, which is about to be replaced
            self.buffer.orphan(nbytes)

    def _upload(self, array: np.ndarray) -> None:
        self.buffer.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8))

    @device_errors()
    def _write_on_device(self, shape: tuple[int, ...], dtype: Any, fill: Callable[[Any], object]) -> None:
        if self._register():
            with self._mapped(shape, dtype) as out:
                fill(out)
        else:
            staged = cupy.empty(shape, dtype)
            fill(staged)
            self._upload(staged.get())

    def _register(self) -> bool:
        """Offer the buffer to CUDA. A context that refuses once is not asked again."""
        if self._resource is None and refusal(self._ctx) is None:
            try:
                _current_device()
                register = cuda_core.GraphicsResource.from_gl_buffer
                self._resource = register(self.buffer.glo, flags="write_discard")
                _refusals[self._ctx] = None
            except Exception as error:  # drivers refuse in many ways, and a copy mends them all
                _refusals[self._ctx] = str(error) or type(error).__name__
                log.info("CUDA cannot share OpenGL's buffers, so data is copied: %s", error)
        return self._resource is not None

    def _unregister(self) -> None:
        if self._resource is not None:
            resource, self._resource = self._resource, None
            resource.close()

    @contextmanager
    def _mapped(self, shape: tuple[int, ...], dtype: Any) -> Iterator[Any]:
        """The buffer as a CuPy array. Unmapping orders the kernels before any later draw."""
        device = _current_device()
        with self._resource.map(stream=device.default_stream) as mapping:
            memory = cupy.cuda.UnownedMemory(int(mapping.handle), mapping.size, mapping, device.device_id)
            yield cupy.ndarray(shape, dtype, cupy.cuda.MemoryPointer(memory, 0))


def _current_device() -> Any:
    """CuPy's device, made current on this thread for the driver calls of cuda-core."""
    device = cuda_core.Device(cupy.cuda.runtime.getDevice())
    device.set_current()
    return device
