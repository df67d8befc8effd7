"""The kernels' disk cache, which is numba's own with three patches.

The patches reach into numba's private classes, which any release may change. Each patch is
optional: where it does not fit, whether at import or at the first call, numba's own code runs.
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
    """Return `numba.njit` of the function, cached until any kernel's source changes."""
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it may write to.
        return numba.njit(**options)(function)
    if not _replace_stamp(compiled):
        # numba names its cache files after the function, so this also keeps stale code out.
        # It is only the fallback, because the files of earlier versions are never overwritten.
        function.__qualname__ += f"_{_stamp_of_sources():08x}"
        compiled = numba.njit(cache=True, **options)(function)
    for patch in _save_in_turn, _load_lightly:
        with if_numba_allows(patch.__name__):
            patch(compiled._cache)
    return compiled


@contextlib.contextmanager
def if_numba_allows(purpose: str) -> Iterator[None]:
    """Abandon a block that relies on numba's internals if it raises any error."""
    try:
        yield
    except Exception as error:  # noqa: BLE001 - changed internals can raise anything
        _log.debug("Skipped %s with numba %s: %r", purpose, numba.__version__, error)


def _replace_stamp(compiled: Any) -> bool:
    """Make the cache depend on all kernel sources, and return whether that worked.

    numba watches only a kernel's own file, and would keep stale helpers from other files.
    """
    stamp = _stamp_of_sources()
    with if_numba_allows("the source stamp"):
        index = compiled._cache._cache_file
        del index._source_stamp  # Assigning alone would succeed after a rename, with no effect.
        index._source_stamp = stamp
        return True
    return False


@functools.cache
def _stamp_of_sources() -> int:
    package = resources.files("vidhaze")
    return zlib.crc32(_sources_in(package / "kernels") + _sources_in(package / "haze"))


def _sources_in(entry: Traversable) -> bytes:
    if entry.is_dir():
        return b"".join(map(_sources_in, sorted(entry.iterdir(), key=str)))
    return entry.read_bytes() if entry.name.endswith(".py") else b""


def _save_in_turn(cache: Any) -> None:
    """Lock the cache while saving, or two processes could give two variants the same file."""
    save, lock_file = cache.save_overload, f"{cache.cache_path}/saving.lock"

    def save_in_turn(*arguments: object, **keywords: object) -> None:
        from filelock import FileLock  # It is slow to load, and needed only after compiling.

        # A cache that cannot be written, as on a full disk, costs only time.
        with contextlib.suppress(OSError), FileLock(lock_file, timeout=10):
            save(*arguments, **keywords)

    cache.save_overload = save_in_turn


def _load_lightly(cache: Any) -> None:
    """Load finished code with only numba's runtime, instead of setting up its whole compiler."""
    from numba.core.runtime import rtsys

    load_fully = cache.load_overload

    def load_lightly(signature: object, context: object) -> object:
        rtsys.initialize(context)
        return cache._load_overload(signature, context)

    def load(*arguments: object, **keywords: object) -> object:
        with if_numba_allows("light loading"):
            return load_lightly(*arguments, **keywords)
        return load_fully(*arguments, **keywords)

    cache.load_overload = load
