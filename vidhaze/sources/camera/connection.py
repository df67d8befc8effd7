"""One connection to a camera, from its first frame until it breaks."""

import contextlib
import itertools
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from fractions import Fraction
from typing import Any

import av
from av import AudioStream, VideoCodecContext, VideoFrame
from av.container import InputContainer

from vidhaze.media import frames
from vidhaze.media.coded import H264, H265
from vidhaze.media.container import SIZE_GUARD, open_container
from vidhaze.media.source import ASSUMED_RATE, Audio, Frame, Item, SourceInfo
from vidhaze.media.tracks import codec_of, stream_holder
from vidhaze.sources import side_data
from vidhaze.sources.camera.audio_joiner import joined_audio
from vidhaze.sources.camera.copier import CopyRequest, copier_for
from vidhaze.sources.camera.hls import HlsFetcher
from vidhaze.sources.camera.inputs import OpenAttempt
from vidhaze.sources.camera.key_frames import CorruptionFilter, KeyFrameWait, NoPictureError
from vidhaze.sources.camera.packets import IMAGE_FORMATS, PacketReader
from vidhaze.sources.camera.rtsp import open_rtsp
from vidhaze.sources.camera.track_selection import choose_tracks
from vidhaze.sources.deinterlace import Deinterlacer
from vidhaze.sources.splice import TIME_BASE
from vidhaze.urls import is_url

_UNTIMED = ("mpjpeg", "h264", "hevc", *IMAGE_FORMATS)
"""These formats carry no times. FFmpeg makes some up, at 25 frames a second."""
_HELD_BY_DEMUXER = {"rtsp": 1, "rtp": 1, "mpegts": 2}
"""These find the end of an H.264 or H.265 frame only when so many later ones have begun."""
_PIXELS_FOR_ONE_CORE = 2560 * 1440
_MOST_HELD = 20


@contextlib.contextmanager
def connect(
    attempt: OpenAttempt,
    name: str,
    timeout: float,
    ending: threading.Event,
    copying: CopyRequest | None = None,
) -> Iterator["Connection"]:
    address, options, fetcher = attempt.address, {**attempt.options, **SIZE_GUARD}, None
    if attempt.format == "hls":
        fetcher = HlsFetcher(options, timeout)
        address, options["http_persistent"] = fetcher.after_redirects(address), "0"

    def open_with(**more: str) -> InputContainer:
        return open_container(
            address, format=attempt.format, options=options | more, timeout=timeout, io_open=fetcher
        )

    with contextlib.ExitStack() as stack:
        try:
            is_rtsp = address.startswith("rtsp")
            container, refused = open_rtsp(attempt, open_with) if is_rtsp else (open_with(), False)
            stack.enter_context(container)
            reader = PacketReader(container, timeout, ending, is_device=not is_url(attempt.address))
            if copying and is_rtsp:
                reader.relax_timeout()
            packets = iter(stack.enter_context(contextlib.closing(reader)))
            connection = Connection(container, packets, attempt, name, timeout, copying)
        except (av.FFmpegError, NoPictureError) as error:
            raise (fetcher and fetcher.fault) or error from None
        connection.is_audio_refused = refused
        yield stack.enter_context(contextlib.closing(connection))


