"""Check that an output displays like its input: the same shape, colours and bit depth."""

import itertools
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from tests.support.footage import (
    H264,
    difference,
    frames_of,
    make,
    needs_ffmpeg,
    on_screen,
    pattern,
    streams,
    times,
    transcode,
    warnings_in,
    write_frames,
)
from vidhaze import UsageError
from vidhaze.media import frames
from vidhaze.sources import side_data

pytestmark = needs_ffmpeg

ONE = 1 << 16
MATRICES = [
    (*([0, x, 0, y, 0, 0] if swap else [x, 0, 0, 0, y, 0]), 0, 0, 1 << 30)
    for swap, x, y in itertools.product((False, True), (ONE, -ONE), (ONE, -ONE))
]
SMOOTH = "-f lavfi -i gradients=s=128x72:d=0.2:c0=red:c1=blue:x0=0:y0=0:x1=127:y1=50:speed=0.00001"
COLOUR_FIELDS = ("pix_fmt", "color_range", "color_space", "color_primaries", "color_transfer")


def ramp(width, height, pixel_format, count=2):
    """Return `count` gradient frames whose four corners all have different colours."""
    x, y = np.meshgrid(np.linspace(40, 200, width), np.linspace(40, 200, height))
    image = np.dstack([x, y, np.full_like(x, 90)]).astype(np.uint8)
    result = [av.VideoFrame.from_ndarray(image).reformat(format=pixel_format) for _ in range(count)]
    for index, frame in enumerate(result):
        frame.pts, frame.time_base = 40 * index, Fraction(1, 1000)
    return result


def rotated_clip(path, matrix, pixel_format="yuv420p"):
    return write_frames(path, ramp(96, 64, pixel_format), "libx264", matrix)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("target", ["out.mp4", "out.ts"])
def test_rotation_and_mirroring(tmp_path, matrix, target):
    source = rotated_clip(tmp_path / "in.mp4", matrix)
    assert difference(source, transcode(source, tmp_path / target, crf=5)) < 2


@pytest.mark.parametrize("target", ["out.mov", "out.mkv", "out.webm", "out.avi", "out.y4m"])
def test_a_90_degree_rotation_of_non_square_pixels_in_422(tmp_path, target):
    rotated = rotated_clip(tmp_path / "turned.mp4", MATRICES[5], "yuv422p")
    source = make(tmp_path / "in.mp4", "-i {} -c copy -aspect 3:1", rotated)
    want, got = on_screen(source), on_screen(transcode(source, tmp_path / target, crf=5))
    assert got.shape[1] / got.shape[0] == pytest.approx(want.shape[1] / want.shape[0], rel=0.01)
    corners = np.ix_([0, -1], [0, -1])
    assert np.abs(got[corners] - want[corners]).max() < 12


def test_a_comparison_is_rotated_for_display_with_the_input_on_the_left(tmp_path):
    source = rotated_clip(tmp_path / "in.mp4", MATRICES[5])
    result = transcode(source, tmp_path / "out.mp4", view="side-by-side", crf=5)
    assert np.abs(on_screen(result) - np.hstack([on_screen(source)] * 2)).mean() < 2


@pytest.mark.parametrize("target", ["out.mp4", "out.mkv", "out.ts"])
@pytest.mark.parametrize(
    "tags",
    [
        ("yuv420p", "tv", "bt709", "bt709", "bt709"),
        ("yuvj420p", "pc", "smpte170m", "bt470bg", "smpte170m"),
        ("yuv444p", "tv", "bt709", "bt709", "iec61966-2-1"),
        ("yuv420p10le", "tv", "bt2020nc", "bt2020", "arib-std-b67"),
        ("yuv422p10le", "pc", "bt2020nc", "bt2020", "smpte2084"),
    ],
)
def test_depth_and_colour_tags(tmp_path, tags, target):
    options = "-pix_fmt {} -color_range {} -colorspace {} -color_primaries {} -color_trc {}"
    source = make(tmp_path / "in.mp4", f"{SMOOTH} -c:v libx264 {options.format(*tags)}")
    result = transcode(source, tmp_path / target, crf=5, pixel_format="keep")
    assert tuple(streams(result, "video")[0][field] for field in COLOUR_FIELDS) == tags
    assert difference(source, result) < 1.5


def test_webm_keeps_ten_bits_too(tmp_path):
    source = make(tmp_path / "in.mp4", f"{SMOOTH} -pix_fmt yuv420p10le -color_trc arib-std-b67")
    (video,) = streams(transcode(source, tmp_path / "out.webm"), "video")
    assert (video["pix_fmt"], video["color_transfer"]) == ("yuv420p10le", "arib-std-b67")


