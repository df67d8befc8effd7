"""Joins small packets of uncompressed audio, which would cost more than copied video does."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from av import AudioStream

from vidhaze.media.packets import padded_packet
from vidhaze.media.tracks import codec_of

_BYTES_PER_SAMPLE = {"pcm_alaw": 1, "pcm_mulaw": 1, "pcm_s16be": 2, "pcm_s16le": 2}
_JOINED_SECONDS = 0.08
"""Four of the usual packets. Video waits about as long for the start of the next frame."""


def joined_audio(packets: Iterable[Any], audio: AudioStream) -> Iterator[Any]:
    """Yield all packets, with runs of this track's joined if their timestamps leave no gap."""
    context = audio.codec_context
    width = _BYTES_PER_SAMPLE.get(codec_of(audio), 0) * context.channels
    if not width or audio.time_base is None or audio.time_base * context.sample_rate != 1:
        yield from packets
        return
    run: list[Any] = []
    start, end, due, longest = 0, None, 0.0, _JOINED_SECONDS * context.sample_rate
    try:
        for packet in packets:
            is_joined = packet.stream is audio and packet.pts is not None
            is_broken = packet.stream is audio and packet.pts != end
            if run and (is_broken or time.monotonic() > due):
                yield _join(run)
            if not is_joined:
                yield packet
                continue
            if not run:
                start, due = packet.pts, time.monotonic() + _JOINED_SECONDS
            run.append(packet)
            end = packet.pts + packet.size // width
            if end - start >= longest:
                yield _join(run)
    except Exception:  # A broken connection must not cost the audio that waits.
        yield from [_join(run)] if run else []
        raise
    yield from [_join(run)] if run else []


def _join(run: list[Any]) -> Any:
    """Empty the list into one packet."""
    first, packet = run[0], padded_packet(b"".join(map(bytes, run)))
    packet.stream, packet.time_base = first.stream, first.time_base
    packet.pts = packet.dts = first.pts
    packet.duration, packet.is_keyframe = sum(each.duration or 0 for each in run), True
    run.clear()
    return packet
