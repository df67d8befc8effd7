import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.hazy import LIGHT, scene
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.look.plain import inverse_transmission, inverse_transmission_reference

HAZY = scene()[0]
BGR_LIGHT = np.array(LIGHT[::-1], float)
DISTANCE = np.abs(HAZY - BGR_LIGHT).max(axis=2)


def dehaze(**values):
    return vidhaze.dehaze(HAZY, "guided", refine="none", airlight=LIGHT, **values).astype(int)


def published_formula(omega=0.95, t0=0.1, t_offset=0, exposure=0):
    dark = cv2.erode((HAZY / BGR_LIGHT).min(axis=2), np.ones((15, 15)))
    t = (1 - omega * dark + t_offset).clip(t0, 1)[..., None]
    return (((HAZY - BGR_LIGHT) / t + BGR_LIGHT) * 2**exposure).clip(0, 255)


@pytest.mark.parametrize(
    "values", [{}, {"omega": 0.5}, {"t0": 0.6}, {"t_offset": 0.25}, {"exposure": 0.5}], ids=str
)
def test_recovery_matches_the_published_formula(values):
    assert np.abs(dehaze(**values) - published_formula(**values)).max() < 0.6


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_the_kernel_equals_its_reference(dtype):
    dark = np.random.default_rng(0).uniform(0, 2 * DARK_ONE, (7, 13)).astype(dtype)
    gain = np.empty(dark.shape, np.float32)
    inverse_transmission(dark, 0.9, 0.1, 0.2, gain)
    np.testing.assert_allclose(gain, inverse_transmission_reference(dark, 0.9, 0.1, 0.2), rtol=1e-5)


def test_a_hard_edge_is_equation_18_of_xu():
    assert (DISTANCE == 50).any()
    expected = np.where(DISTANCE[..., None] <= 50, HAZY, published_formula())
    assert np.abs(dehaze(sky_tolerance=50, sky_edge="hard") - expected).max() < 0.6


def test_a_soft_edge_fades_the_effect_in_up_to_twice_the_tolerance():
    fraction = (DISTANCE / 40 - 1).clip(0, 1)[..., None]
    expected = HAZY + fraction * (published_formula(omega=0.7) - HAZY)
    assert np.abs(dehaze(omega=0.7, sky_tolerance=40, sky_edge="soft") - expected).max() < 0.6


def test_sky_tolerance_does_not_raise_the_reported_transmission():
    dehazer = vidhaze.Dehazer("bilateral")
    dehazer.process(HAZY)
    assert dehazer.transmission[:5].max() < 0.5


@pytest.mark.parametrize("preset", ["guided", "bilateral"])
def test_the_effect_grows_with_the_strength_from_zero(preset):
    results = [vidhaze.dehaze(HAZY, preset, strength) for strength in (0, 0.01, 0.5, 1, 1.5, 2)]
    changes = [cv2.absdiff(result, HAZY).mean() for result in results]
    assert changes[0] == 0
    assert changes[1] < 0.5
    assert (np.diff(changes[1:]) > 0).all()
