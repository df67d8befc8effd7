"""Sorts the metadata boxes of an MP4 or MOV file into those that are kept and those that are lost.

FFmpeg reads only some metadata, and its muxer writes that into other boxes than a phone does. So
every box is kept as it is, together with the names of the tags that FFmpeg has read from it.
"""

import re
from collections import defaultdict
from typing import BinaryIO

from av import VideoStream
from av.stream import Stream

from vidhaze.media import mp4_tags
from vidhaze.media.filler import BLOCK, holds_data, is_filler, printable
from vidhaze.media.mp4_boxes import SAMPLE_ENTRY, Box, children, content_of, start_of_children
from vidhaze.media.source import LooseBox
from vidhaze.media.tags import CONTENT_CREDENTIALS, UNREADABLE_METADATA, XMP_DATA, is_carried
from vidhaze.sources import side_data

TELEMETRY = "the camera's own GPS or motion data"
TOP_LEVEL = b"ftyp styp moov mdat moof mfra sidx ssix prft pdin wide pnot PICT hoov".split()
PADDING = (b"free", b"skip")

_WRITTEN_ANEW = {
    b"": TOP_LEVEL,
    b"moov": b"mvhd iods trak mvex cmov".split(),
    b"trak": b"tkhd tref edts mdia tapt load txas trgr".split(),
    b"udta": b"chpl hnti hinf \xa9too \xa9swr \xa9enc".split(),
    b"meta": b"covr \xa9too \xa9swr \xa9enc".split(),
}
"""The structure, the chapters, the cover and the encoder's name, by the name of their parent."""
_OF_THE_OLD_SAMPLES = {
    b"emsg": "box emsg",
    b"pssh": "box pssh",
    b"uuid" + bytes.fromhex("d8fec3d6"): CONTENT_CREDENTIALS,
    b"jumb": CONTENT_CREDENTIALS,
}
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
"""The boxes of a sample entry that are as true of the result, whatever its codec."""
_CODING = re.compile(
    rb"(?s)...C|esds|glbl|d263|dvc1|m4ds|SMI |jp2h|ACLR|APRG|ARES|avid|btrt|chrm|fiel|ccst|cspc"
    rb"|sgbt|colr.*|pasp|clap|mdcv|clli|SmDm|CoLL|uuid\x6b\x68\x40\xf2"
)
"""The boxes of a sample entry that describe the old encoding, or that are read elsewhere."""
_LABELS = {
    **_DISPLAY,
    **dict.fromkeys((b"XMP_", b"uuid" + bytes.fromhex("be7acfcb")), XMP_DATA),
    # Phones and editors note in these how they wrote the file.
    **dict.fromkeys(b"beam SDLN smrd smta WLOC SelO AllF LOOP \xa9TSC \xa9TSZ".split(), ""),
    b"kind": "",  # FFmpeg reads it as the track's disposition.
    **dict.fromkeys((b"uuidPROF", b"uuid" + bytes.fromhex("5ca708fb")), ""),
}
_WINDOWS_NOTE = re.compile(rb"(?s).{8}WM/EncodingTime.{18}")
_POSITION = re.compile(rb"[+-][ -~]+")
_3GP_TAGS = {b"titl": "title", b"perf": "artist", b"dscp": "comment", b"cprt": "copyright"}
_TELEMETRY_BOXES = (b"gps", b"gsen", b"3gf ")
_TELEMETRY_MARKS = (b"freeGPS ", b"LIGOGPSINFO")
"""Players find such records by their offset in the file, so a copy would be of no use."""
_MOST_KEPT = 32 << 20


def is_telemetry(data: bytes) -> bool:
    """Return whether the data holds the GPS records that dashcams write outside any track."""
    return any(mark in data for mark in _TELEMETRY_MARKS)


