import numpy as np
import pytest

from tests.support.pictures import FILLS, SIZES
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.natural.tone import Tone, shade_frame, shade_frame_reference

TONE = Tone(
    amount=1.0,
    light=0.8,
    floor=0.3,
    shared_weight=0.75,
    own_weight=0.25,
    t0=0.2,
    openness=0.7,
    noise=0.002,
    boost=2.0,
    most_gain=3.5,
    lift=0.5,
)


def maps(size, fill):
    rng = np.random.default_rng(0)
    luma, base, texture, dark, wide = (
        rng.random(size[::-1], np.float32)
        if fill == "random"
        else np.full(size[::-1], fill == "white", np.float32)
        for _ in range(5)
    )
    return luma, base, texture / 50, (dark * DARK_ONE).astype(np.uint16), wide


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, fill):
    out, expected = np.empty((2, 5, *size[::-1]), np.float32)
    sums = shade_frame(*maps(size, fill), TONE, out)
    expected_sums = shade_frame_reference(*maps(size, fill), TONE, expected)
    np.testing.assert_allclose(out, expected, atol=2e-3)
    assert sums == pytest.approx(expected_sums, rel=1e-3, abs=0.3)  # spare lanes count as black


def test_an_amount_of_zero_is_the_identity():
    out = np.empty((5, 48, 64), np.float32)
    idle = TONE._replace(amount=0.0, boost=0.0, lift=0.0)
    shade_frame(*maps((64, 48), "random"), idle, out)
    np.testing.assert_allclose(out.T - [1, 1, 0, 0, 1], 0, atol=1e-3)
