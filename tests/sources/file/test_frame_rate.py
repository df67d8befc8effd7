"""Test that raw streams and image sequences, which have no timestamps, play at the right speed."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from tests.support.footage import (
    H264,
    counter,
    make,
    needs_ffmpeg,
    numbers,
    settings_of,
    times,
    transcode,
    warnings_in,
)
from vidhaze import UsageError

pytestmark = needs_ffmpeg

RAW_H264 = f"{H264} -f h264"
RAW_H265 = "-c:v libx265 -preset ultrafast -f hevc -x265-params log-level=0"
WITHOUT_A_RATE = [f"{RAW_H265}:vui-timing-info=0", "-f mjpeg", "-f mpjpeg", "-c:v png -f rawvideo"]


def raw(path, rate, options=RAW_H264):
    return make(path, f"{counter(10, rate)} -frames:v 12 {options}")


def at(rate):
    return pytest.approx(np.arange(12) / float(Fraction(rate)), abs=1e-4)


@pytest.mark.parametrize(
    ("rate", "options"),
    [
        *((rate, RAW_H264) for rate in ("12", "25/2", "25", "30000/1001", "50", "240")),
        ("25", f"{RAW_H264} -flags +ildct"),
        ("60", RAW_H265),
        ("50", "-f mpeg2video -bf 2"),
        ("15", "-f m4v"),
    ],
)
def test_a_raw_stream_keeps_the_rate_that_it_states(tmp_path, rate, options, caplog):
    source = raw(tmp_path / "named_wrongly.mp4", rate, options)
    assert times(transcode(source, tmp_path / "out.mp4")) == at(rate)
    assert not warnings_in(caplog)


@pytest.mark.parametrize("options", WITHOUT_A_RATE)
def test_25_fps_is_reported_as_a_guess_unless_input_rate_is_set(tmp_path, options, caplog):
    source = raw(tmp_path / "in.bin", 10, options)
    assert times(transcode(source, tmp_path / "given.mp4", input_rate=10)) == at(10)
    assert not warnings_in(caplog)
    assert times(transcode(source, tmp_path / "guessed.mp4")) == at(25)
    (warning,) = warnings_in(caplog)
    assert "25 fps, which is only a guess" in warning
    assert "--input-rate" in warning


def test_input_rate_overrides_a_raw_stream_but_not_a_container(tmp_path):
    stream, in_container = raw(tmp_path / "in.h264", 25), raw(tmp_path / "in.mkv", 25, H264)
    assert times(transcode(stream, tmp_path / "a.mp4", input_rate="30000/1001")) == at("30000/1001")
    assert times(transcode(in_container, tmp_path / "b.mp4", input_rate=60)) == at(25)


def test_joined_streams_each_keep_their_rate(tmp_path):
    parts = (raw(tmp_path / f"{rate}.h264", rate).read_bytes() for rate in (10, 50))
    (source := tmp_path / "in.h264").write_bytes(b"".join(parts))
    steps = np.diff(times(transcode(source, tmp_path / "out.mp4")))
    assert steps == pytest.approx([0.1] * 12 + [0.02] * 11, abs=1e-4)


def test_a_raw_stream_is_trimmed_at_its_own_rate(tmp_path):
    source = raw(tmp_path / "in.h264", 4)
    assert numbers(transcode(source, tmp_path / "out.mp4", start=1, duration=1)) == [4, 5, 6, 7]


def test_a_raw_stream_from_a_pipe(tmp_path):
    command = [sys.executable, "-m", "vidhaze", "run", "-", "-o", tmp_path / "out.mp4", "-q"]
    data = raw(tmp_path / "in.h264", 12).read_bytes()
    assert not subprocess.run(command, input=data, capture_output=True, check=True).stderr
    assert times(tmp_path / "out.mp4") == at(12)


def test_an_image_sequence(tmp_path, caplog):
    name = raw(tmp_path / "%02d.png", 25, "")
    assert times(transcode(name, tmp_path / "given.mp4", input_rate=0.5)) == at("1/2")
    transcode(name, tmp_path / "pictures%d.png")
    assert not warnings_in(caplog)
    assert times(transcode(name, tmp_path / "guessed.y4m")) == at(25)
    assert "only a guess" in caplog.text


@pytest.mark.parametrize("rate", [0, -5, "1/0", "fast", "nan", 1e9])
def test_an_invalid_input_rate_is_rejected(rate):
    with pytest.raises(UsageError, match="input_rate"):
        settings_of(input_rate=rate)