class Connection:
    is_audio_refused = False

    def __init__(
        self,
        container: InputContainer,
        packets: Iterator[Any],
        attempt: OpenAttempt,
        name: str,
        timeout: float,
        copying: CopyRequest | None,
    ) -> None:
        chosen = choose_tracks(container, packets, wants_audio=attempt.wants_audio)
        self._video, self._audio = chosen.video, chosen.audio
        self._video.codec_context.options.update(SIZE_GUARD)
        self._held_by_threads = _choose_threads(self._video.codec_context)
        kind = self.format = container.format.name
        is_parsed = codec_of(self._video) in (H264, H265)
        self._held_by_demuxer = _HELD_BY_DEMUXER.get(kind, 0) if is_parsed else 0
        self._is_timed = kind not in _UNTIMED
        self.is_finite = kind != "rtsp" and (container.duration or 0) > av.time_base / 2
        """Whether it is a file behind a URL. A camera may state a length too, and mean nothing."""
        self.is_recorded = self.is_finite or kind == "hls"
        """Whether it can be read faster than real time, so that arrival times mean nothing."""
        self._arrivals: deque[float] = deque(maxlen=_MOST_HELD + 1)

        audio_tracks = tuple(map(_announced, self._audio))
        self._copier = copier_for(self._video, copying)
        self._copied_until: int | None = None
        packets = chosen.packets
        if self._copier and self._audio:
            packets = joined_audio(packets, self._audio[0])
        self._items = self._read(packets, KeyFrameWait(name, timeout), name)
        try:
            self._first = next(item for item in self._items if isinstance(item, Frame))
        except StopIteration:
            raise NoPictureError("it sends no picture") from None
        self._sample, self._parameters = self._describe(self._first)
        self._ahead = list(itertools.islice(self._items, 1 if kind in IMAGE_FORMATS else 0))
        self.is_snapshot = kind in IMAGE_FORMATS and not self._ahead
        """Whether the response was one image, so that the next needs a new request."""
        aspect = self._parameters.sample_aspect_ratio
        self.info = SourceInfo(
            rate=self._stated_rate() or ASSUMED_RATE,
            time_base=TIME_BASE,
            has_even_rate=False,
            pixel_aspect=Fraction(aspect) if aspect else None,
            display_matrix=side_data.display_matrix(self._sample),
            hdr_levels=side_data.hdr_levels(self._sample),
            audio_tracks=audio_tracks,
            left_behind=chosen.left_behind,
        )

    @property
    def mode(self) -> str:
        rate = self._stated_rate()
        parts = [f"{self._sample.width}x{self._sample.height}", self._video.codec_context.name]
        parts += [f"{float(rate):.4g} fps"] if rate else []
        return ", ".join(parts + [f"{codec_of(stream)} sound" for stream in self._audio])

    def __iter__(self) -> Iterator[Item]:
        return itertools.chain([self._first], self._ahead, self._items)

    def arrival_of(self, item: Item) -> float:
        """Return when the item that was just given out came in from the network.

        A frame is held until later ones come. That wait would make the latency of the video
        depend on its frame rate, which many cameras lower at night.
        """
        if not isinstance(item, Frame):
            return time.monotonic()
        held = self._held_by_demuxer
        if isinstance(item, VideoFrame):
            held += self._video.codec_context.reorder_depth + self._held_by_threads
        is_known = self._is_timed and len(self._arrivals) > held + 1
        return self._arrivals[-1 - held if is_known else -1]

    def close(self) -> None:
        """The generator refers back to this object, so it would keep the decoder's memory."""
        self._items.close()

    def _describe(self, first: Frame) -> tuple[VideoFrame, VideoCodecContext]:
        """Return the first frame, decoded, and what the decoder learnt from it."""
        if isinstance(first, VideoFrame):
            return first, self._video.codec_context
        assert self._copier
        assert self._copier.sample
        return self._copier.sample, first.format.template.codec_context

    def _stated_rate(self) -> Fraction | None:
        rates = self._parameters.framerate, self._video.average_rate
        usable = (Fraction(rate) for rate in rates if rate and 1 <= rate <= 240)
        return next(usable, None) if self._is_timed else None

    def _read(
        self, packets: Iterator[Any], wait: KeyFrameWait, name: str
    ) -> Generator[Item, None, None]:
        deinterlacer, corruption = Deinterlacer(), CorruptionFilter(name)
        for packet in packets:
            if packet.stream is not self._video:
                if packet.stream in self._audio:
                    yield Audio(0, packet, _decoded(packet))
                wait.note_other_track()
                continue
            self._arrivals.append(time.monotonic())
            found = self._frames_in(packet)
            for frame in found:
                if not self._is_timed:
                    frame.pts = None
                if not isinstance(frame, VideoFrame):
                    yield frame
                elif not corruption.should_drop(frame):
                    yield from deinterlacer.push(frames.direct(frame))
            wait.note_video(is_key_frame=packet.is_keyframe, is_decoded=bool(found))
        yield from deinterlacer.flush()

    def _frames_in(self, packet: Any) -> Sequence[Frame]:
        if copier := self._copier:
            if frame := copier.copy(packet):
                return [frame]
            if copier.has_ended:
                self._copier = None
                for copied in copier.gop.items:
                    _decoded(copied)
                    self._copied_until = copied.pts
            elif copier.has_begun:
                return []
        found = _decoded(packet)
        if self._copied_until is not None:  # The decoder has taken over, and must repeat no frame.
            found = [each for each in found if each.pts is None or each.pts > self._copied_until]
            if found or packet.is_keyframe:
                self._copied_until = None
        return found


def _decoded(packet: Any) -> list[Any]:
    try:
        return list(packet.decode())
    except av.FFmpegError:
        return []


def _announced(audio: AudioStream) -> AudioStream:
    """Waiting to learn an unknown rate would delay the picture, so such audio is announced as
    samples of a kind that no output copies. Each then encodes the frames, whatever their rate.
    """
    if audio.codec_context.sample_rate and audio.codec_context.channels:
        return audio
    stand_in = stream_holder().add_stream("pcm_f64le", 48000)
    assert isinstance(stand_in, AudioStream)
    return stand_in


def _choose_threads(decoder: VideoCodecContext) -> int:
    """Return the frames of latency that they add. Only video too large for one core gets any."""
    if decoder.width * decoder.height > _PIXELS_FOR_ONE_CORE:
        decoder.thread_type, decoder.thread_count = "FRAME", 3
        return decoder.thread_count - 1
    if decoder.name == "h264":
        decoder.thread_count = 1  # with slice threads it neither hides nor reports damage
    else:
        decoder.thread_type = "SLICE"
    return 0
