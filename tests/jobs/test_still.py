import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base

import vidhaze
from tests.support.footage import warnings_in
from vidhaze.media.stills.reader import load_still

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta><rdf:Description tiff:Orientation="6" xmp:Rating="4"/></x:xmpmeta>'
TAKEN = "2021:03:04 05:06:07"


def ramp(channels=3):
    x, y = np.meshgrid(np.linspace(60, 220, 48), np.linspace(60, 220, 32))
    return np.dstack([x, y, (x + y) / 2, x][:channels]).squeeze().astype(np.uint8)


def exif(orientation=1):
    block = Image.Exif()
    block.update({Base.Orientation: orientation, Base.Make: "Fogcam"})
    block[IFD.Exif] = {Base.DateTimeOriginal: TAKEN, Base.MakerNote: b"private"}
    block[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "N", GPS.GPSLatitude: (48.0, 6.0, 0.0)}
    return block.tobytes()


def unchanged(source, name):
    vidhaze.run(source, source.with_name(name), strength=0)
    return source.with_name(name)


def shown(path):
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image), float)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["in.JPG", "in.png", "in.tif", "in.webp"])
def test_orientation(tmp_path, name, orientation):
    Image.fromarray(ramp()).save(tmp_path / name, exif=exif(orientation))
    assert np.array_equal(shown(unchanged(tmp_path / name, "out.png")), shown(tmp_path / name))


def assert_tagged(path):
    with Image.open(path) as image:
        fields = image.getexif()
        assert image.size == (32, 48)
        assert (fields.get(Base.Orientation, 1), fields[Base.Make]) == (1, "Fogcam")
        assert fields.get_ifd(IFD.Exif)[Base.DateTimeOriginal] == TAKEN
        assert fields.get_ifd(IFD.Exif)[Base.MakerNote] == b"private"
        assert fields.get_ifd(IFD.GPSInfo)[GPS.GPSLatitude] == (48, 6, 0)
        assert image.info["icc_profile"] == PROFILE
        assert image.info["xmp"] == XMP.replace(b'"6"', b'"1"')


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp"])
def test_tags_survive_in_every_format_and_back(tmp_path, extension, caplog):
    Image.fromarray(ramp()).save(tmp_path / "in.jpg", exif=exif(6), icc_profile=PROFILE, xmp=XMP)
    result = unchanged(tmp_path / "in.jpg", f"out.{extension}")
    assert_tagged(result)
    assert_tagged(unchanged(result, "back.jpg"))
    assert np.abs(shown(result) - shown(tmp_path / "in.jpg")).mean() < 2
    assert not warnings_in(caplog)


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


@pytest.mark.parametrize("extension", ["png", "tif"])
def test_sixteen_bits_with_alpha_and_tags(tmp_path, extension):
    pixels = np.random.default_rng(0).integers(0, 65535, (32, 48, 4), np.uint16)
    plain = cv2.imencode(".png", pixels)[1].tobytes()
    tags = chunk(b"iCCP", b"sRGB\0\0" + zlib.compress(PROFILE)) + chunk(b"eXIf", exif(6)[6:])
    tags += chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + XMP)
    (tmp_path / "in.png").write_bytes(plain[:33] + tags + plain[33:])
    result = unchanged(unchanged(tmp_path / "in.png", f"once.{extension}"), f"twice.{extension}")
    assert np.array_equal(cv2.imread(str(result), cv2.IMREAD_UNCHANGED), np.rot90(pixels, -1))
    assert_tagged(result)


@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGBA", "I;16", "1"])
@pytest.mark.parametrize("extension", ["png", "tif"])
def test_kinds_of_pixel(tmp_path, mode, extension):
    source = Image.fromarray(ramp(4))
    source = (source.convert("L") if mode == "I;16" else source).convert(mode)
    source.save(tmp_path / "in.png")
    with Image.open(unchanged(tmp_path / "in.png", f"out.{extension}")) as result:
        assert result.mode == {"P": "RGBA", "1": "L"}.get(mode, mode)
        assert np.array_equal(result, source.convert(result.mode))


