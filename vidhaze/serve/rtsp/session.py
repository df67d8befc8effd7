"""What one viewer is sent: RTP with its own numbering, and sender reports (RFC 3550)."""

import asyncio
import secrets
import struct
import time

from vidhaze.serve.rtsp.payloads import Burst, Kind, Payload, Track
from vidhaze.serve.rtsp.routes import Route

REPORT_SECONDS = 2.0
"""Reports go on while the camera is down, which keeps a viewer from giving up."""

_MOST_BACKLOG_SECONDS = 0.5
_MOST_DRIFT_SECONDS = 2.0
_NTP_EPOCH = 2_208_988_800
_RTP = struct.Struct("!BBHII")
_SENDER_REPORT = struct.Struct("!BBHIQIII")
_SOURCE_NAME = struct.Struct("!BBHIBB16s2x")


class Sender:
    """One track on its way to one viewer. Times are seconds since the viewer's first frame."""

    def __init__(self, track: Track, route: Route, url: str) -> None:
        self.track, self.route, self._url = track, route, url
        self.ssrc = secrets.randbits(32)
        self._first_number, self._first_stamp = secrets.randbits(15), secrets.randbits(31)
        self._packets = self._octets = 0

    @property
    def rtp_info(self) -> str:
        stamp = "" if self._packets else f";rtptime={self._first_stamp}"
        return f"url={self._url};seq={self._number}{stamp}"

    @property
    def _number(self) -> int:
        return (self._first_number + self._packets) % 2**16

    def send(self, payloads: list[Payload], origin: float) -> None:
        shift = self._first_stamp - round(origin * self.track.clock_rate)
        packets = []
        for ticks, marker, data in payloads:
            flags, stamp = marker << 7 | self.track.payload_type, (ticks + shift) % 2**32
            packets.append(_RTP.pack(0x80, flags, self._number, stamp, self.ssrc) + data)
            self._packets += 1
            self._octets += len(data)
        self.route.send(packets)

    def report(self, now: float, elapsed: float, name: bytes) -> None:
        ntp = round((now + _NTP_EPOCH) * 2**32) % 2**64
        stamp = self._first_stamp + round(elapsed * self.track.clock_rate)
        counts = (count % 2**32 for count in (stamp, self._packets, self._octets))
        self.route.report(
            _SENDER_REPORT.pack(0x80, 200, 6, self.ssrc, ntp, *counts)
            + _SOURCE_NAME.pack(0x81, 202, 6, self.ssrc, 1, len(name), name)
        )


class Session:
    def __init__(self) -> None:
        self.id = secrets.token_hex(8)
        self.senders: dict[Kind, Sender] = {}
        self._name = secrets.token_hex(8).encode()
        self._origin: float | None = None
        """The source's time at this viewer's first frame."""
        self._began = time.time()
        """The same moment by the wall clock."""
        self._is_tied = True
        self._needs_key = True
        self._caught_up_at = time.monotonic()
        self._next_report: asyncio.TimerHandle | None = None

    def send(self, burst: Burst) -> None:
        """A viewer that falls behind is sent nothing more until a key frame finds it ready."""
        sender = self.senders.get(burst.track.kind)
        if sender is None or not burst.payloads:
            return
        if burst.track.kind == "audio" and burst.track != sender.track:
            return  # the camera came back with a sound that this viewer cannot decode
        if not self._is_behind():
            self._caught_up_at = time.monotonic()
            if burst.is_key or "video" not in self.senders:
                self._needs_key = False
        elif time.monotonic() - self._caught_up_at > _MOST_BACKLOG_SECONDS:
            self._needs_key = True
        if not self._needs_key:
            origin = self._keep_time(burst.payloads[0].ticks / burst.track.clock_rate)
            sender.send(burst.payloads, origin)

    def pause(self) -> None:
        self._needs_key = True

    def untie_clock(self) -> None:
        """The source's clock starts again, and the viewer's must run on."""
        self._is_tied, self._needs_key = False, True

    def close(self) -> None:
        if self._next_report:
            self._next_report.cancel()
        for sender in self.senders.values():
            sender.route.close()

    def _is_behind(self) -> bool:
        return any(sender.route.backlog for sender in self.senders.values())

    def _keep_time(self, seconds: float) -> float:
        """Tie the source's clock to the wall's, and again only when they have really parted."""
        if self._origin is None:
            self._origin, self._began = seconds, time.time()
            self._report()
        elif not self._is_tied:
            self._origin = seconds - (time.time() - self._began)
        self._is_tied = True
        began = time.time() - (seconds - self._origin)
        if abs(began - self._began) > _MOST_DRIFT_SECONDS:
            self._began = began
        return self._origin

    def _report(self) -> None:
        self._next_report = asyncio.get_running_loop().call_later(REPORT_SECONDS, self._report)
        if not self._is_behind():
            now = time.time()
            for sender in self.senders.values():
                sender.report(now, now - self._began, self._name)
