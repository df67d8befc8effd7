import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import street
from tests.support.pictures import FILLS, KINDS, SIZES, picture
from vidhaze.haze.working_frame import working_shape
from vidhaze.kernels.resize.area import downscale, downscale_reference
from vidhaze.picture import Coding, Picture


def downscaled(source, shape):
    small = np.full((3, *shape), np.nan, np.float32)
    downscale(source, small)
    return small


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("kind", KINDS)
def test_kernel_equals_reference(kind, fill):
    for size in SIZES:
        for shape in (1, 1), (5, 7), (20, 41), size[::-1]:
            source = picture(kind, size, fill)
            expected = downscale_reference(source, shape)
            np.testing.assert_allclose(downscaled(source, shape), expected, atol=1e-4)


@given(
    st.sampled_from(["yuv420", "bgr"]),
    st.tuples(st.integers(1, 400), st.integers(1, 40)),
    st.tuples(st.integers(1, 30), st.integers(1, 150)),
)
def test_kernel_equals_reference_at_any_size(kind, size, shape):
    source = picture(kind, size)
    np.testing.assert_allclose(
        downscaled(source, shape), downscale_reference(source, shape), atol=1e-4
    )


@pytest.mark.parametrize("kind", ["bgr", "yuv420"])
@pytest.mark.parametrize("width", [80, 163, 333])
def test_wide_boxes_equal_reference(kind, width):
    source = picture(kind, (width, 24))
    np.testing.assert_allclose(
        downscaled(source, (3, 10)), downscale_reference(source, (3, 10)), atol=1e-4
    )


def test_a_tall_white_box_does_not_overflow():
    assert downscaled(picture("grey", (4, 2000), "white"), (1, 1))[0] == pytest.approx(1)


@pytest.mark.parametrize(("size", "levels"), [((80, 45), 0.01), ((240, 135), 1.5)])
def test_downscaling_matches_opencv_area_averaging(size, levels):
    grey = street.luma(street.foggy()).astype(np.uint8)
    small = downscaled(Picture((grey,), Coding.full("grey", 255)), size[::-1])[0]
    expected = cv2.resize(grey.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    assert street.difference(255 * small, expected) < levels


@pytest.mark.parametrize(
    ("size", "wanted", "shape"),
    [
        ((1920, 1080), 32400, (135, 240)),
        ((1920, 1080), (600, 400), (400, 600)),
        ((1080, 1920), (600, 400), (600, 400)),
        ((64, 48), "full", (48, 64)),
        ((5000, 1), 100, (1, 707)),
    ],
)
def test_working_shape(size, wanted, shape):
    assert working_shape(size, wanted) == shape
