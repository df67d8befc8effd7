import numpy as np
import pytest

from tests.support.pictures import FILLS, SIZES, picture
from vidhaze.haze.dark_channel import (
    darkest_channel,
    darkest_channel_reference,
    modified_dark_channel,
    modified_dark_channel_reference,
    patch_minimum,
)
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.kernels.resize.area import downscale
from vidhaze.picture import BT601

LIGHT = 0.7, 0.8, 0.9


def random_map(size):
    return np.random.default_rng(0).integers(0, 32768, size[::-1], np.uint16)


@pytest.mark.parametrize("colours", ["rgb", "green-blue", "grey"])
@pytest.mark.parametrize("fill", FILLS)
def test_darkest_channel_equals_reference(fill, colours):
    for size in SIZES:
        frame = WorkingFrame(size[::-1], size, BT601)
        downscale(picture("bgr", size, fill), frame.ycc)
        expected = darkest_channel_reference(frame, LIGHT, colours)
        assert np.abs(darkest_channel(frame, LIGHT, colours).astype(int) - expected).max() <= 1


@pytest.mark.parametrize("patch", [1, 3, 4, 7, 15, 17, 71])
@pytest.mark.parametrize("size", [*SIZES[:5], (70, 9)])
def test_plain_dark_channel_is_the_minimum_of_each_patch(size, patch):
    darkest, reach = random_map(size), patch // 2
    padded = np.pad(darkest, reach, constant_values=32767)
    windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)
    np.testing.assert_array_equal(patch_minimum(darkest, patch), windows.min(axis=(2, 3)))


@pytest.mark.parametrize("patch", [1, 3, 4, 7, 15, 17, 71])
@pytest.mark.parametrize("size", [*SIZES[:5], (70, 9)])
def test_modified_dark_channel_equals_algorithm_1(size, patch):
    for darkest in random_map(size), 0 * random_map(size), random_map(size) | 32767:
        dark = modified_dark_channel(patch_minimum(darkest, patch), patch)
        np.testing.assert_array_equal(dark, modified_dark_channel_reference(darkest, patch))
