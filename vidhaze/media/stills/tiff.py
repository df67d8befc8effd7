"""Read the metadata of a TIFF file, and write TIFF files."""

import dataclasses
import zlib

import numpy as np
from PIL.ExifTags import TAGS, Base

from vidhaze.media.stills import exif, ifd
from vidhaze.media.stills.ifd import BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Directory, Field
from vidhaze.media.stills.photoshop import iptc_label, read_resources
from vidhaze.media.stills.tags import OTHER_IMAGES, Part, StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS
from vidhaze.picture import Samples

_DECODING_FIELDS = (
    *(256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 320),
    *(322, 323, 324, 325, 332, 338, 339, 347, *range(512, 522), 529, 530, 532),
)
"""These tags, in ascending order, describe how the pixels of a TIFF file are stored."""
_PIXEL_DATA = {273: 279, 324: 325, 513: 514}
"""This maps the offset tag of strips, tiles and old-style JPEG data to the matching size tag."""
_MAX_FIELD_BYTES = 32_000
"""A TIFF field of more than this many bytes, such as an editor's layers, is dropped.

Otherwise it could make the whole EXIF block too large for a JPEG file.
"""


def split(data: bytes, tags: StillTags) -> bytes:
    """Move a TIFF file's metadata into `tags`, and return the file without those fields."""
    structure = ifd.Structure(data)
    root = structure.root
    layout = {tag: root.fields[tag] for tag in _DECODING_FIELDS if tag in root.fields}
    stripped = structure.rewritten(dataclasses.replace(root, fields=layout, children={}))
    exif.read_directory(structure, tags)
    _read_blocks(root, tags)
    portable = exif.portable_fields(root)
    for tag, entry in list(portable.fields.items()):
        if entry.values.nbytes > _MAX_FIELD_BYTES:
            del portable.fields[tag]
            tags.record_loss(f"field {TAGS.get(tag, tag)}")
    if portable.fields or portable.children:
        tags.exif.append(ifd.serialize(portable, structure.order))
    with tags.catch_unreadable("directory after the first"):
        _record_extra_content(structure, tags)
    return stripped


def encode(samples: Samples, tags: StillTags) -> bytes:
    """Encode grey or RGB samples, with optional alpha, as a TIFF file with one Deflate strip.

    Pillow is not used, because it cannot write colour with more than 8 bits per sample.
    """
    samples = samples.astype(samples.dtype.newbyteorder("<"), order="C", copy=False)
    strip = zlib.compress(samples.data, 3)
    height, width, channels = np.atleast_3d(samples).shape
    root = exif.portable_fields(ifd.Structure(tags.exif[0]).root) if tags.exif else Directory()
    iptc, dpi = tags.joined("iptc"), tags.dpi or ()
    fields = {
        Base.ImageWidth: Field.of(LONG, [width]),
        Base.ImageLength: Field.of(LONG, [height]),
        Base.BitsPerSample: Field.of(SHORT, [8 * samples.itemsize] * channels),
        Base.SampleFormat: Field.of(SHORT, [3 if samples.dtype.kind == "f" else 1] * channels),
        Base.SamplesPerPixel: Field.of(SHORT, [channels]),
        # The value 2 means straight (not premultiplied) alpha.
        Base.ExtraSamples: Field.of(SHORT, [2] if channels in (2, 4) else []),
        Base.PhotometricInterpretation: Field.of(SHORT, [1 if channels <= 2 else 2]),
        Base.Compression: Field.of(SHORT, [8]),
        Base.RowsPerStrip: Field.of(LONG, [height]),
        Base.StripOffsets: Field.of(LONG, [8]),
        Base.StripByteCounts: Field.of(LONG, [len(strip)]),
        Base.XResolution: Field.of(RATIONAL, dpi[:1]),
        Base.YResolution: Field.of(RATIONAL, dpi[1:]),
        Base.InterColorProfile: Field.of(UNDEFINED, tags.icc_profile),
        Base.XMLPacket: Field.of(BYTE, b"".join(tags.xmp)),
        Base.IPTCNAA: Field.of(UNDEFINED, iptc),
        Base.ImageResources: Field.of(BYTE, tags.joined("photoshop")),
    }
    root.fields |= {int(tag): entry for tag, entry in fields.items() if len(entry.values)}
    return ifd.serialize(root, "<", strip)


def _read_blocks(root: Directory, tags: StillTags) -> None:
    """Read the XMP, ICC, IPTC and Photoshop fields into `tags`, ignoring their declared types."""

    def block(tag: int) -> bytes:
        return root.fields[tag].values.tobytes() if tag in root.fields else b""

    tags.xmp.append(block(Base.XMLPacket))
    tags.icc_profile = block(Base.InterColorProfile)
    if iptc := block(Base.IPTCNAA):
        tags.parts.append(Part(iptc_label(iptc), "TIFF", iptc, "iptc"))
    read_resources(block(Base.ImageResources), tags, "TIFF")


def _record_extra_content(structure: ifd.Structure, tags: StillTags) -> None:
    """Record in `tags` that a TIFF file's further pages and their C2PA data are dropped.

    If there are no further pages and no unreadable fields, any bytes after the file's last data are
    passed to `tags.add_trailer`.
    """
    root = directory = structure.root
    has_pages = Base.SubIFDs in root.fields
    if has_pages:
        tags.record_loss(OTHER_IMAGES)
    while directory.next_offset:
        directory = structure.directory(directory.next_offset)
        if exif.C2PA in directory.fields:
            tags.record_loss(CONTENT_CREDENTIALS)
        if Base.ImageWidth in directory.fields:
            has_pages = True
            tags.record_loss(OTHER_IMAGES)
    if has_pages or any(each.unreadable for each in root.walk()):
        return
    end = structure.end
    for pair in _PIXEL_DATA.items():
        if all(tag in root.fields for tag in pair):
            offsets, sizes = (root.fields[tag].numbers(len(structure.data)) for tag in pair)
            end = max(end, *(int(a + b) for a, b in zip(offsets, sizes, strict=False)))
    tags.add_trailer(structure.data[end:])
