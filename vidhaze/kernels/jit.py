"""How kernels are compiled, and the memory that they work in."""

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
"""Contiguous float32 values of a small frame: one plane, or a stack of planes."""

_log = logging.getLogger(__name__)

_CACHE_LINE = 64
_P = ParamSpec("_P")
_R = TypeVar("_R")
_PRIVATE_OPTIONS = {
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, and so need not count references to their arrays
}
"""These only save time, so they are left out if numba no longer knows them."""


def _options() -> dict[str, object]:
    options: dict[str, object] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    with if_numba_allows("private options"):
        from numba.core.cpu import CPUTargetOptions

        known = dir(CPUTargetOptions)
        options |= {name: value for name, value in _PRIVATE_OPTIONS.items() if name in known}
    return options


_OPTIONS = _options()


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile at the first call, for that call's types alone, and cache the result on disk.

    Write plain loops: one NumPy call or slice assignment can add a second to the first run.
    """
    return cast(Callable[_P, _R], cached_njit(function, _OPTIONS))


def processor_features() -> list[str]:
    """Return the features that numba compiles for, such as +avx2.

    If numba does not tell, the list is empty, and the kernels use portable vector code.
    """
    with if_numba_allows("processor features"):
        from numba.core.registry import cpu_target

        return list(cpu_target.target_context.codegen().magic_tuple()[2].split(","))
    return []


def inlined(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """A plain function that kernels may call too. LLVM merges it into them."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Samples:
    """Zeros that start on a cache line: a vector that straddles two lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def scratch_rows(count: int, length: int, dtype: type = np.float32) -> Samples:
    """Aligned rows of at least this length, with finite leftovers. Each thread has its own."""
    return _scratch(threading.get_ident(), count, length + -length % 32, dtype)


@functools.lru_cache(maxsize=512)
def _scratch(_thread: int, count: int, length: int, dtype: type) -> Samples:
    return aligned((count, length), dtype)


@inlined
def repeat_ends(rows: Samples, row: int, start: int, length: int, reach: int) -> None:
    """Pad the values from `start` on with their first and their last, this far each way."""
    first, last = rows[row, start], rows[row, start + length - 1]
    for i in range(reach):
        rows[row, np.uint64(start - 1 - i)], rows[row, np.uint64(start + length + i)] = first, last


_last_compiled = -math.inf


def _note_compiling(compilation: Any) -> None:
    global _last_compiled
    with if_numba_allows("a compile event"):
        if compilation.data["dispatcher"].py_func.__module__.startswith("vidhaze."):
            if _last_compiled == -math.inf:
                _log.info("Compiling for this processor. Later runs skip this wait.")
            _last_compiled = time.monotonic()


def _watch_compiler() -> None:
    """Listen for compilations. A kernel that loads from the cache raises no such event."""
    with if_numba_allows("watching the compiler"):
        from numba.core import event

        class Watch(event.Listener):  # type: ignore[misc]
            def on_start(self, compilation: object = None, *_: object, **__: object) -> None:
                _note_compiling(compilation)

            on_end = on_start

        event.register("numba:compile", Watch())


_watch_compiler()


def has_compiled_since(moment: float) -> bool:
    return _last_compiled >= moment
