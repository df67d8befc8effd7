"""Every frame comes through, at its time."""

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
    carry,
    counter,
    make,
    needs_ffmpeg,
    numbers,
    probe,
    times,
    warnings_in,
)
from tests.support.tones import audible_seconds
from vidhaze.sources.timing import retimed
from vidhaze.timeline import Timeline
from vidhaze.timeline.jumps import LONGEST_PAUSE

TICK = Fraction(1, 90000)
CONTAINERS = ["mp4", "mov", "mkv", "ts", "webm", "avi"]
UNEVEN = "-vf settb=1/1000,setpts=N*40+N*N*3 -fps_mode passthrough -enc_time_base 1/1000"


def placed(stamps):
    frames = [av.VideoFrame(2, 2) for _ in stamps]
    for frame, pts in zip(frames, stamps, strict=True):
        frame.pts, frame.time_base = pts, TICK
    result = list(retimed(frames, Timeline(float(TICK)), TICK))
    assert all(a is b for a, b in zip(result, frames, strict=True))
    return [frame.pts for frame in result]


@given(st.lists(st.none() | st.integers(-(2**40), 2**40) | st.integers(0, 20000), max_size=30))
def test_any_times_come_out_rising_with_no_frame_lost(stamps):
    gaps = np.diff(placed(stamps))
    assert ((gaps > 0) & (gaps <= LONGEST_PAUSE / TICK)).all()


@given(st.integers(-(10**6), 10**10), st.lists(st.integers(1, 60 * 90000), max_size=30))
def test_rising_times_are_kept_exactly(first, gaps):
    stamps = np.cumsum([first, *gaps]).tolist()
    assert placed(stamps) == stamps


@pytest.mark.parametrize(
    "stamps",
    [
        pytest.param([0, 3600, 7200, -90000, -86400], id="clock set back"),
        pytest.param([0, 3600, 7200, 10**12, 10**12 + 3600], id="clock set forward"),
        pytest.param([0, 3600, 2_700_000, 10800, 14400], id="one time too late"),
        pytest.param([0, 3600, -2_700_000, 10800, 14400], id="one time too early"),
        pytest.param([None] * 5, id="no times"),
    ],
)
def test_faulty_times_become_even(stamps):
    assert placed(stamps) == [0, 3600, 7200, 10800, 14400]


def test_a_small_step_back_is_made_up_for_at_double_speed():
    stamps = [0, 3600, 7200, *range(100, 20000, 3600)]
    assert placed(stamps) == [0, 3600, 7200, 9000, 10800, 12600, 14400, 14500, 18100]


def test_a_repeated_time_does_not_move_the_later_frames():
    assert placed([0, 3600, 3600, 10800])[-1] == 10800


