"""Define the tasks that a batch sends to its workers, and the updates that they send back."""

import hashlib
import os
import socket
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings

Action = Literal["classify", "dehaze", "copy"]


@dataclass(frozen=True, eq=False)
class Task:
    """A `Task` asks a worker to classify, dehaze or copy one source file.

    The worker writes its result under the folder `scratch`.
    """

    source: Path
    target: Path
    """The batch will move the result to this path. The worker never writes there itself."""
    scratch: Path
    settings: JobSettings
    hang_timeout: int
    """The worker counts as hung after this many seconds without progress."""
    action: Action = "dehaze"

    @property
    def stack_dump(self) -> Path:
        """Return the file to which a cluster worker dumps its thread stacks if it hangs.

        The worker creates the file when it starts the task, so the file also marks the start.
        """
        name = hashlib.sha256(os.fsencode(self.source)).hexdigest()
        return self.scratch / f"{name}.{self.action}.stacks"

    def timeout_failure(self, traceback: str = "") -> "Failed":
        return Failed(
            f"its worker made no progress for {self.hang_timeout} s, and was stopped. "
            "Check the disk, or try `vidhaze run` on this file, which has no such limit.",
            traceback,
        )

    def unreachable_failure(self) -> "Failed":
        """Return the failure to report when this machine cannot access the scratch folder."""
        return Failed(
            f"{socket.gethostname()} cannot access {self.scratch}. "
            "Every machine needs the input and output folders under the same paths."
        )


@dataclass(frozen=True)
class Finished:
    """A `Finished` outcome reports that a worker has written `file` in the scratch folder."""

    file: Path
    stats: Stats | None
    """These are the statistics of the dehazing run, or None if the file was copied."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Classified:
    """A `Classified` outcome reports whether a worker found its input file to be free of haze."""

    is_clear: bool


@dataclass(frozen=True)
class Failed:
    """A `Failed` outcome carries the error message of a task that could not be completed."""

    error: str
    traceback: str = ""
    is_disk_full: bool = False


Outcome = Finished | Classified | Failed
TaskUpdate = Outcome | float
"""A worker reports either a task's final outcome or the fraction (0..1) that is done.

The first fraction also signals that the task has started.
"""

Workers = Callable[[Iterable[Sequence[Task]]], Generator[tuple[Task, TaskUpdate], None, None]]
"""A `Workers` function runs rounds (lists) of tasks and yields (task, update) pairs.

Each task's last update is its outcome. The next round is requested only after every update of the
current round has been consumed. Closing the generator stops the work.
"""
