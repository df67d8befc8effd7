import tracemalloc

import cv2
import numpy as np
import pytest

from tests.support.hazy import scene, working_frame
from vidhaze.haze.dark_channel import DARK_ONE, WHITE, darkest_channel, patch_minimum
from vidhaze.haze.refine.bilateral import joint_bilateral


def by_brute_force(values, guide, sigma_space, sigma_range):
    """Compute the exact joint bilateral filter (Xu, Guo, Liu and Ye, equations 13 and 14)."""
    rows, columns = np.indices(guide.shape)
    result = np.empty(guide.shape)
    for y, x in np.ndindex(guide.shape):
        apart = ((rows - y) ** 2 + (columns - x) ** 2) / sigma_space**2
        weights = np.exp(-(apart + ((guide - guide[y, x]) / sigma_range) ** 2) / 2)
        result[y, x] = (weights * values).sum() / weights.sum()
    return result


@pytest.mark.parametrize(
    ("sigma_space", "sigma_range"), [(16, 0.1), (4, 0.1), (2.5, 0.03), (7.3, 1), (200, 0.2)]
)
def test_the_grid_is_close_to_the_formula(sigma_space, sigma_range):
    frame = working_frame(scene(53, 70)[0])
    rough = patch_minimum(darkest_channel(frame, WHITE), 7)
    expected = by_brute_force(rough, frame.luma, sigma_space, sigma_range)
    error = np.abs(joint_bilateral(rough, frame.luma, sigma_space, sigma_range) - expected)
    assert error.mean() < 0.01 * DARK_ONE
    assert error.mean() < np.abs(rough - expected).mean() / 5
    assert error.max() < 0.05 * DARK_ONE


def test_nothing_crosses_a_strong_edge():
    guide = np.zeros((40, 50), np.float32)
    guide[:, 21:] = 1
    rough = (2000 + 9000 * guide).astype(np.uint16)
    np.testing.assert_allclose(joint_bilateral(rough, guide, 16, 0.1), rough, rtol=1e-4)


def test_a_guide_outside_0_to_1_is_clipped():
    guide = np.random.default_rng(0).uniform(-0.2, 1.2, (20, 30)).astype(np.float32)
    rough = cv2.blur(guide.clip(0, 1) * DARK_ONE, (3, 3)).astype(np.uint16)
    results = (joint_bilateral(rough, each, 3, 2 / 255) for each in (guide, guide.clip(0, 1)))
    np.testing.assert_array_equal(*results)


def test_the_finest_grid_is_never_fully_in_memory():
    rough, guide = np.zeros((400, 100), np.uint16), np.zeros((400, 100), np.float32)
    # The first call compiles the kernel, whose memory use must not be counted.
    joint_bilateral(rough[:2], guide[:2], 1, 2 / 255)
    tracemalloc.start()
    joint_bilateral(rough, guide, 1, 2 / 255)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < rough.size * 128 * 8 / 10
