"""The ways in which FFmpeg is asked to open a camera on the network."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from vidhaze.errors import UsageError
from vidhaze.media.live.remux import trusted_certificates
from vidhaze.settings.live import Live
from vidhaze.urls import Url

_RTSP_TRANSPORTS = {
    # `prefer_tcp` turns to UDP if the camera says no. The second way is for one that says nothing.
    "auto": [{"rtsp_flags": "prefer_tcp"}, {"rtsp_transport": "udp"}],
    "tcp": [{"rtsp_transport": "tcp"}],
    "udp": [{"rtsp_transport": "udp"}],
}
_RTSP_OPTIONS = {
    "probesize": "32",  # the session's description says it all, and probing is delay
    "allowed_media_types": "video+audio",
    "buffer_size": str(4 << 20),  # or one key frame overflows a UDP socket
}
_STREAM_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "0"}


@dataclass(frozen=True)
class Way:
    """The arguments of one attempt."""

    address: str = field(repr=False)
    format: str | None = None
    """Named only for a device."""
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Input:
    name: str
    """Free of secrets."""
    ways: tuple[Way, ...]
    """The best first."""
    is_device: bool = False
    is_encrypted: bool = False
    has_login: bool = False


def network_input(text: str, settings: Live) -> Input:
    url, secret = Url.parse(text), settings.camera_password
    password = secret.get_secret_value() if secret and url.user else None
    if secret and not url.user:
        raise UsageError(
            f"camera_password is set, but {url} names no user. Write it as in "
            f"{url.scheme}://admin@camera/live."
        )
    choices = [_STREAM_OPTIONS]
    if url.scheme in ("rtsp", "rtsps"):
        choices = [_RTSP_OPTIONS | each for each in _RTSP_TRANSPORTS[settings.rtsp_transport]]
    choices = [options | trusted_certificates() for options in choices]
    addresses = [reading.reveal() for reading in url.readings(password)]
    ways = tuple(Way(address, None, options) for options in choices for address in addresses)
    is_encrypted = url.scheme in ("https", "rtsps", "rtmps")
    return Input(str(url), ways, is_encrypted=is_encrypted, has_login=bool(url.user))
