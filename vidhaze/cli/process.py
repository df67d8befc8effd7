"""How the process starts and ends. Both count in a short job."""

import gc
import os
import sys
import threading
from typing import NoReturn

_BLAS = "scipy.linalg.cython_blas"


def start_lightly() -> None:
    """Start-up makes no garbage, and no kernel needs BLAS."""
    gc.set_threshold(20_000)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where SciPy is installed, numba would load much of it just to look for this module.
    sys.modules[_BLAS] = None  # type: ignore[assignment]


def allow_scipy() -> None:
    """For a command that uses SciPy's linear algebra. Call it before numba loads."""
    if sys.modules.get(_BLAS) is None:
        sys.modules.pop(_BLAS, None)


def end(status: int) -> NoReturn:
    try:
        sys.stderr.flush()
    except OSError:
        os._exit(status)  # or Python tries once more, and makes the status 120
    if any(thread.daemon for thread in threading.enumerate()):
        # A stage was left behind in a stalled call. Tearing Python down beneath it may crash.
        os._exit(status)
    gc.freeze()  # spares a last collection, which takes a quarter of a second
    sys.exit(status)
