"""Decide which frames and RTCP reports one RTSP viewer is sent, and when."""

import asyncio
import random
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterable

from vidhaze.outputs.rtsp.payloads import MediaFrame, Payloads, packetize
from vidhaze.outputs.rtsp.sdp import Kind, Track
from vidhaze.outputs.rtsp.sender import Sender
from vidhaze.outputs.rtsp.transports import Route
from vidhaze.timeline.wall_clock import WallClock

REPORT_SECONDS = 2.0
"""RTCP reports are sent this many seconds apart, on average.

They continue while the camera is down, which keeps viewers from timing out.
"""
BYE_GRACE_SECONDS = 0.5
"""The server waits this many seconds between sending an RTCP BYE and closing the connection.

Otherwise the close could arrive before a BYE sent over UDP, and viewers would report an error.
"""

_MAX_BACKLOG_SECONDS = 0.5
"""A viewer that has had unsent data for this many seconds is sent no new frames.

Sending resumes at the first keyframe after that data has gone out.
"""
_REPLAY_INTERVAL, _REPLAY_STEP = 0.02, 0.15
"""A new viewer gets `_REPLAY_STEP` seconds of the cached GOP every `_REPLAY_INTERVAL` seconds.

Sending the whole GOP at once would overflow the viewer's UDP receive buffer.
"""
_MAX_FRAMES_PER_REPLAY_STEP = 16
_MAX_REPLAY_SECONDS = 15.0
_RETIMED_FRAME_SECONDS = 0.001


