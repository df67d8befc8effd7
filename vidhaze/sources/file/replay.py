"""The frames that follow a broken one at the very end of a file.

A decoder with several threads reports the errors of its last packets only while it is flushed.
PyAV gives up there, often without a word, and a decoder cannot be flushed twice.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import av
from av import Packet, VideoCodecContext, VideoFrame

_MOST_BYTES = 64 << 20
"""Some streams have no second key frame."""
_MOST_THREADS = 16
"""As many as FFmpeg gives a decoder by itself."""


class Replay:
    """Keeps the packets since the last key frame that came out, to decode them once more."""

    def __init__(self, context: VideoCodecContext) -> None:
        self._context = context
        self._packets: deque[Packet[Any]] = deque()
        self._bytes = 0
        self._last_pts: int | None = None
        self._owed = 0
        """Packets that have given neither a frame nor an error."""

    def sent(self, packet: "Packet[Any]") -> None:
        self._owed += not packet.is_discard
        if self._packets or packet.is_keyframe:
            self._packets.append(packet)
            self._bytes += packet.size
        if packet.pts is None or self._bytes > _MOST_BYTES:
            self._packets.clear()
            self._bytes = 0

    def received(self, frames: Sequence[VideoFrame], errors: int) -> None:
        self._owed -= len(frames) + errors
        for frame in frames:
            self._last_pts = frame.pts
            if frame.key_frame and any(p.is_keyframe and p.pts == frame.pts for p in self._packets):
                while self._packets[0].pts != frame.pts:
                    self._bytes -= self._packets.popleft().size

    def rest(self) -> tuple[list[VideoFrame], int]:
        """After the flush: the frames that it left out, and how many more are broken."""
        times = [p.pts for p in self._packets if p.pts is not None and not p.is_discard]
        wanted = {pts for pts in times if self._last_pts is None or pts > self._last_pts}
        if not wanted or self._owed <= 0:
            return [], 0
        # Repeats of the key frame push the real packets through, each with its own error.
        filler: Packet[Any] = Packet(self._packets[0].size)
        filler.update(bytes(self._packets[0]))
        fillers = [filler] * max(self._context.thread_count, _MOST_THREADS)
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
        broken = min(max(len(wanted) - len(found), 1), self._owed - len(found))
        return found, max(broken, 0) if has_failed else 0
