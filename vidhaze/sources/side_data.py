"""What a decoder attaches to a frame besides its pixels."""

import struct
from fractions import Fraction

from av import VideoFrame

from vidhaze.media.source import HdrLevels

AMBIENT = "the viewing light of HDR"
DOLBY_VISION = "Dolby Vision metadata"
HDR10_PLUS = "HDR10+ metadata"
PROFILE = "the colour profile"
SPHERICAL = "the 360-degree projection"
STEREO = "the 3D layout"

_NOT_CARRIED = {
    "AMBIENT_VIEWING_ENVIRONMENT": AMBIENT,
    "DOVI_RPU_BUFFER": DOLBY_VISION,
    "DYNAMIC_HDR_PLUS": HDR10_PLUS,
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "ICC_PROFILE": PROFILE,
    "SPHERICAL": SPHERICAL,
    "STEREO3D": STEREO,
}
_FLAT = bytes(4)
"""AV_STEREO3D_2D, with which AVStereo3D begins."""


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
    found = {name: data for kind, name in _NOT_CARRIED.items() if (data := _data(frame, kind))}
    return [name for name, data in found.items() if name != STEREO or data[:4] != _FLAT]


def _data(frame: VideoFrame, kind: str) -> bytes:
    return bytes(frame.side_data.get(kind) or b"")
