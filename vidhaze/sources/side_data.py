"""Read the side data of a decoded frame, such as its rotation and HDR metadata."""

import struct
from fractions import Fraction

from av import VideoFrame

from vidhaze.media.source import HdrLevels

AMBIENT = "the HDR ambient viewing environment"
DOLBY_VISION = "Dolby Vision metadata"
HDR10_PLUS = "HDR10+ metadata"
PROFILE = "the colour profile"
SPHERICAL = "the 360-degree projection"
STEREO = "the 3D layout"

_LOST_LABELS = {
    "AMBIENT_VIEWING_ENVIRONMENT": AMBIENT,
    "DOVI_RPU_BUFFER": DOLBY_VISION,
    "DYNAMIC_HDR_PLUS": HDR10_PLUS,
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "ICC_PROFILE": PROFILE,
    "SPHERICAL": SPHERICAL,
    "STEREO3D": STEREO,
}
"""This maps each type of side data that re-encoding loses to its label in the warning."""
_STEREO3D_2D = bytes(4)
"""An AVStereo3D structure starts with these bytes (AV_STEREO3D_2D) if the video is not 3D."""


def display_matrix(frame: VideoFrame) -> tuple[int, ...] | None:
    """Return the nine integers of FFmpeg's rotation and flip matrix, or None if there is none."""
    data = _data(frame, "DISPLAYMATRIX")
    return struct.unpack_from("9i", data) if data else None


def hdr_levels(frame: VideoFrame) -> HdrLevels:
    """Return a frame's HDR10 mastering display metadata and content light levels.

    The layouts are those of FFmpeg's AVMasteringDisplayMetadata and AVContentLightMetadata.
    """
    display = content = None
    if data := _data(frame, "MASTERING_DISPLAY_METADATA"):
        *ratios, has_primaries, has_luminance = struct.unpack_from("22i", data)
        if has_primaries and has_luminance and all(ratios[1::2]):
            display = tuple(map(Fraction, ratios[::2], ratios[1::2]))
    if data := _data(frame, "CONTENT_LIGHT_LEVEL"):
        content = struct.unpack_from("2I", data)
    return HdrLevels(display, content)


def lost_labels(frame: VideoFrame) -> list[str]:
    """Return a warning label for each kind of the frame's side data that re-encoding loses."""
    found = {name: data for kind, name in _LOST_LABELS.items() if (data := _data(frame, kind))}
    return [name for name, data in found.items() if name != STEREO or data[:4] != _STEREO3D_2D]


def _data(frame: VideoFrame, kind: str) -> bytes:
    return bytes(frame.side_data.get(kind) or b"")
