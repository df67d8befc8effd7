from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.footage import H264, make, needs_ffmpeg, pattern, settings_of, streams
from vidhaze.media import frames
from vidhaze.media.pixels.downscaling import Downscaler
from vidhaze.media.source import SourceInfo

ROTATE_90 = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)


def downscaled(frame, size, view="result", **info):
    downscaler = Downscaler(settings_of(size=size, view=view))
    return downscaler.downscale(frame, SourceInfo(Fraction(25), Fraction(1, 25), **info))


@pytest.mark.parametrize(
    ("stored", "size", "other", "expected"),
    [
        ((1920, 1080), "720p", {}, (1280, 720)),
        ((1920, 1080), "480P", {}, (854, 480)),
        ((1920, 1080), (641, 641), {}, (640, 360)),
        ((1080, 1920), "720p", {}, (720, 1280)),
        ((1080, 1920), "1280x720", {}, (404, 720)),
        ((1920, 1080), "720p", {"display_matrix": ROTATE_90}, (1280, 720)),
        ((1920, 1080), "1280x720", {"display_matrix": ROTATE_90}, (720, 404)),
        ((1440, 1080), "720p", {"pixel_aspect": Fraction(4, 3)}, (960, 720)),
        ((720, 480), "360p", {"pixel_aspect": Fraction(8, 9)}, (480, 320)),
        ((1920, 1080), "720p", {"view": "side-by-side"}, (640, 360)),
        ((4000, 10), "100x100", {}, (100, 2)),
        ((161, 121), "720p", {}, (161, 121)),
    ],
)
def test_the_downscaled_size(stored, size, other, expected):
    small = downscaled(av.VideoFrame(*stored, "yuv420p"), size, **other)
    assert (small.width, small.height) == expected


@pytest.mark.parametrize("colorspace", [1, 8])  # FFmpeg's scaler rejects 8.
@pytest.mark.parametrize("levels", [0, 1, 2])
@pytest.mark.parametrize("name", ["yuv420p", "yuvj422p", "yuv444p10le", "gray", "bgr24"])
def test_the_range_format_and_tags_are_kept(name, levels, colorspace):
    frame = av.VideoFrame(192, 108, name)
    frame.colorspace, frame.color_range, frame.color_trc = colorspace, levels, 18
    frame.pts, frame.duration, frame.time_base = 7, 2, Fraction(1, 25)
    for index, plane in enumerate(frames.picture_of(frame).planes):
        plane[...] = 5 + 90 * index
    small = downscaled(frame, "128x72")
    assert (small.format.name, small.width, small.time, small.duration) == (name, 128, 0.28, 2)
    assert (small.colorspace, small.color_range, small.color_trc) == (colorspace, levels, 18)
    for index, plane in enumerate(frames.picture_of(small).planes):
        assert np.unique(plane).tolist() == [5 + 90 * index]


@pytest.mark.parametrize("size", ["720", "0x0", "8p", "1280x", "4k", "1280x720p", True])
def test_an_invalid_size_is_rejected(size):
    with pytest.raises(vidhaze.UsageError, match="1280x720 or 720p"):
        settings_of(size=size)


@needs_ffmpeg
@pytest.mark.parametrize("live", [False, True])
def test_a_run_keeps_the_shape_and_the_colours(tmp_path, live):
    options = f"{pattern(0.2, '192x144')} -vf setsar=4/3,setparams=colorspace=bt709 {H264}"
    vidhaze.run(make(tmp_path / "in.mp4", options), tmp_path / "out.mp4", size="72p", live=live)
    (video,) = streams(tmp_path / "out.mp4", "video")
    facts = [video[key] for key in ("width", "height", "sample_aspect_ratio", "color_space")]
    assert facts == [96, 72, "4:3", "bt709"]


@needs_ffmpeg
def test_video_is_deinterlaced_before_it_is_downscaled(tmp_path):
    """The input shows a bar at one position in the first field, and at another in the second."""
    bar = r"geq=lum=16+219*eq(floor(X/32)\\,N):cb=128:cr=128,interlace=lowpass=0"
    options = f"-f lavfi -i color=s=256x64:r=50:d=0.16 -vf {bar} {H264} -flags +ildct -crf 1"
    vidhaze.run(make(tmp_path / "in.mp4", options), tmp_path / "%d.png", size="128x32", strength=0)
    row = cv2.imread(str(tmp_path / "2.png"), cv2.IMREAD_GRAYSCALE)[16]
    assert row[40] > 230
    assert row[56] < 25


@pytest.mark.parametrize(("channels", "dtype"), [((), np.uint8), ((4,), np.uint16)])
def test_an_image_keeps_its_depth_and_alpha(tmp_path, channels, dtype):
    source, target = tmp_path / "in.png", tmp_path / "out.png"
    cv2.imwrite(str(source), np.full((90, 150, *channels), 200, dtype))
    vidhaze.run(source, target, size="75x75", strength=0)
    small = cv2.imread(str(target), cv2.IMREAD_UNCHANGED)
    np.testing.assert_array_equal(small, np.full((45, 75, *channels), 200, dtype), strict=True)
