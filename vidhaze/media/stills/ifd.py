"""Read and write image file directories (IFDs), which make up TIFF files and EXIF blocks."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL.ExifTags import IFD

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12

Order = Literal["<", ">"]

_DTYPES = {
    1: "u1",
    2: "u1",
    3: "u2",
    4: "u4",
    5: "2u4",
    6: "i1",
    7: "u1",
    8: "i2",
    9: "i4",
    10: "2i4",
    11: "f4",
    12: "f8",
    13: "u4",
    16: "u8",
    17: "i8",
    18: "u8",
}
"""This maps each TIFF field type to its NumPy type. The last three exist only in BigTIFF."""
_CHILDREN: dict[int, tuple[int, ...]] = {0: (IFD.Exif, IFD.GPSInfo), IFD.Exif: (IFD.Interop,)}
"""This maps the tag that points to a directory to the tags that point to its subdirectories.

The key 0 stands for a top-level directory.
"""
POINTERS = (IFD.Exif, IFD.GPSInfo, IFD.Interop)


class Field(NamedTuple):
    """A `Field` holds the TIFF type (`kind`) and the values of one TIFF or EXIF directory entry."""

    kind: int
    values: NDArray[Any]
    """This holds the values. For a parsed field, it is a view into the file's bytes.

    Fields whose values overlap in the file therefore cost no extra memory.
    """
    slot: bytes = b""
    """This is the raw end of the directory entry: the values if they fit, or else their offset."""
    is_edited: bool = False

    @classmethod
    def of(cls, kind: int, values: bytes | Sequence[float], slot: bytes = b"") -> "Field":
        """Create a field of the TIFF type `kind`, or raise ValueError if the values do not fit."""
        if isinstance(values, bytes):
            return cls(kind, np.frombuffer(values, _DTYPES[kind]), slot, is_edited=True)
        dtype = np.dtype(_DTYPES[kind]).base
        try:
            is_rational = kind in (RATIONAL, SIGNED_RATIONAL)
            array = np.array([_rational(v) for v in values] if is_rational else values, dtype)
        except OverflowError as error:
            raise ValueError("the value does not fit its field") from error
        return cls(kind, array, slot, is_edited=True)

    def numbers(self, max_count: int = 4) -> list[float]:
        """Return the field's values, or raise ValueError unless it has 1 to `max_count` numbers."""
        if self.kind in (ASCII, UNDEFINED) or not 0 < len(self.values) <= max_count:
            raise ValueError("the field has the wrong type or count")
        if self.values.ndim == 2:
            return [top / bottom if bottom else 0 for top, bottom in self.values.tolist()]
        numbers: list[float] = self.values.tolist()
        if not all(abs(number) < 2**64 for number in numbers):
            raise ValueError("the field is infinite, absurdly large or not a number")
        return numbers

    def encoded(self, order: Order) -> bytes:
        """Return the field's values as the bytes that a file with this byte order stores."""
        return self.values.astype(self.values.dtype.newbyteorder(order)).tobytes()


@dataclass
class Directory:
    """A `Directory` holds the readable fields and the subdirectories of one IFD, keyed by tag."""

    fields: dict[int, Field] = field(default_factory=dict)
    children: dict[int, "Directory"] = field(default_factory=dict)
    unreadable: list[int] = field(default_factory=list)
    """These are the tags of the unreadable entries. A 0 is added if the directory is cut off."""
    offset: int = 0
    entry_count: int = 0
    next_offset: int = 0

    def number(self, tag: int, default: float = 0) -> float:
        """Return the number in the field `tag`, or `default` if the field is absent.

        Raise ValueError if the field holds anything but exactly one number.
        """
        return self.fields[tag].numbers(1)[0] if tag in self.fields else default

    def walk(self) -> Iterator["Directory"]:
        """Yield all subdirectories recursively, and then this directory."""
        for child in self.children.values():
            yield from child.walk()
        yield self


