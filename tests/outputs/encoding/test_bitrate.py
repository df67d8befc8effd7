"""Test the bitrate limit by measuring what the encoders write."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.footage import packets_of, transcode, warnings_in, write_frames
from vidhaze import UsageError
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding.bitrate import apply_limit
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.video_encoder import VideoEncoder
from vidhaze.settings.footage import Footage

WIDTH, HEIGHT, RATE = 128, 96, 25
LIMIT = 200_000
FILE, STREAM = Container("nut", ()), Container("nut", (), is_stream=True)
BOTH_KINDS = pytest.mark.parametrize("kind", [FILE, STREAM], ids=["file", "stream"])
CONSTANT_QUALITY = ["libx264", "libx265", "libsvtav1", "libvpx-vp9", "mpeg4", "mjpeg"]


def clip(seconds=3, rate=RATE, noise=12, tick=Fraction(1, 90000)):
    """Return frames of a noisy gradient, which resembles dense fog after dehazing."""
    random, frames = np.random.default_rng(0), []
    for index in range(round(seconds * rate)):
        planes = np.full((HEIGHT * 3 // 2, WIDTH), 128, np.uint8)
        luma = np.linspace(60, 190, WIDTH) + random.normal(0, noise, (HEIGHT, WIDTH))
        planes[:HEIGHT] = luma.clip(0, 255)
        frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
        frame.pts, frame.duration = round(index / rate / tick), round(1 / rate / tick)
        frame.time_base = tick
        frames.append(frame)
    return frames


@pytest.fixture
def open_encoder():
    with av.open(io.BytesIO(), "w", "nut") as container:

        def open_encoder(first, kind=FILE, options=None, rate=RATE, **settings):
            info = SourceInfo(Fraction(rate), first.time_base)
            return VideoEncoder(container, kind, Footage(**settings), info, first, options)

        yield open_encoder


@pytest.fixture
def bitrate_of(open_encoder):
    def bitrate_of(frames, *arguments, **settings):
        encoder = open_encoder(frames[0], *arguments, **settings)
        packets = [packet for frame in frames for packet in encoder.encode(frame)]
        packets += encoder.flush()
        assert len(packets) == len(frames)
        seconds = (frames[-1].pts + frames[-1].duration) * frames[-1].time_base
        return float(8 * sum(packet.size for packet in packets) / seconds)

    return bitrate_of


@BOTH_KINDS
@pytest.mark.parametrize("codec", CONSTANT_QUALITY)
def test_noise_stays_under_the_limit(codec, kind, bitrate_of, caplog):
    limit = 2 * LIMIT if codec == "mjpeg" else LIMIT
    assert bitrate_of(clip(0.5), kind, codec=codec) > 1.5 * limit
    assert 0.5 * limit < bitrate_of(clip(), kind, codec=codec, bitrate=limit) < 1.05 * limit
    assert not warnings_in(caplog)


@pytest.mark.parametrize("codec", ["libvpx", "mpeg2video"])
def test_a_limit_lowers_an_encoders_own_target_and_never_raises_it(codec, bitrate_of):
    frames = clip(noise=3, tick=Fraction(1, RATE))
    usual = bitrate_of(frames, STREAM, codec=codec)
    assert bitrate_of(frames, STREAM, codec=codec, bitrate="1G") < 1.05 * usual
    assert bitrate_of(frames, STREAM, codec=codec, bitrate=40_000) < 1.05 * 40_000 < usual


@BOTH_KINDS
@pytest.mark.parametrize("codec", CONSTANT_QUALITY)
def test_easy_video_does_not_grow_towards_the_limit(codec, kind, bitrate_of):
    frames = clip(1, noise=0)
    usual = bitrate_of(frames, kind, codec=codec)
    margin = 2000  # This is 10 bytes per frame.
    assert bitrate_of(frames, kind, codec=codec, bitrate="1G") < usual + margin


@pytest.mark.parametrize("codec", ["libx264", "libsvtav1", "libvpx-vp9"])
def test_crf_still_decides_below_the_limit(codec, bitrate_of):
    fine, coarse = (bitrate_of(clip(1), STREAM, codec=codec, crf=n, bitrate="9M") for n in (20, 50))
    assert coarse < fine / 2


@BOTH_KINDS
@pytest.mark.parametrize("stated", [10, 100])
def test_x264_goes_by_timestamps_when_the_stated_rate_is_wrong(stated, kind, bitrate_of):
    assert 0.7 * LIMIT < bitrate_of(clip(), kind, rate=stated, bitrate=LIMIT) < 1.05 * LIMIT


@pytest.mark.parametrize("codec", ["libx264", "libsvtav1", "mjpeg"])
def test_a_frame_may_last_longer_than_the_buffer(codec, bitrate_of):
    frames = clip(20, rate=0.5, tick=Fraction(2))
    assert bitrate_of(frames, STREAM, rate=0.5, codec=codec, bitrate=16_000) < 1.05 * 16_000


@pytest.mark.parametrize("cap", [LIMIT // 4, LIMIT * 4])
def test_the_limit_replaces_the_callers_cap(cap, bitrate_of):
    options = {"crf": "23", "maxrate": str(cap), "bufsize": str(cap // 2)}
    assert bitrate_of(clip(), STREAM, options, bitrate=LIMIT) == pytest.approx(LIMIT, rel=0.05)


@pytest.mark.parametrize("codec", ["libx264", "libx265", "libsvtav1", "libvpx", "libvpx-vp9"])
def test_a_limited_stream_is_at_most_a_frame_late_and_keeps_its_keyframes(codec, open_encoder):
    frames = clip(2.4, tick=Fraction(1, RATE))
    encoder = open_encoder(frames[0], STREAM, codec=codec, bitrate=LIMIT)
    packets = [packet for frame in frames for packet in encoder.encode(frame)]
    encoder.flush()
    assert [packet.pts for packet in packets] in (list(range(59)), list(range(60)))
    assert [packet.pts for packet in packets if packet.is_keyframe] == [0, 50]


@pytest.mark.parametrize(
    "settings", [{"codec": "ffv1"}, {"codec": "ffvhuff"}, {"crf": 0}, {"crf": 0.5}]
)
def test_lossless_video_with_a_limit_is_rejected(settings, open_encoder):
    with pytest.raises(UsageError, match=r"lossless.*Leave out bitrate"):
        open_encoder(clip(1 / RATE)[0], bitrate="4M", **settings)


@pytest.mark.parametrize("codec", ["mjpeg", "asv1"])
def test_an_encoder_that_cannot_keep_the_limit_is_reported(codec, bitrate_of, caplog):
    measured = bitrate_of(clip(), codec=codec, bitrate="16k")
    (warning,) = warnings_in(caplog)
    assert f"wrote {measured / 1000:.0f} kbit/s" in warning
    assert "limit of 16 kbit/s" in warning


def test_a_stream_is_reported_once_and_while_it_runs(open_encoder, caplog):
    frames = clip(25, rate=5)
    encoder = open_encoder(frames[0], STREAM, rate=5, codec="mjpeg", bitrate="16k")
    for frame in frames:
        encoder.encode(frame)
    assert len(warnings_in(caplog)) == 1
    encoder.flush()
    assert len(warnings_in(caplog)) == 1


def test_a_file_keeps_the_limit(tmp_path):
    source = write_frames(tmp_path / "noise.mkv", clip(tick=Fraction(1, 1000)))
    written = packets_of(transcode(source, tmp_path / "out.mp4", bitrate="200k"), "video")
    assert 0.7 * LIMIT < 8 * sum(map(len, written)) / 3 < 1.05 * LIMIT


@pytest.mark.parametrize(
    ("name", "target"),
    [("h264_nvenc", None), ("h264_qsv", "855000"), ("h264_amf", "950000")],
)
def test_hardware_encoders_get_options_that_they_know(name, target):
    """Check the options against the encoder's own list, which is available without a GPU."""
    context = av.CodecContext.create(name, "w")
    context.framerate, context.bit_rate = Fraction(RATE), 12_000_000
    apply_limit(context, 1_000_000, is_stream=False)
    supported = context.supported_options
    assert context.options.keys() <= {each.name for each in supported.generic}
    assert (context.options["maxrate"], context.options.get("b")) == ("950000", target)
