"""What is asked of a worker and what it answers, on this machine or on a cluster."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings


@dataclass(frozen=True, eq=False)
class Task:
    source: Path
    target: Path
    """Where the batch will put the result. The worker takes only the name from it."""
    scratch: Path
    settings: JobSettings


@dataclass(frozen=True)
class Finished:
    file: Path
    stats: Stats
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Failed:
    error: str
    traceback: str = ""


News = Finished | Failed | float
"""A number is the share of the file that is done."""

Workers = Callable[[Sequence[Task]], Generator[tuple[Task, News], None, None]]
"""Does the tasks, and tells of each until it has finished or failed. Closing it stops the work."""
