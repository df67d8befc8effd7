"""Opening a container, and decoding its video to frames with the likeliest times."""

from typing import Any

import av
from av import Packet, VideoFrame, VideoStream
from av.container import InputContainer

from vidhaze.media import limits

SIZE_GUARD = {"max_pixels": str(limits.VIDEO.pixels)}
"""Options that make a decoder refuse a frame before it allocates it."""


def open_container(url: str, **keywords: Any) -> InputContainer:
    """`av.open` for reading, whatever the encoding of the metadata."""
    if av.__version__ < "19":  # 19 is lenient by itself, and refuses the keyword
        keywords["metadata_errors"] = "replace"
    return av.open(url, "r", **keywords)


class VideoDecoder:
    """Some containers stamp frames in decoding order. Those get their decoding times instead."""

    def __init__(self, stream: VideoStream) -> None:
        self._context = stream.codec_context
        self._context.thread_type = "AUTO"
        self._context.options.update(SIZE_GUARD)
        # AVI has no presentation times at all: FFmpeg makes them up.
        self._disorder = int(stream.container.format.name == "avi" and self._context.has_b_frames)
        self._last: tuple[int, int] | None = None
        self._delay: int | None = None

    def decode(self, packet: "Packet[Any] | None") -> list[VideoFrame]:
        """None gives the frames that the decoder still holds."""
        decoded = self._context.decode(packet)
        for frame in decoded:
            frame.pts = self._time_of(frame.pts, frame.dts)
        return decoded

    def _time_of(self, pts: int | None, dts: int | None) -> int | None:
        if dts is None:
            return None if self._disorder > 0 else pts
        if self._delay is None:
            self._delay = 0 if pts is None else dts - pts
        if pts is not None:
            if self._last and self._context.has_b_frames:
                self._disorder += (pts <= self._last[0]) - (dts <= self._last[1])
            self._last = pts, dts
        return dts - self._delay if pts is None or self._disorder > 0 else pts
