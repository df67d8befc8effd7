"""The ways in which FFmpeg is asked to open a camera on the network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from vidhaze.errors import UsageError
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
    is_secure_hls: bool = False


@dataclass(frozen=True)
class Input:
    name: str
    """Free of secrets."""
    ways: tuple[Way, ...]
    """The best first."""
    url: Url | None = None
    """None for a webcam."""
    find_again: Callable[[], "Input"] | None = None
    """For a webcam, which may be plugged in again under another number."""

    @property
    def is_device(self) -> bool:
        return self.url is None


def network_input(text: str, settings: Live) -> Input:
    from vidhaze.media.live import tls  # here, as every job asks whether its source is an Input
    from vidhaze.media.live.logins import check_rtmp_login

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
    choices = [options | tls.tls_options(verify=settings.camera_tls_verify) for options in choices]
    readings = url.readings(password)
    check_rtmp_login(readings[0])
    ways = [Way(reading.reveal(), None, options) for options in choices for reading in readings]
    if url.scheme == "https" and tls.CHECKS_CERTIFICATES:
        hls = [replace(way, is_secure_hls=True) for way in ways]
        ways = hls + ways if ".m3u" in url.rest.lower() else ways + hls
    return Input(str(url), tuple(ways), url)
