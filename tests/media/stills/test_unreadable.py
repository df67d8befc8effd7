"""Check that unreadable metadata is dropped with a warning, and that the rest is kept."""

import io
import struct
import warnings
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFile
from PIL.ExifTags import IFD, Base

import vidhaze
from tests.support import stills
from tests.support.footage import warnings_in
from tests.support.stills import (
    INPUTS,
    OUTPUTS,
    PIXELS,
    PROFILE,
    blob,
    chunk,
    converted,
    packet,
    rational,
    resource,
    segment,
    shorts,
    tagged,
)

MAKE, SIDEWAYS = blob(Base.Make, b"Fogcam\0", 2), shorts(Base.Orientation, 6)
ROTATED_SIZE = PIXELS.shape[:2]
C2PA = "the content credentials (C2PA)"
MANIFEST = b"\0\0\0\x40jumb\0\0\0\x1ejumdc2pa and a signature"


def test_a_blank_exif_block_gives_one_warning(tmp_path, caplog):
    (tmp_path / "in.jpg").write_bytes(tagged("jpg", bytes(64)))
    vidhaze.run(tmp_path / "in.jpg", result := tmp_path / "out.jpg")
    assert warnings_in(caplog) == [f"Dropped from {result}: the unreadable EXIF data."]


def test_the_warning_lists_the_unreadable_metadata_of_every_image_in_a_sequence(tmp_path, caplog):
    for number, options in enumerate([{}, {"exif": bytes(64)}, {"xmp": b"<a>"}]):
        (tmp_path / f"in{number}.jpg").write_bytes(tagged("jpg", **options))
    vidhaze.run(tmp_path / "in%d.jpg", result := tmp_path / "out%d.png", input_rate=5)
    assert len(list(tmp_path.glob("out*"))) == 3
    assert warnings_in(caplog) == [
        f"Dropped from {result}: the unreadable EXIF data, the unreadable XMP data."
    ]


@pytest.mark.parametrize("output", INPUTS)
@pytest.mark.parametrize("source", INPUTS)
def test_readable_metadata_is_kept_next_to_unreadable_metadata(source, output):
    entries = [
        (Base.ImageDescription, 2, 99, 10**6),
        MAKE,
        (Base.Model, 77, 1, 0),
        SIDEWAYS,
        blob(Base.XResolution, b"7", 1),
        blob(Base.YResolution, b"7", 2),
        (IFD.Exif, 4, 1, [(Base.MakerNote, 7, 2**32 - 1, 8), shorts(Base.ISOSpeedRatings, 400)]),
        (IFD.GPSInfo, 4, 1, 10**6),
    ]
    result = converted(tagged(source, entries, packet()[:-40], PROFILE[:200]), output)
    fields = result.image.getexif()
    assert (result.image.size, fields[Base.Make]) == (ROTATED_SIZE, "Fogcam")
    assert fields.get_ifd(IFD.Exif) == {Base.ISOSpeedRatings: 400}
    assert not result.image.info.get("xmp")
    assert not result.image.info.get("icc_profile")
    names = ["ImageDescription", "Model", "XResolution", "YResolution", "MakerNote", "GPSInfo"]
    assert set(result.lost) == {
        *(f"the unreadable EXIF field {name}" for name in names),
        *("the unreadable XMP data", "the unreadable colour profile"),
    }


def test_a_directory_count_that_is_too_high_corrupts_no_value():
    block = bytearray(stills.exif_block([MAKE, SIDEWAYS]))
    block[8] = 200
    result = converted(tagged("jpg", bytes(block)), "jpg")
    assert dict(result.image.getexif()) == {Base.Make: "Fogcam", Base.Orientation: 1}


def test_a_second_exif_block_or_xmp_gives_the_orientation_if_the_first_is_blank():
    blank, valid = (b"Exif\0\0" + each for each in (bytes(64), stills.exif_block([SIDEWAYS])))
    assert converted(stills.jpeg(segment(0xE1, blank), segment(0xE1, valid)), "png").image.size == (
        ROTATED_SIZE
    )
    xmp = packet("<tiff:Orientation> 8 </tiff:Orientation>")
    assert converted(tagged("jpg", bytes(64), xmp), "png").image.size == ROTATED_SIZE


