"""What a still holds beside its pixels and the tags that Pillow reads, from its own structure."""

import contextlib
import struct
from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.filler import is_filler, printable
from vidhaze.media.stills.jpeg import COMMENT, jpeg_segments, jpeg_trailer

EXTENDED_XMP = "the extended XMP data"
OTHER_PICTURES = "all its pictures but the first"
IPTC = "the IPTC data"
TIFF_IPTC = 33723
"""The field, of which Pillow reads only the first four bytes."""

_CREDENTIALS = "the content credentials (C2PA)"
"""They are signed, and would no longer fit the pixels."""
_APP0, _APP1, _APP2, _APP11, _APP13, _APP14 = (0xE0 + number for number in (0, 1, 2, 11, 13, 14))
_WRITTEN_ANEW = {
    _APP0: (b"JFIF", b"JFXX", b"AVI1"),
    _APP1: (b"Exif\0",),
    _APP2: (b"ICC_PROFILE", b"MPF\0", b"urn:iso:std:iso:ts:21496"),
    _APP14: (b"Adobe",),
}
"""Or left out, as are the thumbnail and what points at pictures in the trailer."""
_XMP = b"http://ns.adobe.com/xap/1.0/"
_SEGMENT_LABELS = {b"http://ns.adobe.com/xmp/extension/": EXTENDED_XMP, b"Ducky": ""}

