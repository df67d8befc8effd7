"""Check that damaged metadata never fails a job or changes the pixels.

Any other damage must give either a result or a clear error.
"""

import contextlib
import io
import re
import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import assume, given
from hypothesis import strategies as st
from PIL import Image

from tests.support import stills
from tests.support.mutation import mutated
from tests.support.stills import PIXELS, PROFILE, blob, chunk, converted, rational, segment, shorts
from vidhaze import VidhazeError
from vidhaze.media import size_limits

ENTRIES = [
    blob(271, b"Fogcam\0", 2),
    shorts(274, 6),
    rational(282, 300),
    rational(283, 150),
    (34665, 4, 1, [shorts(0x9214, 5, 6, 4, 2), shorts(0xA002, 24), rational(0xA20E, 9, 2)]),
    (34853, 4, 1, [blob(1, b"N\0", 2), rational(6, 512)]),
]
EXIF = stills.exif_block(ENTRIES)
XMP = stills.packet(
    "<tiff:Orientation>6</tiff:Orientation><tiff:XResolution>72/1</tiff:XResolution>"
    "<exif:SubjectArea><rdf:Seq><rdf:li>5</rdf:li><rdf:li>6</rdf:li></rdf:Seq></exif:SubjectArea>"
    '<rs:Regions><rs:AppliedToDimensions dim:w="24" dim:h="16"/>'
    '<rs:Area area:x="0.2" area:y="0.3" area:w="0.1" area:h="0.1"/></rs:Regions>'
    "<ms:Rectangle>0.1, 0.2, 0.3, 0.4</ms:Rectangle>"
    '<iptc:RegionBoundary iptc:rbShape="circle" iptc:rbUnit="pixel" '
    'iptc:rbX="4" iptc:rbY="5" iptc:rbRx="2"/>'
)
SHORT_XMP = b'<rdf:Description xmlns:rdf="r" xmp:Rating="4"/>'
RESOURCES = stills.resource(0x404, b"\x1c\2\x5a\0\4Bern") + stills.resource(0x7D0, b"path")
SEGMENTS = [
    (0xE0, b"JFIF\0\1\1\1\0\x48\0\x48\0\0"),
    (0xE1, b"Exif\0\0" + EXIF),
    (0xE1, b"http://ns.adobe.com/xap/1.0/\0" + SHORT_XMP),
    (0xE2, b"MPF\0" + stills.exif_block([blob(0xB000, b"0100"), shorts(0xB001, 2)])),
    (0xED, b"Photoshop 3.0\0" + RESOURCES),
    (0xFE, b"a comment"),
]
CHUNKS = [
    (b"gAMA", (45455).to_bytes(4)),
    (b"cHRM", bytes(range(32))),
    (b"pHYs", struct.pack(">IIB", 11811, 11811, 1)),
    (b"iCCP", b"sRGB\0\0" + zlib.compress(PROFILE)),
    (b"tEXt", b"Author\0Ada"),
    (b"zTXt", b"Raw profile type exif\0\0" + zlib.compress(b"\nexif\n0\n" + EXIF.hex().encode())),
    (b"iTXt", b"Title\0\1\0de\0Titel\0" + zlib.compress("Brücke".encode())),
    (b"eXIf", EXIF),
]
OUTPUTS = st.sampled_from(stills.OUTPUTS)


def deep_tiff(**options):
    tifffile.imwrite(file := io.BytesIO(), PIXELS[:4, :4].astype(np.uint16), **options)
    return file.getvalue()


FILES = {
    "jpg": [stills.tagged("jpg", ENTRIES, SHORT_XMP), stills.encoded("JPEG", progressive=True)],
    "png": [
        stills.png(*(chunk(*each) for each in CHUNKS)),
        stills.encoded("PNG", PIXELS[:4, :4, 0], transparency=99),
        cv2.imencode(".png", PIXELS[:4, :4].astype(np.uint16))[1].tobytes(),
    ],
    "tif": [
        stills.encoded("TIFF", PIXELS[:4, :4], exif=EXIF),
        stills.encoded("TIFF", PIXELS[:4, :4], compression="tiff_lzw"),
        deep_tiff(byteorder=">"),
        deep_tiff(bigtiff=True),
    ],
    "webp": [stills.encoded("WEBP", exif=EXIF, xmp=SHORT_XMP)],
    "bmp": [stills.encoded("BMP", PIXELS[:4, :4])],
}


@pytest.fixture(scope="module", autouse=True)
def low_size_limit():
    """Lower the size limit, because a damaged header may state a size that is slow to convert."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(size_limits, "STILL", size_limits.STILL._replace(pixels=100_000))
        yield


def assert_same_pixels(damaged, intact, output):
    """Assert that a damaged file gives the intact file's pixels, in any of the 8 orientations."""
    pixels = converted(damaged, output).pixels
    stored = np.asarray(Image.open(io.BytesIO(intact)))[..., ::-1]
    orientations = (np.rot90(each, k) for each in (stored, stored[::-1]) for k in range(4))
    assert any(np.array_equal(pixels, oriented) for oriented in orientations)


