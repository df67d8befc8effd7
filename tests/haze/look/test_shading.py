import numpy as np
import pytest

from tests.support.pictures import FILLS, SIZES
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.look.daylight import daylight_for
from vidhaze.haze.look.shading import Measures, shade_frame, shade_frame_reference, transmission
from vidhaze.haze.look.tone import Tone

TONE = Tone(
    amount=1.0,
    light=0.7,
    tint=(-0.1, 0.08),
    night=0.3,
    daylight=daylight_for(0.6, 0.7),
    floor=0.3,
    wide_weight=0.75,
    own_weight=0.25,
    t0=0.2,
    openness=0.7,
    flat_texture=0.002,
    boost=2.0,
    most_gain=4.0,
    luma_limit=3.5,
    chroma_limit=2.5,
    lift=0.5,
)


def maps(size, fill):
    rng = np.random.default_rng(0)
    luma, cb, cr, base, texture, dark, wide, light = (
        rng.random(size[::-1], np.float32)
        if fill == "random"
        else np.full(size[::-1], fill == "white", np.float32)
        for _ in range(8)
    )
    dark = (dark * DARK_ONE).astype(np.uint16)
    tiles = wide[::8, ::8].copy(), 0.7 - light[::8, ::8] / 3
    return Measures(luma, (cb - 0.5) / 3, (cr - 0.5) / 3, base, texture / 50, dark, *tiles)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, fill):
    out, expected = np.empty((2, 5, *size[::-1]), np.float32)
    shade_frame(maps(size, fill), TONE, tuple(out))
    shade_frame_reference(maps(size, fill), TONE, expected)
    np.testing.assert_allclose(out, expected, atol=2e-3)


def test_an_amount_of_zero_is_the_identity():
    out = np.empty((5, 48, 64), np.float32)
    idle = TONE._replace(amount=0.0, boost=0.0, lift=0.0, night=0.0, daylight=daylight_for(0, 0.7))
    measures = maps((64, 48), "random")
    shade_frame(measures, idle, tuple(out))
    np.testing.assert_allclose(out[:4].T - [1, 0, 1, 0], 0, atol=1e-3)
    np.testing.assert_array_equal(transmission(measures, idle), 1)
