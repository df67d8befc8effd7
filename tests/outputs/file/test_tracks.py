"""Test that audio, subtitles, telemetry and metadata are kept, or listed in one warning."""

import struct

import av
import pytest

from tests.support.boxes import box, remux
from tests.support.footage import (
    H264,
    beep,
    beeps,
    ffmpeg,
    frames_of,
    make,
    needs_ffmpeg,
    packets_of,
    pattern,
    probe,
    settings_of,
    streams,
    times,
    transcode,
    unprocessed,
    warnings_in,
)
from vidhaze import UsageError
from vidhaze.outputs.file.create import create_video
from vidhaze.sources.file.open import open_video

pytestmark = needs_ffmpeg

MP3_DELAY = 1105
"""The MP3 encoder delays audio by this many samples, which AVI cannot compensate for."""
SUBTITLES = """1
00:00:00,200 --> 00:00:00,600
N48.1 E11.5 87 km/h

2
00:00:01,000 --> 00:00:01,500
Brücke

"""


@pytest.mark.parametrize("extension", ["mp4", "mkv", "ts", "webm", "avi"])
@pytest.mark.parametrize(
    ("name", "codec", "rate"),
    [
        ("in.avi", "pcm_alaw", 8000),
        ("in.mov", "pcm_mulaw", 8000),
        ("in.avi", "adpcm_ima_wav", 11025),
        ("in.avi", "pcm_u8", 7875),
        ("in.avi", "g726", 8000),
        ("in.avi", "mp3", 8000),
        ("in.ts", "aac", 44100),
    ],
)
def test_any_audio_plays_in_sync(tmp_path, name, codec, rate, extension):
    source = make(tmp_path / name, f"{pattern()} {beep(0.5, 1, rate)} {H264} -bf 0 -c:a {codec}")
    result = transcode(source, tmp_path / f"out.{extension}")
    delay = MP3_DELAY / rate if codec == "mp3" else 0
    assert beeps(result) == pytest.approx([delay + 0.5], abs=0.012)


@pytest.mark.parametrize(
    ("name", "codec", "extension"),
    [
        ("in.mp4", "aac", "mp4"),
        ("in.mp4", "aac", "mkv"),
        ("in.ts", "ac3", "mov"),
        ("in.mkv", "libopus", "webm"),
        ("in.mkv", "flac", "mp4"),
        ("in.mov", "pcm_s24le", "mkv"),
    ],
)
def test_audio_is_copied_where_it_can_be(tmp_path, name, codec, extension):
    source = make(tmp_path / name, f"{pattern()} {beep(0.5, 1)} {H264} -c:a {codec}")
    result = transcode(source, tmp_path / f"out.{extension}")
    assert b"".join(packets_of(result, "audio")) == b"".join(packets_of(source, "audio"))
    assert beeps(result) == pytest.approx([0.5], abs=0.012)


@pytest.mark.parametrize("codec", ["adpcm_ima_wav", "g726", "mp3"])
def test_audio_in_long_blocks_stays_in_sync_after_a_start(tmp_path, codec):
    source = make(tmp_path / "in.avi", f"{pattern(2)} {beep(1.5, 2, 8000)} -c:a {codec}")
    whole = beeps(transcode(source, tmp_path / "whole.mkv"))
    part = beeps(transcode(source, tmp_path / "part.mkv", start=1.16))
    assert part == pytest.approx(whole - 1.16, abs=0.003)


def many_channels(folder, count):
    audio = f"-f lavfi -i aevalsrc={'|'.join(['0.1'] * count)}:d=0.2 -c:a pcm_s16le"
    return make(folder / "in.mov", f"{pattern(0.2)} {audio} {H264}")


@pytest.mark.parametrize(
    ("count", "extension"), [(3, "webm"), (4, "webm"), (4, "mp4"), (16, "mkv")]
)
def test_many_channels(tmp_path, count, extension):
    result = transcode(many_channels(tmp_path, count), tmp_path / f"out.{extension}")
    assert streams(result, "audio")[0]["channels"] == count


def test_more_channels_than_the_codec_holds_are_rejected(tmp_path):
    with pytest.raises(UsageError, match=r"16 channels.*Write \.mov"):
        transcode(many_channels(tmp_path, 16), tmp_path / "out.mp4")


def test_every_audio_track_keeps_its_channels_and_language(tmp_path):
    options = (
        f"{pattern()} {beep(0.2, 1)} {beep(0.6, 1)} -map 0 -map 1 -map 2 {H264} -c:a:0 aac "
        "-c:a:1 pcm_s16le -ac:a:1 6 -metadata:s:a:0 language=deu -metadata:s:a:1 language=fra"
    )
    result = transcode(make(tmp_path / "in.mkv", options), tmp_path / "out.mp4")
    tracks = [(track["channels"], track["tags"]["language"]) for track in streams(result, "audio")]
    assert tracks == [(1, "deu"), (6, "fra")]
    assert [*beeps(result, 0), *beeps(result, 1)] == pytest.approx([0.2, 0.6], abs=0.012)


