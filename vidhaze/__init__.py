"""A real-time video dehazer. The names in `__all__` are public; every submodule is private."""

import importlib
from typing import TYPE_CHECKING

from vidhaze.errors import UsageError, VidhazeError

if TYPE_CHECKING:
    from vidhaze.dehazer import Dehazer, dehaze
    from vidhaze.jobs.run import run
    from vidhaze.pipeline.stats import Stats

__all__ = ["Dehazer", "Stats", "UsageError", "VidhazeError", "dehaze", "run"]
__version__ = "0.1.0"

# Loaded at first use, so that `vidhaze --help` does not wait for numba, PyAV and OpenCV.
_HOMES = {"Dehazer": "dehazer", "dehaze": "dehazer", "run": "jobs.run", "Stats": "pipeline.stats"}


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'vidhaze' has no attribute {name!r}")
        return getattr(importlib.import_module(f"vidhaze.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
