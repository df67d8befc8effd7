"""Test that no timestamps break a muxer, and that every written file can be read back.

A failure may abort the test process with SIGABRT.
"""

import dataclasses
import itertools
import re
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.boxes import remux
from tests.support.footage import (
    H264,
    beep,
    beeps,
    counter,
    ffmpeg,
    frames_of,
    make,
    needs_ffmpeg,
    numbers,
    packets_of,
    probe,
    settings_of,
    times,
    transcode,
    unprocessed,
    warnings_in,
)
from vidhaze import VidhazeError
from vidhaze.media.source import Audio, SidePacket
from vidhaze.outputs.file.create import create_video
from vidhaze.sources.file.open import open_video

pytestmark = needs_ffmpeg

TIME_BASES = st.sampled_from([Fraction(1, n) for n in (1, 30, 600, 1000, 90_000, 10**6, 10**9)])
STEPS = st.sampled_from([0, 1e-6, 0.0004, 0.04, 0.5, 1, 1.5, 7, 1500])
BACKWARD = st.sampled_from([-2, -0.01])
LEAPS = STEPS | BACKWARD | st.sampled_from([10_000, 10**6])
NONE = (Fraction(1), [])
NOISE = np.random.default_rng(0).integers(0, 255, (96, 64), np.uint8)


def tracks(steps):
    """Return a strategy for a track: a time base, and a list of (step, duration, is_empty).

    Each tuple is a packet. Its step is the seconds since the previous packet's start.
    """
    return st.tuples(TIME_BASES, st.lists(st.tuples(steps, LEAPS, st.booleans()), max_size=8))


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """Return an MP4 with audio, subtitles with gaps, GPMF, a chapter, a date and a timecode."""
    folder = tmp_path_factory.mktemp("rich")
    cues = (f"{n + 1}\n00:00:0{n},000 --> 00:00:0{n},500\nfix {n}\n\n" for n in range(3))
    (text := folder / "gps.srt").write_text("".join(cues))
    (tags := folder / "tags.txt").write_text(
        ";FFMETADATA1\ncreation_time=2024-03-05T07:30:00Z\n"
        "[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=3\ntitle=Fog\n"
    )
    plain = make(folder / "plain.mp4", f"{counter(3)} {H264}")
    video = remux(plain, folder / "video.mp4", records=[b"DEVC0", b"DEVC1", b"DEVC2"])
    options = (
        f"-i {{}} {beep(1, 3)} -i {{}} -i {{}} -map 0:v -map 1 -map 2 -map 0:d -map_metadata 3 "
        "-c copy -c:a aac -c:s mov_text -time_base:s 1/1000 -timecode 10:00:00:00"
    )
    return make(folder / "in.mp4", options, video, text, tags)


def timed(track, content):
    tick, steps = track
    starts = itertools.accumulate(step for step, _, _ in steps)
    for number, (start, (_, length, is_empty)) in enumerate(zip(starts, steps, strict=True)):
        packet = av.Packet(content(number, is_empty))
        packet.pts = packet.dts = round(max(start, 0) / tick)
        packet.time_base, packet.duration, packet.is_keyframe = tick, round(length / tick), True
        yield packet


