"""Check that metadata regions follow their pixels through rotation, resizing and views."""

from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PIL.ExifTags import IFD, Base

import vidhaze
from tests.support import stills
from tests.support.footage import warnings_in
from tests.support.stills import blob, chunk, converted, packet, rational, resource, shorts, tagged

SUBJECT_AREA = 0x9214
# The mark has its corner at (10, 20), is 30 by 10 pixels, and lies in an image of 200 by 100.
MARKED = np.zeros((100, 200, 3), np.uint8)
MARKED[20:30, 10:40] = 255


def structure(name, prefix, form, **fields):
    """Return the XML of an XMP structure in one of the three forms that RDF allows."""
    attributes = " ".join(f'{prefix}:{key}="{value}"' for key, value in fields.items())
    elements = "".join(f"<{prefix}:{key}>{value}</{prefix}:{key}>" for key, value in fields.items())
    return {
        "attributes": f"<{name} {attributes}/>",
        "elements": f'<{name} rdf:parseType="Resource">{elements}</{name}>',
        "description": f"<{name}><rdf:Description {attributes}/></{name}>",
    }[form]


def array(name, *items):
    return f"<{name}><rdf:Seq>{''.join(f'<rdf:li>{i}</rdf:li>' for i in items)}</rdf:Seq></{name}>"


def regions(form):
    def boundary(shape, unit, **fields):
        return structure("iptc:RegionBoundary", "iptc", form, rbShape=shape, rbUnit=unit, **fields)

    corners = [structure("rdf:li", "iptc", form, rbX=x, rbY=y) for x, y in [(10, 20), (40, 30)]]
    return packet(
        structure("rs:AppliedToDimensions", "dim", form, w=200, h=100, unit="pixel")
        + structure("rs:Area", "area", form, x=0.125, y=0.25, w=0.15, h=0.1, unit="normalized")
        + "<ms:Rectangle>0.05, 0.2, 0.15, 0.1</ms:Rectangle>"
        + boundary("rectangle", "relative", rbX=0.05, rbY=0.2, rbW=0.15, rbH=0.1)
        + boundary("rectangle", "pixel", rbX=10, rbY=20, rbW=30, rbH=10)
        + boundary("circle", "relative", rbX=0.125, rbY=0.25, rbRx=0.075)
        + "<iptc:RegionBoundary iptc:rbShape='polygon' iptc:rbUnit='pixel'>"
        + f"<iptc:rbVertices><rdf:Seq>{''.join(corners)}</rdf:Seq></iptc:rbVertices>"
        + "</iptc:RegionBoundary>"
        + array("exif:SubjectArea", 25, 25, 30, 10)
        + "<exif:PixelXDimension>200</exif:PixelXDimension><tiff:ImageLength>100</tiff:ImageLength>"
    )


def marked(orientation, form="attributes"):
    fields = [shorts(SUBJECT_AREA, 25, 25, 30, 10), shorts(Base.ExifImageWidth, 200)]
    fields += [shorts(Base.ExifImageHeight, 100), shorts(Base.SubjectLocation, 10, 20)]
    fields += [
        rational(Base.FocalPlaneXResolution, 4000),
        rational(Base.FocalPlaneYResolution, 4000),
    ]
    block = stills.exif_block([shorts(Base.Orientation, orientation), (IFD.Exif, 4, 1, fields)])
    return stills.encoded("WEBP", MARKED, lossless=True, exif=block, xmp=regions(form))


def numbers(xmp, name):
    """Return all the numbers in the XMP elements with this name, in document order."""
    found = []
    for element in ElementTree.fromstring(xmp).iterfind(f".//{name}", stills.NAMESPACES):
        for each in element.iter():
            texts = [*each.attrib.values(), *(each.text or "").split(",")]
            found += [float(text) for text in texts if text.strip()[:1].isdigit()]
    return found


