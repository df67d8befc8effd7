"""MP4 and MOV: every box, and every byte between the samples."""

import contextlib
import re
import struct
from collections.abc import Iterator
from fractions import Fraction

import av

from vidhaze.media.container import open_headers
from vidhaze.media.filler import is_filler, printable
from vidhaze.media.mp4_boxes import Box, boxes_in, children, find
from vidhaze.media.pixels.cropping import Crop
from vidhaze.media.source import LooseBox
from vidhaze.sources import side_data
from vidhaze.sources.file.inventory.base import BLOCK, Inventory

_TELEMETRY = "the camera's own GPS or motion data"

_FRAMEWORK = b"ftyp styp moov mdat moof mfra sidx ssix prft pdin wide pnot PICT hoov".split()
_ENCODER = b"\xa9too \xa9swr \xa9enc".split()
_READ_BY_FFMPEG = {
    (): _FRAMEWORK,
    (b"moov",): b"mvhd iods trak mvex udta meta cmov".split(),
    (b"moov", b"udta"): b"meta loci chpl hnti hinf".split() + _ENCODER,
    (b"moov", b"trak"): b"tkhd tref edts mdia udta meta tapt load txas trgr".split(),
    (b"moov", b"trak", b"udta"): b"name titl kind tagc hnti hinf meta".split(),
}
"""By their parents. Their content comes out as tracks and tags, or only says where samples lie."""
_3GP_TAGS = {b"titl": "title", b"perf": "artist", b"dscp": "comment", b"cprt": "copyright"}
_PADDING = (b"free", b"skip")
_ENTRIES = (b"mdia", b"minf", b"stbl", b"stsd", b"*")
_DISPLAY = {
    b"st3d": side_data.STEREO,
    b"sv3d": side_data.SPHERICAL,
    b"amve": side_data.AMBIENT,
    b"colrprof": side_data.PROFILE,
    b"colrrICC": side_data.PROFILE,
    b"gama": "the gamma tag",
    b"logs": "the log curve tag",
    b"uuid" + bytes.fromhex("ffcc8263"): side_data.SPHERICAL,
}
"""They are as true of the result, whatever its codec."""
_CODING = re.compile(
    rb"(?s)...C|esds|glbl|d263|dvc1|m4ds|SMI |jp2h|ACLR|APRG|ARES|avid|btrt|chrm|fiel|ccst|cspc"
    rb"|sgbt|colr.*|pasp|mdcv|clli|SmDm|CoLL|uuid\x6b\x68\x40\xf2"
)
"""The boxes of a sample entry that are about the old encoding, or that FFmpeg reads."""
_TEXT_ITEM = bytes([0, 0, 0, 1])
_LABELS = {
    **_DISPLAY,
    **dict.fromkeys((b"XMP_", b"uuid" + bytes.fromhex("be7acfcb")), "the XMP data"),
    # Notes of phones and editors on how they wrote the file.
    **dict.fromkeys(b"beam SDLN smrd smta WLOC SelO AllF LOOP \xa9TSC \xa9TSZ".split(), ""),
    **dict.fromkeys((b"uuidPROF", b"uuid" + bytes.fromhex("5ca708fb")), ""),
}
_WINDOWS_NOTE = re.compile(rb"(?s).{4}Xtra.{8}WM/EncodingTime.{18}")
_TELEMETRY_BOXES = (b"gps", b"gsen", b"3gf ")
_TELEMETRY_MARKS = (b"freeGPS ", b"LIGOGPSINFO")
"""Such records are found by their place in the file, so a copy of them would be of no use."""
_MOST_KEPT = 32 << 20
_SMALLEST_RECORD = 9


