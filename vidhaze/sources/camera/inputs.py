"""A camera's address, and the sets of options with which FFmpeg tries to open it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url

_RTSP_TRANSPORTS = {
    # `prefer_tcp` turns to UDP if the camera says no. The second is for one that says nothing.
    "auto": [{"rtsp_flags": "prefer_tcp"}, {"rtsp_transport": "udp"}],
    "tcp": [{"rtsp_transport": "tcp"}],
    "udp": [{"rtsp_transport": "udp"}],
}
_RTSP_OPTIONS = {
    "probesize": "32",  # the session's description says it all, and probing is delay
    "buffer_size": str(4 << 20),  # or one key frame overflows a UDP socket
}
# Without `pattern_type`, an escape such as %20d in a JPEG's URL would be taken for a frame number.
_STREAM_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "0", "pattern_type": "none"}


@dataclass(frozen=True)
class OpenAttempt:
    """The arguments of one call to `av.open`."""

    address: str = field(repr=False)
    format: str | None = None
    """The demuxer, or None to let FFmpeg probe for it."""
    options: Mapping[str, str] = field(default_factory=dict)
    wants_audio: bool = True

    def as_raw_mjpeg(self) -> "OpenAttempt":
        """That demuxer looks only for JPEG markers, so it survives broken multipart boundaries."""
        return replace(self, format="mjpeg", options={**self.options, "probesize": "32"})


@dataclass(frozen=True)
class CameraInput:
    name: str
    """Free of secrets."""
    attempts: tuple[OpenAttempt, ...]
    """The best first."""
    url: Url | None = None
    """None for a webcam."""
    find_again: Callable[[], "CameraInput"] | None = None
    """For a webcam, which may be plugged in again under another number."""

    @property
    def is_device(self) -> bool:
        return self.url is None


def network_input(text: str, settings: JobSettings) -> CameraInput:
    from vidhaze.media.network import tls  # here, as every job asks whether its source is a camera
    from vidhaze.media.network.logins import check_rtmp_login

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
    attempts = [
        OpenAttempt(reading.reveal(), None, options, settings.audio)
        for options in choices
        for reading in readings
    ]
    raw = [attempt.as_raw_mjpeg() for attempt in attempts if url.scheme in ("http", "https")]
    if url.scheme == "https" and tls.CHECKS_CERTIFICATES:
        hls = [replace(attempt, format="hls") for attempt in attempts]
        attempts = hls + attempts if ".m3u" in url.rest.lower() else attempts + hls
    return CameraInput(str(url), (*attempts, *raw), url)
