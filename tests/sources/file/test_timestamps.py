"""Test that every frame of a file reaches the output with the right timestamp."""

from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.footage import (
    H264,
    beep,
    beeps,
    counter,
    make,
    needs_ffmpeg,
    numbers,
    probe,
    times,
    transcode,
    warnings_in,
)
from tests.support.tones import audible_seconds
from vidhaze.sources.timing import retimed
from vidhaze.timeline import Timeline
from vidhaze.timeline.jumps import LONGEST_PAUSE

TIME_BASE = Fraction(1, 90000)
CONTAINERS = ["mp4", "mov", "mkv", "ts", "webm", "avi"]
UNEVEN = "-vf settb=1/1000,setpts=N*40+N*N*3 -fps_mode passthrough -enc_time_base 1/1000"


def output_pts(timestamps):
    frames = [av.VideoFrame(2, 2) for _ in timestamps]
    for frame, pts in zip(frames, timestamps, strict=True):
        frame.pts, frame.time_base = pts, TIME_BASE
    result = list(retimed(frames, Timeline(float(TIME_BASE)), TIME_BASE))
    assert all(a is b for a, b in zip(result, frames, strict=True))
    return [frame.pts for frame in result]


@given(st.lists(st.none() | st.integers(-(2**40), 2**40) | st.integers(0, 20000), max_size=30))
def test_output_timestamps_always_increase_and_no_frame_is_lost(timestamps):
    gaps = np.diff(output_pts(timestamps))
    assert ((gaps > 0) & (gaps <= LONGEST_PAUSE / TIME_BASE)).all()


@given(st.integers(-(10**6), 10**10), st.lists(st.integers(1, 60 * 90000), max_size=30))
def test_increasing_timestamps_are_kept_exactly(first, gaps):
    timestamps = np.cumsum([first, *gaps]).tolist()
    assert output_pts(timestamps) == timestamps


@pytest.mark.parametrize(
    "timestamps",
    [
        pytest.param([0, 3600, 7200, -90000, -86400], id="clock set back"),
        pytest.param([0, 3600, 7200, 10**12, 10**12 + 3600], id="clock set forward"),
        pytest.param([0, 3600, 2_700_000, 10800, 14400], id="one time too late"),
        pytest.param([0, 3600, -2_700_000, 10800, 14400], id="one time too early"),
        pytest.param([None] * 5, id="no times"),
    ],
)
def test_bad_timestamps_become_evenly_spaced(timestamps):
    assert output_pts(timestamps) == [0, 3600, 7200, 10800, 14400]


def test_a_small_step_back_is_made_up_for_at_double_speed():
    timestamps = [0, 3600, 7200, *range(100, 20000, 3600)]
    assert output_pts(timestamps) == [0, 3600, 7200, 9000, 10800, 12600, 14400, 14500, 18100]


def test_a_repeated_timestamp_does_not_shift_later_frames():
    assert output_pts([0, 3600, 3600, 10800])[-1] == 10800


