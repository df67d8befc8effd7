"""Webcams: all that differs between Linux, macOS and Windows."""

import os
import struct
import sys
from functools import partial
from typing import NamedTuple

import av

from vidhaze.media.network.causes import CameraError
from vidhaze.settings.live import Live
from vidhaze.sources.camera.inputs import CameraInput, OpenAttempt

_FORMATS = {"darwin": "avfoundation", "win32": "dshow"}
_V4L2_NODE = "/dev/video"
_NONE_FOUND = "None was found: plug one in, and allow this program to use cameras"
_MAC_SCREEN = "Capture screen "
"""AVFoundation lists the screens after the cameras, so on a Mac with none, 0 is the desktop."""
_MAC_RATES = 30, 29.97, 25, 24, 20, 15, 10, 7.5, 5, 50, 59.94, 60
"""AVFoundation takes only a mode's own top rate, to within 0.01, and does not list them."""
_NONBLOCKING = {"fflags": f"+{av.container.Flags.non_block.value}"}
"""No timeout ends a blocked device's wait. As an option, this flag has no name."""
_VIDIOC_QUERYCAP = 0x80685600
_CAPABILITY = struct.Struct("84xII12x")
_CAPTURE, _CAPTURE_IN_PLANES, _PER_NODE = 0x1, 0x1000, 0x80000000


class Webcam(NamedTuple):
    number: int
    name: str
    device: str
    """What the system knows it by."""


def list_webcams(platform: str = sys.platform) -> list[Webcam]:
    try:
        devices = av.enumerate_input_devices(_format(platform))
    except (av.FFmpegError, ValueError):  # DirectShow reports having none as an error
        return []
    cameras = [d for d in devices if "video" in d.media_types or not d.media_types]
    cameras = [camera for camera in cameras if not camera.description.startswith(_MAC_SCREEN)]
    if platform not in _FORMATS:
        cameras = [camera for camera in cameras if _V4L2_NODE in camera.name]
        cameras = [camera for camera in cameras if _captures(camera.name) is not False]
    return sorted(
        Webcam(_node_number(camera.name, place), camera.description, camera.name)
        for place, camera in enumerate(cameras)
    )


def names_webcam(name: str) -> bool:
    """A file of that name comes first."""
    if name.startswith((_V4L2_NODE, "/dev/v4l/")):
        return True
    return not _exists(name) and (name.isdecimal() or _find(name, list_webcams()) is not None)


def webcam_input(name: str, settings: Live, platform: str = sys.platform) -> CameraInput:
    webcams = list_webcams(platform)
    webcam = _find(name, webcams)
    # Video4Linux lists no device that it cannot open. Opening that one will tell why.
    node = f"{_V4L2_NODE}{name}" if name.isdecimal() else name
    is_there = node.startswith("/dev/") and _exists(node)
    if webcam is None and not (is_there and _captures(node) is not False):
        known = ", ".join(f"{each.number} ({each.name})" for each in webcams)
        remedy = f"Choose from {known}" if known else _NONE_FOUND
        problem = f"{node} captures no video" if is_there else f"there is no webcam {name}"
        raise CameraError(
            f"{problem}. {remedy}.", "it is no camera" if is_there else "it is unplugged"
        )
    device, title = (webcam.device, webcam.name) if webcam else (node, node)
    if twins := sum(webcam is not None and w.name == title and w < webcam for w in webcams):
        title += f" ({twins + 1})"  # recordings go by it, and one's cap must not delete the other's
    address = f"video={device}" if platform == "win32" else device
    attempts = (
        OpenAttempt(address, _format(platform), m | _NONBLOCKING)
        for m in _modes(settings, platform)
    )
    return CameraInput(
        title, tuple(attempts), find_again=partial(webcam_input, name, settings, platform)
    )


def _modes(settings: Live, platform: str) -> list[dict[str, str]]:
    """What is asked for, then less and less of it, since two of the systems take no near miss."""
    size = {"video_size": settings.camera_size} if settings.camera_size else {}
    rate = {"framerate": f"{settings.webcam_rate:g}"}
    # Uncompressed video fills USB 2 at a few frames a second in HD. Video4Linux must be told to
    # use MJPEG; DirectShow and AVFoundation take whichever format reaches the rate.
    if platform == "darwin":
        nearest = sorted(_MAC_RATES, key=lambda usual: abs(usual - settings.webcam_rate))
        rates = [rate, *({"framerate": f"{usual:g}"} for usual in nearest)]
        modes = [size | each for each in rates] + rates  # the size matters more than the rate
    elif platform == "win32":
        modes = [mode | {"rtbufsize": "64M"} for mode in (size | rate, size, rate, {})]
    else:
        modes = [size | rate | {"input_format": "mjpeg"}, size | rate, size]
    return [mode for place, mode in enumerate(modes) if mode not in modes[:place]]


def _captures(node: str) -> bool | None:
    """Video4Linux also has nodes for outputs, codecs and metadata. None if it does not say."""
    import fcntl  # which Windows lacks

    try:
        with os.fdopen(os.open(node, os.O_RDWR | os.O_NONBLOCK), "rb", buffering=0) as device:
            answer = fcntl.ioctl(device, _VIDIOC_QUERYCAP, bytes(_CAPABILITY.size))
    except OSError:
        return None
    whole, own = _CAPABILITY.unpack(answer)
    return bool((own if whole & _PER_NODE else whole) & (_CAPTURE | _CAPTURE_IN_PLANES))


def _format(platform: str) -> str:
    return _FORMATS.get(platform, "v4l2")


def _node_number(device: str, otherwise: int) -> int:
    number = device.removeprefix(_V4L2_NODE)
    return int(number) if number.isdecimal() else otherwise


def _find(name: str, webcams: list[Webcam]) -> Webcam | None:
    """By its number, its name or its device."""
    return next((w for w in webcams if name.casefold() in (str(f).casefold() for f in w)), None)


def _exists(name: str) -> bool:
    return os.path.exists(name)  # noqa: PTH110 - `Path.exists` raises on an overlong name
