"""Provide the decorators that compile kernels with numba, and aligned memory for the kernels."""

import functools
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numba.extending import register_jitable
from numpy.typing import DTypeLike, NDArray

from vidhaze.kernels.cache import cached_njit, if_numba_allows
from vidhaze.picture import Samples

Map = NDArray[np.floating[Any]]
"""A `Map` is a contiguous float32 array that holds one downscaled plane or a stack of planes."""

_log = logging.getLogger(__name__)

_CACHE_LINE = 64
_P = ParamSpec("_P")
_R = TypeVar("_R")
_PRIVATE_OPTIONS = {
    "no_cfunc_wrapper": True,
    # Kernels allocate nothing, so they need no reference counting for their arrays.
    "_nrt": False,
}
"""These private numba options only save time, so any that numba does not know are omitted."""


def _options() -> dict[str, object]:
    options: dict[str, object] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    with if_numba_allows("private options"):
        from numba.core.cpu import CPUTargetOptions

        known = dir(CPUTargetOptions)
        options |= {name: value for name, value in _PRIVATE_OPTIONS.items() if name in known}
    return options


_OPTIONS = _options()


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function so that numba compiles it on first use and caches the code on disk.

    It is compiled only for the argument types that it is called with. Write plain loops in it: one
    NumPy call or slice assignment can add a second of compile time to the first run.
    """
    return cast(Callable[_P, _R], cached_njit(function, _OPTIONS))


def processor_features() -> list[str]:
    """Return the CPU features that numba compiles for, such as "+avx2".

    If numba does not report them, the list is empty, and the kernels use portable vector code.
    """
    with if_numba_allows("processor features"):
        from numba.core.registry import cpu_target

        return list(cpu_target.target_context.codegen().magic_tuple()[2].split(","))
    return []


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a Python function so that numba kernels can call it, with its code inlined."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Samples:
    """Return an array of zeros whose data starts on a 64-byte cache line.

    A vector that straddles two cache lines costs twice as much to access.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def scratch_rows(count: int, length: int, dtype: type = np.float32) -> Samples:
    """Return a reusable, aligned scratch array with `count` rows of at least `length` values.

    Each thread has its own arrays. Within a thread, calls with the same `count` and `dtype` and a
    similar `length` return the same array. It is not cleared between uses, so it may hold arbitrary
    finite values.
    """
    return _scratch(threading.get_ident(), count, length + -length % 32, dtype)


@functools.lru_cache(maxsize=512)
def _scratch(_thread: int, count: int, length: int, dtype: type) -> Samples:
    return aligned((count, length), dtype)


@inlined
def pad_edges(rows: Samples, row: int, start: int, length: int, padding: int) -> None:
    """Pad rows[row, start : start + length] in place by repeating its first and last values.

    `padding` values are written on each side.
    """
    first, last = rows[row, start], rows[row, start + length - 1]
    for i in range(padding):
        rows[row, np.uint64(start - 1 - i)], rows[row, np.uint64(start + length + i)] = first, last


_last_compiled = -math.inf


def _record_compile_event(compilation: Any) -> None:
    global _last_compiled
    with if_numba_allows("a compile event"):
        if compilation.data["dispatcher"].py_func.__module__.startswith("vidhaze."):
            if _last_compiled == -math.inf:
                _log.info("Compiling for this processor. Later runs skip this wait.")
            _last_compiled = time.monotonic()


def _watch_compiler() -> None:
    """Listen for numba's compile events. Loading a kernel from the cache fires no such event."""
    with if_numba_allows("watching the compiler"):
        from numba.core import event

        class CompileListener(event.Listener):  # type: ignore[misc]
            def on_start(self, compilation: object = None, *_: object, **__: object) -> None:
                _record_compile_event(compilation)

            on_end = on_start

        event.register("numba:compile", CompileListener())


_watch_compiler()


def has_compiled_since(monotonic_time: float) -> bool:
    """Return whether a kernel has started or finished compiling since this `time.monotonic()`."""
    return _last_compiled >= monotonic_time
