"""Merge small packets of PCM audio into larger ones, to save CPU while video is copied.

Handling each small audio packet separately would cost more than copying the video does.
"""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from av import AudioStream

from vidhaze.media.packets import padded_packet
from vidhaze.media.tracks import codec_of

_BYTES_PER_SAMPLE = {"pcm_alaw": 1, "pcm_mulaw": 1, "pcm_s16be": 2, "pcm_s16le": 2}
_JOINED_SECONDS = 0.08
"""A merged packet holds about this many seconds of audio, which is four typical packets.

A video frame waits about as long in the demuxer for the start of the next frame.
"""


def joined_audio(packets: Iterable[Any], audio: AudioStream) -> Iterator[Any]:
    """Yield the packets, merging consecutive PCM packets of `audio` into packets of about 80 ms.

    Packets are never merged across a timestamp gap. Other tracks and codecs pass through unchanged.
    """
    context = audio.codec_context
    bytes_per_sample = _BYTES_PER_SAMPLE.get(codec_of(audio), 0) * context.channels
    if (
        not bytes_per_sample
        or audio.time_base is None
        or audio.time_base * context.sample_rate != 1
    ):
        yield from packets
        return
    pending: list[Any] = []
    start, end, deadline, max_samples = 0, None, 0.0, _JOINED_SECONDS * context.sample_rate
    try:
        for packet in packets:
            is_joinable = packet.stream is audio and packet.pts is not None
            has_gap = packet.stream is audio and packet.pts != end
            if pending and (has_gap or time.monotonic() > deadline):
                yield _join(pending)
            if not is_joinable:
                yield packet
                continue
            if not pending:
                start, deadline = packet.pts, time.monotonic() + _JOINED_SECONDS
            pending.append(packet)
            end = packet.pts + packet.size // bytes_per_sample
            if end - start >= max_samples:
                yield _join(pending)
    except Exception:  # Deliver the buffered audio, even if the connection broke.
        if pending:
            yield _join(pending)
        raise
    if pending:
        yield _join(pending)


def _join(pending: list[Any]) -> Any:
    """Merge the packets into one packet, and clear the list."""
    first, packet = pending[0], padded_packet(b"".join(map(bytes, pending)))
    packet.stream, packet.time_base = first.stream, first.time_base
    packet.pts = packet.dts = first.pts
    packet.duration, packet.is_keyframe = sum(each.duration or 0 for each in pending), True
    pending.clear()
    return packet
