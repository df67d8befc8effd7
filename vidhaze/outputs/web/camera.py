"""One camera of the browser view: the output that keeps the newest frame for whoever asks."""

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

_JPEGS_KEPT = 8
"""Of one frame. A dead camera's last one may be asked for in ever more widths."""


@dataclass(frozen=True)
class Shot:
    """A frame, and the pictures made of it so far, which its viewers share."""

    number: int
    frames: Processed
    info: SourceInfo
    jpegs: dict[tuple[str, int | None, int], bytes] = field(default_factory=dict)


class Camera(Output):
    """`write` runs in the dehazer's thread, and encodes nothing. The rest runs in the server's."""

    queue_length = NO_QUEUE

    def __init__(
        self,
        name: str,
        feed: Feed,
        rtsp: Address | None,
        soon: Callable[[Callable[[], object]], None],
    ) -> None:
        self.name, self.feed, self.rtsp = name, feed, rtsp
        self.is_closed = False
        self.newest: Shot | None = None
        self.viewers = 0
        self.is_stale = False
        """Whether frames have come since the newest shot, and were not decoded."""
        self._frame_at = self._watched_until = 0.0
        self._soon = soon
        self._arrived = asyncio.Event()
        self._renderer = Renderer()
        self._encoding = asyncio.Lock()
        self._worker = ThreadPoolExecutor(1, "jpeg")  # its own, so that it holds back no other

    def write(self, item: Result, info: SourceInfo) -> None:
        if isinstance(item, Processed):
            number = self.newest.number + 1 if self.newest else 1
            self._frame_at, self.is_stale = time.monotonic(), False
            self.newest = Shot(number, item, info)
            if self.viewers:
                self._soon(self._arrived.set)

    def skip(self, info: SourceInfo) -> bool:
        self._frame_at, self.is_stale = time.monotonic(), True
        return True

    @property
    def needs_decoded(self) -> bool:
        return time.monotonic() < self._watched_until

    @property
    def age(self) -> float | None:
        """Seconds since the last frame, if there has been one."""
        return time.monotonic() - self._frame_at if self.newest else None

    @property
    def is_healthy(self) -> bool:
        interval = 1 / self.newest.info.rate if self.newest else 0  # Snapshots may be far apart.
        limit = self.feed.tuning.settings.stall_timeout + interval
        return (age := self.age) is not None and age < limit

    async def next_shot(self, seen: int, view: str, patience: float) -> Shot | None:
        """Return the newest frame, once that is not number `seen`, to one counted in `viewers`.

        While a camera's packets are copied, waiting here is what has its frames decoded.
        """
        self.feed.tuning.ask_for(view)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while not (
                    (shot := self.newest) and shot.number != seen and can_show(shot.frames, view)
                ):
                    self._watched_until = time.monotonic() + patience
                    self._arrived.clear()
                    await self._arrived.wait()
                return shot
        return None

    async def jpeg(
        self, shot: Shot, view: str, widest: int | None, quality: int = STREAM_QUALITY
    ) -> bytes:
        """Upright, with square pixels, and shrunk if it is wider than `widest`."""

        def encode() -> bytes:
            colour_map, zoom = self.feed.tuning.settings.colour_map, partial(_zoom, widest)
            image = self._renderer.view(shot.frames, view, colour_map, shot.info, zoom)
            return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()

        key = view, widest, quality
        async with self._encoding:
            if self.is_closed:
                raise ConnectionAbortedError
            if key not in shot.jpegs:
                if len(shot.jpegs) >= _JPEGS_KEPT:
                    shot.jpegs.clear()
                loop = asyncio.get_running_loop()
                shot.jpegs[key] = await loop.run_in_executor(self._worker, encode)
            return shot.jpegs[key]

    def close(self) -> None:
        self.is_closed = True
        self._worker.shutdown()


def _zoom(widest: int | None, width: int, _height: int) -> float:
    return min(widest or width, width) / width
