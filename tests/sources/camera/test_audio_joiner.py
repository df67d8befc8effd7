from fractions import Fraction
from types import SimpleNamespace

import av
import pytest

from tests.support.tones import audio_stream
from vidhaze.sources.camera import audio_joiner
from vidhaze.sources.camera.audio_joiner import joined_audio


def packets_at(stream, starts):
    for start in starts:
        packet = av.Packet(bytes([start // 160]) * 160)
        packet.stream, packet.time_base, packet.pts = stream, Fraction(1, 8000), start
        yield packet


@pytest.fixture(autouse=True)
def no_time_passes(monkeypatch):
    monkeypatch.setattr(audio_joiner, "time", SimpleNamespace(monotonic=lambda: 0))


def test_packets_are_joined_up_to_80_ms_and_never_across_a_gap():
    stream, starts = audio_stream("pcm_alaw"), [*range(0, 960, 160), 1600, 1760]
    joined = list(joined_audio(packets_at(stream, starts), stream))
    assert [(packet.pts, packet.size) for packet in joined] == [(0, 640), (640, 320), (1600, 320)]
    assert b"".join(map(bytes, joined)) == b"".join(map(bytes, packets_at(stream, starts)))


def test_compressed_audio_is_left_as_it_is():
    stream = audio_stream("aac")
    assert len(list(joined_audio(packets_at(stream, [0, 160, 320]), stream))) == 3


def test_buffered_packets_are_delivered_when_the_connection_breaks():
    def breaking():
        yield from packets_at(stream, [0, 160])
        raise OSError("reset")

    stream = audio_stream("pcm_mulaw")
    joined = joined_audio(breaking(), stream)
    assert next(joined).size == 320
    with pytest.raises(OSError, match="reset"):
        next(joined)
