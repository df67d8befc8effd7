"""Decode a camera's compressed frames on demand, only when their pixels are needed."""

import math
import time

import av
from av import VideoCodecContext, VideoFrame, VideoStream

from vidhaze.media import frames
from vidhaze.media.coded import H264, CodedFormat, CodedFrame, ContinuityChecker, GopCache
from vidhaze.media.container import MAX_PIXELS_OPTIONS
from vidhaze.media.tracks import codec_of, detached_copy
from vidhaze.sources.camera.key_frames import CorruptionFilter


def prepare_decoder(stream: VideoStream) -> VideoCodecContext:
    """Return the stream's decoder, configured without frame threads so that it adds no latency."""
    decoder = stream.codec_context
    decoder.options.update(MAX_PIXELS_OPTIONS)
    decoder.thread_type = "SLICE"
    if codec_of(stream) == H264:
        # With slice threads, the H.264 decoder neither conceals nor reports errors.
        decoder.thread_count = 1
    return decoder


class LazyDecoder:
    """A `LazyDecoder` buffers compressed frames and decodes them only when `newest` is called.

    It keeps the undecoded frames of the current GOP, so it can catch up in the middle of a GOP.
    """

    def __init__(self, name: str) -> None:
        self._undecoded: GopCache[CodedFrame] = GopCache()
        self._continuity, self._corruption = ContinuityChecker(), CorruptionFilter(name)
        self._opened: tuple[CodedFormat, VideoCodecContext] | None = None

    def push(self, frame: CodedFrame) -> None:
        if not self._continuity.can_decode(frame):
            self._undecoded.abandon()
        elif frame.is_key:
            self._undecoded.restart()
        self._undecoded.add(frame)

    def newest(self, seconds: float = math.inf) -> VideoFrame | None:
        """Decode all buffered frames, and return the most recent one.

        Return None if nothing is buffered, if that frame is damaged, or if decoding takes longer
        than `seconds`. After a timeout, the next call continues where this one stopped.
        """
        decoded, deadline = None, time.monotonic() + seconds
        while self._undecoded.items:
            if time.monotonic() > deadline:
                return None
            decoded = self._decode(self._undecoded.pop_oldest())
        return None if decoded is None else frames.to_supported_format(decoded)

    def _decode(self, frame: CodedFrame) -> VideoFrame | None:
        if self._opened is None or self._opened[0] != frame.format:
            stream_copy = detached_copy(frame.format.template)
            self._opened = frame.format, prepare_decoder(stream_copy)
            # Otherwise only the garbage collector could free the decoder.
            stream_copy.container.close()
        elif frame.is_key:
            self._opened[1].flush_buffers()  # The frames before it may have been skipped.
        try:
            decoded = self._opened[1].decode(frame.packet())[-1]
        except (av.FFmpegError, IndexError):
            return None
        decoded.pts, decoded.duration = frame.pts, frame.duration
        decoded.time_base = frame.time_base
        return None if self._corruption.should_drop(decoded) else decoded