class Session:
    """A `Session` is one viewer's RTSP session, with an RTP sender for each track it has set up.

    It replays the cached GOP to a new viewer, drops frames for a slow one, and sends RTCP reports.
    """

    def __init__(self, disconnect: Callable[[], None], *, was_offered_audio: bool) -> None:
        self.was_offered_audio = was_offered_audio
        self.needs_retimed_replay = False
        """If true, the cached GOP is replayed without audio and with timestamps 1 ms apart.

        This is for viewers that treat frames arriving faster than real time as a clock error.
        """
        self._disconnect = disconnect
        self.id = secrets.token_hex(8)
        self.senders: dict[Kind, Sender] = {}
        self._cname = secrets.token_hex(8).encode()
        self._origin = 0.0
        """This is the `MediaFrame.time`, in seconds, of the first frame sent to the viewer."""
        self._clock: WallClock | None = None
        self._caught_up_at = time.monotonic()
        self._unix_time_offset = time.time() - time.monotonic()
        """Adding this many seconds to a monotonic time gives the Unix time for RTCP reports.

        It is computed once, so that setting the system clock causes no jump for the viewer.
        """
        self._needs_keyframe = True
        self._next_report: asyncio.TimerHandle | None = None
        self._replay: deque[MediaFrame] = deque()
        """These frames have yet to be sent to a new viewer.

        They are the cached GOP, followed by any frames that arrive while it is being sent.
        """

    @property
    def audio(self) -> Track | None:
        return sender.track if (sender := self.senders.get("audio")) else None

    @property
    def rtp_info(self) -> str:
        return ",".join(each.rtp_info(is_first=not self._clock) for each in self.senders.values())

    def add(self, track: Track, route: Route, url: str) -> Sender:
        """Create and return the RTP sender for `track`, replacing any sender of the same kind."""
        self.remove(track.kind)
        sender = self.senders[track.kind] = Sender(track, route, url, self._cname)
        return sender

    def remove(self, kind: Kind) -> None:
        if sender := self.senders.pop(kind, None):
            sender.route.close()

    def resume(self, cached: Iterable[MediaFrame]) -> None:
        """Start or resume playback, beginning with the `cached` GOP if no frame was sent yet.

        Without such a replay, playback begins at the next keyframe.
        """
        if self._clock is None:
            self._replay.extend(_retimed(cached) if self.needs_retimed_replay else cached)
        self._needs_keyframe = not self._replay
        if self._replay:  # The replay is deferred so that the PLAY response goes first.
            deadline = time.monotonic() + _MAX_REPLAY_SECONDS
            asyncio.get_running_loop().call_soon(self._continue_replay, deadline)
        self._schedule_report()

    def pause(self) -> None:
        self._replay.clear()
        self._needs_keyframe = True

    def send(self, frame: MediaFrame, payloads: list[Payloads]) -> None:
        """Send a live frame to the viewer, or queue the frame if a replay is in progress.

        If the viewer falls behind, frames are dropped until its backlog has cleared and a keyframe
        arrives.
        """
        if self._replay:
            self._replay.append(frame)
            return
        if not self._is_behind():
            self._caught_up_at = time.monotonic()
            if frame.is_key or "video" not in self.senders:
                self._needs_keyframe = False
        elif time.monotonic() - self._caught_up_at > _MAX_BACKLOG_SECONDS:
            self._needs_keyframe = True
        if not self._needs_keyframe:
            self._transmit(frame, payloads, frame.time)

    def flush(self) -> None:
        for sender in self.senders.values():
            sender.route.flush()

    def send_bye(self) -> None:
        """Stop sending media, and send an RTCP BYE if the viewer ever started playback."""
        self.pause()
        if self._next_report:
            self._next_report.cancel()
            self._report(is_last=True)

    def end(self) -> None:
        """Send an RTCP BYE, and close the viewer's connection after `BYE_GRACE_SECONDS`.

        A viewer such as a network video recorder then reconnects and fetches the current SDP.
        """
        self.send_bye()
        asyncio.get_running_loop().call_later(BYE_GRACE_SECONDS, self._disconnect)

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
            for _ in range(_MAX_FRAMES_PER_REPLAY_STEP):
                if not self._replay or self._replay[0].time >= until:
                    break
                live_time, frame = self._replay[-1].time, self._replay.popleft()
                self._transmit(frame, packetize(frame), live_time)
            self.flush()
        if self._replay:
            loop = asyncio.get_running_loop()
            loop.call_later(_REPLAY_INTERVAL, self._continue_replay, deadline)
        self._caught_up_at = time.monotonic()

    def _transmit(self, frame: MediaFrame, payloads: list[Payloads], live_time: float) -> None:
        """Send a frame's payloads on the matching track, if the viewer has set that track up.

        `live_time` is the timestamp of the newest frame, which RTCP reports map to the current
        wall-clock time. It is later than `frame.time` during a replay.
        """
        sender = self.senders.get(frame.track.kind)
        if sender is None or not payloads:
            return
        if frame.track.kind == "audio" and frame.track != sender.track:
            return  # This audio is encoded for viewers that set up a different format.
        now = time.monotonic()
        if self._clock is None:
            self._origin, self._clock = frame.time, WallClock(live_time, now)
            self._report()
        self._clock.observe(live_time, now)
        sender.send(payloads, self._origin)

    def _is_behind(self) -> bool:
        return any(sender.route.backlog for sender in self.senders.values())

    def _schedule_report(self) -> None:
        if self._next_report:
            self._next_report.cancel()
        delay = REPORT_SECONDS * random.uniform(0.5, 1.5)  # RFC 3550, section 6.2
        self._next_report = asyncio.get_running_loop().call_later(delay, self._report)

    def _report(self, *, is_last: bool = False) -> None:
        if not is_last:
            self._schedule_report()
        if is_last or not self._is_behind():
            now = time.monotonic()
            elapsed = self._clock.time_at(now) - self._origin if self._clock else None
            for sender in self.senders.values():
                sender.report(now + self._unix_time_offset, elapsed, is_last=is_last)


def _retimed(cached: Iterable[MediaFrame]) -> list[MediaFrame]:
    """Return a GOP's video frames with timestamps 1 ms apart, ending at the last frame's time."""
    video = [frame for frame in cached if frame.track.kind == "video"]
    steps = enumerate(video, 1 - len(video))
    return [frame._replace(time=video[-1].time + n * _RETIMED_FRAME_SECONDS) for n, frame in steps]