@pytest.mark.parametrize("tag", ["", "-colorspace bt709"])
def test_pure_red_keeps_its_samples_and_its_tag(tmp_path, tag):
    red = "-f lavfi -i color=red:s=1280x720:d=0.08 -vf scale=out_color_matrix=bt709"
    source = make(tmp_path / "in.mp4", f"{red} {H264} {tag}")
    before, after = frames_of(source)[0], frames_of(transcode(source, tmp_path / "out.mp4"))[0]
    assert after.colorspace == before.colorspace
    assert np.abs(after.to_ndarray().astype(int) - before.to_ndarray()).max() <= 1


@pytest.mark.parametrize("codec", ["libx264", "h265", "av1"])
def test_hdr10_levels(tmp_path, codec, caplog):
    levels = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = f"-c:v libx265 -x265-params log-level=none:max-cll=900,300:{levels}"
    source = make(tmp_path / "in.mp4", f"{SMOOTH} -pix_fmt yuv420p10le {options}")
    (first, *_) = frames_of(transcode(source, tmp_path / "out.mp4", codec=codec))
    display, content = side_data.hdr_levels(first)
    expected = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000]
    assert list(map(float, display)) == pytest.approx(expected, abs=0.0001)
    assert (content, first.format.name) == ((900, 300), "yuv420p10le")
    is_unusual = ["10-bit H.264" in line for line in warnings_in(caplog)]
    assert is_unusual == ([True] if codec == "libx264" else [])


@pytest.mark.parametrize(
    "options",
    [
        *(f"-c:v ffv1 -pix_fmt {name}" for name in ("gray", "gray16le", "yuv411p", "gbrp10le")),
        *(f"-c:v png -pix_fmt {name}" for name in ("rgb24", "rgba", "rgb48be")),
        "-c:v png -vf split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=none",
        *(f"-c:v rawvideo -pix_fmt {name}" for name in ("yuyv422", "nv12")),
        "-c:v mjpeg -q:v 2 -pix_fmt yuvj422p",
    ],
)
def test_other_pixel_formats(tmp_path, options):
    source = make(tmp_path / "in.nut", f"{SMOOTH} {options}")
    assert difference(source, transcode(source, tmp_path / "out.mp4", crf=1)) < 3


FORMATS = [
    "yuv420p",
    "yuv422p",
    "yuv444p",
    "yuv420p10le",
    "yuv444p16le",
    "gray",
    "gray12le",
    "bgr0",
]


@settings(max_examples=30)
@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from(FORMATS))
def test_any_size_and_format(tmp_path_factory, width, height, pixel_format):
    folder = tmp_path_factory.mktemp("sizes")
    try:
        source = write_frames(folder / "in.mkv", ramp(width, height, pixel_format))
    except av.error.NotImplementedError:
        reject()  # FFmpeg's FFV1 encoder cannot write some inputs that are a few pixels wide.
    lossless = frames_of(transcode(source, folder / "out.mkv", codec="ffv1"))
    for before, after in zip(frames_of(source), lossless, strict=True):
        assert after.format.name == pixel_format
        planes = (
            frames.picture_of(frames.to_supported_format(frame)).planes for frame in (before, after)
        )
        assert all(np.array_equal(a, b) for a, b in zip(*planes, strict=True))
    (first, _) = frames_of(transcode(source, folder / "out.mp4"))
    assert (first.width, first.height) == (width, height)


def test_odd_sizes_are_scaled_with_a_warning_if_the_encoder_needs_even_ones(tmp_path, caplog):
    source = write_frames(tmp_path / "in.mkv", ramp(97, 65, "yuv420p"))
    (first, _) = frames_of(transcode(source, tmp_path / "out.mp4", codec="av1"))
    assert (first.width, first.height) == (98, 66)
    assert "scaled to 98x66" in warnings_in(caplog)[0]


def combing(path):
    rows = np.array([frame.to_ndarray()[:72] for frame in frames_of(path)], float)
    return np.abs(2 * rows[:, 1:-1] - rows[:, :-2] - rows[:, 2:]).mean()


@pytest.mark.parametrize(("order", "top"), [("top", 1), ("bottom", 0)])
def test_deinterlacing_removes_combing_and_keeps_every_frame(tmp_path, order, top):
    bars = "-f lavfi -i color=s=128x72:r=50:d=1,geq=lum=128+90*sin(X/6+N):cb=128:cr=128"
    interlace = f"-vf tinterlace=interleave_{order} -flags +ildct+ilme -top {top}"
    source = make(tmp_path / "in.ts", f"{bars} {interlace} -c:v mpeg2video -q:v 2")
    result = transcode(source, tmp_path / "out.mp4")
    assert times(result) == pytest.approx(np.arange(25) / 25)
    assert combing(result) < combing(source) / 10
    assert not any(frame.interlaced_frame for frame in frames_of(result))


