import math
from itertools import product

import av
import numpy as np
import pytest

import vidhaze
from tests.support.pictures import FILLS, GUARD, KINDS, SIZES, picture
from tests.support.street import foggy
from vidhaze.haze.recover import fixed_point, recover
from vidhaze.haze.recover.correction import Correction, recover_reference

LIGHT = 0.8, 0.02, -0.03


def random_correction(shape, with_offset, max_gain):
    a, b, c, d = np.random.default_rng(1).random((4, *shape), np.float32)
    if with_offset:
        return Correction(LIGHT, (1 + 3 * a, -2 * c), (1 + b, -d), 1.1, max_gain)
    return Correction(LIGHT, (1 + 13 * a,), (1 + 13 * a,), 1.1, max_gain)


@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("kind", KINDS)
def test_kernel_equals_reference_and_stays_inside_the_rows(kind, fill, with_offset):
    for size in *SIZES, (300, 9):
        for shape, max_gain in product([(1, 1), (5, 7), (40, 61), size[::-1]], [14, math.inf]):
            source, target = picture(kind, size, fill), picture(kind, size, seed=2)
            correction = random_correction(shape, with_offset, max_gain)
            recover(source, correction, target)
            rounding = 1 if source.planes[0].dtype.kind == "u" else 0
            is_paired = all(
                f(source, correction) for f in (fixed_point.is_applicable, fixed_point.can_pair)
            )
            reference = recover_reference(source, correction, 2 if is_paired else 1)
            for plane, expected in zip(target.planes, reference, strict=True):
                error = np.abs(plane.astype(float) - expected).max()
                assert error <= rounding + 2e-4 * source.coding.luma.peak
                assert (plane.base[:, plane.shape[1] :] == GUARD).all()


@pytest.mark.parametrize("with_offset", [False, True])
@pytest.mark.parametrize("kind", ["yuv420", "yuv420-10bit", "bgr"])
def test_a_gain_of_one_changes_nothing_even_beyond_video_levels(kind, with_offset):
    source, target = picture(kind, (161, 121)), picture(kind, (161, 121), "black")
    ones = np.ones((9, 12), np.float32)
    maps = (ones, 0 * ones) if with_offset else (ones,)
    recover(source, Correction(LIGHT, maps, maps, 1.0, 1.0), target)
    for before, after in zip(source.planes, target.planes, strict=True):
        np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("layout", ["bgr24", "yuv420p"])
@pytest.mark.parametrize("t0", [0.01, 0.2])
@pytest.mark.parametrize("light", [(20, 20, 20), (255, 150, 1), (1, 1, 255), (255, 255, 255)])
def test_16_bits_do_not_overflow_at_extreme_settings(light, t0, layout, monkeypatch):
    corners = np.random.default_rng(0).choice([0, 128, 255], (6, 8, 3)).astype(np.uint8)
    corners[:3] = 250
    image = corners.repeat(24, 0).repeat(24, 1)
    frame = av.VideoFrame.from_ndarray(image, format="bgr24").reformat(format=layout)
    results = []
    for _ in range(2):
        clear = vidhaze.dehaze(frame, strength=2, airlight=light, t0=t0)
        results.append(clear.to_ndarray().astype(int))
        monkeypatch.setattr(fixed_point, "is_applicable", lambda *_: False)
    assert np.abs(results[0] - results[1]).max() <= 1


@pytest.mark.parametrize("kind", ["yuv420", "bgr"])
def test_rounding_neither_brightens_nor_dims(kind):
    source, target = picture(kind, (320, 240)), picture(kind, (320, 240), "black")
    a, b = np.random.default_rng(1).random((2, 30, 40), np.float32)
    maps = 0.7 + 0.2 * a, 0.1 * b
    correction = Correction(LIGHT, maps, maps, 1.0, 1.0)
    recover(source, correction, target)
    error = target.planes[0].astype(float) - recover_reference(source, correction, 2)[0]
    assert abs(error.mean()) < 0.02


def test_sharing_gains_between_adjacent_samples_changes_little(monkeypatch):
    frame = av.VideoFrame.from_ndarray(foggy(60), "bgr24").reformat(1920, 1080, "yuv420p")
    paired = vidhaze.dehaze(frame).to_ndarray()
    monkeypatch.setattr(fixed_point, "can_pair", lambda *_: False)
    error = np.abs(vidhaze.dehaze(frame).to_ndarray().astype(np.int16) - paired)
    assert 0 < error.mean() < 0.2
    assert (error > 4).mean() < 0.002
