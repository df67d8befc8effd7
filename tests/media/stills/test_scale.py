"""Check that parsing is linear, on inputs where a quadratic cost would be minutes or gigabytes."""

import struct
import zlib

from tests.support import stills
from tests.support.stills import PIXELS, chunk, converted, packet, segment, shorts, tagged
from vidhaze.outputs.losses import warn_of_losses


def test_many_jpeg_segments_with_wrong_lengths():
    piece = segment(0xE5, b"a") + segment(0xE5, b"b") + b"?\xff\xd8\xff"
    result = converted(stills.jpeg(piece * 20_000, segment(0xE5, bytes(60_000)) * 50), "bmp")
    assert "the unreadable data between its segments" in result.lost


def test_many_false_png_chunks_that_overlap():
    false = ((2 << 20).to_bytes(4) + b"tEXt") * 50_000
    assert converted(stills.png(false, bytes(2 << 20)), "bmp").lost == ["the unreadable chunk tEXt"]


def test_many_decompression_bombs():
    bomb = chunk(b"zTXt", b"Title\0\0" + zlib.compress(bytes(900_000)))
    result = converted(stills.png(bomb * 2000), "png")
    assert result.lost == ["the unreadable chunk zTXt"]
    assert len(result.data) < 3 << 20


def test_many_webp_chunks_give_a_short_warning(caplog):
    chunks = b"".join(stills.riff_chunk(b"%04x" % number, b"data") for number in range(20_000))
    lost = converted(stills.webp(after=chunks + stills.riff_chunk(b"C2PA", b"data")), "bmp").lost
    warn_of_losses("out.bmp", lost)
    assert caplog.messages[0].startswith("Dropped from out.bmp: the content credentials (C2PA), ")
    assert caplog.messages[0].endswith(", chunk 001b, and 19972 more.")


def test_many_fields_that_share_one_value():
    source = stills.tiff([(tag, 7, 30_000, 8) for tag in range(40_000, 50_000)])
    result = converted(source, "tif")
    assert "the unreadable EXIF fields" in result.lost
    assert len(result.data) < 3 * len(source)


def test_many_tiff_directories_that_overlap():
    """Each directory begins one entry after the one before, and has 20,000 entries."""
    count, data = 20_000, bytearray(stills.tiff())
    first = len(data)
    data[-10:-6] = first.to_bytes(4, "little")
    data += struct.pack("<H", count) + struct.pack("<HHIHH", 1, 3, 1, 0, count) * count
    data += b"".join(struct.pack("<I8x", first + 12 * n) for n in range(1, count))
    assert converted(bytes(data), "bmp").lost == ["the unreadable directory after the first"]


def test_many_xmp_namespaces_and_properties():
    uri = "http://ns.google.com/photos/1.0/camera/"
    declared = " ".join(f'xmlns:p{n}="{uri}"' for n in range(5000))
    properties = "".join(f'<p{n}:MotionPhoto xmlns:q="q"/>' for n in range(5000))
    xmp = packet(f"<rdf:Description {declared}>{properties}</rdf:Description>" + " " * 10**6)
    result = converted(tagged("webp", [shorts(274, 6)], xmp), "webp")
    assert result.pixels.shape[:2] == PIXELS.shape[1::-1]
    assert b"MotionPhoto" not in result.data
    assert uri.encode() not in result.data
