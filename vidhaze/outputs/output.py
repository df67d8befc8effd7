"""Define the interface through which a job writes frames and audio to every output."""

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
"""Up to this many frames may queue for an output that writes live video to disk.

Latency does not matter for a recording, so the queue can absorb a slow disk or the start-up of an
encoder.
"""


class Output(AbstractContextManager["Output", bool | None]):
    """An `Output` is a destination for a job's frames and audio, such as a file or a window.

    It is a context manager. One thread enters it before the first item, writes to it, and exits it
    after the last item. A file job that stops early exits it with an exception, but stopping a live
    job does not. Unless `queue_length` is `NO_QUEUE`, that thread serves no other output.
    """

    queue_length = QUEUE_LENGTH
    backlog_seconds = BACKLOG_SECONDS
    """A compressed frame may wait in the output's queue for at most this many seconds."""
    is_lossy = True
    """If this is true, a full queue drops its oldest frame instead of making the job wait."""
    may_stall = False
    """If true, shutdown abandons the output after a grace period, as it may block for ever."""
    copied_codecs: tuple[str, ...] = ()
    """The output takes a camera's packets in these codecs while `copy_clear` skips dehazing.

    For any other codec, it gets the decoded frame or a call to `skip`.
    """

    @property
    def health(self) -> OutputHealth | None:
        """Return the health of an output that recovers from failures, or None for other outputs."""
        return None

    @property
    def needs_decoded(self) -> bool:
        """Return whether a camera's packets should be decoded for this output at the moment.

        This matters only while `copy_clear` passes through a codec that is not in `copied_codecs`.
        """
        return True

    @abstractmethod
    def write(self, item: Result, info: SourceInfo) -> bool | None:
        """Write a frame or a packet of audio or side data. Return False if a frame was dropped.

        The item's timestamp has already been repaired. `info` may change during a live run, for
        example when a camera reconnects with a different audio format.
        """

    def write_coded(self, frame: CodedFrame, info: SourceInfo) -> bool | None:
        """Write a frame that is already compressed. Return False if the frame was dropped.

        The first frame after a gap is always a keyframe.
        """
        raise NotImplementedError

    def skip(self, info: SourceInfo) -> bool:
        """Handle a frame that is missing because its decoding or encoding was skipped.

        Return False if the frame should count as dropped, or True if the output did not need it.
        """
        return False

    def __exit__(self, *exception: object) -> bool | None:
        return None


class StreamReader(Output):
    """A `StreamReader` is an output that gets compressed video from a shared `StreamEncoder`.

    Video arrives through `write_coded`, and `write` receives only audio.
    """

    def __init__(self, codec: str | None) -> None:
        self.codec = codec
        """This is the `codec` setting for the output's encoder, or None for the default.

        Outputs whose settings name the same encoder share one `StreamEncoder`.
        """
        self.keyframe_requested = threading.Event()
        """The output sets this event to request a keyframe, as when a viewer joins.

        The encoder clears it.
        """

    @property
    @abstractmethod
    def is_reading(self) -> bool:
        """Return whether a viewer or server is there to receive video. Any thread may call this."""

    def describe(self, video: CodedFormat) -> None:
        """Receive the codec, size and headers of the compressed frames that will follow.

        The encoder's thread calls this when the encoder opens or the passed-through format changes.
        """
