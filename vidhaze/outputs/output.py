"""The one interface through which a job feeds every output."""

import threading
from abc import abstractmethod
from contextlib import AbstractContextManager

from vidhaze.media.coded import CodedFormat, CodedFrame
from vidhaze.media.processed import Result
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.feed import OutputHealth
from vidhaze.pipeline.queue import BACKLOG_SECONDS
from vidhaze.pipeline.sinks import QUEUE_LENGTH

DISK_QUEUE_LENGTH = 30
"""Nobody waits for a recording, so it may lag a little while a disk or a new encoder is slow."""


class Output(AbstractContextManager["Output", bool | None]):
    """One thread enters an output before the first item, writes to it, and leaves it after the
    last, with an exception if the job did not finish. Unless `queue_length` is `NO_QUEUE`, that
    thread serves no other output.
    """

    queue_length = QUEUE_LENGTH
    backlog_seconds = BACKLOG_SECONDS
    """How long a coded frame may wait in its queue."""
    is_lossy = True
    """Whether a full queue drops its oldest frame, instead of making the job wait."""
    may_stall = False
    """Whether an ending job may leave it behind, instead of waiting for it."""
    copied_codecs: tuple[str, ...] = ()
    """The codecs in which it is given a camera's own packets, while those are copied."""

    @property
    def health(self) -> OutputHealth | None:
        """The state to report, for an output that outlasts its own failures."""
        return None

    @property
    def needs_decoded(self) -> bool:
        """Whether it wants decoded frames now, in place of packets that it cannot copy."""
        return True

    @abstractmethod
    def write(self, item: Result, info: SourceInfo) -> bool | None:
        """Take an item, whose time can be trusted. Return False if a frame was lost.

        `info` may be replaced during a live run, as when a camera returns with other audio.
        """

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> bool | None:
        """Take a frame that is compressed already. After a gap, the first is a key frame."""
        raise NotImplementedError

    def skip(self, info: SourceInfo) -> bool:
        """Note a frame that was not decoded or encoded for it. Return False if that is a loss."""
        return False

    def __exit__(self, *exception: object) -> bool | None:
        return None


class StreamReader(Output):
    """An output that gets its video from a `StreamEncoder`. Its `write` is given only audio."""

    def __init__(self, codec: str | None) -> None:
        self.codec = codec
        """The setting of the encoder that it needs. Readers that agree on it share one."""
        self.key_wanted = threading.Event()
        """The reader sets this when somebody joins, and the encoder clears it."""

    @property
    @abstractmethod
    def is_reading(self) -> bool:
        """Whether anybody is there to get the video. Any thread may ask."""

    def describe(self, video: CodedFormat) -> None:
        """Learn the format of the frames to come. The encoder's thread calls this."""