@pytest.mark.parametrize("extension", ["mp4", "avi"])
def test_a_gap_in_the_audio_does_not_pull_the_rest_forward(tmp_path, extension):
    gap = "-af aselect=not(between(t\\\\,0.3\\\\,1.2)) -c:a pcm_s16le"
    source = make(tmp_path / "in.mkv", f"{pattern(2)} {beep(1.5, 2)} {H264} {gap}")
    result = transcode(source, tmp_path / f"out.{extension}")
    assert beeps(result) == pytest.approx([1.5], abs=0.012)


def test_audio_that_changes_its_rate_in_mid_stream(tmp_path):
    def part(rate):
        options = f"{pattern()} {beep(0.5, 1, rate)} {H264} -c:a mp2"
        return make(tmp_path / "part.ts", options).read_bytes()

    source = tmp_path / "in.ts"
    source.write_bytes(part(48000) + part(32000))
    assert beeps(transcode(source, tmp_path / "out.mp4")) == pytest.approx([0.5, 1.5], abs=0.04)


@pytest.fixture
def subtitles(tmp_path):
    path = tmp_path / "text.srt"
    path.write_text(SUBTITLES, encoding="utf-8")
    return path


def text_of(path):
    return ffmpeg("-copyts -i {} -f srt -", path).decode().replace("\r", "")


@pytest.mark.parametrize("extension", ["mp4", "mov", "mkv", "webm"])
@pytest.mark.parametrize("kind", ["mov_text.mp4", "srt.mkv", "ass.mkv"])
def test_subtitles(tmp_path, subtitles, kind, extension, caplog):
    options = f"{pattern(2)} -i {{}} {H264} -c:s {kind.partition('.')[0]}"
    result = transcode(make(tmp_path / kind, options, subtitles), tmp_path / f"out.{extension}")
    assert text_of(result) == SUBTITLES
    assert not warnings_in(caplog)


def test_a_subtitle_that_spans_the_start_is_shortened(tmp_path, subtitles):
    source = make(tmp_path / "in.mkv", f"{pattern(2)} -i {{}} {H264}", subtitles)
    result = transcode(source, tmp_path / "out.mp4", start=1.2)
    assert text_of(result) == "1\n00:00:00,000 --> 00:00:00,300\nBrücke\n\n"


@pytest.fixture
def action_camera(tmp_path):
    """Return a GoPro-style MP4 with a timecode, and one GPMF telemetry record per second."""
    plain = make(tmp_path / "plain.mp4", f"{pattern(3)} {H264}")
    records = [b"DEVC" + struct.pack(">I", second) for second in range(3)]
    return remux(plain, tmp_path / "GOPR0001.MP4", records=records, timecode="10:20:30:00")


@pytest.mark.parametrize("extension", ["mp4", "mov"])
def test_telemetry_and_timecode(tmp_path, action_camera, extension, caplog):
    result = transcode(action_camera, tmp_path / f"out.{extension}")
    assert [track["codec_tag_string"] for track in streams(result, "data")] == ["gpmd", "tmcd"]
    assert packets_of(result, "data") == packets_of(action_camera, "data")
    assert streams(result, "video")[0]["tags"]["timecode"] == "10:20:30:00"
    assert not warnings_in(caplog)


def test_unsupported_telemetry_is_listed_in_the_warning(tmp_path, action_camera, caplog):
    result = transcode(action_camera, tmp_path / "out.mkv")
    assert warnings_in(caplog) == [f"Dropped from {result}: data track 1 (GoPro MET)."]


def test_the_main_video_is_chosen_and_the_rest_is_listed_in_one_warning(
    tmp_path, subtitles, caplog
):
    inputs = f"{pattern(1, '64x36')} {pattern(1)} {pattern(0.04, '640x360')} -i {{}}"
    options = f"{inputs} {pattern(0.04, '800x800')} -map 0 -map 1 -map 2 -map 3 -map 4 {H264}"
    cover = "-c:s mov_text -c:v:3 mjpeg -pix_fmt:v:3 yuvj420p -disposition:v:3 attached_pic"
    result = transcode(
        make(tmp_path / "in.mp4", f"{options} {cover}", subtitles), tmp_path / "out.ts"
    )
    assert [(frame.width, frame.height) for frame in frames_of(result)] == [(128, 72)] * 25
    (warning,) = warnings_in(caplog)
    for lost in ("video track 0", "video track 2", "subtitle track 3", "the cover art"):
        assert lost in warning


@pytest.mark.parametrize("extension", ["mp4", "ts", "avi"])
def test_the_rear_video_track_of_a_dashcam(tmp_path, extension, caplog):
    inputs = f"{pattern()} {beep(0.5, 1)} {pattern(1, '64x36', 10)} -map 0 -map 1 -map 2"
    source = make(tmp_path / f"in.{extension}", f"{inputs} {H264} -bf 0 -c:a ac3")
    front = transcode(source, tmp_path / "front.mp4")
    rear = transcode(source, tmp_path / "rear.mp4", video_track=2)
    assert warnings_in(caplog) == [
        f"Dropped from {front}: video track 2 (h264; choose it with --video-track 2).",
        f"Dropped from {rear}: video track 0 (h264; choose it with --video-track 0).",
    ]
    assert [frame.width for frame in frames_of(rear)] == [64] * 10
    assert beeps(rear) == pytest.approx([0.5], abs=0.012)
    with pytest.raises(UsageError, match=r"no video track 1.*0 \(128x72\) or 2 \(64x36\)"):
        transcode(source, tmp_path / "none.mp4", video_track=1)


