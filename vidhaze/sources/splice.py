"""Connections, or the rounds of a loop, joined into what outputs see as one stream."""

import dataclasses
import io
import logging
import time
from collections import deque
from collections.abc import Iterator

import av
from av import AudioStream, VideoFrame

from vidhaze.media.source import Audio, Item, Source, SourceInfo
from vidhaze.media.tracks import beyond_video_and_audio
from vidhaze.sources.clock import TIME_BASE, AudioClock, LiveClock

_log = logging.getLogger(__name__)

_AUDIO_KEPT = 200
_LONGEST_UNTIMED = 1.5
"""Seconds of audio that wait for a timestamp. Then they go by their arrival."""


class Splice:
    """Carries frames and the first audio track.

    The first part decides what the picture is. `info` is replaced when the audio changes format,
    and each packet names the track that it belongs to.
    """

    def __init__(self, name: str, first: SourceInfo) -> None:
        self._name = name
        self._clock, self._audio_clock = LiveClock(), AudioClock()
        self.info = SourceInfo(
            first.rate,
            TIME_BASE,
            pixel_aspect=first.pixel_aspect,
            display_matrix=first.display_matrix,
            hdr_levels=first.hdr_levels,
            audio_tracks=_detached(first.audio_tracks),
            left_behind=beyond_video_and_audio(first),
        )

    def join(self, part: Source) -> Iterator[Item]:
        """`info` describes the part as soon as this returns."""
        tracks = _detached(part.info.audio_tracks)
        if _codec_parameters(tracks) != _codec_parameters(self.info.audio_tracks):
            _log.info("%s has changed its sound.", self._name)
            self.info = dataclasses.replace(self.info, audio_tracks=tracks)
        self._clock.restart()
        self._audio_clock.restart()
        return self._items(part)

    def _items(self, part: Source) -> Iterator[Item]:
        waiting: deque[Audio] = deque(maxlen=_AUDIO_KEPT)  # for a frame that tells its time
        for item in part:
            if isinstance(item, VideoFrame):
                seconds = self._clock.place(item.time, time.monotonic())
                item.pts, item.time_base = round(seconds / TIME_BASE), TIME_BASE
                item.duration = 0
                yield item
            elif isinstance(item, Audio) and item.track == 0 and item.frames:
                waiting.append(item)
            while waiting and (offset := self._clock.offset) is not None:
                stamp = _stamp(waiting[0], offset)
                if stamp is None and not self._audio_clock.is_running:
                    stamp = self._backdated(waiting, offset)
                    if stamp is None:
                        break
                if self._move(audio := waiting.popleft(), stamp):
                    yield audio

    def _backdated(self, waiting: deque[Audio], offset: float) -> float | None:
        """When the first of them began, counted back from one that has a timestamp."""
        before = 0.0
        for audio in waiting:
            if (stamp := _stamp(audio, offset)) is not None:
                return stamp - before
            before += _length(audio)
        return self._clock.now - before if before > _LONGEST_UNTIMED else None

    def _move(self, audio: Audio, stamp: float | None) -> bool:
        """Put it on the picture's clock. False if it has no place there."""
        packet, length = audio.packet, _length(audio)
        if (start := self._audio_clock.place(stamp, length, self._clock.now)) is None:
            return False
        packet.stream = self.info.audio_tracks[0]
        packet.pts = packet.dts = round(start / packet.time_base)
        packet.duration = round(length / packet.time_base)
        for frame in audio.frames:
            frame.pts, frame.time_base = round(start / packet.time_base), packet.time_base
            start += frame.samples / frame.sample_rate
        return True


def _stamp(audio: Audio, offset: float) -> float | None:
    packet = audio.packet
    return None if packet.pts is None else float(packet.pts * packet.time_base) + offset


def _length(audio: Audio) -> float:
    return sum(frame.samples / frame.sample_rate for frame in audio.frames)


def _detached(tracks: tuple[AudioStream, ...]) -> tuple[AudioStream, ...]:
    """A stream dies with its connection, so outputs get a twin that belongs to none."""
    return tuple(av.open(io.BytesIO(), "w", "null").add_stream_from_template(t) for t in tracks[:1])


def _codec_parameters(tracks: tuple[AudioStream, ...]) -> list[tuple[object, ...]]:
    contexts = (track.codec_context for track in tracks)
    return [(c.codec.canonical_name, c.sample_rate, c.channels, c.extradata) for c in contexts]
