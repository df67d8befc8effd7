"""Recover the frames that follow a damaged frame at the very end of a file.

A multithreaded decoder reports errors in its last packets only while it is being flushed. PyAV
stops at such an error, often silently, and a decoder cannot be flushed twice. The last GOP is
therefore decoded again.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import av
from av import Packet, VideoCodecContext, VideoFrame

_MAX_BYTES = 64 << 20
"""At most this many bytes of a GOP are kept for decoding again, as a file may be one long GOP."""
_MAX_AUTO_THREADS = 16
"""FFmpeg gives a decoder at most this many threads when it chooses the number itself."""


class GopReplay:
    """A `GopReplay` keeps the packets since the last decoded keyframe, to decode them again.

    This recovers the frames that a decoder drops when an error interrupts its final flush.
    """

    def __init__(self, context: VideoCodecContext) -> None:
        self._context = context
        self._packets: deque[Packet[Any]] = deque()
        self._bytes = 0
        self._last_pts: int | None = None
        self._outstanding = 0
        """This counts the packets for which the decoder has returned no frame and no error yet."""

    def note_sent(self, packet: "Packet[Any]") -> None:
        if not packet.is_discard:
            self._outstanding += 1
        if self._packets or packet.is_keyframe:
            self._packets.append(packet)
            self._bytes += packet.size
        if packet.pts is None or self._bytes > _MAX_BYTES:
            self._packets.clear()
            self._bytes = 0

    def note_received(self, frames: Sequence[VideoFrame], errors: int) -> None:
        self._outstanding -= len(frames) + errors
        for frame in frames:
            self._last_pts = frame.pts
            if frame.key_frame and any(p.is_keyframe and p.pts == frame.pts for p in self._packets):
                while self._packets[0].pts != frame.pts:
                    self._bytes -= self._packets.popleft().size

    def recover(self) -> tuple[list[VideoFrame], int]:
        """Return the frames that the decoder's flush missed, and how many more are undecodable.

        Call this after the flush. It resets the decoder if it has to decode the packets again.
        """
        times = [p.pts for p in self._packets if p.pts is not None and not p.is_discard]
        wanted = {pts for pts in times if self._last_pts is None or pts > self._last_pts}
        if not wanted or self._outstanding <= 0:
            return [], 0
        # Extra copies of the keyframe push the real packets through the decoder's threads, so that
        # each error is reported separately.
        filler: Packet[Any] = Packet(self._packets[0].size)
        filler.update(bytes(self._packets[0]))
        fillers = [filler] * max(self._context.thread_count, _MAX_AUTO_THREADS)
        self._context.flush_buffers()
        found: list[VideoFrame] = []
        has_failed = False
        for packet in (*self._packets, *fillers, None):
            try:
                found += (frame for frame in self._context.decode(packet) if frame.pts in wanted)
            except av.FFmpegError:
                has_failed = True
        for frame in found:
            frame.time_base = self._packets[0].time_base
        broken = min(max(len(wanted) - len(found), 1), self._outstanding - len(found))
        return found, max(broken, 0) if has_failed else 0
