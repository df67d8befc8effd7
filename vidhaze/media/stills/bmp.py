"""Read the resolution and the colour profile from the header of a BMP file."""

import struct

from vidhaze.media.stills.png import INCHES_PER_METRE
from vidhaze.media.stills.tags import StillTags

_FILE_HEADER, _WINDOWS_HEADER, _V5_HEADER = 14, 40, 124
_RUN_LENGTH_CODINGS = (1, 2)


def split(data: bytes, tags: StillTags) -> bytes:
    """Copy a BMP file's metadata into `tags`, and return the file unchanged.

    The metadata need not be removed, because the decoder ignores it.
    """
    offset, header = struct.unpack_from("<II", data, 10)
    if header < _WINDOWS_HEADER:
        return data
    width, height, bits, coding, size, x, y = struct.unpack_from("<ii2xHIIii", data, 18)
    tags.set_dpi_if_unset(x / INCHES_PER_METRE, y / INCHES_PER_METRE)
    if coding not in _RUN_LENGTH_CODINGS:
        size = (width * bits + 31) // 32 * 4 * abs(height)
    end = offset + size
    if header >= _V5_HEADER and data.startswith(b"DEBM", 70):  # "MBED" marks an ICC profile.
        start, size = struct.unpack_from("<II", data, 126)
        tags.icc_profile = data[_FILE_HEADER + start : _FILE_HEADER + start + size]
        end = max(end, _FILE_HEADER + start + size)
    tags.add_trailer(data[end:])
    return data
