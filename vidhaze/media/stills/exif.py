"""Checking an EXIF block, and keeping its fields true."""

import contextlib

from PIL.ExifTags import GPSTAGS, IFD, TAGS, Base

from vidhaze.media.stills import ifd
from vidhaze.media.stills.ifd import LONG, POINTERS, SHORT, Directory, Field, Structure
from vidhaze.media.stills.placement import GEOMETRIC_FIELDS, SIZE_FIELDS, Placement
from vidhaze.media.stills.tags import StillTags
from vidhaze.media.tags import CONTENT_CREDENTIALS

C2PA = 52545

_STORAGE = frozenset(
    (*range(254, 269), *range(273, 285), *range(288, 305), *range(317, 348), *range(512, 533))
) | {400, 700, 32995, 32996, 32997, 32998, 33723, 34377, 34675, *range(0xBC00, 0xBD00)}
"""The fields of a first directory that describe one file's storage, or that are held apart."""
_NUMBER_FIELDS = (Base.Orientation, Base.ResolutionUnit, Base.XResolution, Base.YResolution)
_BOOKKEEPING = frozenset(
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
"""GeoTIFF's fields, which tie pixels to places on the ground."""


def checked(block: bytes, tags: StillTags) -> bytes:
    """Return the block with only its readable fields, orientation 1 and no thumbnail."""
    structure = Structure(block.removeprefix(b"Exif\0\0"))
    root = structure.root
    signature = root.fields.get(C2PA)
    read_directory(structure, tags)
    if orientation := root.fields.get(Base.Orientation):
        root.fields[Base.Orientation] = Field.of(SHORT, [1], orientation.slot)
    edited = bytearray(structure.rewritten(root))
    if signature and signature.values.nbytes > len(signature.slot):
        structure.overwrite(edited, signature, bytes(signature.values.nbytes))
    return bytes(edited)


def read_directory(structure: Structure, tags: StillTags) -> None:
    """Note the orientation and resolution, and remove and name the fields that cannot be kept."""
    root = structure.root
    orientation, unit, x, y = (_number(root, tag) for tag in _NUMBER_FIELDS)
    if orientation in range(1, 9):
        tags.orientation = tags.orientation or int(orientation)
    elif orientation:  # Many phones write 0 for "unknown".
        root.unreadable.append(Base.Orientation)
    per_inch = {1: 0, 3: 2.54}.get(int(unit), 1)  # 1 means no unit, and 3 means centimetres.
    tags.offer_dpi(x * per_inch, y * per_inch)
    if root.fields.pop(C2PA, None):
        tags.lose(CONTENT_CREDENTIALS)
    _remove_overlapping(structure)
    for directory in root.family():
        names = GPSTAGS if directory is root.children.get(IFD.GPSInfo) else TAGS
        for tag in directory.unreadable:
            name = f"field {names[tag]}" if tag and tag in names else "fields"
            tags.lose(f"the unreadable EXIF {name}")


def moved(block: bytes, placement: Placement, tags: StillTags) -> bytes:
    """Return the block with its sizes and positions brought up to date."""
    structure = Structure(block)
    root = structure.root
    for tag in _GEOREFERENCING:
        if root.fields.pop(tag, None):
            tags.lose("the georeferencing")
    for directory in root.family():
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
                tags.lose(f"the EXIF field {name}")
    return structure.rewritten(root)


def descriptive(directory: Directory, *, is_root: bool = True) -> Directory:
    """Return the fields that stay true in another file, which excludes offsets into this one."""
    fields = {
        tag: entry
        for tag, entry in directory.fields.items()
        if not (tag in POINTERS or (is_root and tag in _STORAGE))
        if len(entry.values) and entry.kind <= ifd.DOUBLE
    }
    below = {tag: descriptive(child, is_root=False) for tag, child in directory.children.items()}
    return Directory(fields, {tag: child for tag, child in below.items() if child.fields})


def is_informative(block: bytes) -> bool:
    """Return whether a block says more than how, and by which program, the file was written."""
    root = descriptive(Structure(block).root)
    directories = [root, *root.children.values()]
    return any(directory.fields.keys() - _BOOKKEEPING for directory in directories)


def _number(root: Directory, tag: int) -> float:
    """Return the number in a field, or 0. A field that other readers would fail on is removed."""
    if (entry := root.fields.get(tag)) is None:
        return 0
    with contextlib.suppress(ValueError):
        first, *others = entry.numbers()
        # The orientation is written anew, so any type and count will do for it.
        if tag == Base.Orientation or not (others or entry.kind == ifd.BYTE):
            return first
    del root.fields[tag]
    root.unreadable.append(tag)
    return 0


def _remove_overlapping(structure: Structure) -> None:
    """Remove the largest values until they could all be real, so that copying them is linear."""
    entries = [(each, tag) for each in structure.root.family() for tag in each.fields]
    room = 2 * len(structure.data)
    for directory, tag in sorted(entries, key=lambda pair: pair[0].fields[pair[1]].values.nbytes):
        room -= directory.fields[tag].values.nbytes
        if room < 0:
            del directory.fields[tag]
            directory.unreadable.append(0)
