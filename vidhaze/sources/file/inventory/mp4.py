"""Walk the boxes of an MP4 or MOV file, and check for data between its samples."""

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
    BoxClassifier,
    is_telemetry,
)

_INDEX_HANDLERS = (b"hint", b"odsm", b"sdsm")
"""These handler types mark streaming hint tracks and MPEG-4 object and scene descriptions.

Such tracks only refer to the input's other tracks, so dropping them needs no warning.
"""
_MIN_GAP_BYTES = 9
"""A gap between the MP4 samples in an `mdat` box is ignored if it is under this many bytes."""


class Mp4Inventory(Inventory):
    """An `Mp4Inventory` reads metadata boxes and the crop, and reports data outside the tracks."""

    def _read_headers(self) -> None:
        file, root = self._file, whole_file(self._file)
        classifier = BoxClassifier(file, self._video, self.lost)
        self.boxes, self.tags = classifier.kept, classifier.tags
        classifier.classify(root, ())
        if moov := next((b for b in boxes_in(file, 0, root.end) if b.name == b"moov"), None):
            # The tracks may be intact even if `moov` is truncated.
            moov = moov._replace(end=min(moov.end, root.end))
            classifier.classify(moov, (b"moov",))
            for trak, stream in self._tracks(moov):
                if handler_of(file, trak) in _INDEX_HANDLERS:
                    self.index_tracks.add(stream.index)
                    continue
                classifier.classify(trak, (b"moov", b"trak"), stream)
                entries = find(file, trak, *SAMPLE_ENTRY)
                if stream is not self._video:
                    self.has_changing_headers |= len(entries) > 1
                elif entries:
                    classifier.classify_sample_entry(entries[0])
                    self._read_crop(entries[0])

    def _tracks(self, moov: Box) -> Iterator[tuple[Box, Stream]]:
        """Pair each `trak` box with the FFmpeg stream that has the same track ID.

        Tracks that share an ID are paired in file order. A box without a stream is left out.
        """
        streams: dict[int, deque[Stream]] = defaultdict(deque)
        for stream in self._container.streams:
            # Cover art has no `trak` box.
            if stream.id or Disposition.attached_pic not in stream.disposition:
                streams[stream.id].append(stream)
        for trak in find(self._file, moov, b"trak"):
            if waiting := streams[track_id(self._file, trak)]:
                yield trak, waiting.popleft()

    def _read_crop(self, entry: Box) -> None:
        for aperture in find(self._file, entry, b"clap"):
            with contextlib.suppress(struct.error, ZeroDivisionError):
                size = struct.unpack_from(">HH", content_of(self._file, entry, 28), 24)
                self.crop = _clean_aperture(content_of(self._file, aperture, 32), *size)

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        end_of_boxes, unreferenced_bytes = 0, 0
        for box in boxes_in(self._file, 0, self._size):
            # An unknown box that runs past the end of the file is trailing data.
            if box.end <= self._size or box.name in TOP_LEVEL:
                end_of_boxes = box.end
        for start, end in filter(self._gap_holds_data, self._gaps()):
            if self._has_telemetry(start, end):
                yield TELEMETRY
                return
            unreferenced_bytes += end - start
        if self._has_telemetry(end_of_boxes, self._size):
            yield TELEMETRY
            return
        if unreferenced_bytes:
            yield f"{unreferenced_bytes} bytes that belong to no track"
        yield from self._trailer_label(end_of_boxes)

    def _has_telemetry(self, start: int, end: int) -> bool:
        return is_telemetry(self._read(start, min(end, start + BLOCK)))

    def _gaps(self) -> Iterator[tuple[int, int]]:
        """Yield the byte ranges in `mdat` that belong to no sample of any track.

        Samples that an edit list hides still count as samples.
        """
        samples = self._samples()
        sample = next(samples, None)
        for box in (box for box in boxes_in(self._file, 0, self._size) if box.name == b"mdat"):
            offset, end = box.start, min(box.end, self._size)
            while sample and sample[0] < end:
                if sample[0] - offset >= _MIN_GAP_BYTES:
                    yield offset, sample[0]
                offset, sample = max(offset, sample[1]), next(samples, None)
            # FFmpeg indexes later fragments only when it reaches them, so skip an `mdat` that has
            # no known samples.
            if box.start < offset <= end - _MIN_GAP_BYTES:
                yield offset, end

    def _samples(self) -> Iterator[tuple[int, int]]:
        """Yield the start and end byte offsets of every sample, in file order."""
        try:
            with open_headers(self._path, ignore_editlist="1") as container:
                entries = (entry for stream in container.streams for entry in stream.index_entries)
                spans = np.fromiter(((e.pos, e.pos + e.size) for e in entries), (np.int64, 2))
        except av.FFmpegError:  # The file has been moved.
            return
        for row in spans[:, 0].argsort(kind="stable"):
            yield spans.item(row, 0), spans.item(row, 1)

    def _gap_holds_data(self, gap: tuple[int, int]) -> bool:
        """Return whether a byte range between samples holds real data.

        Padding does not count, nor do the fragment headers that remain between the samples of a
        file that was written in fragments.
        """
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
    """Return the crop for a `clap` box, which gives the visible size and its offset from centre."""
    numbers = struct.unpack_from(">IIIIiIiI", content)
    shown_width, shown_height, offset_x, offset_y = map(Fraction, numbers[::2], numbers[1::2])
    left, right = _edges(width, shown_width, offset_x)
    top, bottom = _edges(height, shown_height, offset_y)
    return Crop(left, top, right, bottom)


def _edges(full: int, shown: Fraction, offset: Fraction) -> tuple[int, int]:
    """Return how many pixels to crop from each end of an axis that is `full` pixels long.

    `shown` is the visible length, and `offset` is the shift of its centre. A fractional length,
    such as PAL's 702.9, is rounded to an even number, because few players accept odd sizes.
    """
    step = 1 if shown.denominator == 1 else 2
    first = int((full - shown) / 2 + offset) // step * step
    return first, full - first - round(shown / step) * step