class BoxSorter:
    """Puts each box into `kept`, or its name into `lost`, unless it holds nothing of value.

    A text that FFmpeg has not read becomes a tag, so that other containers can keep it too. Those
    of the file are in `tags`, and those of a track are added to its stream.
    """

    def __init__(self, file: BinaryIO, video: VideoStream, lost: dict[str, None]) -> None:
        self._file, self._video, self._lost = file, video, lost
        self._room = _MOST_KEPT
        self._file_tags = dict(video.container.metadata)
        for stream in video.container.streams:
            if "name" in stream.metadata:  # Other containers call a track's name its title.
                stream.metadata.setdefault("title", stream.metadata.pop("name"))
        keys: dict[str, list[str]] = defaultdict(list)
        for tags in (self._file_tags, *(stream.metadata for stream in video.container.streams)):
            for key, value in tags.items():
                keys[value].append(key)
        self._keys_by_value = {value: tuple(keys[value]) for value in keys if value}
        self.kept: list[LooseBox] = []
        self.tags: dict[str, str] = {}

    def sort(self, parent: Box, path: tuple[bytes, ...], track: Stream | None = None) -> None:
        """Sort the children of the whole file, of `moov`, of a `trak` or of a `udta`."""
        end = parent.start
        for box in children(self._file, parent):
            end = box.end
            if box.name == b"udta" and parent.name in (b"moov", b"trak"):
                self.sort(box, (*path, box.name), track)
            elif box.name == b"meta":
                self._sort_items(box, track)
            elif box.name not in _WRITTEN_ANEW[parent.name]:
                self._sort_box(box, path, track)
        if path:  # What follows the last box of the file is a trailer.
            self._check_rest(end, parent)

    def sort_sample_entry(self, entry: Box) -> None:
        """Sort the boxes that describe the main video's samples."""
        for box in children(self._file, entry):
            if (kind := self._kind_of(box)) in _DISPLAY and self._holds_data(box):
                self._keep(box, (b"moov", b"trak", *SAMPLE_ENTRY), _DISPLAY[kind])
            elif not _CODING.fullmatch(kind) and self._holds_data(box):
                self._lost[f"box {printable(box.name)}"] = None

    def _sort_box(self, box: Box, path: tuple[bytes, ...], track: Stream | None) -> None:
        kind, content = self._kind_of(box), content_of(self._file, box, BLOCK)
        # Some dashcams put their boxes inside one that is meant for padding.
        inner = [each.name for each in children(self._file, box)] if box.name in PADDING else []
        has_telemetry = any(n.lower().startswith(_TELEMETRY_BOXES) for n in (box.name, *inner))
        if has_telemetry or is_telemetry(box.name + content):
            self._lost[TELEMETRY] = None
        elif kind in _OF_THE_OLD_SAMPLES:
            self._lost[_OF_THE_OLD_SAMPLES[kind]] = None
        elif path[-1:] == (b"udta",) and (keys := self._keys_in(box.name, content, track)):
            self._keep(box, path, "", track, keys)
        elif box.name in PADDING and b"mvhd" in content:
            return  # Recorders and editors turn an outdated `moov` into padding.
        elif self._holds_data(box):
            label = _LABELS.get(kind, f"box {printable(box.name)}")
            self._keep(box, path, "" if _WINDOWS_NOTE.fullmatch(content) else label, track)

    def _keys_in(self, name: bytes, content: bytes, track: Stream | None) -> tuple[str, ...]:
        """Return the tags that a box of user data states."""
        if name == b"loci":
            return ("location",) if "location" in self._file_tags else ()
        if name == b"\xa9xyz" and (position := _POSITION.match(content, 4)):
            return self._add_tag("location", position[0].decode(), track)
        if name in _3GP_TAGS:
            text = content[6:]  # A version and a language come first.
            encoding = "utf-16" if text.startswith(b"\xfe\xff") else "utf-8"
            value = text.decode(encoding, "replace").partition("\0")[0]
            return self._add_tag(_3GP_TAGS[name], value, track) if value else ()
        # The text stands alone, after a length and a language, or in a `data` box.
        for text in (content, content[4 : 4 + int.from_bytes(content[:2])], content[16:]):
            for encoding in ("utf-8", "mac-roman"):
                if keys := self._keys_with(text.rstrip(b"\0").decode(encoding, "replace")):
                    return keys
        return ()

    def _sort_items(self, meta: Box, track: Stream | None) -> None:
        """Keep the items of a tag list. Other content of `meta` may point into the old file."""
        end = start_of_children(self._file, meta)
        for box in children(self._file, meta):
            end = box.end
            if box.name == b"ilst":
                self._check_rest(max([box.start, *(i.end for i in children(self._file, box))]), box)
            elif box.name not in (b"hdlr", b"mhdr", b"keys") and self._holds_data(box):
                self._lost["box meta"] = None
        self._check_rest(end, meta)
        owner = (b"moov",) if track is None else (b"moov", b"trak")
        for item in mp4_tags.items_of(self._file, meta):
            text = mp4_tags.text_of(self._file, item)
            value = (text or b"").decode(errors="replace")
            if key := mp4_tags.key_of(item.name):
                keys = self._add_tag(key, value, track)
                if is_carried(key):
                    self._keep(item, (*owner, b"meta"), "" if keys else f"tag {key}", track, keys)
            elif item.name not in _WRITTEN_ANEW[b"meta"] and b"iTunSMPB" not in self._head(item):
                # FFmpeg reads nearly all the numbers of the iTunes list, but not every text.
                keys = self._keys_with(value)
                label = "" if keys or is_filler(text or b"") else f"box {printable(item.name)}"
                self._keep(item, (*owner, b"udta", b"meta"), label, track, keys)

    def _add_tag(self, key: str, value: str, track: Stream | None) -> tuple[str, ...]:
        """Make a text a tag, unless FFmpeg has. Return the key if there is such a tag now."""
        tags = self.tags if track is None else track.metadata
        if value:
            tags.setdefault(key, value)
        return (key,) if key in tags or (track is None and key in self._file_tags) else ()

    def _keys_with(self, value: str) -> tuple[str, ...]:
        """Return the tags that FFmpeg has read with this value."""
        return self._keys_by_value.get(value, ())

    def _keep(
        self,
        box: Box,
        path: tuple[bytes, ...],
        label: str,
        track: Stream | None = None,
        keys: tuple[str, ...] = (),
    ) -> None:
        if (size := box.end - box.head) > self._room:
            self._lost[label] = None
            return
        self._room -= size
        index = None if track is None or track is self._video else track.index
        self.kept.append(LooseBox(path, box.name, content_of(self._file, box), label, keys, index))

    def _check_rest(self, end_of_boxes: int, parent: Box) -> None:
        if holds_data(self._file, end_of_boxes, parent.end):
            self._lost[UNREADABLE_METADATA] = None

    def _kind_of(self, box: Box) -> bytes:
        """Return a box's name, with the start of its content where that tells its kind."""
        return box.name + self._head(box)[:4] if box.name in (b"uuid", b"colr") else box.name

    def _head(self, box: Box) -> bytes:
        return content_of(self._file, box, 64)

    def _holds_data(self, box: Box) -> bool:
        return holds_data(self._file, box.start, box.end)
