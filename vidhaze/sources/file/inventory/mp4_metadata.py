"""Decide which metadata boxes of an MP4 or MOV file are kept and which are reported as dropped.

FFmpeg reads only some metadata, and its muxer writes that into different boxes than a phone does.
Each box is therefore kept unchanged, together with the keys of the tags that FFmpeg read from it.
"""

import re
from collections import defaultdict
from typing import BinaryIO

from av import VideoStream
from av.stream import Stream

from vidhaze.media import mp4_tags
from vidhaze.media.filler import BLOCK, holds_data, is_filler, printable
from vidhaze.media.mp4_boxes import SAMPLE_ENTRY, Box, children, content_of, start_of_children
from vidhaze.media.source import MetadataBox
from vidhaze.media.tags import CONTENT_CREDENTIALS, UNREADABLE_METADATA, XMP_DATA, is_carried
from vidhaze.sources import side_data

TELEMETRY = "the camera's own GPS or motion data"
TOP_LEVEL = b"ftyp styp moov mdat moof mfra sidx ssix prft pdin wide pnot PICT hoov".split()
PADDING = (b"free", b"skip")

_WRITTEN_BY_MUXER = {
    b"": TOP_LEVEL,
    b"moov": b"mvhd iods trak mvex cmov".split(),
    b"trak": b"tkhd tref edts mdia tapt load txas trgr".split(),
    b"udta": b"chpl hnti hinf \xa9too \xa9swr \xa9enc".split(),
    b"meta": b"covr \xa9too \xa9swr \xa9enc".split(),
}
"""This maps a parent box's name to the children that the muxer writes itself.

They hold the file's structure, the chapters, the cover art and the encoder's name.
"""
_INVALID_AFTER_ENCODING = {
    b"emsg": "box emsg",
    b"pssh": "box pssh",
    b"uuid" + bytes.fromhex("d8fec3d6"): CONTENT_CREDENTIALS,
    b"jumb": CONTENT_CREDENTIALS,
}
"""These boxes are valid only for the input's samples, so they are dropped with these labels."""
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
"""These boxes of an MP4 sample entry stay valid after re-encoding.

Each value is the name by which a warning lists the box if an output drops it.
"""
_CODING = re.compile(
    rb"(?s)...C|esds|glbl|d263|dvc1|m4ds|SMI |jp2h|ACLR|APRG|ARES|avid|btrt|chrm|fiel|ccst|cspc"
    rb"|sgbt|colr.*|pasp|clap|mdcv|clli|SmDm|CoLL|uuid\x6b\x68\x40\xf2"
)
"""This matches the boxes of a sample entry that describe the encoding or are read elsewhere."""
_LABELS = {
    **_DISPLAY,
    **dict.fromkeys((b"XMP_", b"uuid" + bytes.fromhex("be7acfcb")), XMP_DATA),
    # Phones and editors use these boxes to record how they wrote the file.
    **dict.fromkeys(b"beam SDLN smrd smta WLOC SelO AllF LOOP \xa9TSC \xa9TSZ".split(), ""),
    b"kind": "",  # FFmpeg reads it as the track's disposition.
    **dict.fromkeys((b"uuidPROF", b"uuid" + bytes.fromhex("5ca708fb")), ""),
}
"""This maps a box to its label in the warning if it is dropped. An empty label means no warning."""
_WINDOWS_NOTE = re.compile(rb"(?s).{8}WM/EncodingTime.{18}")
_POSITION = re.compile(rb"[+-][ -~]+")
_3GP_TAGS = {b"titl": "title", b"perf": "artist", b"dscp": "comment", b"cprt": "copyright"}
_TELEMETRY_BOXES = (b"gps", b"gsen", b"3gf ")
_TELEMETRY_MARKS = (b"freeGPS ", b"LIGOGPSINFO")
"""These strings mark the GPS records that dashcams write outside any track.

Players find the records by their file offset, so copying them to the output would be useless.
"""
_MAX_KEPT_BYTES = 32 << 20
"""The metadata boxes that are kept for copying to the output may total this many bytes.

A box that does not fit is reported as dropped.
"""


def is_telemetry(data: bytes) -> bool:
    """Return whether the data holds the GPS records that dashcams write outside any track."""
    return any(mark in data for mark in _TELEMETRY_MARKS)