class Mp4Inventory(Inventory):
    def _begin(self) -> None:
        file, self._room = self._file, _MOST_KEPT
        whole = Box(b"", 0, 0, self._size)
        self._top = list(boxes_in(file, 0, self._size))
        if self._top and self._top[-1].end > self._size and self._top[-1].name not in _FRAMEWORK:
            self._top.pop()  # no box that was cut short, but a trailer
        self._sort(whole, ())
        for moov in find(file, whole, b"moov")[:1]:
            self._sort(moov, (b"moov",))
            items = find(file, moov, b"udta", b"meta", b"ilst", b"*")
            self.lost += (f"box {printable(box.name)}" for box in items if self._is_unread(box))
            for index, trak in enumerate(find(file, moov, b"trak")):
                entries = find(file, trak, *_ENTRIES)
                if index != self._video.index:
                    self.has_changing_headers |= len(entries) > 1
                    continue
                self._sort(trak, (b"moov", b"trak"))
                for entry in entries[:1]:
                    self._see_display(entry)

    def unread(self, *, is_whole: bool) -> Iterator[str]:
        gaps = [gap for gap in self._gaps() if self._is_record(*gap)]
        end = self._top[-1].end if self._top else self._size
        if any(self._is_telemetry(*span) for span in (*gaps[:8], (end, self._size))):
            yield _TELEMETRY
            return
        if gaps:
            yield f"{sum(end - start for start, end in gaps)} bytes that belong to no track"
        yield from self._trailer(end)

    def _sort(self, parent: Box, parents: tuple[bytes, ...]) -> None:
        """Each child is read by FFmpeg, or holds nothing, or is kept as it is, or is lost."""
        for box in children(self._file, parent):
            if (inner := (*parents, box.name)) in _READ_BY_FFMPEG and box.name == b"udta":
                self._sort(box, inner)
            elif box.name in _READ_BY_FFMPEG[parents]:
                continue
            elif self._names_telemetry(box) or self._is_telemetry(box.head, box.end):
                self.lost.append(_TELEMETRY)
            elif box.name in _3GP_TAGS and box.end - box.start < BLOCK:
                text = self._read(box.start + 6, box.end)  # after a version and a language
                encoding = "utf-16" if text.startswith(b"\xfe\xff") else "utf-8"
                if value := text.decode(encoding, "replace").partition("\0")[0]:
                    self.tags[_3GP_TAGS[box.name]] = value
            elif self._holds_data(box.start, box.end) and not self._is_tag(box):
                self._keep(box, parents)

    def _keep(self, box: Box, parents: tuple[bytes, ...]) -> None:
        label = _LABELS.get(self._kind_of(box), f"box {printable(box.name)}")
        # `meta` may point into the file, and `emsg` and `pssh` belong to the old samples.
        if box.name in (b"meta", b"emsg", b"pssh") or box.end - box.head > self._room:
            self.lost.append(label)
            return
        self._room -= box.end - box.head
        content = self._read(box.start, box.end)
        data = struct.pack(">I4s", 8 + len(content), box.name) + content
        self.boxes.append(LooseBox(parents, data, "" if _WINDOWS_NOTE.fullmatch(data) else label))

    def _see_display(self, entry: Box) -> None:
        for box in children(self._file, entry):
            if not self._holds_data(box.start, box.end):
                continue
            if (kind := self._kind_of(box)) in _DISPLAY:
                self._keep(box, (b"moov", b"trak", *_ENTRIES))
            elif box.name == b"clap":
                with contextlib.suppress(struct.error, ZeroDivisionError):
                    size = struct.unpack(">HH", self._read(entry.start + 24, entry.start + 28))
                    self.crop = _clean_aperture(self._read(box.start, box.end), *size)
            elif not _CODING.fullmatch(kind):
                self.lost.append(f"box {printable(box.name)}")

    def _kind_of(self, box: Box) -> bytes:
        return box.name + self._read(box.start, box.start + 4) * (box.name in (b"uuid", b"colr"))

    def _is_unread(self, item: Box) -> bool:
        """Whether an item of iTunes' list is a text under a name that FFmpeg does not know."""
        values = (self._read(box.start, box.end) for box in find(self._file, item, b"data"))
        texts = [value[8:].rstrip(b"\0") for value in values if value.startswith(_TEXT_ITEM)]
        known = "\n".join(self._container.metadata.values())
        unread = (text for text in texts if text.decode(errors="replace") not in known)
        return item.name not in _ENCODER and not all(map(is_filler, unread))

    def _is_tag(self, box: Box) -> bool:
        """Whether it holds no more than a text that FFmpeg gives as a tag."""
        if box.end - box.start > BLOCK:
            return False
        content = self._read(box.start, box.end).rstrip(b"\0")
        values = (*self._container.metadata.values(), *self._video.metadata.values())
        texts = content, content[4:]  # after a length and a language
        return any(value.encode(errors="replace") in texts for value in values if value)

    def _names_telemetry(self, box: Box) -> bool:
        """Some dashcams put their boxes inside one that is meant for padding."""
        inside = children(self._file, box) if box.name in _PADDING else ()
        return any(each.name.lower().startswith(_TELEMETRY_BOXES) for each in (box, *inside))

    def _is_telemetry(self, start: int, end: int) -> bool:
        data = self._read(start, min(end, start + BLOCK))
        return any(mark in data for mark in _TELEMETRY_MARKS)

    def _gaps(self) -> Iterator[tuple[int, int]]:
        """The parts of `mdat` that are no sample, shown or hidden, of any track."""
        try:
            with open_headers(self._path, ignore_editlist="1") as container:
                entries = (entry for stream in container.streams for entry in stream.index_entries)
                used = sorted((entry.pos, entry.pos + entry.size) for entry in entries)
        except av.FFmpegError:  # it has been moved
            return
        samples = iter(used)
        sample = next(samples, None)
        for box in (box for box in self._top if box.name == b"mdat"):
            place = box.start
            while sample and sample[0] < box.end:
                if sample[0] - place >= _SMALLEST_RECORD:
                    yield place, sample[0]
                place, sample = max(place, sample[1]), next(samples, None)
            # FFmpeg reads later fragments only as it comes to them.
            if box.start < place <= min(box.end, self._size) - _SMALLEST_RECORD:
                yield place, min(box.end, self._size)

    def _is_record(self, start: int, end: int) -> bool:
        """A file that was written in fragments keeps their headers between the samples."""
        for box in boxes_in(self._file, start, end):
            if box.name in _PADDING and box.end <= end:
                if self._holds_data(box.start, box.end):
                    return True
            elif box.name not in _FRAMEWORK:
                break
            start = box.start if box.name == b"mdat" else box.end
        return self._holds_data(start, end)


def _clean_aperture(content: bytes, width: int, height: int) -> Crop:
    """It states a size, and how far its centre lies from the frame's."""
    numbers = struct.unpack_from(">IIIIiIiI", content)
    shown_width, shown_height, across, down = map(Fraction, numbers[::2], numbers[1::2])
    left, right = _edges(width, shown_width, across)
    top, bottom = _edges(height, shown_height, down)
    return Crop(left, top, right, bottom)


def _edges(whole: int, shown: Fraction, offset: Fraction) -> tuple[int, int]:
    """A length that has to be rounded, as PAL's 702.9, becomes even: few players take odd ones."""
    step = 1 if shown.denominator == 1 else 2
    first = int((whole - shown) / 2 + offset) // step * step
    return first, whole - first - round(shown / step) * step
