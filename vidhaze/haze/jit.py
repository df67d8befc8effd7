"""How kernels are compiled, and how planes are handed to them.

An inner loop vectorises when it counts up from 0 over contiguous 1-D slices, has no branch, and
uses only float32 constants. numba caches a kernel until its own file changes, so after editing a
helper that another file inlines, delete the `__pycache__` folder.
"""

import functools
import logging
import math
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike, NDArray

from vidhaze.picture import Samples

Map = NDArray[np.float32]
"""Contiguous values at the working size: one plane, or a stack of planes."""

f32 = np.float32

_CACHE_LINE = 64
_P = ParamSpec("_P")
_R = TypeVar("_R")
_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile at the first call, for that call's types alone, and cache the result on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(Callable[_P, _R], compiled)


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A helper for kernels, which LLVM merges into its caller."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Callable[_P, _R], compiled)


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Samples:
    """Zeros that start on a cache line, with a spare line or two behind them.

    A vector that straddles two lines costs double, and `resample` runs a little past a row's end.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 3 * _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


class Rows(NamedTuple):
    """A plane as one run of memory: numba vectorises only what it knows to be contiguous."""

    samples: Samples
    stride: int
    length: int
    height: int


def rows_of(plane: Samples, *, writeable: bool = False) -> Rows:
    """A view of the plane, padding included. A packed pixel counts as three samples."""
    height, length = len(plane), plane[0].size
    stride = plane.strides[0] // plane.itemsize if height > 1 else length
    extent = (height - 1) * stride + length
    run = as_strided(plane, (extent,), (plane.itemsize,), writeable=writeable)
    return Rows(run, stride, length, height)


@inlined
def row(rows: Rows, y: int) -> Samples:
    return rows.samples[y * rows.stride : y * rows.stride + rows.length]


@functools.cache
def _announce_once() -> None:
    logging.getLogger(__name__).info("Compiling for this processor. Later runs skip this wait.")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("vidhaze."):
            _announce_once()

    def on_end(self, compilation: event.Event) -> None:
        """numba requires this method."""


event.register("numba:compile", _CompileNotice())
