"""Open one connection to a camera, and read its frames and audio until the connection ends."""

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
from vidhaze.media.container import MAX_PIXELS_OPTIONS, open_container
from vidhaze.media.source import ASSUMED_RATE, Audio, Frame, Item, SourceInfo
from vidhaze.media.tracks import codec_of, dummy_container
from vidhaze.sources import side_data
from vidhaze.sources.camera.audio_joiner import joined_audio
from vidhaze.sources.camera.copier import CopyRequest, copier_for
from vidhaze.sources.camera.hls import HlsFetcher
from vidhaze.sources.camera.inputs import OpenAttempt
from vidhaze.sources.camera.key_frames import (
    NO_FRAMES,
    CorruptionFilter,
    KeyFrameWait,
    NoVideoError,
)
from vidhaze.sources.camera.packets import IMAGE_FORMATS, PacketReader
from vidhaze.sources.camera.rtsp import open_rtsp
from vidhaze.sources.camera.track_selection import choose_tracks
from vidhaze.sources.deinterlace import Deinterlacer
from vidhaze.sources.splice import TIME_BASE
from vidhaze.urls import is_url

_FORMATS_WITHOUT_TIMESTAMPS = ("mpjpeg", "h264", "hevc", *IMAGE_FORMATS)
"""These formats have no timestamps. FFmpeg invents some, at 25 frames per second."""
_HELD_BY_DEMUXER = {"rtsp": 1, "rtp": 1, "mpegts": 2}
"""Each of these demuxers delays an H.264 or H.265 frame until this many later frames begin."""
_PIXELS_FOR_ONE_CORE = 2560 * 1440
_MAX_HELD_FRAMES = 20
"""The demuxer and the decoder together are assumed to hold back at most this many frames."""


@contextlib.contextmanager
def connect(
    attempt: OpenAttempt,
    name: str,
    timeout: float,
    stop_event: threading.Event,
    copying: CopyRequest | None = None,
) -> Iterator["Connection"]:
    """Open a camera, wait for its first frame, and yield the `Connection`.

    `name` identifies the camera in the log, and `timeout` is the stall timeout in seconds. With
    `copying`, video packets are passed on undecoded where possible.
    """
    address, options, fetcher = attempt.address, {**attempt.options, **MAX_PIXELS_OPTIONS}, None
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
            reader = PacketReader(
                container, timeout, stop_event, is_device=not is_url(attempt.address)
            )
            if copying and is_rtsp:
                reader.use_watchdog()
            packets = iter(stack.enter_context(contextlib.closing(reader)))
            connection = Connection(container, packets, attempt, name, timeout, copying)
        except (av.FFmpegError, NoVideoError) as error:
            if fetcher and fetcher.error:
                raise fetcher.error from None
            raise error from None
        connection.is_audio_rejected = refused
        yield stack.enter_context(contextlib.closing(connection))


