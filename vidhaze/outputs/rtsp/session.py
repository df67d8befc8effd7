"""What one viewer is sent, and when."""

import asyncio
import random
import secrets
import time
from collections.abc import Callable

from vidhaze.outputs.rtsp.payloads import Burst
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.sender import Sender
from vidhaze.outputs.rtsp.transports import Route
from vidhaze.timeline.wall_clock import WallClock

REPORT_SECONDS = 2.0
"""Reports go on while the camera is down, which keeps a viewer from giving up."""
LEAVING_SECONDS = 0.5
"""A BYE over UDP can be overtaken by the end of the connection, which viewers take for a fault."""

_MOST_BACKLOG_SECONDS = 0.5


class Session:
    def __init__(self, hang_up: Callable[[], None], *, was_offered_audio: bool) -> None:
        self.was_offered_audio = was_offered_audio
        self._hang_up = hang_up
        self.id = secrets.token_hex(8)
        self.senders: dict[Kind, Sender] = {}
        self._name = secrets.token_hex(8).encode()
        self._origin = 0.0
        """The source's time at this viewer's first frame."""
        self._clock: WallClock | None = None
        self._caught_up_at = time.monotonic()
        self._to_unix_time = time.time() - time.monotonic()
        """Fixed, or setting the machine's clock would make the viewer's leap."""
        self._needs_key = True
        self._next_report: asyncio.TimerHandle | None = None

    @property
    def audio(self) -> Track | None:
        return sender.track if (sender := self.senders.get("audio")) else None

    @property
    def rtp_info(self) -> str:
        return ",".join(each.rtp_info(is_first=not self._clock) for each in self.senders.values())

    def add(self, track: Track, route: Route, url: str) -> Sender:
        """It takes the place of an earlier route for that track."""
        self.remove(track.kind)
        sender = self.senders[track.kind] = Sender(track, route, url, self._name)
        return sender

    def remove(self, kind: Kind) -> None:
        if sender := self.senders.pop(kind, None):
            sender.route.close()

    def resume(self) -> None:
        self._needs_key = True
        self._plan_report()

    def send(self, burst: Burst) -> None:
        """A viewer that falls behind is sent nothing more until a key frame finds it ready."""
        sender = self.senders.get(burst.track.kind)
        if sender is None or not burst.payloads:
            return
        if burst.track.kind == "audio" and burst.track != sender.track:
            return  # it is for viewers that were told of another kind
        if not self._is_behind():
            self._caught_up_at = time.monotonic()
            if burst.is_key or "video" not in self.senders:
                self._needs_key = False
        elif time.monotonic() - self._caught_up_at > _MOST_BACKLOG_SECONDS:
            self._needs_key = True
        if self._needs_key:
            return
        seconds, now = burst.payloads[0].ticks / burst.track.clock_rate, time.monotonic()
        if self._clock is None:
            self._origin, self._clock = seconds, WallClock(seconds, now)
            self._report()
        self._clock.observe(seconds, now)
        sender.send(burst.payloads, self._origin)

    def sign_off(self) -> None:
        """Tell a viewer that has played that the stream has ended."""
        if self._next_report:
            self._next_report.cancel()
            self._report(is_last=True)

    def end(self) -> None:
        """A recorder then dials again, and learns what the stream has become."""
        self.sign_off()
        asyncio.get_running_loop().call_later(LEAVING_SECONDS, self._hang_up)

    def close(self) -> None:
        if self._next_report:
            self._next_report.cancel()
        for kind in list(self.senders):
            self.remove(kind)

    def _is_behind(self) -> bool:
        return any(sender.route.backlog for sender in self.senders.values())

    def _plan_report(self) -> None:
        if self._next_report:
            self._next_report.cancel()
        delay = REPORT_SECONDS * random.uniform(0.5, 1.5)  # RFC 3550, section 6.2
        self._next_report = asyncio.get_running_loop().call_later(delay, self._report)

    def _report(self, *, is_last: bool = False) -> None:
        if not is_last:
            self._plan_report()
        if is_last or not self._is_behind():
            now = time.monotonic()
            elapsed = self._clock.time_at(now) - self._origin if self._clock else None
            for sender in self.senders.values():
                sender.report(now + self._to_unix_time, elapsed, is_last=is_last)