def test_floating_point_colour(tmp_path):
    pixels = ramp().astype(np.float32) / 255
    cv2.imwrite(str(tmp_path / "in.tif"), pixels, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
    assert np.array_equal(load_still(unchanged(tmp_path / "in.tif", "out.tif")).pixels, pixels)


def test_a_deep_tiff_in_which_zero_is_white(tmp_path):
    pixels = ramp(1).astype(np.uint16) * 257
    tifffile.imwrite(tmp_path / "in.tif", 65535 - pixels, photometric="miniswhite")
    assert np.array_equal(tifffile.imread(unchanged(tmp_path / "in.tif", "out.tif")), pixels)


@pytest.mark.parametrize(
    ("pixels", "layout", "lost"),
    [
        (ramp() / 255, {"photometric": "rgb"}, "the depth of 64 bits"),
        (
            ramp(2).astype(np.uint16) * 257,
            {"photometric": "minisblack", "extrasamples": ["unassalpha"]},
            "the alpha channel",
        ),
    ],
)
def test_unreadable_parts_of_a_deep_tiff_are_listed_in_the_warning(
    tmp_path, pixels, layout, lost, caplog
):
    tifffile.imwrite(tmp_path / "in.tif", pixels, metadata=None, **layout)
    assert tifffile.imread(unchanged(tmp_path / "in.tif", "out.tif")).shape[:2] == (32, 48)
    (warning,) = warnings_in(caplog)
    assert lost in warning


@pytest.mark.parametrize(
    ("dtype", "planes", "message"),
    [
        (np.uint16, "separate", "separate planes"),
        (np.float32, "separate", "separate planes"),
        (np.int16, "contig", "holds int16"),
    ],
)
def test_a_deep_tiff_that_would_be_misread_is_rejected(tmp_path, dtype, planes, message):
    pixels = np.moveaxis(ramp(), 2, 0 if planes == "separate" else 2).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="rgb", planarconfig=planes)
    with pytest.raises(vidhaze.VidhazeError, match=rf"in\.tif .*{message}.*Export"):
        unchanged(tmp_path / "in.tif", "out.tif")


def test_reading_leaves_the_callers_opencv_log_level(tmp_path):
    cv2.imwrite(str(tmp_path / "in.png"), ramp().astype(np.uint16))
    load_still(tmp_path / "in.png")
    assert cv2.utils.logging.getLogLevel() != cv2.utils.logging.LOG_LEVEL_SILENT


def test_dehazing_changes_the_colours_and_leaves_alpha(tmp_path):
    Image.fromarray(ramp(4)).save(tmp_path / "in.png")
    vidhaze.run(tmp_path / "in.png", tmp_path / "out.png", preset="modified-dc")
    before, after = shown(tmp_path / "in.png"), shown(tmp_path / "out.png")
    assert np.array_equal(after[..., 3], before[..., 3])
    assert after[..., :3].mean() < before[..., :3].mean() - 5


def test_resolution_comment_and_texts(tmp_path):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Author", "Brücke")
    Image.fromarray(ramp()).save(tmp_path / "in.png", pnginfo=texts)
    Image.fromarray(ramp()).save(tmp_path / "in.jpg", dpi=(300, 300), comment=b"fog")
    with Image.open(unchanged(tmp_path / "in.png", "out.png")) as png:
        assert png.text == {"Author": "Brücke"}
    with Image.open(unchanged(tmp_path / "in.jpg", "out.jpg")) as jpeg:
        assert (jpeg.info["dpi"], jpeg.info["comment"]) == ((300, 300), b"fog")


def test_what_a_format_cannot_hold_is_listed_in_one_warning(tmp_path, caplog):
    cv2.imwrite(str(tmp_path / "in.png"), ramp(4).astype(np.uint16) * 257)
    result = unchanged(tmp_path / "in.png", "out.bmp")
    assert np.array_equal(shown(result), ramp()[..., ::-1])
    assert warnings_in(caplog) == [
        f"Dropped from {result}: the depth of 16 bits, the alpha channel."
    ]


@pytest.mark.parametrize("name", ["in.jpg", "in.png"])
def test_a_truncated_image(tmp_path, name, caplog):
    source = tmp_path / name
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (200, 200, 3), np.uint8)).save(source)
    intact = shown(source)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    assert np.array_equal(shown(unchanged(source, "out.png"))[:60], intact[:60])
    (warning,) = warnings_in(caplog)
    assert "of 200 rows are missing" in warning


@pytest.mark.parametrize("side", [13000, 60000])
def test_a_header_beyond_the_size_limit(tmp_path, side):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    (tmp_path / "in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", b"x"))
    with pytest.raises(vidhaze.VidhazeError, match="limit for a still image is 150 megapixels"):
        unchanged(tmp_path / "in.png", "out.png")


def test_a_hundred_megapixels_are_within_the_limit(tmp_path):
    Image.new("1", (11648, 8736)).save(tmp_path / "in.png")
    assert load_still(tmp_path / "in.png").pixels.shape == (8736, 11648)


def test_bad_names_and_bad_files_leave_nothing(tmp_path):
    (tmp_path / "in.jpg").write_bytes(b"<html>Not found</html>")
    with pytest.raises(vidhaze.UsageError, match="has no image extension"):
        unchanged(tmp_path / "in.jpg", "out.mp4")
    with pytest.raises(vidhaze.VidhazeError, match="not a readable image"):
        unchanged(tmp_path / "in.jpg", "out.jpg")
    assert not list(tmp_path.glob("out*"))
