from importlib import resources

import numpy as np
import pytest

from vidhaze.haze.classifier.features import FEATURES
from vidhaze.haze.classifier.network import forward, forward_reference


@pytest.mark.parametrize("tiles", [(23, 40), (40, 23), (26, 35), (1, 1), (2, 300)])
def test_the_forward_pass_equals_the_reference(tiles):
    features = np.random.default_rng(0).standard_normal((*tiles, FEATURES), np.float32)
    np.testing.assert_allclose(forward(features), forward_reference(features), 1e-3, 1e-3)


def test_the_weights_file_is_small_and_holds_only_finite_numbers():
    weights = resources.files("vidhaze.haze.classifier") / "weights.npz"
    assert len(weights.read_bytes()) < 500_000
    with weights.open("rb") as file:
        assert all(np.isfinite(each).all() for each in np.load(file, allow_pickle=False).values())