@pytest.mark.parametrize("extension", ["mp4", "mov", "mkv"])
@pytest.mark.parametrize("own_keys", [{}, {"com.apple.quicktime.model": "Phone 15"}])
def test_metadata_and_chapters(tmp_path, extension, own_keys, caplog):
    tags = {"creation_time": "2021-03-04T05:06:07.000000Z", "title": "Brücke", **own_keys}
    tags["location"] = "+48.1000+011.5000/"
    lines = [";FFMETADATA1", *(f"{key}={value}" for key, value in tags.items())]
    lines += ["[CHAPTER]", "TIMEBASE=1/1000", "START=0", "END=1000", "title=Fog"]
    (tmp_path / "tags.txt").write_text("\n".join(lines), encoding="utf-8")
    options = f"{pattern()} -i {{}} -map_metadata 1 {H264}"
    source = make(tmp_path / "in.mkv", options, tmp_path / "tags.txt")
    once = transcode(source, tmp_path / f"once.{extension}")
    facts = probe(transcode(once, tmp_path / f"twice.{extension}"))
    assert {
        key.lower(): value for key, value in facts["format"]["tags"].items()
    }.items() >= tags.items()
    assert [chapter["tags"]["title"] for chapter in facts["chapters"]] == ["Fog"]
    assert not warnings_in(caplog)


def test_metadata_that_is_not_utf8(tmp_path):
    source = make(tmp_path / "in.avi", f"{pattern()} -metadata title=Br_cke")
    source.write_bytes(source.read_bytes().replace(b"Br_cke", b"Br\xfccke"))
    assert probe(transcode(source, tmp_path / "out.mkv"))["format"]["tags"]["title"].endswith("cke")


def test_attachments_stay_in_matroska(tmp_path, subtitles):
    options = f"{pattern()} {H264} -attach {{}} -metadata:s:t mimetype=text/plain"
    with av.open(
        transcode(make(tmp_path / "in.mkv", options, subtitles), tmp_path / "out.mkv")
    ) as out:
        assert [stream.data for stream in out.streams.attachments] == [subtitles.read_bytes()]


def test_attached_content_credentials_are_dropped(tmp_path, subtitles, caplog):
    options = f"{pattern(0.2)} {H264} -attach {{}} -metadata:s:t mimetype=application/c2pa"
    result = transcode(make(tmp_path / "in.mkv", options, subtitles), tmp_path / "out.mkv")
    assert not streams(result, "attachment")
    assert warnings_in(caplog) == [f"Dropped from {result}: the content credentials (C2PA)."]


def test_outputs_that_share_their_items_do_not_disturb_each_other(tmp_path):
    source = make(tmp_path / "in.mov", f"{pattern()} {beep(0.5, 1)} {H264} -c:a pcm_s16le")
    settings = settings_of()
    with open_video(str(source), settings) as recording:
        items = list(map(unprocessed, recording))
        for name in ("a.avi", "b.mkv", "c.webm", "d.mp4"):
            path = tmp_path / name
            with create_video(str(path), recording.info, settings, overwrite=False) as output:
                for item in items:
                    output.write(item)
            assert beeps(path) == pytest.approx([0.5], abs=0.012)
            assert times(path)[-1] == pytest.approx(0.96, abs=0.01)


@pytest.mark.parametrize(
    ("inside_moov", "after_moov", "warns"),
    [
        (box(b"gps ", bytes(16)), b"", True),
        (box(b"udta", box(b"gsen", bytes(16))), b"", True),
        (b"", box(b"GPS ", bytes(36)), True),
        (b"", box(b"free", box(b"3gf ", bytes(20))), True),
        (b"", box(b"free", b"GPS " + bytes(64)), True),
        (b"", box(b"free", bytes(64)), False),
    ],
    ids=["index", "user data", "top level", "inside padding", "record", "mere padding"],
)
def test_gps_outside_any_track_is_listed_in_the_warning(
    tmp_path, inside_moov, after_moov, warns, caplog
):
    source = make(tmp_path / "in.mp4", f"{pattern(0.2)} {H264}")
    before, _, moov = source.read_bytes().rpartition(b"moov")
    source.write_bytes(before[:-4] + box(b"moov", moov + inside_moov) + after_moov)
    result = transcode(source, tmp_path / "out.mp4")
    warning = f"Dropped from {result}: the camera's own GPS or motion data."
    assert warnings_in(caplog) == ([warning] if warns else [])


def test_the_audio_that_a_decoder_holds_back_is_kept(tmp_path):
    options = f"{pattern()} {beep(0.5, 1, 44100)} -c:v mjpeg -c:a wmav2"
    with av.open(transcode(make(tmp_path / "in.mkv", options), tmp_path / "out.avi")) as result:
        assert sum(frame.samples for frame in result.decode(audio=0)) >= 44100
