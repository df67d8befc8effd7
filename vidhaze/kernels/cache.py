"""Cache compiled kernels on disk, using numba's own cache with three patches.

The patches invalidate the cache when any kernel source changes, lock it while saving, and load from
it faster. They use numba's private classes, which any release may change. Each patch is therefore
optional: if it fails, at import or at the first call, numba's own code runs instead.
"""

import contextlib
import functools
import logging
import zlib
from collections.abc import Callable, Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import numba

_log = logging.getLogger(__name__)


def cached_njit(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Apply `numba.njit` to `function`, and cache the code until any kernel source changes.

    If no cache folder is writable, the function is compiled without a cache.
    """
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no writable cache folder.
        return numba.njit(**options)(function)
    if not _use_source_checksum(compiled):
        # numba names its cache files after the function, so a checksum in the name also prevents
        # stale code. This is only a fallback, because the outdated files are never overwritten.
        function.__qualname__ += f"_{_source_checksum():08x}"
        compiled = numba.njit(cache=True, **options)(function)
    for patch in _lock_while_saving, _load_without_compiler:
        with if_numba_allows(patch.__name__):
            patch(compiled._cache)
    return compiled


@contextlib.contextmanager
def if_numba_allows(purpose: str) -> Iterator[None]:
    """Run a block that uses numba's internals, and skip the rest of it if it raises an error.

    The error is logged at debug level, with `purpose` as the name of what was skipped.
    """
    try:
        yield
    except Exception as error:  # noqa: BLE001 - changed internals can raise anything
        _log.debug("Skipped %s with numba %s: %r", purpose, numba.__version__, error)


def _use_source_checksum(compiled: Any) -> bool:
    """Make a kernel's cache depend on all kernel sources, and return whether that succeeded.

    numba checks only the kernel's own file, so it would miss a change to an inlined helper in
    another file.
    """
    checksum = _source_checksum()
    with if_numba_allows("the source checksum"):
        index = compiled._cache._cache_file
        # The del fails if numba renames the attribute. Assigning alone would silently do nothing.
        del index._source_stamp
        index._source_stamp = checksum
        return True
    return False


@functools.cache
def _source_checksum() -> int:
    package = resources.files("vidhaze")
    return zlib.crc32(_read_sources(package / "kernels") + _read_sources(package / "haze"))


def _read_sources(entry: Traversable) -> bytes:
    if entry.is_dir():
        return b"".join(map(_read_sources, sorted(entry.iterdir(), key=str)))
    return entry.read_bytes() if entry.name.endswith(".py") else b""


def _lock_while_saving(cache: Any) -> None:
    """Patch a numba cache so that it holds a file lock while it saves.

    Without the lock, two processes could save different variants of a kernel to the same file.
    """
    save, lock_file = cache.save_overload, f"{cache.cache_path}/saving.lock"

    def save_with_lock(*arguments: object, **keywords: object) -> None:
        # filelock is slow to import, and is needed only after compiling.
        from filelock import FileLock

        # A failure to save, as on a full disk, only means that the next run compiles again.
        with contextlib.suppress(OSError), FileLock(lock_file, timeout=10):
            save(*arguments, **keywords)

    cache.save_overload = save_with_lock


def _load_without_compiler(cache: Any) -> None:
    """Patch a numba cache to load compiled code without initializing numba's compiler.

    Only numba's runtime is initialized, which is faster.
    """
    from numba.core.runtime import rtsys

    original_load = cache.load_overload

    def load_with_runtime_only(signature: object, context: object) -> object:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    def load(*arguments: object, **keywords: object) -> object:
        with if_numba_allows("loading without the compiler"):
            return load_with_runtime_only(*arguments, **keywords)
        return original_load(*arguments, **keywords)

    cache.load_overload = load
