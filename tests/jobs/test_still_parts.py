"""Test that each segment and trailer of an image file is either kept or listed in a warning."""

import io
import json
import struct
import subprocess
import zlib

import numpy as np
import pytest
from PIL import Image

import vidhaze
from tests.support.boxes import box
from tests.support.footage import make, needs_ffmpeg, pattern, warnings_in

PIXELS = np.random.default_rng(0).integers(90, 200, (32, 48, 3), np.uint8)
RECORD = b"temperatures\0" + bytes(range(256))
VIDEO = box(b"ftyp", b"mp42") + box(b"mdat", RECORD) + box(b"moov", b"")
GOOGLE = "http://ns.google.com/photos/1.0"


def encoded(kind="JPEG", **options):
    Image.fromarray(PIXELS).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def with_segment(jpeg, marker, content):
    offset = jpeg.index(b"\xff\xdb")
    return (
        jpeg[:offset] + struct.pack(">BBH", 255, marker, 2 + len(content)) + content + jpeg[offset:]
    )


def xmp(attributes="", elements=""):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4" '
        f"{attributes}>{elements}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def directory(semantic):
    return (
        f'<Container:Directory xmlns:Container="{GOOGLE}/container/" '
        f'xmlns:Item="{GOOGLE}/container/item/"><rdf:Seq><rdf:li rdf:parseType="Resource">'
        f'<Container:Item Item:Semantic="{semantic}" Item:Length="300"/>'
        "</rdf:li></rdf:Seq></Container:Directory>"
    )


@pytest.fixture
def dehazed(tmp_path, caplog):
    """Return a function that dehazes image bytes, and returns the path and the dropped items."""

    def dehazed(data, first="jpg", second=None):
        caplog.clear()
        (source := tmp_path / f"in.{first}").write_bytes(data)
        vidhaze.run(source, result := tmp_path / f"out.{second or first}", overwrite=True)
        with Image.open(result) as image:
            assert np.asarray(image).shape[2] == 3
        (warning,) = warnings_in(caplog) or [""]
        return result, warning.removeprefix(f"Dropped from {result}: ").removesuffix(".")

    return dehazed


def exiftool(path, *options):
    command = ["exiftool", "-json", "-a", "-u", "-G0", *options, path]
    (tags,) = json.loads(subprocess.check_output(command))
    return {key: value for key, value in tags.items() if key != "SourceFile"}


@pytest.mark.parametrize("marker", [0xE0, 0xE1, 0xE2, 0xE3, 0xEC, 0xEF])
def test_vendor_specific_jpeg_segments(dehazed, marker):
    source = with_segment(with_segment(encoded(), marker, RECORD), marker, RECORD[:-1])
    result, lost = dehazed(source)
    assert (result.read_bytes().count(RECORD[:-1]), lost) == (2, "")
    assert dehazed(source, "jpg", "png")[1] == f"segment APP{marker - 0xE0} (temperatures)"


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF", "BMP"])
def test_data_after_the_end_of_the_image(dehazed, kind):
    extension, listed = kind.lower(), f"{len(RECORD)} bytes after the end of the image"
    result, lost = dehazed(encoded(kind) + RECORD, extension)
    is_kept = kind in ("JPEG", "PNG")
    assert (result.read_bytes().endswith(RECORD), lost) == (is_kept, "" if is_kept else listed)
    assert dehazed(encoded(kind) + RECORD, extension, "tif")[1] == listed
    assert not dehazed(encoded(kind) + bytes(99), extension, "tif")[1]


