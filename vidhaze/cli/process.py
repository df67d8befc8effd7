"""Keep the start-up and the exit of the process fast, which matters for short jobs."""

import gc
import os
import sys
import threading
from typing import NoReturn

_BLAS = "scipy.linalg.cython_blas"


def configure_fast_startup() -> None:
    """Speed up start-up by collecting garbage less often and by not loading SciPy's BLAS.

    Start-up creates no garbage, and none of vidhaze's numba kernels needs BLAS.
    """
    gc.set_threshold(20_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where SciPy is installed, numba would load much of it just to look for this module.
    sys.modules[_BLAS] = None  # type: ignore[assignment]


def allow_scipy() -> None:
    """Make SciPy's linear algebra importable again after start-up has blocked it.

    Call this before numba is imported.
    """
    if sys.modules.get(_BLAS) is None:
        sys.modules.pop(_BLAS, None)


def exit_process(status: int) -> NoReturn:
    """Exit with `status`, and skip interpreter shutdown if that could crash or alter the status."""
    try:
        sys.stderr.flush()
    except OSError:
        # Python would try to flush again at exit, and change the status to 120.
        os._exit(status)
    if any(thread.daemon for thread in threading.enumerate()):
        # A pipeline thread is stuck in a stalled call, so shutting Python down could crash.
        os._exit(status)
    gc.freeze()  # This skips the final garbage collection, which takes about 0.25 s.
    sys.exit(status)
