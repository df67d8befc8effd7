"""Test that a damaged file yields every decodable frame, and that an unusable file is explained."""

import os
import random
import re
import struct

import av
import pytest

from tests.support.footage import (
    H264,
    beep,
    counter,
    ffmpeg,
    make,
    needs_ffmpeg,
    numbers,
    pattern,
    times,
    transcode,
    warnings_in,
)
from vidhaze import VidhazeError
from vidhaze.media import threads
from vidhaze.sources.file.source import open_file

pytestmark = needs_ffmpeg


def cut(path, fraction):
    data = path.read_bytes()
    path.write_bytes(data[: int(fraction * len(data))])
    return path


def decodable(path):
    """Return how many frames the ffmpeg program decodes, since it does not stop at errors."""
    lines = ffmpeg("-i {} -an -fps_mode passthrough -f framecrc -", path).splitlines()
    return sum(not line.startswith(b"#") for line in lines)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.mp4", f"{H264} -movflags faststart"),
        ("in.mp4", f"{H264} -movflags frag_keyframe+empty_moov"),
        ("in.mkv", H264),
        ("in.flv", H264),
        ("in.avi", "-c:v mjpeg"),
    ],
)
def test_a_file_that_is_cut_short(tmp_path, name, options, caplog):
    source = cut(make(tmp_path / name, f"{pattern(4)} {options}"), 0.6)
    count = len(times(transcode(source, tmp_path / "out.mp4")))
    assert count >= decodable(source) - 1 > 40
    (warning,) = warnings_in(caplog)
    missing, stated = re.search(r"last (\S+) s of (\S+) s are missing", warning).groups()
    assert float(stated) == pytest.approx(4, abs=0.1)
    assert float(missing) == pytest.approx(4 - count / 25, abs=0.25)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("in.ts", H264),
        ("in.ts", "-c:v libx265 -x265-params log-level=none"),
        ("in.m2ts", H264),
        ("in.y4m", "-pix_fmt yuv420p"),
    ],
)
@pytest.mark.parametrize("missing", [1, 100, 5001])
def test_a_file_that_states_no_length_and_is_cut_short(tmp_path, name, options, missing, caplog):
    source = make(tmp_path / name, f"{pattern(2)} {options}")
    transcode(source, tmp_path / "whole.mp4")
    assert not warnings_in(caplog)
    source.write_bytes(source.read_bytes()[:-missing])
    assert len(times(transcode(source, tmp_path / "out.mp4"))) >= decodable(source) - 1 > 20
    (warning,) = warnings_in(caplog)
    assert "its end is cut off" in warning


def test_a_transport_stream_cut_inside_an_audio_pes_packet(tmp_path, caplog):
    source = make(tmp_path / "in.ts", f"{pattern(2)} {beep(1, 2)} {H264}")
    with av.open(source) as container:
        start = [packet.pos for packet in container.demux(audio=0) if packet.pos][-2]
    source.write_bytes(source.read_bytes()[: start + 9 * 188])
    transcode(source, tmp_path / "out.mp4")
    assert "its end is cut off" in warnings_in(caplog)[0]


def test_a_transport_stream_that_is_moved_while_it_is_read(tmp_path, caplog):
    with open_file(source := make(tmp_path / "in.ts", f"{pattern()} {H264}")) as items:
        source.rename(tmp_path / "moved.ts")
        assert len(list(items)) == 25
    assert not warnings_in(caplog)


def test_an_avi_from_a_pipe_states_no_length(tmp_path, caplog):
    source = tmp_path / "in.avi"
    source.write_bytes(ffmpeg(f"{pattern()} -c:v mjpeg -f avi -"))
    with open_file(source) as intact:
        assert (intact.info.frames_expected, len(list(intact))) == (None, 25)
    assert not warnings_in(caplog)
    transcode(cut(source, 0.7), tmp_path / "out.mp4")
    assert "its end is cut off" in warnings_in(caplog)[0]


@pytest.mark.parametrize("trailer", [bytes(5000), b"\xff" * 77, b"$GPRMC,1,A\n" * 50], ids=len)
def test_a_transport_stream_with_trailing_data_is_not_damaged(tmp_path, trailer, caplog):
    source = make(tmp_path / "in.ts", f"{pattern()} {H264}")
    source.write_bytes(source.read_bytes() + trailer)
    result = transcode(source, tmp_path / "out.mp4")
    assert len(times(result)) == 25
    lost = f"Dropped from {result}: 550 bytes after the end of the recording."
    assert warnings_in(caplog) == ([lost] if b"GPRMC" in trailer else [])


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.avi"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_file_with_a_hole(tmp_path, name, seed, caplog):
    options = f"{pattern(4)} {beep(3, 4)} {H264} -g 12 -cluster_time_limit 400 -c:a aac"
    source = make(tmp_path / name, options)
    data = bytearray(source.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4000] = random.Random(seed).randbytes(4000)
    source.write_bytes(data)
    result = transcode(source, tmp_path / "out.mp4")
    assert len(times(result)) >= decodable(source) - 1 > 70
    (warning,) = warnings_in(caplog)
    assert re.search(r"is damaged or incomplete \(.*\d", warning)