class Structure:
    """A `Structure` parses the directories of a TIFF file or an EXIF block, starting at `root`.

    Parsing takes linear time, even if the directories overlap.
    """

    def __init__(self, data: bytes) -> None:
        if not data.startswith(SIGNATURES):
            raise ValueError("there is no TIFF header")
        self.data = data
        self.order: Order = "<" if data.startswith(b"II") else ">"
        is_big = b"+" in data[2:4]
        self._count = struct.Struct(self.order + ("Q" if is_big else "H"))
        self._offset = struct.Struct(self.order + ("Q" if is_big else "I"))
        self._entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        self._dtypes = {kind: np.dtype(t).newbyteorder(self.order) for kind, t in _DTYPES.items()}
        self._seen, self._entries_left = set[int](), len(data) // 3
        self.end = 0
        """This is the highest end offset of any directory or value that has been read."""
        self.root = self.directory(*self._offset.unpack_from(data, self._offset.size))

    def directory(self, offset: int, pointer: int = 0) -> Directory:
        """Read the TIFF directory at `offset` and its subdirectories.

        `pointer` is the tag that led to the directory, or 0 at the top level. Raise ValueError if
        the offset is invalid or has been read before.
        """
        first = offset + self._count.size
        if offset < 8 or first > len(self.data) or offset in self._seen or self._entries_left < 0:
            raise ValueError("there is no new directory at this offset")
        self._seen.add(offset)
        (count,) = self._count.unpack_from(self.data, offset)
        directory = Directory(offset=offset, entry_count=count)
        self._read_entries(directory, first)
        for tag in _CHILDREN.get(pointer, ()):
            try:
                if child_offset := int(directory.number(tag)):
                    directory.children[tag] = self.directory(child_offset, tag)
            except ValueError:
                directory.unreadable.append(tag)
            if tag not in directory.children:
                directory.fields.pop(tag, None)
        return directory

    def rewritten(self, root: Directory) -> bytes:
        """Return a copy of the data with `root` and its subdirectories written over the originals.

        Nothing moves, because maker notes and strips are found by their offsets. A value therefore
        must not grow, and no field may be added. The directories after `root` are unlinked.
        """
        edited = bytearray(self.data)
        for directory in root.walk():
            table = bytearray(self._count.pack(len(directory.fields)))
            for tag, entry in directory.fields.items():
                slot = entry.slot
                if entry.is_edited and len(raw := entry.encoded(self.order)) <= len(slot):
                    slot = raw.ljust(len(slot), b"\0")
                elif entry.is_edited:
                    self.overwrite(edited, entry, raw)
                table += self._entry.pack(tag, entry.kind, len(entry.values), slot)
            # Some cameras leave out the link to a next directory where there can be none.
            if directory is root or len(directory.fields) < directory.entry_count:
                table += self._offset.pack(0)
            edited[directory.offset : directory.offset + len(table)] = table
        return bytes(edited)

    def overwrite(self, edited: bytearray, entry: Field, raw: bytes) -> None:
        """Write `raw` into the TIFF data `edited`, at the offset that the field `entry` points to.

        The field's value must be one that is stored outside its directory entry.
        """
        (start,) = self._offset.unpack(entry.slot)
        edited[start : start + len(raw)] = raw

    def _read_entries(self, directory: Directory, first: int) -> None:
        size = self._entry.size
        last = first + size * directory.entry_count
        values_start = len(self.data)
        for position in range(first, min(last, len(self.data) - size + 1), size):
            self._entries_left -= 1
            tag, kind, count, slot = self._entry.unpack_from(self.data, position)
            dtype = self._dtypes.get(kind)
            length = count * dtype.itemsize if dtype else 0
            start = (
                self._offset.unpack(slot)[0] if length > len(slot) else position + size - len(slot)
            )
            if dtype and start >= 8 and start + length <= len(self.data):
                values = np.frombuffer(self.data, dtype, count, start)
                directory.fields.setdefault(tag, Field(kind, values, slot))
                self.end = max(self.end, start + length)
                if start >= position + size:
                    values_start = min(values_start, start)
            elif position + size > values_start:
                return  # The count is too high, and these bytes are values.
            elif tag or count:  # An entry of zeros is padding.
                directory.unreadable.append(tag)
        if last + self._offset.size <= len(self.data):
            (directory.next_offset,) = self._offset.unpack_from(self.data, last)
        elif last > len(self.data):
            directory.unreadable.append(0)
        self.end = max(self.end, last + self._offset.size)


def serialize(root: Directory, order: Order, prefix: bytes = b"") -> bytes:
    """Return a TIFF header, followed by `prefix` at offset 8, and then by the directories."""
    data = bytearray(b"II*\0" if order == "<" else b"MM\0*") + bytes(4)
    data += prefix
    struct.pack_into(f"{order}I", data, 4, _append_directory(data, root, order))
    return bytes(data)


def _append_directory(data: bytearray, directory: Directory, order: Order) -> int:
    fields = directory.fields | {
        tag: Field.of(LONG, [_append_directory(data, child, order)])
        for tag, child in directory.children.items()
    }
    data += bytes(len(data) % 2)
    offset = len(data)
    data += struct.pack(f"{order}H", len(fields)) + bytes(12 * len(fields) + 4)
    for index, tag in enumerate(sorted(fields)):
        entry = fields[tag]
        slot = raw = entry.encoded(order)
        if len(raw) > 4:
            slot = struct.pack(f"{order}I", len(data))
            data += raw + bytes(len(raw) % 2)
        position = offset + 2 + 12 * index
        struct.pack_into(f"{order}HHI4s", data, position, tag, entry.kind, len(entry.values), slot)
    return offset


def _rational(value: float) -> tuple[int, int]:
    largest_denominator = max(1, min(10**6, int(2**31 / (abs(value) + 1))))
    return Fraction(value).limit_denominator(largest_denominator).as_integer_ratio()
