"""The fields of a TIFF file."""

import dataclasses
import zlib

import numpy as np
from PIL.ExifTags import TAGS, Base

from vidhaze.media.stills import exif, ifd
from vidhaze.media.stills.ifd import BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Directory, Field
from vidhaze.media.stills.photoshop import iptc_label, read_resources
from vidhaze.media.stills.tags import OTHER_PICTURES, Part, StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS
from vidhaze.picture import Samples

_FOR_THE_DECODER = (
    *(256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 320),
    *(322, 323, 324, 325, 332, 338, 339, 347, *range(512, 522), 529, 530, 532),
)
"""The fields that say how the pixels are stored, in ascending order."""
_PIXEL_DATA = {273: 279, 324: 325, 513: 514}
"""The fields with the offsets of strips, tiles and old-style JPEG, and those with their sizes."""
_LONGEST_FIELD = 32_000
"""More bytes than this, such as an editor's layers, would push the rest out of a JPEG's EXIF."""


def split(data: bytes, tags: StillTags) -> bytes:
    """Move the metadata into `tags`, and return the file with only the fields for decoding."""
    structure = ifd.Structure(data)
    root = structure.root
    layout = {tag: root.fields[tag] for tag in _FOR_THE_DECODER if tag in root.fields}
    bare = structure.rewritten(dataclasses.replace(root, fields=layout, children={}))
    exif.read_directory(structure, tags)
    _read_blocks(root, tags)
    described = exif.descriptive(root)
    for tag, entry in list(described.fields.items()):
        if entry.values.nbytes > _LONGEST_FIELD:
            del described.fields[tag]
            tags.lose(f"field {TAGS.get(tag, tag)}")
    if described.fields or described.children:
        tags.exif.append(ifd.serialise(described, structure.order))
    with tags.reading("directory after the first"):
        _read_the_rest(structure, tags)
    return bare


def encode(samples: Samples, tags: StillTags) -> bytes:
    """Write grey or RGB samples as one deflated strip. Pillow cannot write deep colour."""
    samples = samples.astype(samples.dtype.newbyteorder("<"), order="C", copy=False)
    strip = zlib.compress(samples.data, 3)
    height, width, channels = np.atleast_3d(samples).shape
    root = exif.descriptive(ifd.Structure(tags.exif[0]).root) if tags.exif else Directory()
    iptc, dpi = tags.joined("iptc"), tags.dpi or ()
    fields = {
        Base.ImageWidth: Field.of(LONG, [width]),
        Base.ImageLength: Field.of(LONG, [height]),
        Base.BitsPerSample: Field.of(SHORT, [8 * samples.itemsize] * channels),
        Base.SampleFormat: Field.of(SHORT, [3 if samples.dtype.kind == "f" else 1] * channels),
        Base.SamplesPerPixel: Field.of(SHORT, [channels]),
        Base.ExtraSamples: Field.of(SHORT, [2] if channels in (2, 4) else []),  # straight alpha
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
    return ifd.serialise(root, "<", strip)


def _read_blocks(root: Directory, tags: StillTags) -> None:
    """Read the fields that hold other formats, whatever type they claim to have."""

    def block(tag: int) -> bytes:
        return root.fields[tag].values.tobytes() if tag in root.fields else b""

    tags.xmp.append(block(Base.XMLPacket))
    tags.icc_profile = block(Base.InterColorProfile)
    if iptc := block(Base.IPTCNAA):
        tags.parts.append(Part(iptc_label(iptc), "TIFF", iptc, "iptc"))
    read_resources(block(Base.ImageResources), tags, "TIFF")


def _read_the_rest(structure: ifd.Structure, tags: StillTags) -> None:
    """Name the other pages, or else the bytes after the last thing that a field points at."""
    root = directory = structure.root
    has_pages = Base.SubIFDs in root.fields
    if has_pages:
        tags.lose(OTHER_PICTURES)
    while directory.next_offset:
        directory = structure.directory(directory.next_offset)
        if exif.C2PA in directory.fields:
            tags.lose(CONTENT_CREDENTIALS)
        if Base.ImageWidth in directory.fields:
            has_pages = True
            tags.lose(OTHER_PICTURES)
    if has_pages or any(each.unreadable for each in root.family()):
        return
    end = structure.end
    for pair in _PIXEL_DATA.items():
        if all(tag in root.fields for tag in pair):
            offsets, sizes = (root.fields[tag].numbers(len(structure.data)) for tag in pair)
            end = max(end, *(int(a + b) for a, b in zip(offsets, sizes, strict=False)))
    tags.add_trailer(structure.data[end:])
