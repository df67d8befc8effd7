"""The settings for cameras and for live outputs."""

import os
import re
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from vidhaze.settings.fields import Group, Number, Word
from vidhaze.settings.footage import Rate

LOOPBACK = "127.0.0.1"
_WEBCAM_RATE = 30
_SNAPSHOT_RATE = 1


def host_and_port(address: str) -> tuple[str, int]:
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
        raise ValueError("should be a user and a password, as in admin:secret")
    return value


def _size(value: str | None) -> str | None:
    if value is not None and not re.fullmatch(r"[1-9][0-9]{1,3}x[1-9][0-9]{1,3}", value):
        raise ValueError("should be a size such as 1280x720")
    return value


def _folder(value: object) -> object:
    """No shell expands the ~ in a config file."""
    if isinstance(value, str | os.PathLike):
        return os.path.expanduser(value)  # noqa: PTH111 - it never raises
    return value


Address = Annotated[str | None, BeforeValidator(_address)]


class Live(Group):
    """Live"""

    show: bool = Field(False, description="Show the picture in a window.")
    web: Address = Field(
        None,
        description=f"Serve the browser view at [HOST:]PORT. HOST is {LOOPBACK} if not given.",
        examples=[8080],
    )
    rtsp: Address = Field(
        None, description="Serve RTSP at [HOST:]PORT, under the path /live.", examples=[8554]
    )
    login: Annotated[SecretStr | None, AfterValidator(_login)] = Field(
        None,
        description="The USER:PASSWORD that the browser view and the RTSP server ask for.",
        examples=["admin:secret"],
    )
    controls: bool = Field(
        True,
        description="Let the browser view change the strength, the sensitivity and the preset.",
    )
    record: Annotated[str | None, BeforeValidator(_folder)] = Field(
        None,
        min_length=1,
        description="Record into this folder, in segments named by time.",
        examples=["recordings"],
    )
    segment_seconds: Number = Field(
        300, ge=1, le=86400, description="The length of each recorded segment."
    )
    keep_hours: Number | None = Field(
        None, gt=0, description="Delete recorded segments older than this.", examples=[168]
    )
    keep_gb: Number | None = Field(
        None,
        gt=0,
        description="Delete the oldest recorded segments once together they exceed this size.",
        examples=[50],
    )
    live: bool = Field(False, description="Play a file at its own pace, as if it were a camera.")
    loop: bool = Field(False, description="Play a file as if it were a camera, over and over.")
    camera_size: Annotated[str | None, Word, AfterValidator(_size)] = Field(
        None, description="The size to ask of a webcam.", examples=["1280x720"]
    )
    camera_rate: Rate | None = Field(
        None,
        ge=0.001,
        le=1000,
        description="The frames a second to ask of a webcam, or to fetch from a snapshot URL, as "
        f"in 15 or 1/60. If not given, {_WEBCAM_RATE} and {_SNAPSHOT_RATE} respectively.",
        examples=[_WEBCAM_RATE],
    )
    camera_password: SecretStr | None = Field(
        None,
        description="The password of the user in the source's URL, as in rtsp://admin@camera/live.",
        examples=["secret"],
    )
    camera_tls_verify: bool = Field(
        True,
        description="Check the certificate of an rtsps, https or rtmps source. Switch it off for "
        "a camera that still has its factory certificate.",
    )
    rtsp_transport: Annotated[Literal["auto", "tcp", "udp"], Word] = Field(
        "auto", description="How an RTSP camera sends its video; auto tries TCP and then UDP."
    )
    stall_timeout: Number = Field(
        5,
        ge=0.5,
        le=600,
        description="Seconds of silence after which a camera or a publish target is reconnected.",
    )

    @property
    def webcam_rate(self) -> float:
        return self.camera_rate or _WEBCAM_RATE

    @property
    def snapshot_rate(self) -> Fraction:
        return Fraction(self.camera_rate or _SNAPSHOT_RATE).limit_denominator(1001)
