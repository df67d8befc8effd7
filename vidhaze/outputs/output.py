"""The one interface through which a job feeds every output."""

from abc import abstractmethod
from contextlib import AbstractContextManager

from vidhaze.media.processed import Result
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.feed import OutputHealth
from vidhaze.pipeline.stages import QUEUE_LENGTH

DISK_QUEUE_LENGTH = 30
"""Nobody waits for a recording, so it may lag a little while a disk or a new encoder is slow."""


class Output(AbstractContextManager["Output", bool | None]):
    """Each output has a thread and a queue of its own. That thread enters it before the first
    item, and leaves it after the last, with an exception if the job did not finish.
    """

    queue_length = QUEUE_LENGTH
    is_lossy = True
    """Whether a full queue drops its oldest frame, instead of making the job wait."""
    may_stall = False
    """Whether an ending job may leave it behind, instead of waiting for it."""

    @property
    def health(self) -> OutputHealth | None:
        """The state to report, for an output that outlasts its own failures."""
        return None

    @abstractmethod
    def write(self, item: Result, info: SourceInfo) -> bool | None:
        """Take an item, whose time can be trusted. Return False if a frame was lost.

        `info` may be replaced during a live run, as when a camera returns with other audio.
        """

    def __exit__(self, *exception: object) -> bool | None:
        return None
