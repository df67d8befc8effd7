"""Sanitize EXIF blocks, and update their fields when an image is rotated or resized."""

import contextlib

from PIL.ExifTags import GPSTAGS, IFD, TAGS, Base

from vidhaze.media.stills import ifd
from vidhaze.media.stills.ifd import LONG, POINTERS, SHORT, Directory, Field, Structure
from vidhaze.media.stills.placement import GEOMETRIC_FIELDS, SIZE_FIELDS, Placement
from vidhaze.media.stills.tags import StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS

C2PA = 52545

_STORAGE_FIELDS = frozenset(
    (*range(254, 269), *range(273, 285), *range(288, 305), *range(317, 348), *range(512, 533))
) | {400, 700, 32995, 32996, 32997, 32998, 33723, 34377, 34675, *range(0xBC00, 0xBD00)}
"""These fields of the first directory are left out when EXIF is copied to or from a TIFF file.

They describe how the pixels are stored, or hold data that is handled separately, such as XMP.
"""
_NUMBER_FIELDS = (Base.Orientation, Base.ResolutionUnit, Base.XResolution, Base.YResolution)
_TECHNICAL_FIELDS = frozenset(
    (
        *(Base.Software, Base.ProcessingSoftware, Base.ExifVersion, Base.FlashPixVersion),
        *(Base.ComponentsConfiguration, Base.ColorSpace, Base.ExifImageWidth, Base.ExifImageHeight),
        *(*POINTERS, 0, 0xEA1C),  # Tag 0 is the GPS version, and 0xEA1C is Windows' padding.
    )
)
_GEOMETRIC: dict[int, str] = {tag: tag.name for tag in Base if tag.name in GEOMETRIC_FIELDS} | {
    Base.ExifImageWidth: "PixelXDimension",
    Base.ExifImageHeight: "PixelYDimension",
    0x9214: "SubjectArea",
}
_GEOREFERENCING = (33550, 33920, 33922, 34264, 34735, 34736, 34737, 50844)
"""These GeoTIFF fields map pixels to geographic positions."""


def sanitize_block(block: bytes, tags: StillTags) -> bytes:
    """Return an EXIF block without its unreadable fields, C2PA data and link to a thumbnail.

    The orientation is recorded in `tags` and reset to 1 in the block. Dropped fields are recorded
    in `tags` too.
    """
    structure = Structure(block.removeprefix(b"Exif\0\0"))
    root = structure.root
    credentials = root.fields.get(C2PA)
    read_directory(structure, tags)
    if orientation := root.fields.get(Base.Orientation):
        root.fields[Base.Orientation] = Field.of(SHORT, [1], orientation.slot)
    edited = bytearray(structure.rewritten(root))
    if credentials and credentials.values.nbytes > len(credentials.slot):
        structure.overwrite(edited, credentials, bytes(credentials.values.nbytes))
    return bytes(edited)


def read_directory(structure: Structure, tags: StillTags) -> None:
    """Record the EXIF orientation and resolution in `tags`, and remove the unusable fields.

    Unreadable fields and C2PA data are removed from `structure`, and recorded in `tags` as dropped.
    """
    root = structure.root
    orientation, unit, x, y = (_number_or_remove(root, tag) for tag in _NUMBER_FIELDS)
    if orientation in range(1, 9):
        tags.orientation = tags.orientation or int(orientation)
    elif orientation:  # Many phones write 0 for "unknown".
        root.unreadable.append(Base.Orientation)
    per_inch = {1: 0, 3: 2.54}.get(int(unit), 1)  # 1 means no unit, and 3 means centimetres.
    tags.set_dpi_if_unset(x * per_inch, y * per_inch)
    if root.fields.pop(C2PA, None):
        tags.record_loss(CONTENT_CREDENTIALS)
    _remove_overlapping(structure)
    for directory in root.walk():
        names = GPSTAGS if directory is root.children.get(IFD.GPSInfo) else TAGS
        for tag in directory.unreadable:
            name = f"field {names[tag]}" if tag and tag in names else "fields"
            tags.record_loss(f"the unreadable EXIF {name}")


def transform_block(block: bytes, placement: Placement, tags: StillTags) -> bytes:
    """Return an EXIF block with its sizes and positions updated for a rotated or resized image.

    A field that cannot be updated is removed, and recorded in `tags` as dropped.
    """
    structure = Structure(block)
    root = structure.root
    for tag in _GEOREFERENCING:
        if root.fields.pop(tag, None):
            tags.record_loss("the georeferencing")
    for directory in root.walk():
        names = {tag: name for tag, name in _GEOMETRIC.items() if tag in directory.fields}
        old = {}
        for tag, name in names.items():
            with contextlib.suppress(ValueError):
                old[name] = directory.fields[tag].numbers()
        for tag, name in names.items():
            entry = directory.fields[tag]
            try:
                new = placement.field(name, old)
                kind = entry.kind
                if name in SIZE_FIELDS and (kind != SHORT or new[0] > 0xFFFF):
                    kind = LONG
                if new != old.get(name):
                    directory.fields[tag] = Field.of(kind, new, entry.slot)
            except ValueError:
                del directory.fields[tag]
                tags.record_loss(f"the EXIF field {name}")
    return structure.rewritten(root)


def portable_fields(directory: Directory, *, is_root: bool = True) -> Directory:
    """Return a copy of an EXIF directory with only the fields that are valid in another file.

    This excludes file offsets, and the fields that describe how the pixels are stored.
    """
    fields = {
        tag: entry
        for tag, entry in directory.fields.items()
        if not (tag in POINTERS or (is_root and tag in _STORAGE_FIELDS))
        if len(entry.values) and entry.kind <= ifd.DOUBLE
    }
    below = {
        tag: portable_fields(child, is_root=False) for tag, child in directory.children.items()
    }
    return Directory(fields, {tag: child for tag, child in below.items() if child.fields})


def is_informative(block: bytes) -> bool:
    """Return whether an EXIF block holds more than encoding details and the software's name."""
    root = portable_fields(Structure(block).root)
    directories = [root, *root.children.values()]
    return any(directory.fields.keys() - _TECHNICAL_FIELDS for directory in directories)


def _number_or_remove(root: Directory, tag: int) -> float:
    """Return the number in an EXIF field, or 0 if the field is missing or malformed.

    A malformed field is removed from `root`, because other readers would fail on it.
    """
    if (entry := root.fields.get(tag)) is None:
        return 0
    with contextlib.suppress(ValueError):
        first, *others = entry.numbers()
        # The orientation field is rewritten, so any type and count are acceptable for it.
        if tag == Base.Orientation or not (others or entry.kind == ifd.BYTE):
            return first
    del root.fields[tag]
    root.unreadable.append(tag)
    return 0


def _remove_overlapping(structure: Structure) -> None:
    """Remove the largest EXIF values until the rest total at most twice the size of the data.

    Only overlapping values can exceed that, and copying them could take quadratic time and memory.
    """
    entries = [(each, tag) for each in structure.root.walk() for tag in each.fields]
    bytes_left = 2 * len(structure.data)
    for directory, tag in sorted(entries, key=lambda pair: pair[0].fields[pair[1]].values.nbytes):
        bytes_left -= directory.fields[tag].values.nbytes
        if bytes_left < 0:
            del directory.fields[tag]
            directory.unreadable.append(0)
