"""Build the SDP description of an RTSP stream (RFC 8866, and appendix C of RFC 2326)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["video", "audio"]


@dataclass(frozen=True)
class Track:
    """A `Track` holds the SDP fields that describe one video or audio track."""

    kind: Kind
    """This is "video" or "audio", which is also the last segment of the track's control URL."""
    payload_type: int
    encoding: str
    clock_rate: int
    channels: int | None = None
    parameters: str = ""


def describe(tracks: Iterable[Track], viewer_address: str) -> bytes:
    """Return the SDP for `tracks`, using the IP version of the viewer's address."""
    is_ipv6 = ":" in viewer_address and not viewer_address.startswith("::ffff:")
    # GStreamer opens its UDP ports in the address family that the SDP names.
    any_address = "IN IP6 ::" if is_ipv6 else "IN IP4 0.0.0.0"
    lines = ["v=0", f"o=- 0 0 {any_address}", "s=vidhaze", f"c={any_address}", "t=0 0"]
    lines += ["a=control:*", "a=range:npt=now-"]
    for track in tracks:
        number, channels = track.payload_type, f"/{track.channels}" if track.channels else ""
        lines += [
            f"m={track.kind} 0 RTP/AVP {number}",
            f"a=rtpmap:{number} {track.encoding}/{track.clock_rate}{channels}",
            *([f"a=fmtp:{number} {track.parameters}"] if track.parameters else []),
            f"a=control:{track.kind}",
        ]
    return "\r\n".join([*lines, ""]).encode()
