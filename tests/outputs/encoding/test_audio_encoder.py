import dataclasses
from fractions import Fraction

import av
import pytest

from tests.support.numbered import numbered_frame, numbers_in
from tests.support.tones import audible_seconds, audio_stream, tone, with_audio
from vidhaze.media.processed import Processed
from vidhaze.media.source import SourceInfo
from vidhaze.media.tracks import dummy_container
from vidhaze.outputs.encoding.audio_encoder import ENCODER_OPTIONS, AudioEncoder
from vidhaze.outputs.encoding.containers import MP4, Container
from vidhaze.outputs.file.output import FileOutput
from vidhaze.settings.footage import Footage

SILENT = SourceInfo(Fraction(25), Fraction(1, 25))


def encoded(encoder, *items):
    return [packet for audio in items for packet in encoder.encode(audio)] + encoder.flush()


def seconds_of(packet):
    return float(packet.pts * packet.time_base)


@pytest.mark.parametrize(
    ("codec", "rate"), [("aac", 16000), ("pcm_alaw", 8000), ("libopus", 48000), ("g722", 16000)]
)
def test_a_copied_track_takes_audio_of_another_format_at_its_own_time(codec, rate):
    track = audio_stream(codec, rate)
    name = track.codec_context.codec.canonical_name
    packets = encoded(
        AudioEncoder(dummy_container(), Container("null", (name,)), track), tone(7, 1)
    )
    decoder = av.CodecContext.create(name, "r")
    decoder.sample_rate = rate
    decoder.layout = "mono"
    decoder.extradata = track.codec_context.extradata
    assert audible_seconds([frame for each in packets for frame in decoder.decode(each)]) > 0.95
    assert seconds_of(packets[0]) == pytest.approx(7, abs=0.07)


@pytest.mark.parametrize(("is_stream", "gap", "is_filled"), [(0, 60, 1), (1, 1, 1), (1, 60, 0)])
def test_a_gap_becomes_silence_unless_a_stream_would_be_flooded(is_stream, gap, is_filled):
    kind = dataclasses.replace(MP4, is_stream=is_stream)
    packets = encoded(
        AudioEncoder(dummy_container(), kind, audio_stream()), tone(0, 1), tone(1 + gap, 1)
    )
    assert seconds_of(packets[-1]) == pytest.approx(2 + gap, abs=0.13)
    assert len(packets) * 0.128 == pytest.approx(2 + gap if is_filled else 2, abs=0.4)


def test_the_encoder_is_given_its_options(monkeypatch):
    """Set an invalid `aac_coder`, so that an error proves that the option reaches FFmpeg.

    The real value prevents a hang that is too rare to test for.
    """
    monkeypatch.setitem(ENCODER_OPTIONS["aac"], "aac_coder", "none such")
    with pytest.raises(av.FFmpegError):
        AudioEncoder(dummy_container(), MP4, audio_stream())


def live_file(path):
    return FileOutput(str(path), Footage(), overwrite=False, is_live=True)


def test_a_file_that_began_without_audio_warns_once_about_later_audio(tmp_path, caplog):
    with live_file(tmp_path / "a.mp4") as output:
        output.write(Processed(*[numbered_frame(0)] * 3), SILENT)
        for start in range(2):
            output.write(tone(start, 1), with_audio(SILENT))
    assert caplog.text.count("a.mp4 has no track for the new audio") == 1


@pytest.mark.parametrize("codec", ["aac", "pcm_alaw"])
def test_an_audio_track_that_sends_nothing_does_not_keep_a_file_off_the_disk(tmp_path, codec):
    info = with_audio(SILENT, codec, 16000)
    with live_file(tmp_path / "a.mp4") as output:
        for frame in map(numbered_frame, range(400)):
            output.write(Processed(frame, frame, frame), info)
        after_a_kill = numbers_in(*tmp_path.glob("a.partial*"))
    assert after_a_kill[:250] == list(range(250))
    assert numbers_in(tmp_path / "a.mp4") == list(range(400))
