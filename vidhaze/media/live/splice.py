"""Connections, or the rounds of a loop, joined into what outputs see as one stream."""

import io
import logging
import time
from collections import deque
from collections.abc import Iterator

import av
from av import AudioStream, VideoFrame

from vidhaze.media.live.choice import beyond_picture_and_sound
from vidhaze.media.live.clock import TIME_BASE, LiveClock
from vidhaze.media.source import Item, Sound, Source, SourceInfo

_log = logging.getLogger(__name__)

_SOUND_KEPT = 200
_LARGEST_SKEW = 5.0
"""Sound further than this from the picture has a clock of its own, and is moved to it."""


class Splice:
    """Carries frames and the first sound track. The first part decides what the stream is."""

    def __init__(self, name: str, first: SourceInfo) -> None:
        self._name = name
        self._clock = LiveClock()
        self._sound_end = 0.0
        self._sound_skew = 0.0
        # A stream dies with its connection, so outputs get a twin that belongs to none.
        self._holder = av.open(io.BytesIO(), "w", "null")
        self.info = SourceInfo(
            first.rate,
            TIME_BASE,
            pixel_aspect=first.pixel_aspect,
            display_matrix=first.display_matrix,
            hdr_levels=first.hdr_levels,
            sound_tracks=tuple(map(self._holder.add_stream_from_template, first.sound_tracks[:1])),
            left_behind=beyond_picture_and_sound(first),
        )

    def join(self, part: Source) -> Iterator[Item]:
        self._clock.restart()
        self._sound_skew = 0.0
        same_sound = _kinds(part.info.sound_tracks) == _kinds(self.info.sound_tracks)
        if not same_sound:
            _log.warning("%s has changed its sound, which is left out until a restart.", self._name)
        waiting: deque[Sound] = deque(maxlen=_SOUND_KEPT)  # for a frame that tells its time
        for item in part:
            if isinstance(item, VideoFrame):
                seconds = self._clock.place(item.time, time.monotonic())
                item.pts, item.time_base = round(seconds / TIME_BASE), TIME_BASE
                item.duration = 0
                yield item
            elif isinstance(item, Sound) and item.track == 0 and same_sound:
                waiting.append(item)
            while waiting and self._clock.offset is not None:
                if self._move(sound := waiting.popleft(), self._clock.offset):
                    yield sound

    def _move(self, sound: Sound, offset: float) -> bool:
        """Put it on the picture's clock. False if it has no place there."""
        packet, clock = sound.packet, self._clock
        if packet.pts is None or not sound.frames:
            return False
        start = float(packet.pts * packet.time_base) + offset + self._sound_skew
        if abs(start - clock.now) > _LARGEST_SKEW:
            self._sound_skew, start = self._sound_skew + clock.now - start, clock.now
        length = sum(frame.samples / frame.sample_rate for frame in sound.frames)
        if start < max(self._sound_end - length / 2, 0):
            return False
        self._sound_end = start + length
        packet.pts = packet.dts = round(start / packet.time_base)
        for frame in sound.frames:
            frame.pts, frame.time_base = round(start / packet.time_base), packet.time_base
            start += frame.samples / frame.sample_rate
        return True


def _kinds(tracks: tuple[AudioStream, ...]) -> list[tuple[object, ...]]:
    contexts = (track.codec_context for track in tracks[:1])
    return [(c.codec.canonical_name, c.sample_rate, c.layout.nb_channels) for c in contexts]
