import cv2
import numpy as np
import pytest

from tests.support.hazy import method, scene, working_frame
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.refine.guided import guided_filter, refine


def by_regression(values, guide, radius, epsilon):
    """Compute the guided filter with a least-squares solver for each window.

    This follows Lisani and Hessel 2024, equations 16 and 19.
    """
    side = 2 * radius + 1

    def windows(plane):
        padded = np.pad(plane.astype(float), radius, "reflect")
        return np.lib.stride_tricks.sliding_window_view(padded, (side, side))

    guides, targets, lines = windows(guide), windows(values), np.empty((2, *guide.shape))
    for y, x in np.ndindex(guide.shape):
        terms = np.column_stack([guides[y, x].ravel(), np.ones(side**2)])
        terms = np.vstack([terms, [side * epsilon**0.5, 0]])
        lines[:, y, x] = np.linalg.lstsq(terms, np.append(targets[y, x], 0))[0]
    slope, intercept = (windows(part).mean(axis=(2, 3)) for part in lines)
    return slope * guide + intercept


@pytest.mark.parametrize("epsilon", [1e-6, 1e-4, 0.1])
@pytest.mark.parametrize(
    ("shape", "radius"),
    [((23, 37), 1), ((40, 33), 4), ((18, 16), 8), ((5, 7), 30), ((1, 20), 2), ((20, 1), 2)],
)
def test_equals_a_regression_in_every_window(shape, radius, epsilon):
    random = np.random.default_rng(0)
    guide, rough = random.random(shape, np.float32), random.integers(0, DARK_ONE, shape, np.uint16)
    error = guided_filter(rough, guide, radius, epsilon) - by_regression(
        rough, guide, radius, epsilon
    )
    assert np.abs(error).max() < 1e-4 * DARK_ONE


def test_running_sums_do_not_drift_over_a_large_frame():
    guide = np.random.default_rng(0).random((2160, 640), np.float32)
    guide[1500:] = 0.95 + guide[1500:] / 255
    rough = cv2.erode(guide * DARK_ONE, np.ones((3, 3))).astype(np.uint16)

    def mean(plane):
        return cv2.blur(plane, (61, 61))

    i, p = guide.astype(float), rough.astype(float)
    slope = (mean(i * p) - mean(i) * mean(p)) / (mean(i * i) - mean(i) ** 2 + 1e-4)
    expected = mean(slope) * i + mean(mean(p) - slope * mean(i))
    assert np.abs(guided_filter(rough, guide, 30, 1e-4) - expected).max() < 5e-4 * DARK_ONE


@pytest.mark.parametrize(
    ("name", "weights"), [("mean", [1 / 3] * 3), ("luma", [0.114, 0.587, 0.299])]
)
def test_guided_by_selects_the_guide_image(name, weights):
    hazy = scene(24, 32)[0]
    rough = hazy[..., 0].astype(np.uint16) * 64
    refined = refine(rough, working_frame(hazy), method(guided_by=name, guided_radius=3))
    expected = by_regression(rough, hazy @ weights / 255, 3, 1e-4)
    assert np.abs(refined - expected).max() < 1e-3 * DARK_ONE
