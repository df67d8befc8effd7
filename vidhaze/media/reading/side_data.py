"""What a decoder attaches to a frame besides its pixels."""

import struct
from fractions import Fraction

from av import VideoFrame

from vidhaze.media.source import HdrLevels

_NOT_CARRIED = {
    "A53_CC": "closed captions",
    "DOVI_RPU_BUFFER": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "SPHERICAL": "the 360-degree projection",
    "STEREO3D": "the 3D layout",
}


def display_matrix(frame: VideoFrame) -> tuple[int, ...] | None:
    data = _data(frame, "DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data else None


def hdr_levels(frame: VideoFrame) -> HdrLevels:
    """Read from FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata."""
    display = content = None
    if data := _data(frame, "MASTERING_DISPLAY_METADATA"):
        *ratios, has_primaries, has_luminance = struct.unpack_from("22i", data)
        if has_primaries and has_luminance and all(ratios[1::2]):
            display = tuple(map(Fraction, ratios[::2], ratios[1::2]))
    if data := _data(frame, "CONTENT_LIGHT_LEVEL"):
        content = struct.unpack_from("2I", data)
    return HdrLevels(display, content)


def not_carried(frame: VideoFrame) -> list[str]:
    return [name for kind, name in _NOT_CARRIED.items() if _data(frame, kind)]


def _data(frame: VideoFrame, kind: str) -> bytes:
    return bytes(frame.side_data.get(kind) or b"")
