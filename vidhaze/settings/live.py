"""Declare the settings for cameras and for live outputs."""

import os
import re
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from vidhaze.settings.fields import Group, LowerCase, Number
from vidhaze.settings.footage import Rate

LOOPBACK = "127.0.0.1"
_WEBCAM_RATE = 30
_SNAPSHOT_RATE = 1


def host_and_port(address: str) -> tuple[str, int]:
    """Split "[HOST:]PORT" into a host, which defaults to 127.0.0.1, and a port.

    An IPv6 host must be in square brackets. Raises ValueError if the address is malformed.
    """
    match = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):)?([0-9]{1,5})", address)
    if not match or int(match[3]) > 65535:
        raise ValueError("should be a port, or a host and a port, as in 8080 or 0.0.0.0:8080")
    return match[1] or match[2] or LOOPBACK, int(match[3])


def _address(value: object) -> str | None:
    if value is None:
        return None
    host_and_port(text := str(value).strip())
    return text


def _login(value: SecretStr | None) -> SecretStr | None:
    if value is not None and not re.fullmatch(r"[^:]+:.+", value.get_secret_value()):
        raise ValueError("should be a user name and password, as in admin:secret")
    return value


def _size(value: str | None) -> str | None:
    if value is not None and not re.fullmatch(r"[1-9][0-9]{1,3}x[1-9][0-9]{1,3}", value):
        raise ValueError("should be a size such as 1280x720")
    return value


def _folder(value: object) -> object:
    """Expand a leading ~ in a folder name, because no shell does that for a config file."""
    if isinstance(value, str | os.PathLike):
        return os.path.expanduser(value)  # noqa: PTH111 - Path.expanduser can raise.
    return value


Address = Annotated[str | None, BeforeValidator(_address)]


class Live(Group):
    """`Live` holds the settings for cameras, the window, the servers and continuous recording."""

    section_title = "Live"

    show: bool = Field(False, description="Show the video in a window.")
    web: Address = Field(
        None,
        description="Serve the browser view on this port. The form is [HOST:]PORT, and HOST "
        f"defaults to {LOOPBACK}.",
        examples=[8080],
    )
    rtsp: Address = Field(
        None,
        description="Serve RTSP on this port, at the path /live. The form is [HOST:]PORT, and "
        f"HOST defaults to {LOOPBACK}.",
        examples=[8554],
    )
    login: Annotated[SecretStr | None, AfterValidator(_login)] = Field(
        None,
        description="Require this USER:PASSWORD for the browser view and the RTSP server.",
        examples=["admin:secret"],
    )
    controls: bool = Field(
        True,
        description="Let users of the browser view change the strength, the sensitivity and the "
        "preset.",
    )
    record: Annotated[str | None, BeforeValidator(_folder)] = Field(
        None,
        min_length=1,
        description="Record into this folder, in segments named by time.",
        examples=["recordings"],
    )
    segment_seconds: Number = Field(
        300, ge=1, le=86400, description="The length of each recorded segment, in seconds."
    )
    keep_hours: Number | None = Field(
        None,
        gt=0,
        description="Delete recorded segments that are older than this many hours.",
        examples=[168],
    )
    keep_gb: Number | None = Field(
        None,
        gt=0,
        description="Delete the oldest recorded segments when their total size exceeds this many "
        "gigabytes.",
        examples=[50],
    )
    live: bool = Field(False, description="Play a file in real time, as if it were a camera.")
    loop: bool = Field(False, description="Play a file in a loop, as if it were a camera.")
    camera_size: Annotated[str | None, LowerCase, AfterValidator(_size)] = Field(
        None,
        description="The resolution to request from a webcam, such as 1280x720.",
        examples=["1280x720"],
    )
    camera_rate: Rate | None = Field(
        None,
        ge=0.001,
        le=1000,
        description="The frames per second to request from a webcam or to fetch from a snapshot "
        f"URL, such as 15 or 1/60. Default: {_WEBCAM_RATE} for a webcam and {_SNAPSHOT_RATE} for "
        "snapshots.",
        examples=[_WEBCAM_RATE],
    )
    camera_password: SecretStr | None = Field(
        None,
        description="The camera's password, for a source URL that has only a user name, such as "
        "rtsp://admin@camera/live.",
        examples=["secret"],
    )
    camera_tls_verify: bool = Field(
        True,
        description="Verify the TLS certificate of an rtsps, https or rtmps source. Turn this "
        "off for a camera that still has its factory certificate.",
    )
    rtsp_transport: Annotated[Literal["auto", "tcp", "udp"], LowerCase] = Field(
        "auto",
        description="The transport for receiving from an RTSP camera. 'auto' tries TCP and then "
        "UDP.",
    )
    stall_timeout: Number = Field(
        5,
        ge=0.5,
        le=600,
        description="Reconnect to a camera or a publish target after it has stalled for this "
        "many seconds.",
    )

    @property
    def webcam_rate(self) -> float:
        return self.camera_rate or _WEBCAM_RATE

    @property
    def snapshot_rate(self) -> Fraction:
        return Fraction(self.camera_rate or _SNAPSHOT_RATE).limit_denominator(1001)
