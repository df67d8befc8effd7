"""What one viewer is sent, and when."""

import asyncio
import random
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable

from vidhaze.outputs.rtsp.payloads import Payloads, Unit, packetise
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.sender import Sender
from vidhaze.outputs.rtsp.transports import Route
from vidhaze.timeline.wall_clock import WallClock

REPORT_SECONDS = 2.0
"""Reports go on while the camera is down, which keeps a viewer from giving up."""
LEAVING_SECONDS = 0.5
"""A BYE over UDP can be overtaken by the end of the connection, which viewers take for a fault."""

_MOST_BACKLOG_SECONDS = 0.5
_REPLAY_INTERVAL, _REPLAY_STEP = 0.02, 0.15
"""At each interval, a viewer that joins gets this many more seconds of the cached GOP. All of it
at once would overflow the viewer's UDP socket."""
_MOST_REPLAYED_AT_ONCE = 16
_LONGEST_REPLAY = 15.0
_SQUEEZED_STEP = 0.001


class Session:
    def __init__(self, hang_up: Callable[[], None], *, was_offered_audio: bool) -> None:
        self.was_offered_audio = was_offered_audio
        self.times_by_arrival = False
        """Whether the viewer would take a replay with true timestamps for a clock that is wrong."""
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
        self._replay: deque[Unit] = deque()
        """The cached GOP and all that has come since, until the viewer has caught up."""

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

    def resume(self, cached: Iterable[Unit]) -> None:
        """Begin with the `cached` GOP, unless the viewer may have had a part of it before."""
        if self._clock is None:
            self._replay.extend(_squeezed(cached) if self.times_by_arrival else cached)
        self._needs_key = not self._replay
        if self._replay:  # The answer to PLAY has to go first.
            deadline = time.monotonic() + _LONGEST_REPLAY
            asyncio.get_running_loop().call_soon(self._continue_replay, deadline)
        self._plan_report()

    def pause(self) -> None:
        self._replay.clear()
        self._needs_key = True

    def send(self, unit: Unit, payloads: list[Payloads]) -> None:
        """A viewer that falls behind is sent nothing more until a key frame finds it ready."""
        if self._replay:
            self._replay.append(unit)
            return
        if not self._is_behind():
            self._caught_up_at = time.monotonic()
            if unit.is_key or "video" not in self.senders:
                self._needs_key = False
        elif time.monotonic() - self._caught_up_at > _MOST_BACKLOG_SECONDS:
            self._needs_key = True
        if not self._needs_key:
            self._transmit(unit, payloads, unit.time)

    def flush(self) -> None:
        for sender in self.senders.values():
            sender.route.flush()

    def sign_off(self) -> None:
        """Tell a viewer that has played that the stream has ended."""
        self.pause()
        if self._next_report:
            self._next_report.cancel()
            self._report(is_last=True)

    def end(self) -> None:
        """A recorder then dials again, and learns what the stream has become."""
        self.sign_off()
        asyncio.get_running_loop().call_later(LEAVING_SECONDS, self._hang_up)

    def close(self) -> None:
        self.pause()
        if self._next_report:
            self._next_report.cancel()
        for kind in list(self.senders):
            self.remove(kind)

    def _continue_replay(self, deadline: float) -> None:
        if self._replay and time.monotonic() > deadline:  # The link is too slow to catch up.
            self.pause()
        if self._replay and not self._is_behind():
            until = self._replay[0].time + _REPLAY_STEP
            for _ in range(_MOST_REPLAYED_AT_ONCE):
                if not self._replay or self._replay[0].time >= until:
                    break
                live_time, unit = self._replay[-1].time, self._replay.popleft()
                self._transmit(unit, packetise(unit), live_time)
            self.flush()
        if self._replay:
            loop = asyncio.get_running_loop()
            loop.call_later(_REPLAY_INTERVAL, self._continue_replay, deadline)
        self._caught_up_at = time.monotonic()

    def _transmit(self, unit: Unit, payloads: list[Payloads], live_time: float) -> None:
        """`live_time` is that of the newest unit, which is the one that belongs to the present."""
        sender = self.senders.get(unit.track.kind)
        if sender is None or not payloads:
            return
        if unit.track.kind == "audio" and unit.track != sender.track:
            return  # it is for viewers that were told of another kind
        now = time.monotonic()
        if self._clock is None:
            self._origin, self._clock = unit.time, WallClock(live_time, now)
            self._report()
        self._clock.observe(live_time, now)
        sender.send(payloads, self._origin)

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


def _squeezed(cached: Iterable[Unit]) -> list[Unit]:
    """Return the video of a GOP, timed so that it leads up to its last frame in a moment."""
    video = [unit for unit in cached if unit.track.kind == "video"]
    steps = enumerate(video, 1 - len(video))
    return [unit._replace(time=video[-1].time + n * _SQUEEZED_STEP) for n, unit in steps]
