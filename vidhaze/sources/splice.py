"""Join a camera's successive connections, or the repeats of a looped file, into one stream."""

import dataclasses
import logging
import math
import threading
import time
from collections.abc import Iterator
from fractions import Fraction

from vidhaze.media.source import ASSUMED_RATE, Audio, Frame, Item, Source, SourceInfo
from vidhaze.media.tracks import audio_format, detached_copy, extra_content_labels
from vidhaze.sources.pacer import paced
from vidhaze.sources.timing import ArrivalOf, retimed
from vidhaze.timeline.frame_rate import RateMeter
from vidhaze.timeline.run_clock import RunClock

_log = logging.getLogger(__name__)

TIME_BASE = Fraction(1, 90000)


class Splice:
    """A `Splice` joins successive sources into one stream whose timestamps keep increasing.

    Each source, called a part, is one camera connection or one repeat of a looped file. Only the
    video and the first audio track are kept. A splice can be reused by a restarted job, and its
    timestamps then continue.
    """

    def __init__(self) -> None:
        self.info = SourceInfo(ASSUMED_RATE, TIME_BASE)
        """This describes the current camera connection or repeat of a looped file.

        Its frame rate is replaced by the measured rate if the two differ.
        """
        self._clock = RunClock(float(TIME_BASE))
        self._logged: set[str] = set()

    def join(
        self,
        name: str,
        part: Source,
        stop_event: threading.Event,
        arrival_of: ArrivalOf | None = None,
    ) -> Iterator[Item]:
        """Yield the items of `part`, with timestamps that continue from the previous call.

        `part` is one camera connection or one repeat of a looped file, and its first item must be a
        frame. `name` identifies the camera or file in the log. `arrival_of` returns the time at
        which an item arrived from the network. Without it, `part` is taken to be a recording that
        could be read at any speed, and is paced to real time.
        """
        self.info = self._describe(name, part.info)
        if not arrival_of:
            stop_event.wait(max(self._clock.lead(time.monotonic()), 0))
        timeline, meter = self._clock.next_timeline(time.monotonic()), RateMeter()
        items = retimed(filter(_is_kept, part), timeline, TIME_BASE, arrival_of)
        for item in items if arrival_of else paced(items, stop_event, math.inf):
            if isinstance(item, Audio):
                item.packet.stream = self.info.audio_tracks[0]
            if isinstance(item, Frame) and meter.add_frame(item.time, self.info.rate):
                self.info = dataclasses.replace(self.info, rate=meter.rate)
            for repair in timeline.repairs - self._logged:
                _log.info("Correcting the timestamps of %s: %s.", name, repair)
                self._logged.add(repair)
            yield item

    def _describe(self, name: str, part: SourceInfo) -> SourceInfo:
        audio = self.info.audio_tracks
        if list(map(audio_format, part.audio_tracks[:1])) != list(map(audio_format, audio)):
            if self._clock.has_begun:
                _log.info("%s has changed its audio.", name)
            audio = tuple(map(detached_copy, part.audio_tracks[:1]))
        return SourceInfo(
            part.rate,
            TIME_BASE,
            has_constant_rate=part.has_constant_rate,
            pixel_aspect=part.pixel_aspect,
            display_matrix=part.display_matrix,
            hdr_levels=part.hdr_levels,
            audio_tracks=audio,
            dropped_content=extra_content_labels(part),
        )


def _is_kept(item: Item) -> bool:
    is_first_audio = isinstance(item, Audio) and item.track == 0 and bool(item.frames)
    return is_first_audio or isinstance(item, Frame)
