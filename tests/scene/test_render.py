import cv2
import numpy as np
import pytest

from vidhaze.scene import camera, render

SIZE = (640, 360)


def difference(first, second):
    return np.abs(first.astype(float) - second).mean()


@pytest.mark.parametrize("time", [0, 3.3, 1e6])
def test_road_depth_follows_the_pinhole_formula(time):
    rows = np.arange(300, 360)
    below_horizon = rows + 0.5 - camera.HORIZON * 360
    expected = camera.FOCAL_LENGTH * 640 * camera.EYE_HEIGHT / below_horizon
    np.testing.assert_allclose(render(time, SIZE).depth[rows, 320], expected, rtol=1e-4)


def test_speed_limit_sign_has_the_expected_position_and_depth():
    x, y, z = np.array([6.0, 2.9 + 0.45, 17.0]) - camera.position(0.5)
    column, row, _ = np.rint(camera.projection(SIZE) @ (x, y, z) / z).astype(int)
    shot = render(0.5, SIZE)
    assert shot.depth[row, column] == pytest.approx(z, rel=1e-4)
    np.testing.assert_allclose(shot.clear[row, column], (25, 21, 192), atol=8)


def test_sky_is_far_and_nothing_is_farther():
    depth = render(0, SIZE).depth
    assert depth[20, 320] == depth.max() == pytest.approx(camera.SKY_DISTANCE)


def test_image_is_the_same_at_two_sizes():
    small, large = render(2, SIZE), render(2, (1920, 1080))
    clear = cv2.resize(large.clear, SIZE, interpolation=cv2.INTER_AREA)
    disparity = cv2.resize(1 / large.depth, SIZE, interpolation=cv2.INTER_AREA)
    assert difference(small.clear, clear) < 4
    assert np.median(np.abs(small.depth * disparity - 1)) < 1e-3


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (17, 9), (333, 187), (90, 400), (400, 5)])
def test_any_size_renders(size):
    shot = render(1, size)
    assert (shot.clear.shape, shot.clear.dtype) == ((size[1], size[0], 3), np.uint8)
    assert (shot.depth.shape, shot.depth.dtype) == ((size[1], size[0]), np.float32)
    assert 0 < shot.depth.min() <= shot.depth.max() <= camera.SKY_DISTANCE * 1.001


def test_drive_moves_and_loops():
    start = render(1, SIZE).clear
    assert difference(start, render(2, SIZE).clear) > 10
    assert difference(start, render(1 + 16 * 1000, SIZE).clear) < 0.05


def test_nothing_jumps_where_the_street_repeats():
    assert difference(render(16 - 1e-4, SIZE).clear, render(16 + 1e-4, SIZE).clear) < 0.2


def test_most_patches_outside_the_sky_have_a_low_dark_channel():
    shot = render(0, SIZE)
    dark = cv2.erode(shot.clear.min(axis=2), np.ones((15, 15), np.uint8))
    assert np.median(dark[shot.depth < 300]) < 35


def test_light_changes_the_image_and_a_rebuilt_street_is_identical():
    overcast = render(0, SIZE)
    sunny, night = render(0, SIZE, light="sunny"), render(0, SIZE, light="night")
    blue, _, red = np.median(sunny.clear[sunny.depth > 1000], axis=0)
    assert blue > red + 50
    assert np.median(night.clear) < 35
    assert night.clear.max() == 255
    assert np.median(np.abs(night.depth - overcast.depth)) < 1e-3

    again = render(0, SIZE)
    np.testing.assert_array_equal(again.clear, overcast.clear)
    np.testing.assert_array_equal(again.depth, overcast.depth)


def test_errors_explain_invalid_arguments():
    with pytest.raises(ValueError, match="at least 1x1"):
        render(0, (0, 10))
    with pytest.raises(ValueError, match="sunny, overcast, night"):
        render(0, SIZE, light="dusk")