def test_joined_streams_of_two_sizes_and_matrices_leave_no_stripe(tmp_path, caplog):
    def part(size, matrix):
        colour = f"-f lavfi -i color=0xc04020:s={size}:d=0.4 -vf scale=out_color_matrix={matrix}"
        return make(tmp_path / "part.ts", f"{colour} -colorspace {matrix} {H264}").read_bytes()

    source = tmp_path / "in.ts"
    source.write_bytes(part("128x72", "bt709") + part("64x36", "smpte170m"))
    result = transcode(source, tmp_path / "out.mp4")
    assert len(times(result)) == 20
    assert np.abs(on_screen(result, 15) - (0xC0, 0x40, 0x20)).max() < 6
    assert "the changes of frame size" in warnings_in(caplog)[-1]


def test_one_422_jpeg_and_then_420_ones(tmp_path):
    def jpegs(count, name):
        options = f"{SMOOTH} -frames:v {count} -q:v 2 -pix_fmt {name}"
        return make(tmp_path / "part.mjpeg", options).read_bytes()

    joined = tmp_path / "joined.mjpeg"
    joined.write_bytes(jpegs(1, "yuvj422p") + jpegs(4, "yuvj420p"))
    result = transcode(
        make(tmp_path / "in.avi", "-i {} -c copy", joined), tmp_path / "out.mp4", crf=5
    )
    assert len(times(result)) == 5
    assert np.abs(on_screen(result, 4) - on_screen(result, 0)).mean() < 2


@pytest.mark.parametrize(
    ("target", "codec", "expected"),
    [
        *((f"out.{suffix}", None, "h264") for suffix in ("mp4", "MOV", "mkv", "ts", "avi")),
        ("out.webm", None, "vp9"),
        ("out.webm", "av1", "av1"),
        ("out.mp4", "libx265", "hevc"),
        ("out.ts", "hevc", "hevc"),
        ("out.avi", "mjpeg", "mjpeg"),
        ("out.mp4", "mpeg4", "mpeg4"),
        ("out.ts", "mpeg2video", "mpeg2video"),
        ("out.mov", "prores", "prores"),
    ],
)
def test_containers_and_codecs(tmp_path, target, codec, expected, capfd):
    source = make(tmp_path / "in.mov", f"{SMOOTH} {H264} -video_track_timescale 90000")
    result = transcode(source, tmp_path / target, codec=codec)
    assert streams(result, "video")[0]["codec_name"] == expected
    assert streams(result, "video")[0]["r_frame_rate"] == "25/1"
    assert len(times(result)) == 5
    assert difference(source, result) < 4
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("target", "values", "message"),
    [
        ("out.webm", {"codec": "libx264"}, "webm cannot hold libx264"),
        ("out.ts", {"codec": "ffv1"}, r"mpegts cannot hold ffv1\. Use \.mkv"),
        ("out.mkv", {"codec": "png"}, r"matroska cannot hold png\. Use another container"),
        ("out.mp4", {"codec": "aac"}, "no video encoder 'aac'"),
        ("out.mp4", {"encoder_preset": "brisk"}, "encoder_preset .* one of ultrafast"),
        ("out.png", {}, "supported video extension.*frame%04d.png"),
    ],
)
def test_an_impossible_output_is_rejected_and_leaves_no_file(tmp_path, target, values, message):
    source = make(tmp_path / "in.mp4", pattern(0.2))
    with pytest.raises(UsageError, match=message):
        transcode(source, tmp_path / target, **values)
    assert list(tmp_path.iterdir()) == [source]


def test_a_hardware_encoder_works_or_says_why_not(tmp_path):
    source = make(tmp_path / "in.mp4", f"{pattern(0.2, '320x180')} {H264}")
    try:
        outcome = len(times(transcode(source, tmp_path / "out.mp4", codec="h264_nvenc")))
    except UsageError as error:
        outcome = str(error)
    assert outcome == 5 or "does not open on this" in outcome or "no video encoder" in outcome


@pytest.mark.parametrize(("matrix", "nearest"), [(8, 2), (10, 9), (14, 2)])
@pytest.mark.parametrize("name", ["out%d.png", "out.mkv", "out.y4m"])
def test_a_matrix_that_the_scaler_rejects_is_treated_as_the_nearest_one(
    tmp_path, matrix, nearest, name
):
    """The input is rotated 4:2:2, which has to pass through the scaler for every output."""

    def result(matrix):
        tagged = f"-c:v libx264 -pix_fmt yuv422p -bsf:v h264_metadata=matrix_coefficients={matrix}"
        plain = make(tmp_path / "plain.mp4", f"{pattern(0.04)} {tagged}")
        source = make(tmp_path / "in.mp4", "-i {} -c copy -metadata:s:v rotate=90", plain)
        transcode(source, tmp_path / name, overwrite=True)
        return on_screen(tmp_path / name.replace("%d", "1"))

    assert np.array_equal(result(matrix), result(nearest))
