import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.haze.natural.veil import update_tiles, update_tiles_reference


@pytest.mark.parametrize("size", SIZES[:5])
def test_kernel_equals_reference(size):
    rng = np.random.default_rng(0)
    places = rng.integers(0, 600, size[::-1], np.intp)
    texture = rng.random((20, 30), np.float32) / 100
    for plain in rng.integers(8000, 17000, (20, 30), np.uint16), np.zeros((20, 30), np.uint16):
        tiles = rng.uniform(0.3, 0.5, (4, *places.shape)).astype(np.float32)
        expected = update_tiles_reference(plain, texture, places, 0.1, tiles[3])
        update_tiles(plain, texture, places, 0.1, tiles)
        np.testing.assert_allclose(tiles[3], expected, atol=1e-5)
