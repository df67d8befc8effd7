"""List webcams and choose their capture options on Linux, macOS and Windows."""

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
_NONE_FOUND = "No webcams were found. Plug one in, and give vidhaze camera permission"
_MAC_SCREEN_PREFIX = "Capture screen "
"""AVFoundation device names with this prefix are screens, which must not count as webcams.

Screens are listed after the cameras, so device 0 is the desktop on a Mac without a camera.
"""
_MAC_RATES = 30, 29.97, 25, 24, 20, 15, 10, 7.5, 5, 50, 59.94, 60
"""These common frame rates are tried on macOS, which does not list a webcam's supported rates.

AVFoundation accepts only a capture mode's maximum rate, to within 0.01 frames per second.
"""
_NONBLOCKING = {"fflags": f"+{av.container.Flags.non_block.value}"}
"""This option makes device reads non-blocking, because no timeout can interrupt a blocked read.

FFmpeg's `fflags` option has no name for the flag, so its number is used.
"""
_VIDIOC_QUERYCAP = 0x80685600
_CAPABILITY = struct.Struct("84xII12x")
_CAPTURE, _CAP_VIDEO_CAPTURE_MPLANE, _CAP_DEVICE_CAPS = 0x1, 0x1000, 0x80000000


class Webcam(NamedTuple):
    """A `Webcam` describes one video capture device that the operating system lists."""

    number: int
    name: str
    device: str
    """This is the operating system's identifier for the webcam, such as `/dev/video0`."""


def list_webcams(platform: str = sys.platform) -> list[Webcam]:
    try:
        devices = av.enumerate_input_devices(_format(platform))
    except (av.FFmpegError, ValueError):  # DirectShow raises an error if there are no devices.
        return []
    cameras = [d for d in devices if "video" in d.media_types or not d.media_types]
    cameras = [
        camera for camera in cameras if not camera.description.startswith(_MAC_SCREEN_PREFIX)
    ]
    if platform not in _FORMATS:
        cameras = [camera for camera in cameras if _V4L2_NODE in camera.name]
        cameras = [camera for camera in cameras if _captures_video(camera.name) is not False]
    return sorted(
        Webcam(_node_number(camera.name, index), camera.description, camera.name)
        for index, camera in enumerate(cameras)
    )


def is_webcam_name(name: str) -> bool:
    """Return whether a source name refers to a webcam, by number, name or device path.

    An existing file with the same name takes precedence, unless it is a Video4Linux device.
    """
    if name.startswith((_V4L2_NODE, "/dev/v4l/")):
        return True
    return not _exists(name) and (name.isdecimal() or _find(name, list_webcams()) is not None)


def webcam_input(name: str, settings: Live, platform: str = sys.platform) -> CameraInput:
    """Return the `CameraInput` for a webcam, given its number, name or device path.

    Raise CameraError if there is no such webcam, or if the device does not capture video.
    """
    webcams = list_webcams(platform)
    webcam = _find(name, webcams)
    # Video4Linux omits devices that it cannot open. Accept such a device, so that opening it
    # reports the reason.
    node = f"{_V4L2_NODE}{name}" if name.isdecimal() else name
    exists = node.startswith("/dev/") and _exists(node)
    if webcam is None and not (exists and _captures_video(node) is not False):
        known = ", ".join(f"{each.number} ({each.name})" for each in webcams)
        remedy = f"Choose from {known}" if known else _NONE_FOUND
        problem = f"{node} captures no video" if exists else f"there is no webcam {name}"
        raise CameraError(
            f"{problem}. {remedy}.", "it is not a camera" if exists else "it is unplugged"
        )
    device, title = (webcam.device, webcam.name) if webcam else (node, node)
    if same_name_count := sum(
        webcam is not None and w.name == title and w < webcam for w in webcams
    ):
        # Recordings are named after the title, and one webcam's storage limit must not delete the
        # recordings of another.
        title += f" ({same_name_count + 1})"
    address = f"video={device}" if platform == "win32" else device
    attempts = (
        OpenAttempt(address, _format(platform), m | _NONBLOCKING)
        for m in _modes(settings, platform)
    )
    return CameraInput(
        title, tuple(attempts), find_again=partial(webcam_input, name, settings, platform)
    )


def _modes(settings: Live, platform: str) -> list[dict[str, str]]:
    """Return the FFmpeg options to try, from the requested size and rate down to fallbacks.

    Fallbacks are needed because macOS and Windows reject a mode that is not an exact match.
    """
    size = {"video_size": settings.camera_size} if settings.camera_size else {}
    rate = {"framerate": f"{settings.webcam_rate:g}"}
    # Uncompressed HD video saturates USB 2 at a few frames per second. Video4Linux must be told to
    # use MJPEG. DirectShow and AVFoundation choose a format that reaches the frame rate.
    if platform == "darwin":
        nearest = sorted(_MAC_RATES, key=lambda usual: abs(usual - settings.webcam_rate))
        rates = [rate, *({"framerate": f"{usual:g}"} for usual in nearest)]
        modes = [size | each for each in rates] + rates  # The size matters more than the rate.
    elif platform == "win32":
        modes = [mode | {"rtbufsize": "64M"} for mode in (size | rate, size, rate, {})]
    else:
        modes = [size | rate | {"input_format": "mjpeg"}, size | rate, size]
    return [mode for index, mode in enumerate(modes) if mode not in modes[:index]]


def _captures_video(node: str) -> bool | None:
    """Return whether a Video4Linux device node captures video, or None if the query fails.

    Other nodes serve video outputs, codecs and metadata.
    """
    import fcntl  # Windows has no such module.

    try:
        with os.fdopen(os.open(node, os.O_RDWR | os.O_NONBLOCK), "rb", buffering=0) as device:
            answer = fcntl.ioctl(device, _VIDIOC_QUERYCAP, bytes(_CAPABILITY.size))
    except OSError:
        return None
    device_flags, node_flags = _CAPABILITY.unpack(answer)
    return bool(
        (node_flags if device_flags & _CAP_DEVICE_CAPS else device_flags)
        & (_CAPTURE | _CAP_VIDEO_CAPTURE_MPLANE)
    )


def _format(platform: str) -> str:
    return _FORMATS.get(platform, "v4l2")


def _node_number(device: str, default: int) -> int:
    number = device.removeprefix(_V4L2_NODE)
    return int(number) if number.isdecimal() else default


def _find(name: str, webcams: list[Webcam]) -> Webcam | None:
    """Return the webcam whose number, name or device matches, ignoring case, or None."""
    return next((w for w in webcams if name.casefold() in (str(f).casefold() for f in w)), None)


def _exists(name: str) -> bool:
    return os.path.exists(name)  # noqa: PTH110 - `Path.exists` raises on an overlong name.