def test_an_orientation_whose_namespace_is_misspelt_is_obeyed_and_reset():
    xmp = packet("<tiff:Orientation>6</tiff:Orientation>").replace(b"com/tiff/", b"com/tif/")
    image = converted(tagged("jpg", xmp=xmp), "png").image
    assert (image.size, b"Orientation>1<" in image.info["xmp"]) == (ROTATED_SIZE, True)


@pytest.mark.parametrize("error", [-700, -3, 3, 150, 30_000])
def test_a_wrong_segment_length_does_not_make_the_thumbnail_the_image(error):
    thumbnail = stills.encoded("JPEG", PIXELS[:8, :8])
    content = b"Exif\0\0" + stills.exif_block([SIDEWAYS]) + bytes(99) + thumbnail
    damaged = b"\xff\xe1" + (2 + len(content) + error).to_bytes(2) + content
    expected = np.rot90(converted(stills.jpeg(), "bmp").pixels, -1)
    assert np.array_equal(converted(stills.jpeg(damaged), "bmp").pixels, expected)


@pytest.mark.parametrize(("stray", "is_listed"), [(bytes(500), False), (b"stray", True)])
def test_bytes_between_segments(stray, is_listed):
    data = stills.jpeg(segment(0xFE, b"fog"))
    for marker in b"\xff\xdb", b"\xff\xc0", b"\xff\xda":
        data = data.replace(marker, stray + marker)
    result = converted(data, "jpg")
    assert np.array_equal(result.pixels, converted(stills.jpeg(), "jpg").pixels)
    assert (result.image.info["comment"], bool(result.lost)) == (b"fog", is_listed)


