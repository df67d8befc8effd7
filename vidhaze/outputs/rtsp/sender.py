"""Send one track to one viewer as RTP and RTCP packets (RFC 3550)."""

import secrets
import struct

from vidhaze.outputs.rtsp.payloads import Payloads
from vidhaze.outputs.rtsp.sdp import Track
from vidhaze.outputs.rtsp.transports import Route

_VERSION = 0x80
_MARKER = 0x80
_RTP = struct.Struct("!BBHII")
_RTCP = struct.Struct("!BBHI")
_SENDER_INFO = struct.Struct("!QIII")
_SENDER_REPORT, _RECEIVER_REPORT, _SOURCE_DESCRIPTION, _BYE = 200, 201, 202, 203
_NTP_EPOCH = 2_208_988_800
_MAX_IDLE_SENDER_REPORTS = 2
"""After this many RTCP sender reports with no RTP data, receiver reports are sent instead.

RFC 3550, section 6.4, requires this of a source that has stopped sending.
"""


class Sender:
    """A `Sender` builds the RTP and RTCP packets of one track for one viewer.

    Each has its own SSRC, sequence numbers and timestamp offset. A viewer synchronizes the tracks
    whose senders share a `cname`.
    """

    def __init__(self, track: Track, route: Route, url: str, cname: bytes) -> None:
        self.track, self.route, self._url, self._cname = track, route, url, cname
        self.ssrc = secrets.randbits(32)
        self._first_sequence, self._first_timestamp = secrets.randbits(15), secrets.randbits(31)
        self._packets = self._octets = self._idle_reports = 0

    def rtp_info(self, *, is_first: bool) -> str:
        """Return this track's entry for the RTP-Info header of a PLAY response.

        `is_first` means that the session has sent no frame yet. Only then is the next timestamp
        known, and included.
        """
        timestamp = f";rtptime={self._first_timestamp}" if is_first else ""
        return f"url={self._url};seq={self._next_sequence}{timestamp}"

    @property
    def _next_sequence(self) -> int:
        return (self._first_sequence + self._packets) % 2**16

    def send(self, payloads: list[Payloads], origin: float) -> None:
        """Add RTP headers to the payloads and send them to the viewer.

        `origin` is the `MediaFrame.time`, in seconds, of the first frame sent to the viewer.
        """
        shift = self._first_timestamp - round(origin * self.track.clock_rate)
        packets: list[bytes] = []
        for ticks, parts, has_marker in payloads:
            timestamp, first = (ticks + shift) % 2**32, self._next_sequence
            types = [self.track.payload_type] * len(parts)
            if has_marker:
                types[-1] |= _MARKER
            packets += [
                _RTP.pack(_VERSION, kind, (first + n) % 2**16, timestamp, self.ssrc) + parts[n]
                for n, kind in enumerate(types)
            ]
            self._packets += len(parts)
            self._octets += sum(map(len, parts))
        self._idle_reports = 0
        self.route.send(packets)

    def report(self, now: float, elapsed: float | None, *, is_last: bool) -> None:
        """Send an RTCP report to the viewer, followed by a BYE if `is_last` is true.

        `now` is the Unix time. `elapsed` is the media time in seconds since the viewer's first
        frame, or None if no frame has been sent.
        """
        if elapsed is not None:
            self._idle_reports += 1
        if elapsed is None or self._idle_reports > _MAX_IDLE_SENDER_REPORTS:
            packet = self._rtcp_packet(_RECEIVER_REPORT, 0)
        else:
            ntp = round((now + _NTP_EPOCH) * 2**32) % 2**64
            timestamp = self._first_timestamp + round(elapsed * self.track.clock_rate)
            counts = (count % 2**32 for count in (timestamp, self._packets, self._octets))
            packet = self._rtcp_packet(_SENDER_REPORT, 0, _SENDER_INFO.pack(ntp, *counts))
        packet += self._rtcp_packet(
            _SOURCE_DESCRIPTION, 1, b"\1%c%b\0" % (len(self._cname), self._cname)
        )
        self.route.report(packet + self._rtcp_packet(_BYE, 1) if is_last else packet)

    def _rtcp_packet(self, kind: int, count: int, body: bytes = b"") -> bytes:
        body += bytes(-len(body) % 4)
        return _RTCP.pack(_VERSION | count, kind, 1 + len(body) // 4, self.ssrc) + body
