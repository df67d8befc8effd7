import math
from itertools import product

import numpy as np
import pytest

from tests.support.pictures import FILLS, GUARD, KINDS, SIZES, picture
from vidhaze.haze.correction import Correction, recover_reference
from vidhaze.haze.recover import recover

LIGHT = np.array([0.8, 0.02, -0.03], np.float32)


def random_correction(shape, with_offset, most_gain):
    a, b, c, d = np.random.default_rng(1).random((4, *shape), np.float32)
    if with_offset:
        return Correction(LIGHT, (1 + 3 * a, 1 + b), (-2 * c, -d), 1.1, most_gain)
    return Correction(LIGHT, (1 + 13 * a,) * 2, None, 1.1, most_gain)


@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("kind", KINDS)
def test_kernel_equals_reference_and_stays_inside_the_rows(kind, fill, with_offset):
    for size in SIZES:
        for shape, most_gain in product([(1, 1), (5, 7), (40, 61), size[::-1]], [14, math.inf]):
            source, target = picture(kind, size, fill), picture(kind, size, seed=2)
            correction = random_correction(shape, with_offset, most_gain)
            recover(source, correction, target)
            rounding = 1 if source.planes[0].dtype.kind == "u" else 0
            for plane, expected in zip(
                target.planes, recover_reference(source, correction), strict=True
            ):
                error = np.abs(plane.astype(float) - expected).max()
                assert error <= rounding + 2e-4 * source.coding.luma.peak
                assert (plane.base[:, plane.shape[1] :] == GUARD).all()


@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("kind", ["yuv420", "yuv420-10bit", "bgr"])
def test_a_gain_of_one_changes_nothing_even_beyond_video_levels(kind, with_offset):
    source, target = picture(kind, (161, 121)), picture(kind, (161, 121), "black")
    ones = np.ones((9, 12), np.float32)
    recover(
        source,
        Correction(LIGHT, (ones, ones), (0 * ones,) * 2 if with_offset else None, 1.0, 1.0),
        target,
    )
    for before, after in zip(source.planes, target.planes, strict=True):
        np.testing.assert_array_equal(after, before)
