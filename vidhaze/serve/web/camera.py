"""One camera of the browser view: the output that keeps the newest frame for whoever asks."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from av import VideoFrame

from vidhaze.media.live.display import Painter
from vidhaze.media.live.feed import Feed
from vidhaze.media.output import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.serve.web.jpeg import STREAM_QUALITY, encode_jpeg

_JPEGS_KEPT = 8
"""Of one frame. A dead camera's last one may be asked for in ever more widths."""


@dataclass(frozen=True)
class Shot:
    """A frame, and the pictures made of it so far, which its viewers share."""

    number: int
    arrived_at: float
    frames: Processed
    info: SourceInfo | None
    jpegs: dict[tuple[int, int | None, int], bytes] = field(default_factory=dict)


class Camera:
    """`write` runs in the output's thread, and encodes nothing. The rest runs in the server's."""

    def __init__(self, name: str, feed: Feed, soon: Callable[[Callable[[], object]], None]) -> None:
        self.name, self.feed = name, feed
        self.info: SourceInfo | None = None
        """Set it anew whenever the source changes, before writing what comes from it."""
        self.newest: Shot | None = None
        self.viewers = 0
        self._soon = soon
        self._arrived = asyncio.Event()
        self._painter = Painter()
        self._encoding = asyncio.Lock()
        self._worker = ThreadPoolExecutor(1, "jpeg")  # its own, so that it holds back no other

    def write(self, item: Result) -> None:
        if isinstance(item, Processed):
            number = self.newest.number + 1 if self.newest else 1
            self.newest = Shot(number, time.monotonic(), item, self.info)
            if self.viewers:
                self._soon(self._arrived.set)

    @property
    def age(self) -> float | None:
        """Seconds since the last frame, if there has been one."""
        return time.monotonic() - self.newest.arrived_at if self.newest else None

    @property
    def is_healthy(self) -> bool:
        return (age := self.age) is not None and age < self.feed.settings.stall_timeout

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
        async with self._encoding:
            if key not in shot.jpegs:
                if len(shot.jpegs) >= _JPEGS_KEPT:
                    shot.jpegs.clear()
                shot.jpegs[key] = await asyncio.get_running_loop().run_in_executor(
                    self._worker, encode_jpeg, self._painter, frame, shot.info, widest, quality
                )
            return shot.jpegs[key]

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
