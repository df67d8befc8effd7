"""Read and write the metadata chunks of a PNG file."""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from vidhaze.media.filler import is_filler
from vidhaze.media.stills.tags import OTHER_IMAGES, Part, StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS

SIGNATURE = b"\x89PNG\r\n\x1a\n"
INCHES_PER_METRE = 1 / 0.0254

_DEPTH_BYTE, _COLOUR_TYPE_BYTE, _HEADER_END = 24, 25, 33
_CHUNK_OVERHEAD = 12
"""A PNG chunk's length, name and CRC take this many bytes in addition to its content."""
_CHUNK_START = re.compile(rb"(?s)[\0-\x1f]...[A-Za-z]{2}[A-Z][A-Za-z]|....IDAT")

_CRITICAL = (b"IHDR", b"PLTE", b"IDAT", b"IEND")
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_COLOUR = b"gAMA cHRM sRGB cICP mDCV cLLI".split()
_POSITIONAL = b"oFFs sCAL sTER".split()
_ENCODING_SPECIFIC = b"sBIT bKGD hIST sPLT iDOT vpAg caNv orNT acTL fcTL".split()
_NEVER_KEPT = {b"caBX": CONTENT_CREDENTIALS, b"fdAT": OTHER_IMAGES}
_NAMES = {b"eXIf": "EXIF data", b"iCCP": "colour profile", b"pHYs": "resolution"}
_SIZES = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1, b"cICP": 4, b"pHYs": 9, b"tIME": 7, b"oFFs": 9}
_AS_SRGB = {b"gAMA": (45455,), b"cHRM": (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}

_XMP_KEY = b"XML:com.adobe.xmp"
_HEX_EXIF_KEYS = (b"Raw profile type exif", b"Raw profile type APP1")
_HEX_XMP_KEY = b"Raw profile type xmp"
_ENCODER_KEYS = (b"Software", b"date:create", b"date:modify", b"date:timestamp")
_POSITIONAL_KEYS = (b"exif:Orientation", b"exif:Pixel", b"exif:SubjectArea", b"exif:SubjectLoc")
"""ImageMagick copies position-dependent EXIF fields into text chunks with these key prefixes."""


class _Chunk(NamedTuple):
    name: bytes
    content: bytes

    def __bytes__(self) -> bytes:
        body = self.name + self.content
        return len(self.content).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)


class _Inflater:
    """An `_Inflater` decompresses one PNG file's metadata, and rejects decompression bombs."""

    _RATIO = 32

    def __init__(self) -> None:
        # A chunk may expand `_RATIO` times. Any excess comes out of these shared bytes.
        self._spare = 2 << 20

    def __call__(self, data: bytes) -> bytes:
        allowance, stream = self._RATIO * len(data) + 1, zlib.decompressobj()
        # A failed stream uses half of the spare bytes, which bounds the work and leaves a reserve.
        spare, self._spare = self._spare, self._spare // 2
        inflated = stream.decompress(data, allowance + spare)
        if not stream.eof:
            raise ValueError("the stream is too large or cut short")
        self._spare = spare - max(0, len(inflated) - allowance)
        return inflated


def is_deep(data: bytes) -> bool:
    """Return whether a PNG file's header states more than 8 bits per sample."""
    return data[_DEPTH_BYTE] > 8


def split(data: bytes, tags: StillTags) -> bytes:
    """Move a PNG file's metadata into `tags`, and return the file without that metadata."""
    stripped, chunks = bytearray(SIGNATURE), []
    colour_type = data[_COLOUR_TYPE_BYTE : _COLOUR_TYPE_BYTE + 1]
    for name, start, end in _walk(data, tags):
        if name == b"IEND":
            tags.add_trailer(data[start + _CHUNK_OVERHEAD :], "PNG")
        elif name in _CRITICAL or (
            name == b"tRNS" and _is_valid_trns_size(end - start - _CHUNK_OVERHEAD, colour_type)
        ):
            stripped += data[start:end]
            if end > len(data):
                break
        else:
            chunks.append(_Chunk(name, data[start + 8 : end - 4]))
    else:
        stripped += bytes(_Chunk(b"IEND", b""))
    has_profile = any(chunk.name in (b"iCCP", b"sRGB") for chunk in chunks)
    inflate = _Inflater()
    for chunk in chunks:
        with tags.catch_unreadable(_name_of(*chunk)):
            _read_chunk(chunk, tags, inflate, has_profile)
    return bytes(stripped)


def with_tags(data: bytes, tags: StillTags) -> bytes:
    """Return a newly encoded PNG file with the metadata in `tags` added after its header."""
    chunks = [_Chunk(b"eXIf", block) for block in tags.exif]
    chunks += [_Chunk(b"iTXt", _XMP_KEY + bytes(5) + packet) for packet in tags.xmp]
    if tags.icc_profile:
        chunks.append(_Chunk(b"iCCP", b"ICC Profile\0\0" + zlib.compress(tags.icc_profile)))
    if tags.dpi:
        x, y = (round(dpi * INCHES_PER_METRE) for dpi in tags.dpi)
        chunks.append(_Chunk(b"pHYs", struct.pack(">IIB", x, y, 1)))
    added = b"".join(map(bytes, chunks)) + tags.joined("header")
    return data[:_HEADER_END] + added + data[_HEADER_END:] + tags.joined("trailer")