@settings(max_examples=60)
@given(
    extension=st.sampled_from(["mp4", "mp4", "mov", "mkv", "ts"]),
    tick=st.sampled_from([Fraction(1, n) for n in (25, 1000, 90_000, 240_000)]),
    frame_gaps=st.lists(STEPS, max_size=8),
    text=tracks(LEAPS),
    data=tracks(LEAPS),
    audio=tracks(STEPS | BACKWARD),  # The source closes longer gaps in audio.
    chapters=st.lists(st.tuples(STEPS, STEPS), max_size=3),
)
@example("mp4", Fraction(1, 240_000), [1500] * 7, NONE, NONE, NONE, [])
@example("mp4", Fraction(1, 25), [1, 1, 1], (Fraction(1), [(1, 1, False)]), NONE, NONE, [])
@example("mp4", Fraction(1, 25), [0.04], (Fraction(1), [(0, 1, False)]), NONE, NONE, [])
@example("mp4", Fraction(1, 25), [], NONE, (Fraction(1), [(0, 0, False)]), NONE, [])
def test_any_time_bases_gaps_overlaps_and_empty_samples(
    rich, extension, tick, frame_gaps, text, data, audio, chapters
):
    def cue(number, is_empty):
        return b"\0\0" if is_empty else b"\0\5fix %d" % number

    aac, path = packets_of(rich, "audio")[5], rich.with_name(f"out.{extension}")
    items = [SidePacket(0, packet) for packet in timed(text, cue)]
    items += [SidePacket(1, packet) for packet in timed(data, lambda n, _: b"DEVC%d" % n)]
    items += [Audio(0, packet, []) for packet in timed(audio, lambda *_: aac)]
    frames = []
    for pts in itertools.accumulate((max(round(gap / tick), 1) for gap in frame_gaps), initial=0):
        frames.append(av.VideoFrame.from_ndarray(NOISE, "yuv420p"))
        frames[-1].pts, frames[-1].time_base = pts, tick
    # Interleave by time as a file does, but keep the packets of each track in their order.
    keyed = [(frame.time, frame) for frame in frames]
    for _, track in itertools.groupby(items, lambda item: (type(item), item.track)):
        track = list(track)
        latest = itertools.accumulate((i.packet.pts * i.packet.time_base for i in track), max)
        keyed += zip(latest, track, strict=True)
    spans = [(round(1000 * start), round(1000 * (start + length))) for start, length in chapters]
    listed = [
        {"id": n, "start": start, "end": end, "time_base": Fraction(1, 1000), "metadata": {}}
        for n, (start, end) in enumerate(sorted(spans))
    ]
    with open_video(str(rich), settings_of()) as source:
        info = dataclasses.replace(
            source.info, time_base=tick, chapters=listed, seconds_expected=frames[-1].time + 1
        )
        with create_video(str(path), info, settings_of(), overwrite=True) as output:
            for _, item in sorted(keyed, key=lambda pair: pair[0]):
                if isinstance(item, Audio):
                    tick, item.packet.stream = item.packet.time_base, info.audio_tracks[0]
                    item.packet.time_base = tick
                output.write(unprocessed(item))

    assert times(path) - times(path)[0] == pytest.approx([f.time for f in frames], abs=0.01)
    with av.open(path) as result:
        stored = b" ".join(bytes(p) for p in result.demux() if p.stream.type != "video")
    if extension != "ts":
        expected = [b"%d" % n for n, (_, _, is_empty) in enumerate(text[1]) if not is_empty]
        assert list(dict.fromkeys(re.findall(rb"fix (\d)", stored))) == expected
    if extension in ("mp4", "mov"):
        assert re.findall(rb"DEVC(\d)", stored) == [b"%d" % n for n in range(len(data[1]))]


@pytest.mark.parametrize("extension", ["mp4", "m4v", "mov", "mkv", "webm", "ts", "avi", "y4m"])
def test_a_written_file_is_read_back_intact(rich, tmp_path, extension, caplog):
    once = transcode(rich, tmp_path / f"once.{extension}")
    caplog.clear()
    twice = transcode(once, tmp_path / f"twice.{extension}")
    assert not warnings_in(caplog)
    assert numbers(twice) == list(range(75))
    assert times(twice) - times(twice)[0] == pytest.approx(np.arange(75) / 25, abs=0.002)
    if extension != "y4m":
        assert beeps(twice) == pytest.approx([1], abs=0.025)
    if extension in ("mp4", "m4v", "mov", "mkv", "webm"):
        assert cues_of(twice) == [(n, n + 0.5, f"fix {n}") for n in range(3)]
    if extension in ("mp4", "m4v", "mov"):
        assert packets_of(twice, "data") == [b"DEVC0", b"DEVC1", b"DEVC2"]


