"""One camera of the browser view: the output that keeps the newest frame for whoever asks."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from av import VideoFrame

from vidhaze.media.output import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.serve.feed import Feed
from vidhaze.serve.web.jpeg import STREAM_QUALITY, JpegEncoder

STALE_SECONDS = 5.0
"""A camera is healthy while its last frame is younger than this."""

_RATE_SECONDS = 3.0


@dataclass(frozen=True)
class Shot:
    """A frame, and the pictures made of it so far, which its viewers share."""

    number: int
    frames: Processed
    info: SourceInfo | None
    jpegs: dict[tuple[int, int | None, int], asyncio.Future[bytes]] = field(default_factory=dict)


class Camera:
    """`write` runs in the output's thread, and encodes nothing. The rest runs in the server's."""

    def __init__(self, name: str, feed: Feed, soon: Callable[[Callable[[], object]], None]) -> None:
        self.name, self.feed = name, feed
        self.info: SourceInfo | None = None
        """Set it anew whenever the source changes, before writing what comes from it."""
        self.newest: Shot | None = None
        self.viewers = 0
        self._soon = soon
        self._arrivals: deque[float] = deque(maxlen=1000)
        self._arrived = asyncio.Event()
        self._encoder = JpegEncoder()
        self._worker = ThreadPoolExecutor(1, "jpeg")  # its own, so that it holds back no other

    def write(self, item: Result) -> None:
        if isinstance(item, Processed):
            self.newest = Shot(self.newest.number + 1 if self.newest else 1, item, self.info)
            self._arrivals.append(time.monotonic())
            if self.viewers:
                self._soon(self._arrived.set)

    @property
    def age(self) -> float | None:
        """Seconds since the last frame, if there has been one."""
        return time.monotonic() - self._arrivals[-1] if self._arrivals else None

    @property
    def is_healthy(self) -> bool:
        return (age := self.age) is not None and age < STALE_SECONDS

    @property
    def fps(self) -> float:
        """Over the last few seconds: the mean of a run of months says nothing of now."""
        since = time.monotonic() - _RATE_SECONDS
        recent = [moment for moment in self._arrivals.copy() if moment > since]
        span = recent[-1] - recent[0] if recent else 0
        return (len(recent) - 1) / span if span else 0.0

    async def next_shot(self, seen: int, patience: float) -> Shot | None:
        """The newest frame, once that is not number `seen`. Only for one counted in `viewers`."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience):
                while (shot := self.newest) is None or shot.number == seen:
                    self._arrived.clear()
                    await self._arrived.wait()
                return shot
        return None

    async def jpeg(
        self, shot: Shot, frame: VideoFrame, widest: int | None, quality: int = STREAM_QUALITY
    ) -> bytes:
        key = id(frame), widest, quality
        if key not in shot.jpegs:
            shot.jpegs[key] = asyncio.get_running_loop().run_in_executor(
                self._worker, self._encoder.encode, frame, shot.info, widest, quality
            )
        return await asyncio.shield(shot.jpegs[key])

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