_PNG_READ = b"IHDR PLTE IDAT IEND tRNS iCCP pHYs eXIf tEXt zTXt iTXt acTL fcTL fdAT".split()
_PNG_LAYOUT = b"sBIT bKGD hIST sPLT iDOT vpAg caNv orNT".split()
"""These are true only of the samples as they were stored."""
_PNG_COLOUR = b"gAMA cHRM sRGB cICP mDCV cLLI".split()
_PNG_STANDARD = b"tIME oFFs sCAL pCAL sTER".split()
_AS_SRGB = {b"gAMA": (45455,), b"cHRM": (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}
_WEBP_READ = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")
_TIFF_SIZES = (0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4)
"""Bytes, by a field's type."""
_TIFF_DIRECTORIES = (330, 34665, 34853, 40965)
_TIFF_PIXELS = {273: 279, 324: 325, 513: 514}
"""The fields with the offsets of strips, tiles and a thumbnail, and those with their lengths."""


class Part(NamedTuple):
    """A segment, a chunk or a trailer."""

    label: str
    """What to call it where it is lost. Nothing if it is no loss."""
    format: str = ""
    """The one that takes it as it is, if any does."""
    data: bytes = b""
    is_trailer: bool = False


def parts_of(data: bytes, format_name: str) -> tuple[Part, ...]:
    walk = {"JPEG": _jpeg, "MPO": _jpeg, "PNG": _png, "WEBP": _webp, "TIFF": _tiff, "BMP": _bmp}
    parts: list[Part] = []
    with contextlib.suppress(struct.error):  # it is cut short, which has its own warning
        parts.extend(walk[format_name](data) if format_name in walk else ())
    return tuple(parts)


def _jpeg(data: bytes) -> Iterator[Part]:
    segments = list(jpeg_segments(data, to_the_end=True))
    # Of several, Pillow gives the last before the pixels.
    read = {
        segment.marker: segment
        for segment in jpeg_segments(data)
        if segment.marker in (COMMENT, _APP13) or segment.content.startswith(_XMP)
    }
    for segment in segments:
        marker, content = segment
        if segment in read.values() or content.startswith(_WRITTEN_ANEW.get(marker, ())):
            continue
        if marker == _APP11 and content.startswith(b"JP"):
            yield Part(_CREDENTIALS)
        elif not is_filler(content):
            name = content[:40].partition(b"\0")[0]
            label = "a comment" if marker == COMMENT else f"segment APP{marker - _APP0}"
            label += f" ({name.decode()})" if name.isalnum() and marker != COMMENT else ""
            yield Part(_SEGMENT_LABELS.get(name, label), "JPEG", bytes(segment))
    yield from _trailer(jpeg_trailer(data), "JPEG")


def _png(data: bytes) -> Iterator[Part]:
    place, name, chunks = 8, b"", list[tuple[bytes, bytes]]()
    while name != b"IEND":
        size, name = struct.unpack_from(">I4s", data, place)
        chunks += [(name, data[place : place + 12 + size])] if name != b"IDAT" else []
        place += 12 + size
    has_profile = any(name in (b"iCCP", b"sRGB") for name, _ in chunks)
    for name, chunk in chunks:
        label = f"chunk {printable(name)}"
        if name in _PNG_COLOUR:
            is_plain = name == b"sRGB" or (name in _AS_SRGB and (has_profile or _is_srgb(chunk)))
            yield Part("" if is_plain else f"the colour tag {printable(name)}", "PNG", chunk)
        elif name in _PNG_READ + _PNG_LAYOUT:
            continue
        elif name in _PNG_STANDARD or name[3:].islower():  # which marks it as safe to copy
            yield Part("" if name == b"tIME" else label, "PNG", chunk)
        else:
            yield Part(_CREDENTIALS if name == b"caBX" else label)
    yield from _trailer(data[place:], "PNG")


def _is_srgb(chunk: bytes) -> bool:
    usual = _AS_SRGB[chunk[4:8]]
    stated = struct.unpack_from(f">{len(usual)}I", chunk, 8)
    return all(abs(a - b) < 100 for a, b in zip(stated, usual, strict=True))


def _webp(data: bytes) -> Iterator[Part]:
    place, end = 12, 8 + int.from_bytes(data[4:8], "little")
    while place < end:
        name, size = struct.unpack_from("<4sI", data, place)
        if name not in _WEBP_READ and not is_filler(data[place + 8 : place + 8 + size]):
            yield Part(_CREDENTIALS if name == b"C2PA" else f"chunk {printable(name)}")
        place += 8 + size + size % 2
    yield from _trailer(data[end:])


def _bmp(data: bytes) -> Iterator[Part]:
    offset, header, width, height, bits = struct.unpack_from("<IIii2xH", data, 10)
    pixels = (width * bits + 31) // 32 * 4 * abs(height)
    if header >= 40:  # and not that of OS/2
        yield from _trailer(data[offset + pixels :])


def _tiff(data: bytes) -> Iterator[Part]:
    """It ends with the last thing that a directory points at."""
    order = "<" if data.startswith(b"II") else ">"
    version, first = struct.unpack_from(f"{order}HI", data, 2)
    waiting, seen, end = {first}, {0}, 0
    while version == 42 and (waiting := waiting - seen):  # and not BigTIFF
        seen.add(place := waiting.pop())
        last = place + 2 + 12 * struct.unpack_from(f"{order}H", data, place)[0]
        numbers: dict[int, tuple[int, ...]] = {}
        for entry in range(place + 2, last, 12):
            tag, kind, count, offset = struct.unpack_from(f"{order}HHII", data, entry)
            size = count * _TIFF_SIZES[kind] if kind < len(_TIFF_SIZES) else 0
            start = offset if size > 4 else entry + 8
            end = max(end, start + size, last + 4)
            if tag == TIFF_IPTC and place == first:
                yield Part(IPTC, "TIFF", data[start : start + size])
            elif kind in (3, 4, 13):
                numbers[tag] = struct.unpack_from(f"{order}{count}{'IH'[kind == 3]}", data, start)
        for offsets, lengths in _TIFF_PIXELS.items():
            pairs = zip(numbers.get(offsets, ()), numbers.get(lengths, ()), strict=False)
            end = max([end, *map(sum, pairs)])
        waiting |= {offset for tag in _TIFF_DIRECTORIES for offset in numbers.get(tag, ())}
        waiting |= set(struct.unpack_from(f"{order}I", data, last))
    yield from _trailer(data[end:]) if end else ()


def _trailer(data: bytes, format_name: str = "") -> Iterator[Part]:
    """Pictures and video in it still show the haze, so they are not kept."""
    has_video, has_picture = b"ftyp" in data and b"moov" in data, b"\xff\xd8\xff" in data
    if has_video:
        yield Part("the video of the motion photo")
    if any(mark in data for mark in (b"hdr-gain-map", b"hdrgainmap", b"iso:ts:21496")):
        yield Part("the HDR gain map")
    elif data.lstrip(b"\0").startswith(b"\xff\xd8\xff") or (has_picture and not has_video):
        yield Part(OTHER_PICTURES)
    elif not (has_video or is_filler(data)):
        yield Part(f"{len(data)} bytes after the picture's end", format_name, data, is_trailer=True)
