"""Buffer the audio, subtitle and data packets that come before a file's first video frame."""

from collections import deque
from collections.abc import Iterator

from vidhaze.media.source import Audio, SidePacket
from vidhaze.media.tracks import detached_copy
from vidhaze.sources.file.audio_decoder import AudioDecoder
from vidhaze.sources.file.damage import Damage


class Backlog:
    """A `Backlog` buffers audio, subtitle and data items until the first video frame decodes.

    Audio is stored as compressed packets and decoded again by `release`. Hours of a damaged file
    may pass before a frame decodes, and decoded audio takes gigabytes per hour.
    """

    def __init__(self) -> None:
        self._items: deque[tuple[Audio | SidePacket, list[tuple[int | None, int]]]] = deque()
        """Each item is paired with the PTS and sample rate of each of its decoded audio frames.

        The frames themselves are discarded to save memory.
        """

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
                    decoders[item.track] = AudioDecoder(stream, Damage(), detached_copy(stream))
                frames = decoders[item.track].decode_samples(item.packet) or []
                for frame, (pts, rate) in zip(frames, timing, strict=False):
                    frame.pts, frame.time_base, frame.sample_rate = pts, item.packet.time_base, rate
                    item.frames.append(frame)
            yield item
