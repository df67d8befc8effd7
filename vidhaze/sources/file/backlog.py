"""Holds the audio and subtitles that come before the first video frame."""

from collections import deque
from collections.abc import Iterator

from vidhaze.media.source import Audio, SidePacket
from vidhaze.media.tracks import detached
from vidhaze.sources.file.audio_decoder import AudioDecoder
from vidhaze.sources.file.damage import Damage


class Backlog:
    """Keeps only the packets of audio, and decodes them again when they are needed.

    Hours may pass before a frame of a damaged file decodes, and samples take gigabytes an hour.
    """

    def __init__(self) -> None:
        self._items: deque[tuple[Audio | SidePacket, list[tuple[int | None, int]]]] = deque()
        """Each item, with the timestamp and the sample rate of each frame that it had."""

    def add(self, item: Audio | SidePacket) -> None:
        if isinstance(item, Audio):
            timing = [(frame.pts, frame.sample_rate) for frame in item.frames]
            self._items.append((Audio(item.track, item.packet, []), timing))
        else:
            self._items.append((item, []))

    def release(self) -> Iterator[Audio | SidePacket]:
        decoders: dict[int, AudioDecoder] = {}
        while self._items:
            item, timing = self._items.popleft()
            if isinstance(item, Audio):
                if item.track not in decoders:
                    stream = item.packet.stream
                    decoders[item.track] = AudioDecoder(stream, Damage(), detached(stream))
                frames = decoders[item.track].samples_of(item.packet) or []
                for frame, (pts, rate) in zip(frames, timing, strict=False):
                    frame.pts, frame.time_base, frame.sample_rate = pts, item.packet.time_base, rate
                    item.frames.append(frame)
            yield item
