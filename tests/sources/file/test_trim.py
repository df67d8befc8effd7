"""Test that `start` and `duration` trim to the exact frame, and trim the audio to match."""

import pytest

from tests.support.footage import (
    H264,
    beep,
    beeps,
    counter,
    make,
    needs_ffmpeg,
    numbers,
    probe,
    streams,
    times,
    transcode,
    warnings_in,
)
from vidhaze import UsageError

pytestmark = needs_ffmpeg

SOURCES = {
    "in.mp4": f"{H264} -g 10 -x264-params open-gop=1 -c:a aac",
    "in.mkv": f"{H264} -g 10 -c:a pcm_s16le",
    "in.ts": f"{H264} -g 10 -c:a mp2",
    "in.avi": "-c:v mjpeg -q:v 2 -strict -1 -pix_fmt yuv420p -color_range tv -c:a pcm_alaw",
}


@pytest.fixture(scope="module", params=SOURCES)
def source(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / request.param
    return make(path, f"{counter(4)} {beep(2.5, 4)} {SOURCES[request.param]}")


@pytest.mark.parametrize("extension", ["mp4", "mkv", "avi"])
def test_video_and_audio_are_trimmed_together(source, tmp_path, extension, caplog):
    result = transcode(source, tmp_path / f"out.{extension}", start="0:02.19", duration=1)
    assert numbers(result) == list(range(55, 80))
    assert times(result)[0] < 0.05
    assert beeps(result) == pytest.approx([0.3], abs=0.012)
    assert float(probe(result)["format"]["duration"]) == pytest.approx(1, abs=0.08)
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("start", "duration", "expected"),
    [(0, 0.2, range(5)), (1.2, 0.04, [30]), (1.21, 0.08, [31, 32]), (3.8, 60, range(95, 100))],
)
def test_a_frame_is_kept_if_its_timestamp_is_in_the_range(tmp_path, start, duration, expected):
    source = make(tmp_path / "in.mp4", f"{counter(4)} {H264} -g 12")
    result = transcode(source, tmp_path / "out.mp4", start=start, duration=duration)
    assert numbers(result) == list(expected)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.h264"])
def test_a_start_far_into_the_file(tmp_path, name, caplog):
    source = make(tmp_path / name, f"{counter(50, rate=5)} {H264} -g 20")
    assert numbers(transcode(source, tmp_path / "out.mp4", start=45, duration=1)) == [
        *range(25, 30)
    ]
    assert not warnings_in(caplog)


def test_a_start_after_a_timestamp_jump(tmp_path):
    part = make(tmp_path / "part.ts", f"{counter(2)} {beep(1.5, 2)} {H264} -g 5 -c:a mp2")
    source = tmp_path / "in.ts"
    source.write_bytes(2 * part.read_bytes())
    result = transcode(source, tmp_path / "out.mp4", start=3)
    assert numbers(result) == list(range(25, 50))
    assert beeps(result) == pytest.approx([0.5], abs=0.012)


def test_pcm_audio_is_cut_to_the_sample(tmp_path):
    options = f"{counter(3)} {beep(1.5, 3)} {H264} -af asetnsamples=48000 -c:a pcm_s16le"
    result = transcode(
        make(tmp_path / "in.mkv", options), tmp_path / "out.mov", start=1.2, duration=1
    )
    assert streams(result, "audio")[0]["duration_ts"] == 48000


def test_audio_that_the_timeline_buffers_is_kept(tmp_path):
    """Pause the audio, so that the timeline buffers it until packets past the trim end arrive."""
    paused = '-af "asetnsamples=48000,asetpts=PTS+gte(T\\,1)*3/TB" -c:a pcm_s16le'
    source = make(tmp_path / "in.mkv", f"{counter(30)} {beep(1.5, 27)} {H264} {paused}")
    assert beeps(transcode(source, tmp_path / "out.mov", duration=5)) == pytest.approx(
        [4.5], abs=0.01
    )


@pytest.mark.parametrize("start", [5, 500])
def test_a_start_after_the_end_is_rejected(source, tmp_path, start):
    with pytest.raises(UsageError, match=r"last one before it is at 3\.9\d s.*earlier start"):
        transcode(source, tmp_path / "out.mp4", start=start)
    assert not list(tmp_path.iterdir())