def test_a_recording_too_long_for_a_timecode_track(tmp_path):
    options = f"{counter(8, rate=1)} -vf setpts=PTS*1500 -fps_mode passthrough {H264} -bf 0"
    plain = make(tmp_path / "plain.mkv", f"{options} -metadata timecode=10:00:00:00")
    with open_video(str(plain), settings_of()) as source:
        frames = list(source)
        for frame in frames:
            frame.pts, frame.time_base = 240 * frame.pts, Fraction(1, 240_000)

        def write(name, seconds):
            info = dataclasses.replace(
                source.info, time_base=frames[0].time_base, seconds_expected=seconds
            )
            with create_video(str(name), info, settings_of(), overwrite=False) as output:
                for frame in frames:
                    output.write(unprocessed(frame))
            return name

        result = write(tmp_path / "out.mp4", source.info.seconds_expected)
        assert list(times(result)) == list(range(0, 12000, 1500))
        assert probe(result)["format"]["tags"]["timecode"] == "10:00:00:00"
        with pytest.raises(VidhazeError, match=r"longer than it states.*Write \.mkv"):
            write(tmp_path / "understated.mp4", 60)


def test_an_image_sequence_is_read_back_intact(rich, tmp_path, caplog):
    transcode(rich, tmp_path / "once%d.jpg", duration=0.2)
    caplog.clear()
    assert (
        len(frames_of(transcode(tmp_path / "once%d.jpg", tmp_path / "out.mp4", input_rate=25))) == 5
    )
    assert not warnings_in(caplog)


def cues_of(path):
    """Return a file's subtitles as (start, end, text), in seconds after the first frame."""
    text = ffmpeg("-copyts -i {} -f srt -", path).decode().replace("\r", "")
    found = re.findall(r"(?s)00:00:(\d+),(\d+) --> 00:00:(\d+),(\d+)\n(.*?)\n\n", text)
    zero = times(path)[0]
    return [
        (round(float(f"{a}.{b}") - zero, 2), round(float(f"{c}.{d}") - zero, 2), words)
        for a, b, c, d, words in found
    ]


def test_subtitles_that_overlap_keep_their_words_and_their_starts_in_mp4(tmp_path):
    spans = [("0,2", "1,5", "a"), ("1,0", "1,4", "b"), ("1,0", "1,6", "c"), ("3,0", "3,5", "d")]
    cues = (f"1\n00:00:0{start}00 --> 00:00:0{end}00\n{text}\n\n" for start, end, text in spans)
    (text := tmp_path / "text.srt").write_text("".join(cues))
    source = make(tmp_path / "in.mkv", f"{counter(4)} -i {{}} {H264} -c:s copy", text)
    result = transcode(source, tmp_path / "out.mp4")
    assert cues_of(result) == [(0.2, 1, "a"), (1, 1.6, "b\nc"), (3, 3.5, "d")]


@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (b"\0\0\xaa\xaa\x54\x54\x98\x9a\x01", None),
        (b"\0\7\xaa\0\0\x54\x98\x9a\x01", None),
        (b"$GPRMC,07", "$GPRMC,07"),
        (b"\0\7fix 1\0\0", "fix 1"),
    ],
    ids=["after an empty text", "as the text", "with no length", "padded"],
)
def test_what_dashcams_put_into_a_text_track(tmp_path, sample, words, caplog):
    (text := tmp_path / "text.srt").write_text("1\n00:00:00,200 --> 00:00:00,600\nreplace\n")
    source = make(tmp_path / "in.mp4", f"{counter(1)} -i {{}} {H264} -c:s mov_text", text)
    source.write_bytes(source.read_bytes().replace(b"\0\7replace", sample))
    assert sample in packets_of(transcode(source, tmp_path / "out.mp4"), "subtitles")
    assert not warnings_in(caplog)
    result = transcode(source, tmp_path / "out.mkv")
    assert packets_of(result, "subtitles") == ([words.encode()] if words else [])
    lost = f"Dropped from {result}: the binary data in subtitle track 1 (mov_text)."
    assert warnings_in(caplog) == ([] if words else [lost])