@needs_ffmpeg
class TestFiles:
    @pytest.mark.parametrize("ending", CONTAINERS)
    def test_variable_rate_keeps_its_times_and_its_sound(self, tmp_path, ending):
        source = make(tmp_path / "in.mp4", f"{counter(1)} {beep(2, 2.7)} {UNEVEN} {H264}")
        result = carry(source, tmp_path / f"out.{ending}")
        assert numbers(result) == list(range(25))
        assert np.ptp(times(result) - times(source)) < 0.002
        assert beeps(result) == pytest.approx([2], abs=0.025)

    @pytest.mark.parametrize("codec", ["libx264", "libx265"])
    def test_the_last_frame_shows_wherever_the_last_fragment_begins(self, tmp_path, codec):
        source = make(tmp_path / "in.mkv", f"{counter(1.4)} {H264}")
        for count in range(24, 33):
            result = carry(source, tmp_path / f"{count}.mp4", duration=count / 25, codec=codec)
            assert numbers(result) == list(range(count))

    def test_an_edit_list_hides_the_same_frames(self, tmp_path, caplog):
        whole = make(tmp_path / "whole.mp4", f"{counter(2)} {beep(1.5, 2)} {H264}")
        source = make(tmp_path / "in.mp4", "-ss 1 -i {} -c copy", whole)
        for ending in ("mp4", "mkv"):
            result = carry(source, tmp_path / f"out.{ending}")
            assert numbers(result) == list(range(25, 50))
            assert times(result)[0] < 0.05
            assert beeps(result) == pytest.approx([0.5], abs=0.01)
        assert not warnings_in(caplog)

    @pytest.mark.parametrize("ending", CONTAINERS)
    @pytest.mark.parametrize(("picture", "audio"), [(0.6, 0), (0, 0.6), (0, 3)])
    def test_a_late_track_stays_late(self, tmp_path, ending, picture, audio, caplog):
        inputs = f"-itsoffset {picture} {counter(4)} -itsoffset {audio} {beep(0.8, 1)}"
        source = make(tmp_path / "in.mkv", f"{inputs} {H264} -fps_mode passthrough -c:a flac")
        result = carry(source, tmp_path / f"out.{ending}")
        assert beeps(result) == pytest.approx([0.8 + audio - picture], abs=0.025)
        assert np.diff(times(result)) == pytest.approx(0.04, abs=0.001)
        is_lost = ending == "avi" and picture
        assert ["0.6 s of sound" in text for text in warnings_in(caplog)] == [True] * bool(is_lost)

    @pytest.mark.parametrize("name", ["raw.h264", "raw.hevc", "b_frames.avi", "in.mpg", "in.flv"])
    def test_streams_with_no_times_of_their_own(self, tmp_path, name, caplog):
        codec = "-c:v libx265 -x265-params log-level=none" if "hevc" in name else H264
        result = carry(make(tmp_path / name, f"{counter(1)} {codec}"), tmp_path / "out.mp4")
        assert numbers(result) == list(range(25))
        assert times(result) == pytest.approx(np.arange(25) / 25, abs=0.001)
        assert not warnings_in(caplog)

    @pytest.mark.parametrize("audio", ["aac", "pcm_bluray"])
    @pytest.mark.parametrize(("offset", "second_start"), [(0, 2), (30, 30), (9000, 2)])
    def test_sound_follows_a_jump_of_the_clock(self, tmp_path, audio, offset, second_start):
        options = f"{counter(2)} {beep(1, 2)} {H264} -c:a {audio}"
        first = make(tmp_path / "a.m2ts", options)
        second = make(tmp_path / "b.m2ts", f"{options} -output_ts_offset {offset}")
        source = tmp_path / "in.m2ts"
        source.write_bytes(first.read_bytes() + second.read_bytes())
        result = carry(source, tmp_path / "out.mkv")
        assert numbers(result) == 2 * list(range(50))
        start = times(result)[50] - times(result)[0]
        assert start == pytest.approx(second_start, abs=0.1)
        assert beeps(result) == pytest.approx([1, start + 1], abs=0.025)

    @pytest.mark.parametrize(("leap", "seconds"), [(7000, 2), (600, 602)])
    def test_an_mp4_whose_clock_leaps_has_its_true_length(self, tmp_path, leap, seconds):
        at = f"'if(gte(T,1),PTS+{leap}/TB,PTS)'"
        leaping = f'-vf "setpts={at}" -af "asetpts={at}" -fps_mode passthrough'
        source = make(tmp_path / "in.mp4", f"{counter(2)} {beep(1.5, 2)} {leaping} {H264} -bf 0")
        result = carry(source, tmp_path / "out.mp4")
        assert float(probe(result)["format"]["duration"]) == pytest.approx(seconds, abs=0.1)
        assert beeps(result) == pytest.approx([times(result)[37] + 0.02], abs=0.025)

    @pytest.mark.parametrize("ending", ["mp4", "mkv", "avi"])
    def test_audio_stamped_in_bursts_keeps_every_sample(self, tmp_path, ending):
        tone = "-f lavfi -i sine=440:r=8000:d=2:samples_per_frame=320"
        bursts = "-af \"asetpts='floor(N/1280)*1280+mod(N,1280)/40'\" -c:a pcm_alaw"
        source = make(tmp_path / "in.mkv", f"{counter(2)} {tone} {bursts} {H264}")
        result = carry(source, tmp_path / f"out.{ending}")
        with av.open(result) as container:
            assert audible_seconds(list(container.decode(audio=0))) == pytest.approx(2, abs=0.03)
        assert times(result) - times(result)[0] == pytest.approx(np.arange(50) / 25, abs=0.001)

    @pytest.mark.parametrize("speed", [0.99, 1.01])
    def test_video_follows_an_audio_clock_that_drifts(self, tmp_path, speed):
        drifting = f"-af asetpts=PTS/{speed} -c:a pcm_s16le"
        inputs = f"{counter(40, rate=5)} {beep(36 * speed, 40 * speed, 8000)}"
        source = make(tmp_path / "in.mkv", f"{inputs} {drifting} {H264}")
        result = carry(source, tmp_path / "out.mov")
        assert beeps(result) == pytest.approx([36 * speed], abs=0.002)
        assert times(result)[180] == pytest.approx(36 * speed, abs=0.08)

    def test_avi_keeps_sync_with_an_audio_clock_that_is_slow(self, tmp_path):
        inputs = f"{counter(40)} {beep(36 * 0.99, 40 * 0.99, 8000)} -af asetpts=PTS/0.99"
        source = make(tmp_path / "in.mkv", f"{inputs} -c:a pcm_s16le {H264}")
        assert beeps(carry(source, tmp_path / "out.avi")) == pytest.approx([36], abs=0.08)

    @pytest.mark.parametrize("ending", ["mp4", "avi"])
    def test_the_padding_between_joined_clips_does_not_retime_the_video(self, tmp_path, ending):
        clip = make(tmp_path / "clip.mp4", f"{counter(2)} {beep(1, 2)} {H264} -c:a aac")
        (listing := tmp_path / "list.txt").write_text(f"file '{clip}'\n" * 8)
        source = make(tmp_path / "in.mp4", "-f concat -safe 0 -i {} -c copy", listing)
        result = carry(source, tmp_path / f"out.{ending}")
        assert np.ptp(times(result) - times(source)) < 0.002
        assert beeps(result) == pytest.approx(beeps(source), abs=0.01)

    @pytest.mark.parametrize(("audio_seconds", "offset"), [(8, 7.8), (8, 7.85), (15, 0)])
    def test_a_join_keeps_sync_however_the_audio_overlaps(self, tmp_path, audio_seconds, offset):
        def part(name, seconds, start):
            options = f"{counter(8)} {beep(7, seconds)} {H264} -c:a aac -output_ts_offset {start}"
            return make(tmp_path / name, options).read_bytes()

        source = tmp_path / "in.ts"
        source.write_bytes(part("a.ts", audio_seconds, 10) + part("b.ts", 8, 10 + offset))
        result = carry(source, tmp_path / "out.mkv")
        frames = times(result) - times(result)[0]
        assert beeps(result) == pytest.approx(frames[[175, 375]], abs=0.04)

    def test_no_audio_leaves_it_out_with_no_warning(self, tmp_path, caplog):
        source = make(tmp_path / "in.mkv", f"{counter(1)} {beep(0.5, 1)} {H264}")
        result = carry(source, tmp_path / "out.mp4", audio=False)
        carry(source, tmp_path / "out.y4m", audio=False)
        assert [stream["codec_type"] for stream in probe(result)["streams"]] == ["video"]
        assert not warnings_in(caplog)

    def test_a_stream_joined_between_key_frames(self, tmp_path, caplog):
        whole = make(tmp_path / "whole.ts", f"{counter(3)} {beep(2, 3)} {H264} -g 25 -c:a aac")
        with av.open(whole) as container:
            cut = [packet.pos for packet in container.demux(video=0)][10]
        source = tmp_path / "in.ts"
        source.write_bytes(whole.read_bytes()[cut:])
        result = carry(source, tmp_path / "out.mp4")
        assert numbers(result) == list(range(25, 75))
        assert beeps(result) == pytest.approx([1], abs=0.025)
        (warning,) = warnings_in(caplog)
        assert "frames that cannot be decoded: 15" in warning

    def test_a_stream_that_starts_hours_in_starts_at_zero(self, tmp_path):
        source = make(tmp_path / "in.ts", f"{counter(1)} {H264} -output_ts_offset 40000")
        result = carry(source, tmp_path / "out.mp4")
        assert times(result)[0] == 0
        assert float(probe(result)["format"]["duration"]) == pytest.approx(1, abs=0.01)

    @pytest.mark.parametrize("stated", [0.0, 200.0, 1e9])
    def test_a_wrong_duration_costs_no_frame(self, tmp_path, stated):
        source = make(tmp_path / "in.mkv", f"{counter(1)} {H264}")
        field, data = b"\x44\x89\x88", source.read_bytes()
        true, false = (field + np.array(ms, ">f8").tobytes() for ms in (1000, stated))
        assert true in data
        source.write_bytes(data.replace(true, false))
        assert numbers(carry(source, tmp_path / "out.mp4")) == list(range(25))