@given(mutated(EXIF), st.sampled_from(["jpg", "png", "webp"]), OUTPUTS)
def test_damaged_exif(block, source, output):
    assert_same_pixels(stills.tagged(source, block), stills.tagged(source), output)


@given(mutated(XMP) | mutated(XMP, XMP.index(b"<tiff:O")), st.sampled_from(stills.INPUTS), OUTPUTS)
def test_damaged_xmp(packet, source, output):
    assert_same_pixels(stills.tagged(source, xmp=packet), stills.tagged(source), output)


@given(st.data(), OUTPUTS)
def test_xmp_with_odd_values(data, output):
    """Replace only values, because randomly damaged XMP seldom gets past the XML parser."""
    odd = st.sampled_from(
        ["", "0", "-1", "1/0", "nan", "1e999", "x", "1,2", "99999999999", "pixel"]
    )
    packet = XMP
    for value in data.draw(st.lists(st.sampled_from(b"72/1 5 24 0.2 0.1 4 2 circle".split()))):
        for before, after in (b'"', b'"'), (b">", b"<"):
            packet = packet.replace(
                before + value + after, before + data.draw(odd).encode() + after
            )
    assert converted(stills.tagged("png", xmp=packet), output).pixels.shape == (24, 16, 3)


@given(mutated(PROFILE), st.sampled_from(stills.INPUTS), OUTPUTS)
def test_a_damaged_profile(profile, source, output):
    assert_same_pixels(stills.tagged(source, icc=profile), stills.tagged(source), output)


@given(st.data(), st.sampled_from(SEGMENTS), OUTPUTS)
def test_a_damaged_jpeg_segment(data, chosen, output):
    marker, content = chosen
    damaged = stills.jpeg(segment(marker, data.draw(mutated(content))))
    assert_same_pixels(damaged, stills.jpeg(), output)


@given(st.data(), st.sampled_from(SEGMENTS), OUTPUTS)
def test_a_jpeg_segment_whose_length_may_be_wrong(data, chosen, output):
    complete = segment(*chosen)
    damaged = data.draw(
        mutated(complete, 4)
        | st.binary(min_size=2, max_size=2).map(lambda length: complete[:2] + length + complete[4:])
    )
    file = stills.jpeg(damaged)
    # No decoder can detect a false marker, or a wrong length that ends at a later marker.
    stated = 2 + int.from_bytes(damaged[2:4])
    assume(stated <= len(damaged) or file[file.index(damaged) + stated :][:1] != b"\xff")
    assume(not re.search(rb"\xff[\xc0-\xfe]", damaged[2:]))
    assert_same_pixels(file, stills.jpeg(), output)


@given(st.data(), st.sampled_from(CHUNKS), OUTPUTS)
def test_a_damaged_png_chunk_with_a_good_crc(data, chosen, output):
    name, content = chosen
    assert_same_pixels(stills.png(chunk(name, data.draw(mutated(content)))), stills.png(), output)


@given(mutated(b"".join(chunk(*each) for each in CHUNKS)), OUTPUTS)
def test_damaged_png_chunks(chunks, output):
    assert_same_pixels(stills.png(chunks), stills.png(), output)


@given(
    mutated(stills.riff_chunk(b"ICCP", PROFILE), 4),
    mutated(stills.riff_chunk(b"EXIF", EXIF) + stills.riff_chunk(b"XMP ", SHORT_XMP)),
    OUTPUTS,
)
def test_damaged_webp_chunks(before, after, output):
    assert_same_pixels(stills.webp(before, after), stills.webp(), output)


@given(st.data(), OUTPUTS)
def test_damaged_tiff_fields(data, output):
    """Damage the fields but not their tag numbers, since another tag could change the pixels."""
    entries = [*ENTRIES, blob(700, SHORT_XMP), blob(33723, b"\x1c\2\x5a"), blob(34377, RESOURCES)]
    intact = stills.tiff(entries)
    first = 8 + PIXELS.size + 2 + 12 * 7
    values = first + 12 * len(entries)
    damaged = bytearray(data.draw(mutated(intact, intact.index(b"Fogcam"))))
    offset = data.draw(st.sampled_from(range(first, values, 12)))
    damaged[offset + 2 : offset + 12] = data.draw(mutated(intact[offset + 2 : offset + 12])).ljust(
        10
    )[:10]
    assert_same_pixels(bytes(damaged), stills.tiff(), output)


@pytest.mark.parametrize("extension", FILES)
@given(st.data(), OUTPUTS)
def test_any_damage_gives_a_result_or_a_clear_error(extension, data, output):
    damaged = data.draw(st.sampled_from(FILES[extension]).flatmap(mutated))
    with contextlib.suppress(VidhazeError):
        assert converted(damaged, output).pixels.size