@pytest.mark.parametrize(
    ("damaged", "name"),
    [
        (chunk(b"tEXt", b"Title\0fog")[:-1] + b"?", "chunk tEXt"),
        (b"\0\0\1\0" + chunk(b"tIME", bytes(7))[4:], "chunk tIME"),
        (chunk(b"zTXt", b"Title\0\0not deflate"), "chunk zTXt"),
        (chunk(b"zTXt", b"Title\0\0" + zlib.compress(bytes(5 << 20))), "chunk zTXt"),
        (chunk(b"iTXt", b"Title\0\0\0\0\0Br\xfccke"), "chunk iTXt"),
        (chunk(b"iCCP", b"sRGB\0\0" + zlib.compress(bytes(5 << 20))), "colour profile"),
        (chunk(b"pHYs", b"\1"), "resolution"),
        (chunk(b"gAMA", b""), "chunk gAMA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_png_chunk(damaged, name):
    result = converted(
        stills.png(damaged, chunk(b"zTXt", b"By\0\0" + zlib.compress(b"A" * 9999))), "png"
    )
    assert (result.image.text, result.lost) == ({"By": "A" * 9999}, [f"the unreadable {name}"])


@pytest.mark.parametrize("name", [b"VP8X", b"VP8L"])
def test_a_name_inside_a_damaged_webp_chunk_is_not_taken_for_the_image(name):
    result = converted(stills.webp(b"ICCP\xff\xff\0\0lcms" + name + bytes(40)), "png")
    assert np.array_equal(result.pixels[..., ::-1], PIXELS)
    assert result.lost == ["the unreadable colour profile"]


def test_a_webp_that_ends_inside_its_xmp_keeps_its_exif():
    result = converted(tagged("webp", [MAKE], packet())[:-99], "webp")
    assert result.image.getexif()[Base.Make] == "Fogcam"
    assert result.lost == ["the unreadable XMP data"]


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    ("top", "bottom", "is_listed"), [(0, 1, False), (0, 0, False), (2**32 - 1, 1, True)]
)
def test_an_absurd_resolution(output, top, bottom, is_listed):
    source = stills.tiff([rational(282, top, bottom), rational(283, top, bottom)])
    assert converted(source, output).lost == (
        ["the resolution"] if is_listed and output != "webp" else []
    )


@pytest.mark.parametrize(
    "xmp",
    [
        b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        b"<a>" * 5000 + b"</a>" * 5000,
        packet() + packet(),
        b"<xmp:Thumbnails/>",
        b"<a>]]<GCamera:MotionPhoto/>></a>",
    ],
    ids=["entity", "deep", "two roots", "no root once edited", "not XML once edited"],
)
def test_invalid_xmp_is_dropped(xmp):
    result = converted(tagged("png", xmp=xmp), "png")
    assert (result.image.info.get("xmp"), result.lost) == (None, ["the unreadable XMP data"])


@pytest.mark.parametrize(("flaw", "repaired"), [(b"\xfc", "ü"), (b"a\0", "a"), (b"Q&A", "Q&amp;A")])
def test_common_xmp_errors_are_repaired(flaw, repaired):
    result = converted(tagged("png", xmp=b"<a>%s</a>" % flaw), "png")
    assert (result.image.info["xmp"].decode(), result.lost) == (f"<a>{repaired}</a>", [])


@pytest.mark.parametrize("output", INPUTS)
@pytest.mark.parametrize(
    ("before", "after"),
    [(b"", b""), (b"\xef\xbb\xbf", b"\0\0"), (b'\n<?xml version="1.0"?>', b" " * 2000 + b"\xff")],
)
def test_xmp_that_needs_no_change_is_kept_byte_for_byte(output, before, after):
    xmp = before + packet("<xmp:Title><![CDATA[<a>]]></xmp:Title><!-- b -->") + after
    result = converted(tagged("jpg", [SIDEWAYS], xmp), output)
    assert (result.image.info["xmp"], result.lost) == (xmp, [])


@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be"])
def test_xmp_in_utf_16_becomes_utf_8(codec):
    source = tagged("tif", xmp=packet().decode().encode(codec))
    assert converted(source, "png").image.info["xmp"] == packet()


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    "source",
    [
        stills.jpeg(segment(0xEB, b"JP\0\1\0\0\0\1" + MANIFEST)),
        stills.jpeg() + MANIFEST,
        stills.png(chunk(b"caBX", MANIFEST)),
        stills.webp(after=stills.riff_chunk(b"C2PA", MANIFEST)),
        stills.tiff([blob(52545, MANIFEST)]),
        tagged("jpg", [blob(52545, MANIFEST)]),
        tagged("jpg", xmp=packet("<dcterms:provenance>self#jumbf=c2pa</dcterms:provenance>")),
    ],
    ids=["APP11", "trailer", "PNG", "WebP", "TIFF", "EXIF", "XMP"],
)
def test_content_credentials_are_always_dropped_with_a_warning(source, output):
    result = converted(source, output)
    assert C2PA in result.lost
    assert b"c2pa" not in result.data


def test_content_credentials_in_a_directory_of_their_own():
    data = bytearray(stills.tiff())
    data[-10:-6] = len(data).to_bytes(4, "little")
    data += stills.directory([blob(52545, MANIFEST)], len(data))
    assert converted(bytes(data), "tif").lost == [C2PA]


def test_provenance_in_prose_is_kept():
    xmp = packet("<dcterms:provenance>A gift of the author</dcterms:provenance>")
    assert converted(tagged("jpg", xmp=xmp), "jpg").image.info["xmp"] == xmp


def photoshop(*resources):
    return stills.jpeg(segment(0xED, b"Photoshop 3.0\0" + b"".join(resources)))


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    "source",
    [
        stills.jpeg(segment(0xFE, b"Lavc60.3.100\0")),
        stills.jpeg(segment(0xFE, b"CREATOR: gd-jpeg v1.0 (using IJG JPEG v62), quality = 90\n")),
        stills.jpeg(segment(0xFE, bytes(40)), segment(0xE5, bytes(400))) + b"\xff" * 30,
        photoshop(resource(0x404, b"\x1c\2\0\0\2\0\2\0"), resource(0x3ED, bytes(16)), bytes(9)),
        stills.png(chunk(b"tEXt", b"Software\0Fogware 2"), chunk(b"fiLL", bytes(99))),
        tagged("webp", [blob(Base.Software, b"Fogware\0", 2), shorts(274, 0), (0, 0, 0, 0)]),
        tagged("tif", [blob(Base.Software, b"Fogware\0", 2), (IFD.GPSInfo, 4, 1, 0)], b" " * 99),
    ],
    ids=["Lavc", "gd", "padding", "Photoshop", "PNG", "EXIF", "TIFF"],
)
def test_padding_and_encoder_names_cause_no_warning(source, output):
    assert not converted(source, output).lost


