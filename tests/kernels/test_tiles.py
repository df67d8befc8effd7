import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.kernels.tiles import tile_stats, tile_stats_reference


@pytest.mark.parametrize("side", [1, 3, 8, 40])
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, side):
    values = np.random.default_rng(0).random(size[::-1], np.float32)
    expected = tile_stats_reference(values, side)
    np.testing.assert_allclose(tile_stats(values, side), expected, atol=1e-5)
