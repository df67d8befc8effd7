"""One track on its way to one viewer, as RTP and RTCP packets (RFC 3550)."""

import secrets
import struct

from vidhaze.outputs.rtsp.payloads import Payloads
from vidhaze.outputs.rtsp.sdp import Track
from vidhaze.outputs.rtsp.transports import Route

_VERSION = 0x80
_RTP = struct.Struct("!BBHII")
_RTCP = struct.Struct("!BBHI")
_SENDER_INFO = struct.Struct("!QIII")
_SENDER_REPORT, _RECEIVER_REPORT, _SOURCE_NAME, _GOODBYE = 200, 201, 202, 203
_NTP_EPOCH = 2_208_988_800
_REPORTS_AS_SENDER = 2
"""After so many with no data between them, it no longer counts as a sender (section 6.4)."""


class Sender:
    """Each has numbers and stamps of its own. Those that share a `name` are played in step."""

    def __init__(self, track: Track, route: Route, url: str, name: bytes) -> None:
        self.track, self.route, self._url, self._name = track, route, url, name
        self.ssrc = secrets.randbits(32)
        self._first_number, self._first_stamp = secrets.randbits(15), secrets.randbits(31)
        self._packets = self._octets = self._idle_reports = 0

    def rtp_info(self, *, is_first: bool) -> str:
        """The next timestamp is known only before the session's first frame."""
        stamp = f";rtptime={self._first_stamp}" if is_first else ""
        return f"url={self._url};seq={self._number}{stamp}"

    @property
    def _number(self) -> int:
        return (self._first_number + self._packets) % 2**16

    def send(self, payloads: list[Payloads], origin: float) -> None:
        """`origin` is the source's time at the viewer's first frame."""
        shift = self._first_stamp - round(origin * self.track.clock_rate)
        packets: list[bytes] = []
        for ticks, parts, has_marker in payloads:
            stamp, first = (ticks + shift) % 2**32, self._number
            kinds = [self.track.payload_type] * len(parts)
            kinds[-1] |= has_marker << 7
            packets += [
                _RTP.pack(_VERSION, kind, (first + n) % 2**16, stamp, self.ssrc) + parts[n]
                for n, kind in enumerate(kinds)
            ]
            self._packets += len(parts)
            self._octets += sum(map(len, parts))
        self._idle_reports = 0
        self.route.send(packets)

    def report(self, now: float, elapsed: float | None, *, is_last: bool) -> None:
        """`now` is in Unix time, and `elapsed` counts from the first frame if there was one."""
        self._idle_reports += elapsed is not None
        if elapsed is None or self._idle_reports > _REPORTS_AS_SENDER:
            packet = self._control(_RECEIVER_REPORT, 0)
        else:
            ntp = round((now + _NTP_EPOCH) * 2**32) % 2**64
            stamp = self._first_stamp + round(elapsed * self.track.clock_rate)
            counts = (count % 2**32 for count in (stamp, self._packets, self._octets))
            packet = self._control(_SENDER_REPORT, 0, _SENDER_INFO.pack(ntp, *counts))
        packet += self._control(_SOURCE_NAME, 1, b"\1%c%b\0" % (len(self._name), self._name))
        self.route.report(packet + self._control(_GOODBYE, 1) if is_last else packet)

    def _control(self, kind: int, count: int, body: bytes = b"") -> bytes:
        body += bytes(-len(body) % 4)
        return _RTCP.pack(_VERSION | count, kind, 1 + len(body) // 4, self.ssrc) + body
