"""The inventory of an MP4 or MOV file, which looks at every box and between the samples."""

import contextlib
import struct
from collections import defaultdict, deque
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np
from av.stream import Disposition, Stream

from vidhaze.media.container import open_headers
from vidhaze.media.filler import BLOCK
from vidhaze.media.mp4_boxes import (
    SAMPLE_ENTRY,
    Box,
    boxes_in,
    content_of,
    find,
    handler_of,
    track_id,
    whole_file,
)
from vidhaze.media.pixels.cropping import Crop
from vidhaze.sources.file.inventory.base import Inventory
from vidhaze.sources.file.inventory.mp4_metadata import (
    PADDING,
    TELEMETRY,
    TOP_LEVEL,
    BoxSorter,
    is_telemetry,
)

_INDEX_HANDLERS = (b"hint", b"odsm", b"sdsm")
"""Tracks that tell a server how to cut the samples up, or a player which tracks there are."""
_SMALLEST_RECORD = 9


class Mp4Inventory(Inventory):
    def _read_headers(self) -> None:
        file, whole = self._file, whole_file(self._file)
        sorter = BoxSorter(file, self._video, self.lost)
        self.boxes, self.tags = sorter.kept, sorter.tags
        sorter.sort(whole, ())
        if moov := next((b for b in boxes_in(file, 0, whole.end) if b.name == b"moov"), None):
            moov = moov._replace(end=min(moov.end, whole.end))  # A cut may spare the tracks.
            sorter.sort(moov, (b"moov",))
            for trak, stream in self._tracks(moov):
                if handler_of(file, trak) in _INDEX_HANDLERS:
                    self.index_tracks.add(stream.index)
                    continue
                sorter.sort(trak, (b"moov", b"trak"), stream)
                entries = find(file, trak, *SAMPLE_ENTRY)
                if stream is not self._video:
                    self.has_changing_headers |= len(entries) > 1
                elif entries:
                    sorter.sort_sample_entry(entries[0])
                    self._read_crop(entries[0])

    def _tracks(self, moov: Box) -> Iterator[tuple[Box, Stream]]:
        """Pair the tracks with FFmpeg's streams. Those that share an ID go by their order."""
        streams: dict[int, deque[Stream]] = defaultdict(deque)
        for stream in self._container.streams:
            if stream.id or Disposition.attached_pic not in stream.disposition:  # not a cover
                streams[stream.id].append(stream)
        for trak in find(self._file, moov, b"trak"):
            if waiting := streams[track_id(self._file, trak)]:
                yield trak, waiting.popleft()

    def _read_crop(self, entry: Box) -> None:
        for aperture in find(self._file, entry, b"clap"):
            with contextlib.suppress(struct.error, ZeroDivisionError):
                size = struct.unpack_from(">HH", content_of(self._file, entry, 28), 24)
                self.crop = _clean_aperture(content_of(self._file, aperture, 32), *size)

    def _unread(self, is_whole: bool) -> Iterator[str]:
        end_of_boxes, loose_bytes = 0, 0
        for box in boxes_in(self._file, 0, self._size):
            if box.end <= self._size or box.name in TOP_LEVEL:  # Otherwise it is a trailer.
                end_of_boxes = box.end
        for start, end in filter(self._is_record, self._gaps()):
            if self._has_telemetry(start, end):
                yield TELEMETRY
                return
            loose_bytes += end - start
        if self._has_telemetry(end_of_boxes, self._size):
            yield TELEMETRY
            return
        if loose_bytes:
            yield f"{loose_bytes} bytes that belong to no track"
        yield from self._trailer(end_of_boxes)

    def _has_telemetry(self, start: int, end: int) -> bool:
        return is_telemetry(self._read(start, min(end, start + BLOCK)))

    def _gaps(self) -> Iterator[tuple[int, int]]:
        """Yield the parts of `mdat` that are no sample, shown or hidden, of any track."""
        samples = self._samples()
        sample = next(samples, None)
        for box in (box for box in boxes_in(self._file, 0, self._size) if box.name == b"mdat"):
            offset, end = box.start, min(box.end, self._size)
            while sample and sample[0] < end:
                if sample[0] - offset >= _SMALLEST_RECORD:
                    yield offset, sample[0]
                offset, sample = max(offset, sample[1]), next(samples, None)
            # FFmpeg reads later fragments only as it comes to them.
            if box.start < offset <= end - _SMALLEST_RECORD:
                yield offset, end

    def _samples(self) -> Iterator[tuple[int, int]]:
        """Yield the start and the end of every sample, in the order of the file."""
        try:
            with open_headers(self._path, ignore_editlist="1") as container:
                entries = (entry for stream in container.streams for entry in stream.index_entries)
                spans = np.fromiter(((e.pos, e.pos + e.size) for e in entries), (np.int64, 2))
        except av.FFmpegError:  # The file has been moved.
            return
        for row in spans[:, 0].argsort(kind="stable"):
            yield spans.item(row, 0), spans.item(row, 1)

    def _is_record(self, gap: tuple[int, int]) -> bool:
        """A file that was written in fragments keeps their headers between the samples."""
        start, end = gap
        for box in boxes_in(self._file, start, end):
            if box.name in PADDING and box.end <= end:
                if self._holds_data(box.start, box.end):
                    return True
            elif box.name not in TOP_LEVEL:
                break
            start = box.start if box.name == b"mdat" else box.end
        return self._holds_data(start, end)


def _clean_aperture(content: bytes, width: int, height: int) -> Crop:
    """Return the crop of a `clap` box, which states a size and the offset of its centre."""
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