def _walk(data: bytes, tags: StillTags) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, start and end of each valid PNG chunk, and record any damage in `tags`.

    Critical chunks are left for the decoder to validate. If any other chunk has a wrong CRC, its
    length may be wrong too, so the next chunk is found by searching.
    """
    view, name = memoryview(data), b""
    offset = valid_end = len(SIGNATURE)
    budget = 8 * len(data)  # False chunks may overlap, and each costs a CRC of its whole length.
    while name != b"IEND" and (found := _CHUNK_START.search(data, offset)):
        start = found.start()
        end = start + _CHUNK_OVERHEAD + int.from_bytes(found[0][:4])
        is_valid = found[0][4:] in _CRITICAL and (start == valid_end or budget < 0)
        if not is_valid and end <= len(data) and budget >= 0:
            budget -= end - start
            is_valid = zlib.crc32(view[start + 4 : end - 4]) == int.from_bytes(view[end - 4 : end])
        if is_valid:
            _record_damage(data[valid_end:start], tags)
            yield (name := found[0][4:]), start, end
            offset = valid_end = end
        else:
            offset = start + 1
    if name != b"IEND":
        _record_damage(data[valid_end:], tags)


def _record_damage(data: bytes, tags: StillTags) -> None:
    if len(data) >= _CHUNK_OVERHEAD and not is_filler(data):
        tags.record_loss(f"the unreadable {_name_of(data[4:8], data[8:])}")


def _name_of(name: bytes, content: bytes) -> str:
    if content.startswith((_XMP_KEY, _HEX_XMP_KEY)):
        return "XMP data"
    return _NAMES.get(name) or (f"chunk {name.decode()}" if name.isalpha() else "chunk")


def _is_valid_trns_size(size: int, colour_type: bytes) -> bool:
    """Return whether a tRNS chunk has the right size for a grey, RGB or palette image."""
    return size in {b"\0": [2], b"\2": [6], b"\3": range(257)}.get(colour_type, [])


def _read_chunk(chunk: _Chunk, tags: StillTags, inflate: _Inflater, has_profile: bool) -> None:
    name, content = chunk
    label = f"chunk {name.decode()}"
    if len(content) != _SIZES.get(name, len(content)):
        raise ValueError("the chunk has the wrong size")
    if name == b"eXIf":
        tags.exif.append(content)
    elif name == b"iCCP":
        tags.icc_profile = inflate(content.partition(b"\0")[2][1:])
    elif name == b"pHYs":
        x, y, is_in_metres = struct.unpack(">II?", content)
        if is_in_metres:
            tags.set_dpi_if_unset(x / INCHES_PER_METRE, y / INCHES_PER_METRE)
    elif name in _TEXTS:
        _read_text(chunk, tags, inflate)
    elif name in _COLOUR:
        is_plain = name == b"sRGB" or (name in _AS_SRGB and (has_profile or _is_srgb(chunk)))
        label = "" if is_plain else f"the colour tag {name.decode()}"
        tags.parts.append(Part(label, "PNG", bytes(chunk)))
    elif name in (b"tIME", b"pCAL", *_POSITIONAL) or _is_safe_to_copy(name):
        label = "" if name == b"tIME" or is_filler(content) else label
        tags.parts.append(Part(label, "PNG", bytes(chunk), is_positional=name in _POSITIONAL))
    elif name not in _ENCODING_SPECIFIC and not is_filler(content):
        tags.record_loss(_NEVER_KEPT.get(name, label))


def _is_safe_to_copy(name: bytes) -> bool:
    """Return whether the letter case of a PNG chunk name marks it as ancillary and safe to copy."""
    return name[:1].islower() and name[3:].islower()


def _is_srgb(chunk: _Chunk) -> bool:
    usual = _AS_SRGB[chunk.name]
    stated = struct.unpack(f">{len(usual)}I", chunk.content)
    return all(abs(a - b) < 100 for a, b in zip(stated, usual, strict=True))


def _read_text(chunk: _Chunk, tags: StillTags, inflate: _Inflater) -> None:
    """Add a PNG text chunk to `tags`, as XMP, as EXIF or as plain text.

    Plain text is stored uncompressed, because PNG readers limit how much they decompress.
    """
    key, text = chunk.content.split(b"\0", 1)
    if chunk.name == b"iTXt":
        is_compressed = text.startswith(b"\1")
        language, translated_key, text = text[2:].split(b"\0", 2)
        text = inflate(text) if is_compressed else text
        chunk = _Chunk(b"iTXt", b"\0".join((key, b"\0", language, translated_key, text)))
    elif chunk.name == b"zTXt":
        text = inflate(text[1:])
        chunk = _Chunk(b"tEXt", key + b"\0" + text)
    if key == _XMP_KEY:
        tags.xmp.append(text)
    elif key in (_HEX_XMP_KEY, *_HEX_EXIF_KEYS):
        _, _, _, digits = text.split(b"\n", 3)  # A blank line, the name and the size come first.
        blocks = tags.xmp if key == _HEX_XMP_KEY else tags.exif
        blocks.append(bytes.fromhex(digits.decode()))
    else:
        if chunk.name == b"iTXt":
            chunk.content[len(key) :].decode()  # This raises unless it is UTF-8, as it must be.
        label = "the text chunks" if key not in _ENCODER_KEYS and not is_filler(text) else ""
        is_positional = key.startswith(_POSITIONAL_KEYS)
        tags.parts.append(Part(label, "PNG", bytes(chunk), is_positional=is_positional))