@pytest.mark.parametrize("second", ["jpg", "png", "tif"])
@pytest.mark.parametrize(
    ("tags", "trailer", "listed"),
    [
        (
            xmp(
                f'xmlns:GCamera="{GOOGLE}/camera/" GCamera:MotionPhoto="1"',
                directory("MotionPhoto"),
            ),
            VIDEO,
            "the video of the motion photo",
        ),
        (
            xmp(f"xmlns:C='{GOOGLE}/camera/'", "<C:MicroVideoOffset>300</C:MicroVideoOffset>"),
            VIDEO,
            "the video of the motion photo",
        ),
        (
            xmp(
                'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/" hdrgm:Version="1.0"',
                directory("GainMap"),
            ),
            encoded(xmp=xmp('xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"')),
            "the HDR gain map",
        ),
        (xmp("", directory("Depth")), encoded(), "all its images but the first"),
    ],
    ids=["motion photo", "micro video", "gain map", "depth"],
)
def test_no_tag_refers_to_dropped_data(dehazed, second, tags, trailer, listed):
    result, lost = dehazed(encoded(xmp=tags) + trailer, "jpg", second)
    assert lost == listed
    assert trailer not in result.read_bytes()
    with Image.open(result) as image:
        assert image.info["xmp"].replace(b" ", b"") == xmp().replace(b" ", b"")


def test_the_multi_picture_index_is_dropped_with_the_extra_images(dehazed):
    result, lost = dehazed(encoded("MPO", save_all=True, append_images=[Image.new("RGB", (8, 8))]))
    assert lost == "all its images but the first"
    assert not exiftool(result, "-MPF:all", "-Warning")


def test_extended_xmp(dehazed, tmp_path):
    (source := tmp_path / "tagged.jpg").write_bytes(encoded())
    text = "fog " * 20_000
    subprocess.run(
        ["exiftool", "-q", "-XMP:Rating=4", f"-XMP:Description={text}.", source], check=True
    )
    result, lost = dehazed(source.read_bytes())
    assert (exiftool(result, "-XMP:all"), lost) == (exiftool(source, "-XMP:all"), "")
    result, lost = dehazed(source.read_bytes(), "jpg", "png")
    assert lost == "the extended XMP data"
    assert b"HasExtendedXMP" not in result.read_bytes()


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp"])
def test_exiftool_finds_in_the_result_what_it_wrote_into_the_source(dehazed, tmp_path, extension):
    Image.fromarray(PIXELS).save(source := tmp_path / f"tagged.{extension}")
    tags = ["EXIF:Model=Fogcam", "EXIF:GPSAltitude=512", "XMP:Rating=4", "IPTC:City=Bern"]
    subprocess.run(["exiftool", "-q", "-m", *(f"-{tag}" for tag in tags), source], check=True)
    result, lost = dehazed(source.read_bytes(), extension)
    asked = [f"-{tag.partition('=')[0]}" for tag in tags]
    expected = ["Fogcam", "512 m", 4]
    if extension != "webp":  # WebP has no IPTC.
        expected.append("Bern")
    assert (list(exiftool(result, *asked).values()), lost) == (expected, "")


@pytest.mark.parametrize(
    ("name", "is_kept", "listed"),
    [(b"tmPs", True, "chunk tmPs"), (b"tmPS", False, "chunk tmPS"), (b"caBX", False, "C2PA")],
)
def test_a_png_chunk_is_copied_only_if_it_is_marked_safe_to_copy(dehazed, name, is_kept, listed):
    chunk = struct.pack(">I", len(RECORD)) + name + RECORD + zlib.crc32(name + RECORD).to_bytes(4)
    source = encoded("PNG")[:-12] + chunk + encoded("PNG")[-12:]
    result, lost = dehazed(source, "png")
    assert (chunk in result.read_bytes()) == is_kept == (listed not in lost)
    assert listed in dehazed(source, "png", "jpg")[1]


@needs_ffmpeg
@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp", "bmp"])
def test_an_ordinary_image_gets_no_warning(dehazed, tmp_path, extension):
    made = make(tmp_path / f"made.{extension}", f"{pattern()} -frames:v 1").read_bytes()
    for second in extension, "jpg", "png":
        assert not dehazed(made, extension, second)[1]


def test_a_tiff_whose_second_directory_is_empty_loses_nothing(dehazed):
    data = bytearray(encoded("TIFF"))
    struct.pack_into("<I", data, 10 + 12 * data[8], len(data))
    assert not dehazed(data + bytes(6), "tif")[1]


def test_a_tiff_that_ends_inside_its_header_gets_a_clear_error(dehazed):
    with pytest.raises(vidhaze.VidhazeError, match="not a readable image"):
        dehazed(encoded("TIFF")[:6], "tif")
