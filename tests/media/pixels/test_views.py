from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from av.video.reformatter import Interpolation

from vidhaze.media.frames import picture_of
from vidhaze.media.pixels.images import image_of
from vidhaze.media.pixels.map_views import map_frame, map_still
from vidhaze.media.pixels.views import compose, compose_still

FORMATS = ["yuv420p", "yuvj422p", "yuv444p", "yuv420p10le", "gray", "gray16le", "bgr24", "rgb24"]
VIRIDIS = {0: (84, 1, 68), 0.5: (140, 145, 33), 1: (37, 231, 253)}


def flat_frame(level, name, **tags):
    frame = av.VideoFrame.from_ndarray(np.full((18, 32, 3), level, np.uint8), "bgr24")
    frame = frame.reformat(
        format=name, interpolation=Interpolation.POINT | Interpolation.ACCURATE_RND
    )
    for tag, value in {"pts": 7, "time_base": Fraction(1, 25), **tags}.items():
        setattr(frame, tag, value)
    return frame


def as_bytes(frame):
    image = image_of(frame)
    return image / 257 if image.dtype == np.uint16 else image


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("view", "width"), [("split", 32), ("side-by-side", 64)])
def test_a_comparison_has_the_input_on_the_left(name, view, width):
    shown = compose(view, flat_frame(50, name), flat_frame(200, name))
    left, right = np.hsplit(as_bytes(shown), 2)
    assert (shown.width, shown.pts) == (width, 7)
    assert (left.mean(), right.mean()) == pytest.approx((50, 200), abs=2)


def test_a_split_image_keeps_each_pixel_in_its_place():
    before = np.arange(10, dtype=np.uint8).reshape(2, 5)
    assert compose_still("split", before, before + 100)[0].tolist() == [0, 1, 102, 103, 104]


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("tags", [{}, {"colorspace": 1, "color_range": 2}], ids=["plain", "709"])
def test_a_map_is_viridis_in_every_format(name, tags):
    for shade, colour in VIRIDIS.items():
        shades = np.full((4, 5), shade, np.float32)
        shown = map_frame(shades, "viridis", flat_frame(0, name, **tags))
        assert (shown.width, shown.height, shown.time) == (32, 18, 0.28)
        assert np.abs(as_bytes(shown) - np.array(colour)).max() <= 3


def test_a_map_of_hdr_video_is_not_tagged_as_hdr():
    hdr = flat_frame(0, "yuv420p10le", color_trc=16, color_primaries=9)
    shown = map_frame(np.zeros((2, 2), np.float32), "viridis", hdr)
    assert (shown.color_trc, shown.color_primaries, hdr.color_trc) == (1, 1, 16)


def test_a_grey_map_uses_all_sixteen_bits():
    shades = np.linspace(0, 1, 18 * 32, dtype=np.float32).reshape(18, 32)
    still = map_still(shades, "grey", (32, 18))
    assert np.abs(still - shades * 65535).max() <= 0.51
    (plane,) = picture_of(map_frame(shades, "grey", flat_frame(0, "yuv420p"))).planes
    np.testing.assert_array_equal(plane, still)


def test_lightness_rises_with_the_value():
    ramp = map_still(np.linspace(0, 1, 32, dtype=np.float32)[None], "viridis", (32, 1))
    assert (np.diff(cv2.cvtColor(ramp, cv2.COLOR_BGR2Lab)[0, :, 0].astype(int)) > 0).all()
