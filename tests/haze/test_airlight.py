import numpy as np
import pytest

from tests.support.hazy import method, working_frame
from vidhaze.errors import UsageError
from vidhaze.haze.airlight import find_airlight


def light_of(rgb, shape=None, **values):
    return np.multiply(255, find_airlight(working_frame(rgb[..., ::-1], shape), method(**values)))


@pytest.fixture
def ground():
    return np.full((40, 50, 3), (90, 60, 20), np.uint8)


@pytest.mark.parametrize(
    ("pick", "expected"),
    [("brightest", (205, 240, 210)), ("mean", (212.5, 220, 212.5)), ("max", (220, 240, 215))],
)
def test_each_airlight_pick_gives_its_colour(ground, pick, expected):
    ground[3, 3], ground[9, 9], ground[20, 20] = (220, 200, 215), (205, 240, 210), (255, 255, 190)
    light = light_of(ground, patch=1, airlight_fraction=0.001, airlight_pick=pick)
    assert light == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("fraction", [1e-9, 0.001, 0.03, 1])
def test_the_top_fraction_equals_that_of_a_sort(fraction):
    levels = np.random.default_rng(0).permutation(16000).reshape(100, 160) * 4 + 2
    rgb = np.dstack([levels, levels // 2 + 32768, np.full_like(levels, 65535)]).astype(np.uint16)
    top = rgb.reshape(-1, 3)[levels.argsort(axis=None)[-max(round(16000 * fraction), 1) :]]
    light = light_of(rgb, patch=1, airlight_fraction=fraction)
    assert light == pytest.approx(top.mean(axis=0) / 257, abs=0.02)


def test_a_white_object_smaller_than_the_patch_is_ignored(ground):
    ground[:15], ground[25:35, 10:20] = (180, 185, 190), 255
    assert light_of(ground, airlight_pick="brightest") == pytest.approx((180, 185, 190), abs=0.01)


def test_saturated_pixels_can_be_left_out(ground):
    ground[:10], ground[30:] = (255, 250, 240), (254, 200, 200)
    assert light_of(ground) == pytest.approx((255, 250, 240), abs=0.01)
    assert light_of(ground, airlight_skip_saturated=True) == pytest.approx(
        (254, 200, 200), abs=0.01
    )


def test_the_green_blue_dark_channel_ignores_red(ground):
    ground[:10], ground[30:] = (5, 180, 200), (120, 120, 120)
    assert light_of(ground) == pytest.approx((120, 120, 120), abs=0.01)
    assert light_of(ground, dark_colours="green-blue") == pytest.approx((5, 180, 200), abs=0.01)


@pytest.mark.parametrize("shape", [None, (20, 25)])
def test_a_rectangle_is_in_full_size_pixels(ground, shape):
    ground[4:8, 10:30], ground[8:12, 10:30] = (100, 110, 120), (120, 130, 140)
    light = light_of(ground, shape, airlight_region="10,4,20,8")
    assert light == pytest.approx((110, 120, 130), abs=0.01)


def test_a_rectangle_outside_the_frame_is_rejected(ground):
    with pytest.raises(UsageError, match=r"airlight_region 40,0,11,5 .* 50x40"):
        light_of(ground, airlight_region="40,0,11,5")


def test_a_fixed_colour_is_used_but_no_channel_is_zero(ground):
    assert light_of(ground, airlight="200,100,0") == pytest.approx((200, 100, 1), abs=0.01)