@needs_ffmpeg
class TestFiles:
    @pytest.mark.parametrize("extension", CONTAINERS)
    def test_variable_frame_rate_keeps_its_timestamps_and_audio_sync(self, tmp_path, extension):
        source = make(tmp_path / "in.mp4", f"{counter(1)} {beep(2, 2.7)} {UNEVEN} {H264}")
        result = transcode(source, tmp_path / f"out.{extension}")
        assert numbers(result) == list(range(25))
        assert np.ptp(times(result) - times(source)) < 0.002
        assert beeps(result) == pytest.approx([2], abs=0.025)

    @pytest.mark.parametrize("codec", ["libx264", "libx265"])
    def test_the_last_frame_shows_wherever_the_last_fragment_begins(self, tmp_path, codec):
        source = make(tmp_path / "in.mkv", f"{counter(1.4)} {H264}")
        for count in range(24, 33):
            result = transcode(source, tmp_path / f"{count}.mp4", duration=count / 25, codec=codec)
            assert numbers(result) == list(range(count))

    def test_an_edit_list_hides_the_same_frames(self, tmp_path, caplog):
        full = make(tmp_path / "whole.mp4", f"{counter(2)} {beep(1.5, 2)} {H264}")
        source = make(tmp_path / "in.mp4", "-ss 1 -i {} -c copy", full)
        for extension in ("mp4", "mkv"):
            result = transcode(source, tmp_path / f"out.{extension}")
            assert numbers(result) == list(range(25, 50))
            assert times(result)[0] < 0.05
            assert beeps(result) == pytest.approx([0.5], abs=0.01)
        assert not warnings_in(caplog)

    @pytest.mark.parametrize("extension", CONTAINERS)
    @pytest.mark.parametrize(("video_delay", "audio_delay"), [(0.6, 0), (0, 0.6), (0, 3)])
    def test_a_late_track_stays_late(self, tmp_path, extension, video_delay, audio_delay, caplog):
        inputs = f"-itsoffset {video_delay} {counter(4)} -itsoffset {audio_delay} {beep(0.8, 1)}"
        source = make(tmp_path / "in.mkv", f"{inputs} {H264} -fps_mode passthrough -c:a flac")
        result = transcode(source, tmp_path / f"out.{extension}")
        assert beeps(result) == pytest.approx([0.8 + audio_delay - video_delay], abs=0.025)
        assert np.diff(times(result)) == pytest.approx(0.04, abs=0.001)
        expected = [True] if extension == "avi" and video_delay else []
        assert ["0.6 s of audio" in text for text in warnings_in(caplog)] == expected

    @pytest.mark.parametrize("name", ["raw.h264", "raw.hevc", "b_frames.avi", "in.mpg", "in.flv"])
    def test_streams_without_reliable_timestamps(self, tmp_path, name, caplog):
        codec = "-c:v libx265 -x265-params log-level=none" if "hevc" in name else H264
        result = transcode(make(tmp_path / name, f"{counter(1)} {codec}"), tmp_path / "out.mp4")
        assert numbers(result) == list(range(25))
        assert times(result) == pytest.approx(np.arange(25) / 25, abs=0.001)
        assert not warnings_in(caplog)

    @pytest.mark.parametrize("audio", ["aac", "pcm_bluray"])
    @pytest.mark.parametrize(("offset", "second_start"), [(0, 2), (30, 30), (9000, 2)])
    def test_audio_follows_a_timestamp_jump(self, tmp_path, audio, offset, second_start):
        options = f"{counter(2)} {beep(1, 2)} {H264} -c:a {audio}"
        first = make(tmp_path / "a.m2ts", options)
        second = make(tmp_path / "b.m2ts", f"{options} -output_ts_offset {offset}")
        source = tmp_path / "in.m2ts"
        source.write_bytes(first.read_bytes() + second.read_bytes())
        result = transcode(source, tmp_path / "out.mkv")
        assert numbers(result) == 2 * list(range(50))
        start = times(result)[50] - times(result)[0]
        assert start == pytest.approx(second_start, abs=0.1)
        assert beeps(result) == pytest.approx([1, start + 1], abs=0.025)

    @pytest.mark.parametrize(("leap", "seconds"), [(7000, 2), (600, 602)])
    def test_an_mp4_whose_timestamps_jump_keeps_its_true_length(self, tmp_path, leap, seconds):
        at = f"'if(gte(T,1),PTS+{leap}/TB,PTS)'"
        leaping = f'-vf "setpts={at}" -af "asetpts={at}" -fps_mode passthrough'
        source = make(tmp_path / "in.mp4", f"{counter(2)} {beep(1.5, 2)} {leaping} {H264} -bf 0")
        result = transcode(source, tmp_path / "out.mp4")
        assert float(probe(result)["format"]["duration"]) == pytest.approx(seconds, abs=0.1)
        assert beeps(result) == pytest.approx([times(result)[37] + 0.02], abs=0.025)

    @pytest.mark.parametrize("extension", ["mp4", "mkv", "avi"])
    def test_audio_with_bunched_timestamps_keeps_every_sample(self, tmp_path, extension):
        tone = "-f lavfi -i sine=440:r=8000:d=2:samples_per_frame=320"
        bursts = "-af \"asetpts='floor(N/1280)*1280+mod(N,1280)/40'\" -c:a pcm_alaw"
        source = make(tmp_path / "in.mkv", f"{counter(2)} {tone} {bursts} {H264}")
        result = transcode(source, tmp_path / f"out.{extension}")
        with av.open(result) as container:
            assert audible_seconds(list(container.decode(audio=0))) == pytest.approx(2, abs=0.03)
        assert times(result) - times(result)[0] == pytest.approx(np.arange(50) / 25, abs=0.001)

    @pytest.mark.parametrize("speed", [0.99, 1.01])
    def test_video_follows_an_audio_clock_that_drifts(self, tmp_path, speed):
        drifting = f"-af asetpts=PTS/{speed} -c:a pcm_s16le"
        inputs = f"{counter(40, rate=5)} {beep(36 * speed, 40 * speed, 8000)}"
        source = make(tmp_path / "in.mkv", f"{inputs} {drifting} {H264}")
        result = transcode(source, tmp_path / "out.mov")
        assert beeps(result) == pytest.approx([36 * speed], abs=0.002)
        assert times(result)[180] == pytest.approx(36 * speed, abs=0.08)

    def test_avi_keeps_sync_with_an_audio_clock_that_is_slow(self, tmp_path):
        inputs = f"{counter(40)} {beep(36 * 0.99, 40 * 0.99, 8000)} -af asetpts=PTS/0.99"
        source = make(tmp_path / "in.mkv", f"{inputs} -c:a pcm_s16le {H264}")
        assert beeps(transcode(source, tmp_path / "out.avi")) == pytest.approx([36], abs=0.08)

    @pytest.mark.parametrize("extension", ["mp4", "avi"])
    def test_the_padding_between_joined_clips_does_not_retime_the_video(self, tmp_path, extension):
        clip = make(tmp_path / "clip.mp4", f"{counter(2)} {beep(1, 2)} {H264} -c:a aac")
        (listing := tmp_path / "list.txt").write_text(f"file '{clip}'\n" * 8)
        source = make(tmp_path / "in.mp4", "-f concat -safe 0 -i {} -c copy", listing)
        result = transcode(source, tmp_path / f"out.{extension}")
        assert np.ptp(times(result) - times(source)) < 0.002
        assert beeps(result) == pytest.approx(beeps(source), abs=0.01)

    @pytest.mark.parametrize(("audio_seconds", "offset"), [(8, 7.8), (8, 7.85), (15, 0)])
    def test_a_join_keeps_sync_however_the_audio_overlaps(self, tmp_path, audio_seconds, offset):
        def part(name, seconds, start):
            options = f"{counter(8)} {beep(7, seconds)} {H264} -c:a aac -output_ts_offset {start}"
            return make(tmp_path / name, options).read_bytes()

        source = tmp_path / "in.ts"
        source.write_bytes(part("a.ts", audio_seconds, 10) + part("b.ts", 8, 10 + offset))
        result = transcode(source, tmp_path / "out.mkv")
        frames = times(result) - times(result)[0]
        assert beeps(result) == pytest.approx(frames[[175, 375]], abs=0.04)

    def test_disabled_audio_is_dropped_without_a_warning(self, tmp_path, caplog):
        source = make(tmp_path / "in.mkv", f"{counter(1)} {beep(0.5, 1)} {H264}")
        result = transcode(source, tmp_path / "out.mp4", audio=False)
        transcode(source, tmp_path / "out.y4m", audio=False)
        assert [stream["codec_type"] for stream in probe(result)["streams"]] == ["video"]
        assert not warnings_in(caplog)

    def test_a_stream_joined_between_key_frames(self, tmp_path, caplog):
        full = make(tmp_path / "whole.ts", f"{counter(3)} {beep(2, 3)} {H264} -g 25 -c:a aac")
        with av.open(full) as container:
            cut = [packet.pos for packet in container.demux(video=0)][10]
        source = tmp_path / "in.ts"
        source.write_bytes(full.read_bytes()[cut:])
        result = transcode(source, tmp_path / "out.mp4")
        assert numbers(result) == list(range(25, 75))
        assert beeps(result) == pytest.approx([1], abs=0.025)
        (warning,) = warnings_in(caplog)
        assert "frames that cannot be decoded: 15" in warning

    def test_a_stream_that_starts_hours_in_starts_at_zero(self, tmp_path):
        source = make(tmp_path / "in.ts", f"{counter(1)} {H264} -output_ts_offset 40000")
        result = transcode(source, tmp_path / "out.mp4")
        assert times(result)[0] == 0
        assert float(probe(result)["format"]["duration"]) == pytest.approx(1, abs=0.01)

    @pytest.mark.parametrize("stated", [0.0, 200.0, 1e9])
    def test_a_wrong_stated_duration_loses_no_frame(self, tmp_path, stated):
        source = make(tmp_path / "in.mkv", f"{counter(1)} {H264}")
        field, data = b"\x44\x89\x88", source.read_bytes()
        true, false = (field + np.array(ms, ">f8").tobytes() for ms in (1000, stated))
        assert true in data
        source.write_bytes(data.replace(true, false))
        assert numbers(transcode(source, tmp_path / "out.mp4")) == list(range(25))