class Connection:
    """A `Connection` yields the video frames and audio of one session with a camera.

    The constructor reads up to the first frame, which is always the first item. Timestamps are
    still the camera's own.
    """

    is_audio_rejected = False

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
        self._video.codec_context.options.update(MAX_PIXELS_OPTIONS)
        self._held_by_threads = _choose_threads(self._video.codec_context)
        kind = self.format = container.format.name
        is_parsed = codec_of(self._video) in (H264, H265)
        self._held_by_demuxer = _HELD_BY_DEMUXER.get(kind, 0) if is_parsed else 0
        self._has_timestamps = kind not in _FORMATS_WITHOUT_TIMESTAMPS
        self.is_finite = kind != "rtsp" and (container.duration or 0) > av.time_base / 2
        """This is true if the stream states a duration, which means that the URL names a file.

        It is never true for RTSP, where a live camera may state a meaningless duration.
        """
        self.is_recorded = self.is_finite or kind == "hls"
        """This is true for a file or HLS, which can be read faster than real time.

        Arrival times then say nothing about the frames' timing.
        """
        self._arrivals: deque[float] = deque(maxlen=_MAX_HELD_FRAMES + 1)

        audio_tracks = tuple(map(_stream_or_placeholder, self._audio))
        self._copier = copier_for(self._video, copying)
        self._copied_until: int | None = None
        packets = chosen.packets
        if self._copier and self._audio:
            packets = joined_audio(packets, self._audio[0])
        self._items = self._read(packets, KeyFrameWait(name, timeout), name)
        try:
            self._first = next(item for item in self._items if isinstance(item, Frame))
        except StopIteration:
            raise NoVideoError(NO_FRAMES) from None
        self._sample, self._parameters = self._describe(self._first)
        self._read_ahead = list(itertools.islice(self._items, 1)) if kind in IMAGE_FORMATS else []
        self.is_snapshot = kind in IMAGE_FORMATS and not self._read_ahead
        """This is true if the response was a single image, so each frame needs a new request."""
        aspect = self._parameters.sample_aspect_ratio
        self.info = SourceInfo(
            rate=self._stated_rate() or ASSUMED_RATE,
            time_base=TIME_BASE,
            has_constant_rate=False,
            pixel_aspect=Fraction(aspect) if aspect else None,
            display_matrix=side_data.display_matrix(self._sample),
            hdr_levels=side_data.hdr_levels(self._sample),
            audio_tracks=audio_tracks,
            dropped_content=chosen.dropped_content,
        )

    @property
    def summary(self) -> str:
        """Return the frame size, video codec, frame rate and audio codec as text for the log."""
        rate = self._stated_rate()
        parts = [f"{self._sample.width}x{self._sample.height}", self._video.codec_context.name]
        if rate:
            parts.append(f"{float(rate):.4g} fps")
        return ", ".join(parts + [f"{codec_of(stream)} audio" for stream in self._audio])

    def __iter__(self) -> Iterator[Item]:
        return itertools.chain([self._first], self._read_ahead, self._items)

    def arrival_of(self, item: Item) -> float:
        """Return when the most recently yielded item arrived, in `time.monotonic` seconds.

        The demuxer and the decoder hold a frame back until later frames arrive. A frame's time is
        therefore estimated as that of an earlier packet, from before that wait. Otherwise the
        video's latency would depend on the frame rate, which many cameras lower at night. Audio
        gets the current time.
        """
        if not isinstance(item, Frame):
            return time.monotonic()
        held = self._held_by_demuxer
        if isinstance(item, VideoFrame):
            held += self._video.codec_context.reorder_depth + self._held_by_threads
        is_known = self._has_timestamps and len(self._arrivals) > held + 1
        return self._arrivals[-1 - held if is_known else -1]

    def close(self) -> None:
        """Close the reading generator, whose reference cycle would keep the decoder in memory."""
        self._items.close()

    def _describe(self, first: Frame) -> tuple[VideoFrame, VideoCodecContext]:
        """Return a connection's first frame in decoded form, and a codec context for its format."""
        if isinstance(first, VideoFrame):
            return first, self._video.codec_context
        assert self._copier
        assert self._copier.sample
        return self._copier.sample, first.format.template.codec_context

    def _stated_rate(self) -> Fraction | None:
        rates = self._parameters.framerate, self._video.average_rate
        usable = (Fraction(rate) for rate in rates if rate and 1 <= rate <= 240)
        return next(usable, None) if self._has_timestamps else None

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
                if not self._has_timestamps:
                    frame.pts = None
                if not isinstance(frame, VideoFrame):
                    yield frame
                elif not corruption.should_drop(frame):
                    yield from deinterlacer.push(frames.to_supported_format(frame))
            wait.note_video(is_key_frame=packet.is_keyframe, is_decoded=bool(found))
        yield from deinterlacer.flush()

    def _frames_in(self, packet: Any) -> Sequence[Frame]:
        """Return a video packet's frames: undecoded while copying is possible, else decoded.

        When copying ends, the decoder first catches up on the current GOP.
        """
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
        # The decoder has taken over, so skip the frames that were already copied.
        if self._copied_until is not None:
            found = [each for each in found if each.pts is None or each.pts > self._copied_until]
            if found or packet.is_keyframe:
                self._copied_until = None
        return found


def _decoded(packet: Any) -> list[Any]:
    try:
        return list(packet.decode())
    except av.FFmpegError:
        return []


def _stream_or_placeholder(audio: AudioStream) -> AudioStream:
    """Return the audio stream, or a placeholder if its sample rate or channels are unknown.

    Waiting to learn them would delay the video. The placeholder has a codec that no output copies,
    so each output encodes the decoded audio, whatever its sample rate turns out to be.
    """
    if audio.codec_context.sample_rate and audio.codec_context.channels:
        return audio
    placeholder = dummy_container().add_stream("pcm_f64le", 48000)
    assert isinstance(placeholder, AudioStream)
    return placeholder


def _choose_threads(decoder: VideoCodecContext) -> int:
    """Configure the decoder's threads, and return how many frames of latency they add.

    Only video that is too large for one core gets frame threads, which are what adds latency.
    """
    if decoder.width * decoder.height > _PIXELS_FOR_ONE_CORE:
        decoder.thread_type, decoder.thread_count = "FRAME", 3
        return decoder.thread_count - 1
    if decoder.name == "h264":
        # With slice threads, the H.264 decoder neither conceals nor reports errors.
        decoder.thread_count = 1
    else:
        decoder.thread_type = "SLICE"
    return 0