def test_iptc_data_is_kept_while_the_thumbnail_and_a_damaged_resource_are_dropped():
    iptc = b"\x1c\2\x5a\0\4Bern"
    source = photoshop(
        resource(0x40C, b"hazy"), resource(0x404, iptc), resource(0x3ED, bytes(9))[:-4]
    )
    result = converted(source, "jpg")
    assert result.image.info["photoshop"] == {0x404: iptc}
    assert result.lost == ["the unreadable Photoshop or IPTC data"]
    assert "the IPTC data" in converted(source, "png").lost


def test_a_profile_in_a_bmp():
    plain = stills.encoded("BMP")
    header = struct.pack("<I", 124) + plain[18:54] + bytes(16) + b"DEBM" + bytes(52)
    header += struct.pack("<III", 124 + PIXELS.size, len(PROFILE), 0)
    result = converted(plain[:10] + struct.pack("<I", 138) + header + plain[54:] + PROFILE, "png")
    assert (result.image.info["icc_profile"], result.lost) == (PROFILE, [])


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_reading_changes_no_global_even_for_a_moment(kind, monkeypatch, caplog):
    def state():
        return ImageFile.LOAD_TRUNCATED_IMAGES, [*warnings.filters], cv2.utils.logging.getLogLevel()

    def watched(function):
        def call(*arguments):
            seen.append(state())
            return function(*arguments)

        return call

    before, seen = state(), []
    pixels = np.tile(PIXELS, (4, 4, 1))
    complete = stills.encoded(kind, pixels)
    monkeypatch.setattr(ImageFile.ImageFile, "load", watched(ImageFile.ImageFile.load))
    monkeypatch.setattr(cv2, "imdecode", watched(cv2.imdecode))
    result = converted(complete[: len(complete) * 3 // 4], "bmp")
    converted(cv2.imencode(".png", PIXELS.astype(np.uint16))[1].tobytes(), "bmp")
    assert seen
    assert all(each == before for each in seen)
    assert np.array_equal(
        result.pixels[:8, :, ::-1], np.asarray(Image.open(io.BytesIO(complete)))[:8]
    )
    assert "rows are missing" in warnings_in(caplog)[0]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("layout", [{}, {"bigtiff": True}, {"bigtiff": True, "byteorder": ">"}])
def test_the_decoders_print_nothing_about_unknown_fields(capfd, dtype, layout):
    extra = [(65000, "s", 0, "private", True)]
    tifffile.imwrite(file := io.BytesIO(), PIXELS.astype(dtype), extratags=extra, **layout)
    result = converted(file.getvalue(), "png")
    assert np.array_equal(result.pixels[..., ::-1], PIXELS)
    assert (result.image.getexif()[65000], result.lost) == ("private", [])
    assert not capfd.readouterr().err


def test_opencv_prints_nothing_about_its_own_tiff_with_alpha(capfd):
    pixels = np.dstack([PIXELS, PIXELS[..., 0]]).astype(np.uint16)
    assert np.array_equal(
        converted(cv2.imencode(".tif", pixels)[1].tobytes(), "png").pixels, pixels
    )
    assert not capfd.readouterr().err
