"""Keep a camera's latest frame for the browser view, and encode it as JPEG on request."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import cv2

from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.display import Renderer, can_show
from vidhaze.outputs.feed import Feed
from vidhaze.outputs.listener import Address
from vidhaze.outputs.output import Output
from vidhaze.pipeline.sinks import NO_QUEUE

STREAM_QUALITY = 82
SNAPSHOT_QUALITY = 95

_MAX_CACHED_JPEGS = 8
"""At most this many JPEG versions of one frame are cached.

Without a limit, requests for many widths of a dead camera's last frame would keep using memory.
"""


@dataclass(frozen=True)
class LatestFrame:
    """A `LatestFrame` holds a processed frame and the JPEGs of it that all viewers share."""

    number: int
    frames: Processed
    info: SourceInfo
    jpegs: dict[tuple[str, int | None, int], bytes] = field(default_factory=dict)
    """This caches the encoded JPEGs by (view, maximum width, quality)."""


class Camera(Output):
    """A `Camera` is the output that supplies one camera's frames to the browser view.

    `write` runs in the processing thread and only stores the frame. JPEGs are encoded on request.
    The methods that serve requests run in the web server's thread.
    """

    queue_length = NO_QUEUE

    def __init__(
        self,
        name: str,
        feed: Feed,
        rtsp: Address | None,
        call_soon: Callable[[Callable[[], object]], None],
    ) -> None:
        self.name, self.feed, self.rtsp = name, feed, rtsp
        self.is_closed = False
        self.newest: LatestFrame | None = None
        self.viewers = 0
        self.is_stale = False
        """This is true if frames later than `newest` have arrived but were not decoded."""
        self._frame_at = self._decode_until = 0.0
        self._call_soon = call_soon
        self._arrived = asyncio.Event()
        self._renderer = Renderer()
        self._encode_lock = asyncio.Lock()
        # Each camera has its own JPEG thread, so that a slow camera cannot delay the others.
        self._worker = ThreadPoolExecutor(1, "jpeg")

    def write(self, item: Result, info: SourceInfo) -> None:
        if isinstance(item, Processed):
            number = self.newest.number + 1 if self.newest else 1
            self._frame_at, self.is_stale = time.monotonic(), False
            self.newest = LatestFrame(number, item, info)
            if self.viewers:
                self._call_soon(self._arrived.set)

    def skip(self, info: SourceInfo) -> bool:
        self._frame_at, self.is_stale = time.monotonic(), True
        return True

    @property
    def needs_decoded(self) -> bool:
        return time.monotonic() < self._decode_until

    @property
    def age(self) -> float | None:
        """Return the seconds since the last frame arrived, or None if there is no frame yet."""
        return time.monotonic() - self._frame_at if self.newest else None

    @property
    def is_healthy(self) -> bool:
        """Return whether a frame arrived within the stall timeout plus one frame interval."""
        # The frames of a camera that is polled for snapshots can be far apart.
        interval = 1 / self.newest.info.rate if self.newest else 0
        limit = self.feed.tuning.settings.stall_timeout + interval
        return (age := self.age) is not None and age < limit

    async def next_frame(self, seen: int, view: str, timeout: float) -> LatestFrame | None:
        """Wait for a frame whose number is not `seen` and from which `view` can be drawn.

        Return None after `timeout` seconds. The caller must be counted in `viewers`, or new frames
        will not wake it. While the camera's packets are passed through, waiting here turns on
        decoding.
        """
        self.feed.tuning.request_view(view)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while not (
                    (latest := self.newest)
                    and latest.number != seen
                    and can_show(latest.frames, view)
                ):
                    self._decode_until = time.monotonic() + timeout
                    self._arrived.clear()
                    await self._arrived.wait()
                return latest
        return None

    async def jpeg(
        self, latest: LatestFrame, view: str, max_width: int | None, quality: int = STREAM_QUALITY
    ) -> bytes:
        """Return a JPEG of the frame in the given view, correctly rotated and with square pixels.

        The image is downscaled if it is wider than `max_width` pixels. None keeps the full size.
        """

        def encode() -> bytes:
            colour_map, zoom = self.feed.tuning.settings.colour_map, partial(_zoom, max_width)
            image = self._renderer.view(latest.frames, view, colour_map, latest.info, zoom)
            return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()

        key = view, max_width, quality
        async with self._encode_lock:
            if self.is_closed:
                raise ConnectionAbortedError
            if key not in latest.jpegs:
                if len(latest.jpegs) >= _MAX_CACHED_JPEGS:
                    latest.jpegs.clear()
                loop = asyncio.get_running_loop()
                latest.jpegs[key] = await loop.run_in_executor(self._worker, encode)
            return latest.jpegs[key]

    def close(self) -> None:
        self.is_closed = True
        self._worker.shutdown()


def _zoom(max_width: int | None, width: int, _height: int) -> float:
    return min(max_width or width, width) / width
