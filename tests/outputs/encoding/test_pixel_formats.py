"""Test that outputs get a widely supported pixel format, unless `pixel_format` sets another."""

import functools
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.footage import (
    frames_of,
    needs_ffmpeg,
    settings_of,
    streams,
    transcode,
    warnings_in,
    write_frames,
)
from vidhaze import UsageError, run
from vidhaze.jobs.plan import make_plan
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding.stream_encoder import open_encoder, stream_settings

EVEN, ODD = (96, 64), (97, 65)
CAMERA, TARGET = "rtsp://127.0.0.1:1/camera", "rtsp://127.0.0.1:1/target"
"""These URLs are used only to plan jobs, so nothing connects to them."""


def gradient(name, size=EVEN, index=0):
    """Return a gradient frame that reaches black and white, where a wrong range shows most."""
    across, down = np.meshgrid(np.linspace(0, 255, size[0]), np.linspace(0, 255, size[1]))
    rgb = np.uint8(np.dstack([across, down, across]))
    levels = "JPEG" if name.startswith(("yuvj", "bgr")) else "MPEG"
    frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format=name, dst_color_range=levels)
    frame.colorspace = 0 if frame.format.is_rgb else 5
    frame.pts, frame.time_base = 40 * index, Fraction(1, 1000)
    return frame


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    @functools.cache
    def source(name, size=EVEN, count=2):
        path = tmp_path_factory.mktemp("source") / "in.mkv"
        frames = [gradient(name, size, index) for index in range(count)]
        return write_frames(path, frames, "mjpeg" if name.startswith("yuvj") else "ffv1")

    return source


def first_frame(path):
    return frames_of(path)[0]


def shape(frame):
    """Return a frame's pixel format and size. yuvj counts as yuv, since decoders use either."""
    return frame.format.name.replace("yuvj", "yuv"), (frame.width, frame.height)


def advice(caplog):
    return [line for line in warnings_in(caplog) if "--pixel-format" in line]


@pytest.mark.parametrize("codec", ["h264", "h265"])
@pytest.mark.parametrize("name", ["yuvj422p", "yuvj444p", "yuv422p", "yuv444p", "yuv411p", "bgr0"])
def test_8_bit_h264_and_h265_are_420(source, name, codec, tmp_path, caplog):
    result = first_frame(transcode(source(name), tmp_path / "out.mp4", codec=codec))
    assert shape(result) == ("yuv420p", EVEN)
    assert not warnings_in(caplog)


@pytest.mark.parametrize(
    ("name", "size", "settings", "words"),
    [
        ("yuv422p", EVEN, {"pixel_format": "keep"}, None),
        ("yuv422p", EVEN, {"codec": "ffv1"}, None),
        ("yuv422p", EVEN, {"crf": 0}, None),
        ("yuv420p10le", EVEN, {"codec": "h265"}, None),
        ("yuv420p10le", EVEN, {"pixel_format": "keep"}, None),
        ("yuv420p", ODD, {"codec": "vp9"}, None),
        ("yuv420p10le", EVEN, {}, "10-bit H.264 in yuv420p10le"),
        ("yuv422p10le", EVEN, {"codec": "h265"}, "10-bit H.265 in yuv422p10le"),
        ("yuv422p", EVEN, {"codec": "vp9"}, "8-bit VP9 in yuv422p"),
        ("yuv444p", ODD, {}, "odd size of 97x65"),
    ],
)
def test_formats_that_stay_and_whether_they_warn(
    source, name, size, settings, words, tmp_path, caplog
):
    result = first_frame(transcode(source(name, size), tmp_path / "out.mkv", **settings))
    assert shape(result) == (name, size)
    assert [words in line for line in advice(caplog)] == ([True] if words else [])
    assert warnings_in(caplog) == advice(caplog)


@pytest.mark.parametrize(
    ("forced", "size"), [("yuv420p", (98, 66)), ("yuv422p", (98, 65)), ("yuv444p", ODD)]
)
def test_a_forced_format_rounds_an_odd_size_as_it_must(source, forced, size, tmp_path, caplog):
    result = transcode(source("yuv420p", ODD), tmp_path / "out.mp4", pixel_format=forced)
    assert shape(first_frame(result)) == (forced, size)
    assert not advice(caplog)


@pytest.mark.parametrize("name", ["yuvj422p", "yuv420p10le"])
@pytest.mark.parametrize(
    ("target", "codec", "forced", "expected"),
    [
        ("out.mp4", None, "yuv420p", "yuv420p"),
        ("out.mp4", None, "YUVJ420P", "yuvj420p"),
        ("out.mp4", None, "yuv422p10", "yuv422p10le"),
        ("out.mp4", "h265", "gbrp", "gbrp"),
        ("out.mp4", "mpeg4", "yuv420p", "yuv420p"),
        ("out.avi", "mjpeg", "yuv420p", "yuvj420p"),
        ("out.mkv", "ffv1", "bgr0", "bgr0"),
        ("out.webm", None, "yuv420p10le", "yuv420p10le"),
        ("out.y4m", None, "yuv420p", "yuv420p"),
    ],
)
def test_a_forced_format_keeps_the_colours(
    source, name, target, codec, forced, expected, tmp_path, caplog
):
    result = first_frame(
        transcode(source(name), tmp_path / target, codec=codec, pixel_format=forced)
    )
    assert result.format.name == expected
    before, after = (f.to_ndarray(format="rgb24") for f in (first_frame(source(name)), result))
    assert np.abs(after.astype(int) - before).mean() < 3.5
    assert not warnings_in(caplog)


