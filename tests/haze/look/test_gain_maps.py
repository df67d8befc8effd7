import numpy as np
import pytest

from tests.support.pictures import FILLS, SIZES
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.look.daylight import daylight_for
from vidhaze.haze.look.gain_maps import (
    InputMaps,
    compute_gain_maps,
    compute_gain_maps_reference,
    transmission,
)
from vidhaze.haze.look.tone import LookParams

PARAMS = LookParams(
    amount=1.0,
    ambient=0.7,
    tint=(-0.1, 0.08),
    night=0.3,
    daylight=daylight_for(0.6, 0.7),
    global_haze=0.3,
    regional_omega=0.75,
    pixel_omega=0.25,
    t0=0.2,
    sky_confidence=0.7,
    flat_threshold=0.002,
    detail_boost=2.0,
    max_boosted_gain=4.0,
    max_luma_gain=3.5,
    max_chroma_gain=2.5,
    midtone_boost=0.5,
)


def maps(size, fill):
    rng = np.random.default_rng(0)
    luma, cb, cr, base, texture, dark, regional, light = (
        rng.random(size[::-1], np.float32)
        if fill == "random"
        else np.full(size[::-1], fill == "white", np.float32)
        for _ in range(8)
    )
    dark = (dark * DARK_ONE).astype(np.uint16)
    tiles = regional[::8, ::8].copy(), 0.7 - light[::8, ::8] / 3
    return InputMaps(luma, (cb - 0.5) / 3, (cr - 0.5) / 3, base, texture / 50, dark, *tiles)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, fill):
    out, expected = np.empty((2, 5, *size[::-1]), np.float32)
    compute_gain_maps(maps(size, fill), PARAMS, tuple(out))
    compute_gain_maps_reference(maps(size, fill), PARAMS, expected)
    np.testing.assert_allclose(out, expected, atol=2e-3)


def test_an_amount_of_zero_is_the_identity():
    out = np.empty((5, 48, 64), np.float32)
    idle = PARAMS._replace(
        amount=0.0, detail_boost=0.0, midtone_boost=0.0, night=0.0, daylight=daylight_for(0, 0.7)
    )
    inputs = maps((64, 48), "random")
    compute_gain_maps(inputs, idle, tuple(out))
    np.testing.assert_allclose(out[:4].T - [1, 0, 1, 0], 0, atol=1e-3)
    np.testing.assert_array_equal(transmission(inputs, idle), 1)
