import math

import numpy as np
import pytest

from vidhaze.scene import Shot, fog, render, transmission


@pytest.fixture(scope="module")
def shot():
    return render(0, (481, 271))


def test_transmission_is_five_percent_at_the_visibility():
    wall = Shot(np.zeros((1, 2, 3), np.uint8), np.array([[40, 120]], np.float32))
    np.testing.assert_allclose(transmission(wall, 120), [[0.36788, 0.04979]], rtol=1e-4)


def test_inverting_the_fog_model_recovers_the_clear_image(shot):
    through = transmission(shot, 150)[..., None]
    airlight = np.array([180, 200, 230])
    foggy = fog(shot, 150, airlight=(230, 200, 180), noise=0)
    near = through[..., 0] > 0.1
    recovered = (foggy[near] - airlight) / through[near] + airlight
    assert near.mean() > 0.5
    assert (np.abs(recovered - shot.clear[near]) <= 0.501 / through[near]).all()
    assert foggy[5, 240].tolist() == [180, 200, 230]


def test_infinite_visibility_is_no_fog(shot):
    np.testing.assert_array_equal(fog(shot, math.inf, noise=0), shot.clear)


@pytest.mark.parametrize("level", [1.5, 6])
def test_noise_has_the_given_level_and_is_mostly_luma(shot, level):
    grain = (fog(shot, noise=level).astype(float) - fog(shot, noise=0)).reshape(-1, 3)
    np.testing.assert_allclose(grain.std(axis=0), level, rtol=0.05)
    assert abs(grain.mean()) < 0.1
    assert 0.8 < np.corrcoef(grain.T)[0, 2] < 0.95


def test_seed_decides_the_noise(shot):
    np.testing.assert_array_equal(fog(shot, seed=4), fog(shot, seed=4))
    assert (fog(shot, seed=4) != fog(shot, seed=5)).mean() > 0.5


@pytest.mark.parametrize("size", [(1, 1), (3, 65), (17, 9)])
def test_fog_preserves_any_image_size(size):
    assert fog(render(0, size)).shape == (size[1], size[0], 3)


@pytest.mark.parametrize(
    ("name", "value"), [("visibility", 0), ("visibility", math.nan), ("noise", -1)]
)
def test_errors_name_the_invalid_argument(shot, name, value):
    with pytest.raises(ValueError, match=name):
        fog(shot, **{name: value})
