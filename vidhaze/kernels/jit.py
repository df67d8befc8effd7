"""How kernels are compiled, and the memory that they work in."""

import contextlib
import functools
import logging
import math
import threading
import time
import zlib
from collections.abc import Callable
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.runtime import rtsys
from numba.extending import register_jitable
from numpy.typing import DTypeLike, NDArray

from vidhaze.picture import Samples

Map = NDArray[np.floating[Any]]
"""Contiguous float32 values of a small frame: one plane, or a stack of planes."""

_log = logging.getLogger(__name__)

_CACHE_LINE = 64
_P = ParamSpec("_P")
_R = TypeVar("_R")
_OPTIONS = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, and so need not count references to their arrays
}


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile at the first call, for that call's types alone, and cache the result on disk.

    Write plain loops: one NumPy call or slice assignment can add a second to the first run.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled = numba.njit(**_OPTIONS)(function)
    else:
        compiled._cache._cache_file._source_stamp = _stamp_of_sources()
        _save_in_turn(compiled._cache)
        _load_lightly(compiled._cache)
    return cast(Callable[_P, _R], compiled)


@functools.cache
def _stamp_of_sources() -> int:
    """numba watches only a kernel's own file, and would keep stale helpers from other files."""
    package = resources.files("vidhaze")
    return zlib.crc32(_sources_in(package / "kernels") + _sources_in(package / "haze"))


def _sources_in(entry: Traversable) -> bytes:
    if entry.is_dir():
        return b"".join(map(_sources_in, sorted(entry.iterdir(), key=str)))
    return entry.read_bytes() if entry.name.endswith(".py") else b""


def _save_in_turn(cache: Any) -> None:
    """Two processes that save at once can give two variants of a kernel the same file."""
    save = cache.save_overload

    def save_in_turn(*overload: object) -> None:
        from filelock import FileLock  # slow to load, and needed only after compiling

        # A cache that cannot be written, as on a full disk, costs only time.
        with contextlib.suppress(OSError), FileLock(f"{cache.cache_path}/saving.lock", timeout=10):
            save(*overload)

    cache.save_overload = save_in_turn


def _load_lightly(cache: Any) -> None:
    """numba would first set up all that it can compile. Finished code needs only its runtime."""

    def load(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)
        return None

    cache.load_overload = load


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


class _CompileWatch(event.Listener):  # type: ignore[misc]
    """Kernels that load from the cache raise no such event."""

    last_seen = -math.inf

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("vidhaze."):
            if self.last_seen == -math.inf:
                _log.info("Compiling for this processor. Later runs skip this wait.")
            self.last_seen = time.monotonic()

    on_end = on_start


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def has_compiled_since(moment: float) -> bool:
    return _watch.last_seen >= moment
