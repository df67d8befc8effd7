"""Test the low-latency setup of live stream encoders, under each of their names and aliases."""

import io
from fractions import Fraction

import av
import pytest

from tests.support.mediamtx import MediaMtx
from tests.support.numbered import numbered_frame, write_numbered
from tests.support.running import TIMEOUT, Job
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding import encoders, pixel_formats
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.settings.footage import Footage

NAMES = (
    "h264 H.264 x264 avc libx264 libx264rgb hevc h265 libx265 av1 vp8 vp9 mpeg4 mpeg2video mjpeg"
)


STREAM = Container("nut", (), is_stream=True)


@pytest.mark.parametrize("name", NAMES.split())
def test_frames_come_out_at_once_and_in_order_with_keyframes_by_time(name):
    settings, info = Footage(codec=name), SourceInfo(Fraction(7), Fraction(1, 25))
    numbers = list(range(0, 120, 10))
    frames = list(map(numbered_frame, numbers))
    with av.open(io.BytesIO(), "w", "null") as container:
        encoder = VideoEncoder(container, STREAM, settings, info, frames[0])
        packets = [packet for frame in frames for packet in encoder.encode(frame)]
        encoder.flush()
    assert [packet.pts for packet in packets] in (numbers, numbers[:-1])
    keys = [packet.pts for packet in packets if packet.is_keyframe]
    assert keys == (numbers if name == "mjpeg" else [0, 50, 100])


@pytest.mark.parametrize("given", ["yuvj422p", "yuv420p10le", "bgr24", "gray"])
def test_a_stream_is_8_bit_420_of_even_size_for_any_input(given):
    frame = numbered_frame(0).reformat(161, 121, given)
    with av.open(io.BytesIO(), "w", "null") as container:
        info = SourceInfo(Fraction(25), Fraction(1, 25))
        context = VideoEncoder(container, STREAM, Footage(), info, frame).stream.codec_context
        assert (context.pix_fmt, context.width, context.height) == ("yuv420p", 162, 122)


def test_a_chosen_preset_is_kept():
    assert "preset" not in encoders.low_latency_options("h264", Footage(encoder_preset="fast"))


@pytest.mark.parametrize("name", ["h264_nvenc", "hevc_nvenc", "h264_qsv", "h264_amf"])
def test_hardware_encoders_know_their_options(name):
    """Check the options against the encoder's own list, which is available without a GPU."""
    supported = av.CodecContext.create(name, "w").supported_options
    known = {option.name for option in (*supported.generic, *supported.private)}
    assert encoders.low_latency_options(name, Footage()).keys() <= known


@pytest.mark.parametrize(
    ("name", "given", "taken"),
    [("h264_v4l2m2m", "yuvj422p", "nv12"), ("h264_nvenc", "yuv420p10le", "yuv420p")],
)
def test_a_hardware_encoder_gets_the_format_that_it_opens_with(name, given, taken, monkeypatch):
    frame, codec = av.VideoFrame(64, 64, given), av.Codec(name, "w")
    assert pixel_formats._opens("libx264", "yuv420p", (65, 65))
    assert not pixel_formats._opens("libx264", "bgr24", (64, 64))
    monkeypatch.setattr(pixel_formats, "_opens", lambda _, tried, __: tried == taken)
    assert pixel_formats.best_for(codec, frame, (64, 64)) == taken


@pytest.mark.parametrize(("name", "scheme"), [("h264", "rtmp"), ("hevc", "rtsp")])
def test_mediamtx_gets_no_reordered_frames(name, scheme, tmp_path):
    clip = write_numbered(tmp_path / "clip.ts", 25, (160, 96))
    with (
        MediaMtx(tmp_path) as server,
        Job(clip, server.url("a", scheme), loop=True, codec=name) as job,
    ):
        job.until(lambda _: server.has_stream("a"))
        with av.open(server.url("a"), options={"probesize": "32"}, timeout=TIMEOUT) as viewer:
            frames = [frame for frame, _ in zip(viewer.decode(video=0), range(8), strict=False)]
    assert len(frames) == 8
    assert av.video.frame.PictureType.B not in [frame.pict_type for frame in frames]
