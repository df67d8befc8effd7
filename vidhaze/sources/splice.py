"""Joins a camera's connections, or the rounds of a loop, into one stream for the outputs."""

import dataclasses
import logging
import math
import threading
import time
from collections.abc import Iterator
from fractions import Fraction

from vidhaze.media.source import ASSUMED_RATE, Audio, Frame, Item, Source, SourceInfo
from vidhaze.media.tracks import audio_format, beyond_video_and_audio, detached
from vidhaze.sources.pacer import paced
from vidhaze.sources.timing import ArrivalOf, retimed
from vidhaze.timeline.frame_rate import RateMeter
from vidhaze.timeline.run_clock import RunClock

_log = logging.getLogger(__name__)

TIME_BASE = Fraction(1, 90000)


class Splice:
    """Carries the video and the first audio track. It may outlast a job, and its time runs on."""

    def __init__(self) -> None:
        self.info = SourceInfo(ASSUMED_RATE, TIME_BASE)
        """It is replaced by each part, and when the measured frame rate departs from it."""
        self._clock = RunClock(float(TIME_BASE))
        self._logged: set[str] = set()

    def join(
        self, name: str, part: Source, ending: threading.Event, arrival_of: ArrivalOf | None = None
    ) -> Iterator[Item]:
        """Yield the part's items, of which the first must be a frame.

        A part with no arrival times could be read at any speed, so it is played at its own pace.
        """
        self.info = self._describe(name, part.info)
        if not arrival_of:
            ending.wait(max(self._clock.lead(time.monotonic()), 0))
        timeline, meter = self._clock.next_timeline(time.monotonic()), RateMeter()
        items = retimed(filter(_is_carried, part), timeline, TIME_BASE, arrival_of)
        for item in items if arrival_of else paced(items, ending, math.inf):
            if isinstance(item, Audio):
                item.packet.stream = self.info.audio_tracks[0]
            if isinstance(item, Frame) and meter.differs(item.time, self.info.rate):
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
            audio = tuple(map(detached, part.audio_tracks[:1]))
        return SourceInfo(
            part.rate,
            TIME_BASE,
            has_even_rate=part.has_even_rate,
            pixel_aspect=part.pixel_aspect,
            display_matrix=part.display_matrix,
            hdr_levels=part.hdr_levels,
            audio_tracks=audio,
            left_behind=beyond_video_and_audio(part),
        )


def _is_carried(item: Item) -> bool:
    is_first_audio = isinstance(item, Audio) and item.track == 0 and bool(item.frames)
    return is_first_audio or isinstance(item, Frame)
