"""Decodes a camera's coded frames only when a picture is wanted."""

import math
import time

import av
from av import VideoCodecContext, VideoFrame, VideoStream

from vidhaze.media import frames
from vidhaze.media.coded import H264, CodedFormat, CodedFrame, Continuity, GopCache
from vidhaze.media.container import SIZE_GUARD
from vidhaze.media.tracks import codec_of, detached
from vidhaze.sources.camera.key_frames import CorruptionFilter


def prepare_decoder(stream: VideoStream) -> VideoCodecContext:
    """Return the stream's decoder, set to give each frame at once. That rules out frame threads."""
    decoder = stream.codec_context
    decoder.options.update(SIZE_GUARD)
    decoder.thread_type = "SLICE"
    if codec_of(stream) == H264:
        decoder.thread_count = 1  # With slice threads it neither hides nor reports damage.
    return decoder


class LazyDecoder:
    """Keeps the frames that it has not decoded, so that it can catch up in the middle of a GOP."""

    def __init__(self, name: str) -> None:
        self._undecoded: GopCache[CodedFrame] = GopCache()
        self._continuity, self._corruption = Continuity(), CorruptionFilter(name)
        self._opened: tuple[CodedFormat, VideoCodecContext] | None = None

    def push(self, frame: CodedFrame) -> None:
        if not self._continuity.admits(frame):
            self._undecoded.abandon()
        elif frame.is_key:
            self._undecoded.restart()
        self._undecoded.add(frame)

    def newest(self, seconds: float = math.inf) -> VideoFrame | None:
        """Decode up to the last frame that was pushed, and return it.

        Return None if it is damaged or was not reached within `seconds`. The work is not lost.
        """
        picture, deadline = None, time.monotonic() + seconds
        while self._undecoded.items:
            if time.monotonic() > deadline:
                return None
            picture = self._decode(self._undecoded.pop_oldest())
        return picture and frames.direct(picture)

    def _decode(self, frame: CodedFrame) -> VideoFrame | None:
        if self._opened is None or self._opened[0] != frame.format:
            twin = detached(frame.format.template)
            self._opened = frame.format, prepare_decoder(twin)
            twin.container.close()  # Or only the garbage collector could free the decoder.
        elif frame.is_key:
            self._opened[1].flush_buffers()  # The frames before it may have been skipped.
        try:
            picture = self._opened[1].decode(frame.packet())[-1]
        except (av.FFmpegError, IndexError):
            return None
        picture.pts, picture.duration = frame.pts, frame.duration
        picture.time_base = frame.time_base
        return None if self._corruption.should_drop(picture) else picture
