"""What is asked of a worker and what it answers, on this machine or on a cluster."""

import hashlib
import os
import socket
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings

Action = Literal["judge", "dehaze", "copy"]


@dataclass(frozen=True, eq=False)
class Task:
    source: Path
    target: Path
    """Where the batch will put the result. The worker takes only the name from it."""
    scratch: Path
    settings: JobSettings
    patience: int
    """Seconds without progress, after which the worker is taken to hang."""
    action: Action = "dehaze"

    @property
    def stacks(self) -> Path:
        """The file that a worker on a cluster makes as it begins, and fills if it hangs."""
        name = hashlib.sha256(os.fsencode(self.source)).hexdigest()
        return self.scratch / f"{name}.{self.action}.stacks"

    def hung(self, stacks: str = "") -> "Failed":
        return Failed(
            f"its worker made no progress for {self.patience} s, and was stopped. "
            "Check the disk, or try `vidhaze run` on this file, which has no such limit.",
            stacks,
        )

    def out_of_reach(self) -> "Failed":
        return Failed(
            f"{socket.gethostname()} does not see {self.scratch}. "
            "Every machine needs the input and output folders under the same paths."
        )


@dataclass(frozen=True)
class Finished:
    file: Path
    stats: Stats | None
    """None for a copy."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Judged:
    is_clear: bool


@dataclass(frozen=True)
class Failed:
    error: str
    traceback: str = ""
    is_disk_full: bool = False


Outcome = Finished | Judged | Failed
News = Outcome | float
"""A number is the share of the file that is done. The first says that work on it has begun."""

Workers = Callable[[Iterable[Sequence[Task]]], Generator[tuple[Task, News], None, None]]
"""Does rounds of tasks, and tells of each task until its outcome. Closing it stops the work.

It asks for a round only when all news of the one before has been taken.
"""