def assert_regions_match_the_mark(image, scale=1):
    """Assert that every EXIF and XMP region of an image matches the white mark in its pixels.

    In a side-by-side view, the regions refer to the dehazed image on the right.
    """
    is_white, (width, height) = np.asarray(image)[..., 0] > 127, image.size
    if width == 4 * height or width == height:
        is_white[:, : width // 2] = False
    rows, columns = np.nonzero(is_white)
    left, top, w, h = columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1
    x, y, size = left + w / 2, top + h / 2, np.array([width, height] * 2)
    corner, centred = [left, top, w, h], [x, y, w, h]
    xmp, fields = image.info["xmp"], image.getexif().get_ifd(IFD.Exif)

    assert numbers(xmp, "rs:AppliedToDimensions") == [width, height]
    assert numbers(xmp, "rs:Area") * size == pytest.approx(centred, abs=0.01)
    assert numbers(xmp, "ms:Rectangle") * size == pytest.approx(corner, abs=0.01)
    iptc = numbers(xmp, "iptc:RegionBoundary")
    assert iptc[:4] * size == pytest.approx(corner, abs=0.01)
    assert iptc[4:8] == corner
    assert iptc[8:11] * size[:3] == pytest.approx([x, y, 15 * scale], abs=0.01)
    assert [sorted(iptc[11::2]), sorted(iptc[12::2])] == [[left, left + w], [top, top + h]]
    assert numbers(xmp, "exif:SubjectArea") == list(fields[SUBJECT_AREA])
    assert fields[SUBJECT_AREA] == pytest.approx(centred, abs=1)
    assert is_white[fields[Base.SubjectLocation][::-1]]
    assert numbers(xmp, "exif:PixelXDimension") + numbers(xmp, "tiff:ImageLength") == [
        width,
        height,
    ]
    assert (fields[Base.ExifImageWidth], fields[Base.ExifImageHeight]) == image.size
    assert fields[Base.FocalPlaneXResolution] == 4000 * scale


@pytest.mark.parametrize("form", ["attributes", "elements", "description"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_regions_rotate_with_the_image(orientation, form):
    result = converted(marked(orientation, form), "png")
    assert_regions_match_the_mark(result.image)
    assert not result.lost


@pytest.mark.parametrize(
    ("orientation", "settings", "scale"),
    [
        (6, {"size": "20x40"}, 0.2),
        (1, {"view": "side-by-side"}, 1),
        (8, {"view": "side-by-side", "size": "40x40"}, 0.2),
        (3, {"view": "split"}, 1),
    ],
)
def test_regions_follow_the_size_and_the_view(tmp_path, caplog, orientation, settings, scale):
    (tmp_path / "in.webp").write_bytes(marked(orientation))
    vidhaze.run(tmp_path / "in.webp", tmp_path / "out.png", strength=0, **settings)
    with Image.open(tmp_path / "out.png") as image:
        assert_regions_match_the_mark(image, scale)
    assert not warnings_in(caplog)


def test_an_edited_packet_keeps_its_wrapper_prefixes_and_other_values():
    xmp = converted(marked(6), "jpg").image.info["xmp"]
    assert xmp.startswith(packet()[:70])
    assert xmp.endswith(packet()[-40:])
    assert b"<rs:Area area:x=" in xmp
    description = ElementTree.fromstring(xmp).find(".//rdf:Description", stills.NAMESPACES)
    assert list(description.attrib.values()) == ["R&D \nBrücke"]


@pytest.mark.parametrize(
    ("properties", "name"),
    [
        ("<acdsee-rs:Regions>gone</acdsee-rs:Regions>", "the ACDSee regions"),
        ("<rdf:Description crs:CropTop='gone' crs:HasCrop='gone'/>", "the crop"),
        (array("crs:RetouchAreas", "gone"), "the local and perspective edits"),
        ("<GPano:ProjectionType>gone</GPano:ProjectionType>", "the panorama data"),
        ("<rs:Rotation>gone</rs:Rotation>", "the angles"),
        (array("rs:RegionList", "<rs:Name>gone</rs:Name><rs:Area area:x='?'/>"), "regions"),
        ("<rs:Regions>gone<rs:AppliedToDimensions dim:w='16' dim:h='24'/></rs:Regions>", "regions"),
        (array("exif:SubjectLocation", 500, "5<!--gone-->"), "SubjectLocation"),
    ],
)
def test_properties_that_cannot_be_rotated_are_dropped_with_a_warning(properties, name):
    xmp = packet(properties + "<crs:Exposure>kept</crs:Exposure>")
    assert converted(tagged("jpg", xmp=xmp), "jpg").image.info["xmp"] == xmp
    result = converted(tagged("jpg", [shorts(Base.Orientation, 6)], xmp), "jpg")
    assert b"gone" not in result.image.info["xmp"]
    assert b"kept" in result.image.info["xmp"]
    (lost,) = result.lost
    assert name in lost


@pytest.mark.parametrize("orientation", [1, 3])
def test_positions_outside_xmp_are_dropped_only_if_the_image_is_rotated(orientation):
    rotation = shorts(Base.Orientation, orientation)
    exif = stills.segment(0xE1, b"Exif\0\0" + stills.exif_block([rotation]))
    header = b"http://ns.adobe.com/xmp/extension/\0" + bytes(40)
    crop = stills.segment(0xE1, header + packet("<crs:CropTop>marked</crs:CropTop>"))
    for source, output, name in [
        (stills.tiff([rotation, (33550, 12, 1, b"marked..")]), "tif", "the georeferencing"),
        (
            stills.tiff([rotation, blob(34377, resource(0x7D0, b"marked"))]),
            "tif",
            "the Photoshop paths",
        ),
        (stills.jpeg(exif, crop), "jpg", "the extended XMP data"),
        (stills.png(chunk(b"eXIf", exif[10:]), chunk(b"sCAL", b"marked")), "png", "chunk sCAL"),
    ]:
        result = converted(source, output)
        expected = (True, []) if orientation == 1 else (False, [name])
        assert (b"marked" in result.data, result.lost) == expected


def test_extended_xmp_without_positions_is_kept_after_rotation():
    rotation = stills.segment(0xE1, b"Exif\0\0" + stills.exif_block([shorts(Base.Orientation, 6)]))
    header, xmp = b"http://ns.adobe.com/xmp/extension/\0" + bytes(36), packet()
    pieces = [(600, xmp[600:]), (0, xmp[:600])]
    extension = b"".join(stills.segment(0xE1, header + at.to_bytes(4) + x) for at, x in pieces)
    result = converted(stills.jpeg(rotation, extension), "jpg")
    assert (extension in result.data, result.lost) == (True, [])


def test_rotation_swaps_the_horizontal_and_vertical_resolution():
    entries = [shorts(Base.Orientation, 6), rational(282, 300), rational(283, 150)]
    image = converted(tagged("jpg", entries), "jpg").image
    assert image.info["dpi"] == (image.getexif()[282], image.getexif()[283]) == (150, 300)
