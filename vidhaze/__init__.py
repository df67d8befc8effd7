"""This package removes fog, haze and smog from video and images in real time.

The names in `__all__` are the public API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING

from vidhaze.errors import UsageError, VidhazeError

if TYPE_CHECKING:
    from vidhaze.dehazer import Dehazer, dehaze
    from vidhaze.jobs.run import run
    from vidhaze.pipeline.stats import Stats

__all__ = ["Dehazer", "Stats", "UsageError", "VidhazeError", "dehaze", "run"]
__version__ = "0.1.0"

# These names are imported on first use, so that `vidhaze --help` loads no numba, PyAV or OpenCV.
_LAZY_MODULES = {
    "Dehazer": "dehazer",
    "dehaze": "dehazer",
    "run": "jobs.run",
    "Stats": "pipeline.stats",
}


# A type checker that saw `__getattr__` would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module 'vidhaze' has no attribute {name!r}")
        return getattr(importlib.import_module(f"vidhaze.{_LAZY_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