class BoxClassifier:
    """A `BoxClassifier` decides whether each MP4 metadata box is kept, reported as lost or ignored.

    Boxes to copy go into `kept`, and warning labels for the dropped ones go into `lost`. Structure
    and padding are ignored. Text that FFmpeg did not read also becomes a tag, so that other
    containers can store it: file tags go into `tags`, and track tags into the stream's metadata.
    """

    def __init__(self, file: BinaryIO, video: VideoStream, lost: dict[str, None]) -> None:
        self._file, self._video, self._lost = file, video, lost
        self._bytes_left = _MAX_KEPT_BYTES
        self._file_tags = dict(video.container.metadata)
        for stream in video.container.streams:
            if "name" in stream.metadata:  # Other containers call a track's name its title.
                stream.metadata.setdefault("title", stream.metadata.pop("name"))
        keys: dict[str, list[str]] = defaultdict(list)
        for tags in (self._file_tags, *(stream.metadata for stream in video.container.streams)):
            for key, value in tags.items():
                keys[value].append(key)
        self._keys_by_value = {value: tuple(keys[value]) for value in keys if value}
        self.kept: list[MetadataBox] = []
        self.tags: dict[str, str] = {}

    def classify(self, parent: Box, path: tuple[bytes, ...], track: Stream | None = None) -> None:
        """Keep, report or ignore each child of `parent`: the file, `moov`, `trak` or `udta`.

        `path` lists the box names from the top level down to `parent`. `track` is the stream that
        the boxes belong to, or None if they belong to the whole file.
        """
        end = parent.start
        for box in children(self._file, parent):
            end = box.end
            if box.name == b"udta" and parent.name in (b"moov", b"trak"):
                self.classify(box, (*path, box.name), track)
            elif box.name == b"meta":
                self._classify_items(box, track)
            elif box.name not in _WRITTEN_BY_MUXER[parent.name]:
                self._sort_box(box, path, track)
        if path:  # Bytes after the file's last box are reported separately, as trailing data.
            self._check_rest(end, parent)

    def classify_sample_entry(self, entry: Box) -> None:
        """Keep, report or ignore each box in the main video track's sample entry."""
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
        elif kind in _INVALID_AFTER_ENCODING:
            self._lost[_INVALID_AFTER_ENCODING[kind]] = None
        elif path[-1:] == (b"udta",) and (keys := self._keys_in(box.name, content, track)):
            self._keep(box, path, "", track, keys)
        elif box.name in PADDING and b"mvhd" in content:
            return  # Recorders and editors turn an outdated `moov` into padding.
        elif self._holds_data(box):
            label = _LABELS.get(kind, f"box {printable(box.name)}")
            self._keep(box, path, "" if _WINDOWS_NOTE.fullmatch(content) else label, track)

    def _keys_in(self, name: bytes, content: bytes, track: Stream | None) -> tuple[str, ...]:
        """Return the keys of the metadata tags that the `udta` child box `name` stores.

        A location or 3GPP tag that is still missing is added to `track`, or to the file if `track`
        is None.
        """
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

    def _classify_items(self, meta: Box, track: Stream | None) -> None:
        """Keep the items in a `meta` box's tag list (`ilst`), and report its other content as lost.

        The other content may contain offsets into the input file, so it cannot be copied.
        """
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
            elif item.name not in _WRITTEN_BY_MUXER[b"meta"] and b"iTunSMPB" not in self._head(
                item
            ):
                # FFmpeg reads nearly all numeric items of the iTunes list, but not all text items.
                keys = self._keys_with(value)
                label = "" if keys or is_filler(text or b"") else f"box {printable(item.name)}"
                self._keep(item, (*owner, b"udta", b"meta"), label, track, keys)

    def _add_tag(self, key: str, value: str, track: Stream | None) -> tuple[str, ...]:
        """Add a tag to the track, or to the file if `track` is None, unless the key is taken.

        An empty value is not added. Return `(key,)` if the tag exists afterwards, and otherwise ().
        """
        tags = self.tags if track is None else track.metadata
        if value:
            tags.setdefault(key, value)
        return (key,) if key in tags or (track is None and key in self._file_tags) else ()

    def _keys_with(self, value: str) -> tuple[str, ...]:
        """Return the keys of the metadata tags whose value, as FFmpeg read it, equals `value`."""
        return self._keys_by_value.get(value, ())

    def _keep(
        self,
        box: Box,
        path: tuple[bytes, ...],
        label: str,
        track: Stream | None = None,
        keys: tuple[str, ...] = (),
    ) -> None:
        if (size := box.end - box.head) > self._bytes_left:
            self._lost[label] = None
            return
        self._bytes_left -= size
        index = None if track is None or track is self._video else track.index
        self.kept.append(
            MetadataBox(path, box.name, content_of(self._file, box), label, keys, index)
        )

    def _check_rest(self, end_of_boxes: int, parent: Box) -> None:
        """Report unreadable metadata if `parent` holds data after its last valid child box."""
        if holds_data(self._file, end_of_boxes, parent.end):
            self._lost[UNREADABLE_METADATA] = None

    def _kind_of(self, box: Box) -> bytes:
        """Return a box's name, followed by its first four content bytes for `uuid` and `colr`."""
        return box.name + self._head(box)[:4] if box.name in (b"uuid", b"colr") else box.name

    def _head(self, box: Box) -> bytes:
        return content_of(self._file, box, 64)

    def _holds_data(self, box: Box) -> bool:
        return holds_data(self._file, box.start, box.end)
