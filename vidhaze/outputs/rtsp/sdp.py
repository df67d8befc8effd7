"""What a viewer is told of a stream (RFC 8866, as RFC 2326's appendix C uses it)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Kind = Literal["video", "audio"]


@dataclass(frozen=True)
class Track:
    kind: Kind
    """Also the last part of its URL."""
    payload_type: int
    encoding: str
    clock_rate: int
    channels: int | None = None
    parameters: str = ""


def describe(tracks: Iterable[Track], viewer_address: str) -> bytes:
    is_ipv6 = ":" in viewer_address and not viewer_address.startswith("::ffff:")
    # GStreamer opens its UDP ports in the family that is named here.
    nowhere = "IN IP6 ::" if is_ipv6 else "IN IP4 0.0.0.0"
    lines = ["v=0", f"o=- 0 0 {nowhere}", "s=vidhaze", f"c={nowhere}", "t=0 0"]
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
