"""Describe a camera's address and the sets of FFmpeg options to try when opening it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from vidhaze.errors import UsageError
from vidhaze.settings.declaration import JobSettings
from vidhaze.urls import Url

_RTSP_TRANSPORTS = {
    # `prefer_tcp` falls back to UDP if the camera rejects TCP. The second attempt is for a camera
    # that does not reject TCP, but sends nothing over it.
    "auto": [{"rtsp_flags": "prefer_tcp"}, {"rtsp_transport": "udp"}],
    "tcp": [{"rtsp_transport": "tcp"}],
    "udp": [{"rtsp_transport": "udp"}],
}
_RTSP_OPTIONS = {
    "probesize": "32",  # The SDP describes the streams, and probing adds latency.
    # A smaller UDP socket buffer can overflow on a single keyframe.
    "buffer_size": str(4 << 20),
}
# Without `pattern_type`, an escape such as %20d in a JPEG's URL would be taken for a frame number.
_STREAM_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "0", "pattern_type": "none"}


@dataclass(frozen=True)
class OpenAttempt:
    """An `OpenAttempt` holds the arguments for one attempt to open a camera with `av.open`."""

    address: str = field(repr=False)
    format: str | None = None
    """This names the demuxer. None lets FFmpeg detect the format."""
    options: Mapping[str, str] = field(default_factory=dict)
    wants_audio: bool = True

    def as_raw_mjpeg(self) -> "OpenAttempt":
        """Return a copy of this attempt that uses FFmpeg's raw MJPEG demuxer.

        That demuxer looks only for JPEG markers, so it tolerates broken multipart boundaries.
        """
        return replace(self, format="mjpeg", options={**self.options, "probesize": "32"})


@dataclass(frozen=True)
class CameraInput:
    """A `CameraInput` identifies a network camera or a webcam, and lists the ways to open it."""

    name: str
    """This name identifies the camera in messages. It contains no password or other secret."""
    attempts: tuple[OpenAttempt, ...]
    """These are the ways to open the camera, in order of preference."""
    url: Url | None = None
    """This is the address of a network camera, or None for a webcam."""
    find_again: Callable[[], "CameraInput"] | None = None
    """This callback looks a webcam up again, since replugging can change its device number.

    It is None for a network camera.
    """

    @property
    def is_device(self) -> bool:
        return self.url is None


def network_input(text: str, settings: JobSettings) -> CameraInput:
    """Return the `CameraInput` for a camera URL, without connecting to the camera.

    The attempts cover each allowed RTSP transport, the password with and without percent-decoding,
    and the demuxers that may suit an HTTP URL.
    """
    # File jobs import this module too, and should not load the network code.
    from vidhaze.media.network import tls
    from vidhaze.media.network.logins import check_rtmp_credentials

    url, secret = Url.parse(text), settings.camera_password
    password = secret.get_secret_value() if secret and url.user else None
    if secret and not url.user:
        raise UsageError(
            f"camera_password is set, but {url} has no user name. Add one, as in "
            f"{url.scheme}://admin@camera/live."
        )
    choices = [_STREAM_OPTIONS]
    if url.scheme in ("rtsp", "rtsps"):
        choices = [_RTSP_OPTIONS | each for each in _RTSP_TRANSPORTS[settings.rtsp_transport]]
    choices = [options | tls.tls_options(verify=settings.camera_tls_verify) for options in choices]
    variants = url.password_variants(password)
    check_rtmp_credentials(variants[0])
    attempts = [
        OpenAttempt(variant.reveal(), None, options, settings.audio)
        for options in choices
        for variant in variants
    ]
    raw = [each.as_raw_mjpeg() for each in attempts] if url.scheme in ("http", "https") else []
    if url.scheme == "https" and tls.CHECKS_CERTIFICATES:
        hls = [replace(attempt, format="hls") for attempt in attempts]
        attempts = hls + attempts if ".m3u" in url.rest.lower() else attempts + hls
    return CameraInput(str(url), (*attempts, *raw), url)