def test_frames_after_a_broken_one_keep_their_times(tmp_path, caplog):
    source = make(tmp_path / "in.mov", f"{counter(1)} -c:v libx264 -g 1")
    with av.open(source) as container:
        packet = list(container.demux())[10]
    with source.open("r+b") as file:
        file.seek(packet.pos)
        file.write(b"\xff" * packet.size)
    result = transcode(source, tmp_path / "out.mp4")
    assert numbers(result) == [*range(10), *range(11, 25)]
    assert list(25 * times(result)) == pytest.approx(numbers(result))
    assert "frames that cannot be decoded: 1)" in warnings_in(caplog)[0]


def assert_rejected(source, message):
    with pytest.raises(VidhazeError, match=message) as caught:
        transcode(source, source.parent / "out.mp4")
    assert source.name in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 2
    assert not list(source.parent.glob("out*"))


@pytest.mark.parametrize("fraction", [0.6, 0.98])
def test_an_mp4_with_no_index(tmp_path, fraction):
    assert_rejected(cut(make(tmp_path / "in.mp4", f"{pattern()} {H264}"), fraction), "has no index")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("in.mp4", b"", "is empty"),
        ("in.mp4", b"<html>Not found</html>", "is not a video"),
        ("in.mkv", random.Random(0).randbytes(5000), "is not a video"),
        ("notes.txt", b"Some notes.\n" * 500, "contains no video"),
    ],
    ids=["empty", "html", "noise", "text"],
)
def test_a_file_that_is_not_a_video(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    assert_rejected(tmp_path / name, message)


def test_audio_with_cover_art_is_not_a_video(tmp_path):
    options = f"{beep(0, 1)} {pattern(0.04)} -c:v png -disposition:v attached_pic"
    assert_rejected(make(tmp_path / "song.m4a", options), "contains no video")


def test_a_missing_file_and_a_folder(tmp_path):
    assert_rejected(tmp_path / "in.mp4", "does not exist")
    (tmp_path / "in.mp4").mkdir()
    assert_rejected(tmp_path / "in.mp4", "is a folder")


def test_a_file_that_cannot_be_opened(tmp_path):
    source = tmp_path / "in.mp4"
    os.symlink(source, source)  # noqa: PTH211 - Permissions would not stop root.
    assert_rejected(source, "cannot read")


def test_a_y4m_header_beyond_the_size_limit(tmp_path):
    source = tmp_path / "in.y4m"
    source.write_bytes(b"YUV4MPEG2 W12000 H9000 F25:1 Ip A1:1 C420jpeg\nFRAME\n" + bytes(9000))
    assert_rejected(source, "12000x9000, and the limit for video is 70 megapixels")


def test_an_avi_header_beyond_the_size_limit(tmp_path):
    source = make(tmp_path / "in.avi", f"{pattern(0.2)} -c:v ffv1")
    true, false = struct.pack("<II", 128, 72), struct.pack("<II", 15000, 15000)
    source.write_bytes(source.read_bytes().replace(true, false))
    assert_rejected(source, "15000x15000, and the limit")


@pytest.mark.parametrize("from_end", [1, 2, 3, 4])
@pytest.mark.parametrize("options", ["-g 1", "-g 10 -bf 0", "-g 10 -x264-params b-adapt=0"])
def test_a_broken_frame_near_the_end_loses_no_other_frame(
    tmp_path, options, from_end, caplog, monkeypatch
):
    source = make(tmp_path / "in.mov", f"{counter(1)} -c:v libx264 {options}")
    with av.open(source) as container:
        packet = [packet for packet in container.demux() if packet.size][-from_end]
    with source.open("r+b") as file:
        file.seek(packet.pos)
        file.write(b"\xff" * packet.size)
    monkeypatch.setattr(threads, "_limit", 1)
    expected = times(transcode(source, tmp_path / "one thread.mp4"))
    monkeypatch.setattr(threads, "_limit", 6)
    assert list(times(transcode(source, tmp_path / "six threads.mp4"))) == list(expected)
    assert len(expected) >= 23
    one, six = warnings_in(caplog)
    assert one == six
