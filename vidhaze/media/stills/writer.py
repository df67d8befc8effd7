"""Encoding a still, with as much of its depth, alpha and tags as the format holds."""

import io
import zlib
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from PIL import Image, PngImagePlugin
from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from vidhaze.media.filler import is_signature
from vidhaze.media.stills import Format, xmp
from vidhaze.media.stills.inventory import EXTENDED_XMP, IPTC, TIFF_IPTC
from vidhaze.media.stills.jpeg import Segment, end_of_tags
from vidhaze.media.stills.tags import EXIF_PREFIX, StillTags, descriptive_fields
from vidhaze.picture import Samples

_QUALITY = 95
_PNG_HEADER = 33
_APP13 = 0xED
_JPEG_ROOM = {"exif": 65527, "xmp": 65504}
"""Bytes that fit into one segment."""
_TAG_NAMES = {
    "exif": "the EXIF data",
    "xmp": "the XMP data",
    "icc_profile": "the colour profile",
    "comment": "the comment",
    "iptc": IPTC,
    "text": "the texts",
}


def losses(pixels: Samples, tags: StillTags, kind: Format) -> Iterator[str]:
    if pixels.dtype != np.uint8 and not kind.is_deep:
        yield f"the depth of {8 * pixels.itemsize} bits"
    if pixels.shape[2:] == (4,) and not kind.has_alpha:
        yield "the alpha channel"
    held = _held(pixels, tags, kind)
    gone = [key for key in _TAG_NAMES if getattr(tags, key) and key not in held]
    is_signed = is_signature(tags.comment)
    yield from (_TAG_NAMES[key] for key in gone if not (key == "comment" and is_signed))
    yield from (part.label for part in tags.parts if part not in held["parts"])


def encode(pixels: Samples, tags: StillTags, kind: Format) -> bytes:
    held = _held(pixels, tags, kind)
    if _is_grey_with_alpha(pixels, tags):
        pixels = pixels[..., 2:] if kind.has_alpha else pixels[..., 0]
    elif pixels.ndim == 3 and not kind.has_alpha:
        pixels = pixels[..., :3]
    if kind.name == "TIFF":
        return _tiff(pixels, StillTags(**held))
    if pixels.dtype.kind == "f":
        pixels = np.rint(pixels.clip(0, 1) * 65535).astype(np.uint16)
    trailer = b"".join(part.data for part in held["parts"] if part.is_trailer)
    if pixels.dtype != np.uint8 and kind.is_deep:
        return _deep_png(pixels, held) + trailer
    if pixels.dtype != np.uint8:
        pixels = cv2.convertScaleAbs(pixels, alpha=1 / 257)
    return _with_pillow(pixels, held, kind.name) + trailer


def _held(pixels: Samples, tags: StillTags, kind: Format) -> dict[str, Any]:
    held = {key: value for key in kind.tags if (value := getattr(tags, key))}
    is_grey = (pixels.ndim == 2 or _is_grey_with_alpha(pixels, tags)) and kind.name != "WEBP"
    if tags.icc_profile[16:20] != (b"GRAY" if is_grey else b"RGB "):
        held.pop("icc_profile", None)
    held["parts"] = parts = tuple(p for p in tags.parts if p.data and p.format == kind.name)
    if "xmp" in held and not any(part.is_trailer for part in parts):
        held["xmp"] = xmp.without(held["xmp"], xmp.INTO_THE_TRAILER)
    if "xmp" in held and any(p.label == EXTENDED_XMP and p not in parts for p in tags.parts):
        held["xmp"] = xmp.without(held["xmp"], xmp.INTO_THE_EXTENSION)
    for key, room in _JPEG_ROOM.items():
        if kind.name == "JPEG" and len(held.get(key, b"")) > room:
            del held[key]
    return held


def _is_grey_with_alpha(pixels: Samples, tags: StillTags) -> bool:
    may_be = tags.is_grey and pixels.shape[2:] == (4,) and pixels.dtype == np.uint8
    return may_be and np.array_equal(pixels[..., :2], pixels[..., 1:3])


def _rgb(pixels: Samples) -> Samples:
    if pixels.shape[2:] in ((), (2,)):
        return pixels
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB if pixels.shape[2] == 3 else cv2.COLOR_BGRA2RGBA)


def _with_pillow(pixels: Samples, held: dict[str, Any], name: str) -> bytes:
    options = {**held, "quality": _QUALITY, "subsampling": "4:4:4", "compress_level": 3}
    if "exif" in held:
        options["exif"] = EXIF_PREFIX + held["exif"]
    extra = b"".join(part.data for part in held["parts"] if not part.is_trailer)
    extra += bytes(Segment(_APP13, held["iptc"])) if "iptc" in held else b""
    if name == "PNG":
        options["pnginfo"] = texts = PngImagePlugin.PngInfo()
        for key, text in held.get("text", {}).items():
            texts.add_text(key, text)
        if "xmp" in held:
            texts.add_itxt("XML:com.adobe.xmp", held["xmp"])
    file = io.BytesIO()
    Image.fromarray(_rgb(pixels)).save(file, name, **options)
    data = file.getvalue()
    place = _PNG_HEADER if name == "PNG" else end_of_tags(data) if name == "JPEG" else 0
    return data[:place] + extra + data[place:]


def _deep_png(pixels: Samples, held: dict[str, Any]) -> bytes:
    """OpenCV writes the pixels. The chunks of tags come from a single pixel that Pillow writes."""
    deep = cv2.imencode(".png", pixels)[1].tobytes()
    tagged = _with_pillow(np.zeros((1, 1), np.uint8), held, "PNG")
    chunks = tagged[_PNG_HEADER : tagged.rindex(b"IDAT") - 4]
    return deep[:_PNG_HEADER] + chunks + deep[_PNG_HEADER:]


def _tiff(pixels: Samples, tags: StillTags) -> bytes:
    """One deflated strip behind Pillow's directory: it cannot write deep colour itself."""
    samples = _rgb(pixels).astype(pixels.dtype.newbyteorder("<"), order="C", copy=False)
    strip = zlib.compress(samples.data, 3)
    height, width, channels = np.atleast_3d(samples).shape
    exif = Image.Exif()
    exif.load(tags.exif)
    fields = descriptive_fields(exif) | {
        Base.ImageWidth: width,
        Base.ImageLength: height,
        Base.BitsPerSample: (8 * samples.itemsize,) * channels,
        Base.SampleFormat: (3 if samples.dtype.kind == "f" else 1,) * channels,
        Base.SamplesPerPixel: channels,
        Base.ExtraSamples: 2 if channels in (2, 4) else None,  # alpha, not multiplied in
        Base.PhotometricInterpretation: 1 if channels <= 2 else 2,
        Base.Compression: 8,
        Base.RowsPerStrip: height,
        Base.StripOffsets: (0,),  # counted from the directory's end
        Base.StripByteCounts: (len(strip),),
        Base.InterColorProfile: tags.icc_profile,
        Base.XMLPacket: tags.xmp,
        TIFF_IPTC: next((part.data for part in tags.parts if part.label == IPTC), b""),
    }
    if tags.dpi:
        fields |= dict(zip((Base.XResolution, Base.YResolution), tags.dpi, strict=True))
    directory, file = ImageFileDirectory_v2(prefix=b"II"), io.BytesIO()
    directory.update({int(number): value for number, value in fields.items() if value})
    directory.save(file)
    return file.getvalue() + strip