def test_full_range_stays_by_default(source, tmp_path):
    result = first_frame(transcode(source("yuvj422p"), tmp_path / "out.mp4"))
    assert result.format.name == "yuvj420p"
    luma = result.to_ndarray()[: EVEN[1]]
    assert np.ptp(luma) > 240


def test_forced_grey_is_tagged_with_the_range_that_it_has(source, tmp_path):
    result = first_frame(transcode(source("yuv422p"), tmp_path / "out.mp4", pixel_format="gray"))
    before, after = (f.to_ndarray(format="gray") for f in (first_frame(source("yuv422p")), result))
    assert np.abs(after.astype(int) - before).mean() < 2


@needs_ffmpeg
def test_hdr_tags_stay_when_8_bits_are_forced(tmp_path):
    path = tmp_path / "in.mkv"
    with av.open(path, "w") as container:
        tags = {"color_trc": "arib-std-b67", "color_primaries": "bt2020", "colorspace": "bt2020nc"}
        stream = container.add_stream("ffv1", 25, tags, width=96, height=64, pix_fmt="yuv420p10le")
        container.mux(stream.encode(gradient("yuv420p10le")) + stream.encode(None))
    (video,) = streams(transcode(path, tmp_path / "out.mp4", pixel_format="yuv420p"), "video")
    fields = "pix_fmt", "color_transfer", "color_primaries", "color_space"
    assert [video[field] for field in fields] == ["yuv420p", "arib-std-b67", "bt2020", "bt2020nc"]


def test_a_run_warns_once_for_all_its_files_and_segments(source, tmp_path, caplog):
    clip, files = source("yuv420p10le", count=30), [tmp_path / "a.mp4", tmp_path / "b.mkv"]
    run(clip, files, record=tmp_path / "rec", segment_seconds=1, strength=0)
    assert len(list(tmp_path.glob("rec/*.mp4"))) > 1
    assert len(advice(caplog)) == 1
    run(clip, tmp_path / "c.mp4", strength=0)
    assert len(advice(caplog)) == 2


@pytest.mark.parametrize(("forced", "expected"), [(None, "yuv420p"), ("keep", "yuv422p")])
def test_a_recording_follows_the_setting(source, forced, expected, tmp_path):
    run(source("yuvj422p"), record=tmp_path, pixel_format=forced, strength=0)
    (segment,) = tmp_path.glob("*.mp4")
    assert shape(first_frame(segment)) == (expected, EVEN)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"pixel_format": "keep"}, "yuv420p"),
        ({"pixel_format": "yuv444p"}, "yuv444p"),
        ({"pixel_format": "gbrp", "codec": "h265"}, "yuv420p"),
    ],
)
def test_an_h264_stream_takes_only_a_format_that_was_named_for_h264(settings, expected):
    info = SourceInfo(Fraction(25), Fraction(1, 1000))
    for_h264 = stream_settings(None, settings_of(**settings))
    stream = open_encoder(gradient("yuv422p"), info, for_h264).stream
    with stream.container:
        assert stream.codec_context.pix_fmt == expected


@pytest.mark.parametrize(
    ("outputs", "settings", "message"),
    [
        (["a.mp4"], {"pixel_format": "yuv420"}, "'yuv420' is unknown.* keep, yuv420p, "),
        ([], {"pixel_format": "yuv420"}, "is unknown"),
        (["a.mp4"], {"pixel_format": "rgb24"}, "libx264.* keep, yuv420p, .*yuv444p10le"),
        (["a.mp4", "b.webm"], {"pixel_format": "nv12"}, "libvpx-vp9"),
        (["a.webm"], {"pixel_format": "cuda"}, "libvpx-vp9"),
        (["a.mkv"], {"pixel_format": "yuva444p", "codec": "vp9"}, "libvpx-vp9"),
        (["a.y4m"], {"pixel_format": "nv12"}, "Y4M.* keep, yuv420p, "),
        ([TARGET], {"pixel_format": "yuv444p", "codec": "av1"}, "keep, yuv420p, yuv420p10le.$"),
        ([], {"pixel_format": "rgb24", "record": "rec"}, "libx264"),
        ([], {"pixel_format": "rgb24", "rtsp": 8554}, "libx264"),
    ],
)
def test_a_wrong_format_is_rejected_while_planning(
    outputs, settings, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UsageError, match=message):
        make_plan(CAMERA, outputs, settings_of(**settings), overwrite=False)
    assert not list(tmp_path.iterdir())
