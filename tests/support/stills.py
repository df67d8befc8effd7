"""Build small image files with chosen metadata, without using the code under test."""

import io
import struct
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageCms

from vidhaze.media.stills import encode_still
from vidhaze.media.stills.formats import format_for
from vidhaze.media.stills.reader import load_still
from vidhaze.media.stills.writer import losses

PIXELS = np.random.default_rng(0).integers(90, 200, (16, 24, 3), np.uint8)
PROFILE = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
PROFILE = bytes(PROFILE[:24] + bytes(12) + PROFILE[36:])  # This blanks the creation time.
INPUTS = ["jpg", "png", "tif", "webp"]
OUTPUTS = [*INPUTS, "bmp"]
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "tiff": "http://ns.adobe.com/tiff/1.0/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "dcterms": "http://purl.org/dc/terms/",
    "crs": "http://ns.adobe.com/camera-raw-settings/1.0/",
    "acdsee-rs": "http://ns.acdsee.com/regions/",
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    # These prefixes are unusual on purpose.
    "rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "area": "http://ns.adobe.com/xmp/sType/Area#",
    "dim": "http://ns.adobe.com/xap/1.0/sType/Dimensions#",
    "ms": "http://ns.microsoft.com/photo/1.2/t/Region#",
    "iptc": "http://iptc.org/std/Iptc4xmpExt/2008-02-29/",
}


def encoded(kind, pixels=PIXELS, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def packet(properties=""):
    declared = " ".join(f"xmlns:{prefix}='{uri}'" for prefix, uri in NAMESPACES.items())
    return (
        '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n'
        f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF {declared}>\n'
        f'<rdf:Description  xmp:Label="R&amp;D &#10;Brücke">{properties}</rdf:Description>'
        '</rdf:RDF></x:xmpmeta>\n    <?xpacket end="w"?>'
    ).encode()


def shorts(tag, *values):
    return tag, 3, len(values), struct.pack(f"<{len(values)}H", *values)


def rational(tag, top, bottom=1):
    return tag, 5, 1, struct.pack("<II", top, bottom)


def blob(tag, data, kind=7):
    return tag, kind, len(data), data


def directory(entries, offset):
    """Return a little-endian TIFF directory (IFD) that will be stored at `offset` in its file.

    Each entry is (tag, type, count, value). A value is bytes, an offset, or a list of more entries.
    """
    table, values = bytearray(struct.pack("<H", len(entries))), bytearray()
    for tag, kind, count, value in entries:
        value_offset = offset + 6 + 12 * len(entries) + len(values)
        if isinstance(value, list):
            value = directory(value, value_offset)
        if isinstance(value, bytes) and len(value) > 4:
            values += value + bytes(len(value) % 2)
            value = value_offset
        slot = value if isinstance(value, bytes) else value.to_bytes(4, "little")
        table += struct.pack("<HHI4s", tag, kind, count, slot)
    return bytes(table + bytes(4) + values)


def exif_block(entries):
    return b"II*\0\x08\0\0\0" + directory(entries, 8)


def tiff(entries=()):
    """Return an uncompressed TIFF whose directory follows its pixels."""
    height, width, _ = PIXELS.shape
    layout = [shorts(256, width), shorts(257, height), shorts(258, 8, 8, 8), shorts(262, 2)]
    layout += [shorts(273, 8), shorts(277, 3), shorts(279, PIXELS.size)]
    offset = 8 + PIXELS.size
    header = b"II*\0" + offset.to_bytes(4, "little")
    return header + PIXELS.tobytes() + directory([*layout, *entries], offset)


def segment(marker, content):
    return struct.pack(">BBH", 255, marker, 2 + len(content)) + content


def jpeg(*segments):
    plain = encoded("JPEG")
    return plain[:20] + b"".join(segments) + plain[20:]


def chunk(name, content):
    return len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)


def png(*chunks):
    plain = encoded("PNG")
    return plain[:33] + b"".join(chunks) + plain[33:]


def riff_chunk(name, content):
    return name + len(content).to_bytes(4, "little") + content + bytes(len(content) % 2)


def webp(before=b"", after=b""):
    """Return an extended WebP with chunks before and after the image."""
    size = b"".join((side - 1).to_bytes(3, "little") for side in PIXELS.shape[1::-1])
    image = encoded("WEBP", lossless=True)[12:]
    header = riff_chunk(b"VP8X", b"\x2c\0\0\0" + size)
    return riff_chunk(b"RIFF", b"WEBP" + header + before + image + after)


def resource(number, content):
    return struct.pack(">4sH2xI", b"8BIM", number, len(content)) + content + bytes(len(content) % 2)


def tagged(extension, exif=(), xmp=b"", icc=b""):
    """Return a file with this metadata. `exif` is a list of entries or, except in TIFF, bytes."""
    if extension == "tif":
        return tiff([*exif, blob(700, xmp, 1), blob(34675, icc)])
    if exif and not isinstance(exif, bytes):
        exif = exif_block(exif)
    if extension == "jpg":
        headers = [(0xE1, b"Exif\0\0"), (0xE1, b"http://ns.adobe.com/xap/1.0/\0")]
        headers.append((0xE2, b"ICC_PROFILE\0\1\1"))
        pairs = zip(headers, (exif, xmp, icc), strict=True)
        return jpeg(*(segment(marker, name + data) for (marker, name), data in pairs if data))
    if extension == "png":
        return png(
            chunk(b"eXIf", exif) if exif else b"",
            chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp) if xmp else b"",
            chunk(b"iCCP", b"sRGB\0\0" + zlib.compress(icc)) if icc else b"",
        )
    return webp(
        riff_chunk(b"ICCP", icc), riff_chunk(b"EXIF", exif or b"") + riff_chunk(b"XMP ", xmp)
    )


class Converted(NamedTuple):
    pixels: np.ndarray
    """These are the pixels of the input image, before re-encoding."""
    data: bytes
    image: Image.Image
    """This is the output as Pillow reads it."""
    lost: list


def converted(data, extension):
    """Read the image file `data` and re-encode it as `extension`, like a job without dehazing."""
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "in.png")).write_bytes(data)
        still = load_still(source)
    target = Path(f"out.{extension}")
    output = encode_still(still.pixels, target, still.tags)
    image = Image.open(io.BytesIO(output))
    image.load()
    assert image.size == still.pixels.shape[1::-1]
    lost = losses(still.pixels, still.tags, format_for(target))
    return Converted(still.pixels, output, image, lost)
