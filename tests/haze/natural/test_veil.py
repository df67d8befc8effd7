import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.haze.natural.veil import Lighting, WideVeil, update_tiles, update_tiles_reference
from vidhaze.haze.tiles import tile_side


@pytest.mark.parametrize("darkest", [0, 8000])
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, darkest):
    rng, shape = np.random.default_rng(0), size[::-1]
    tiles = WideVeil(shape).tiles
    tiles.wide[:] = rng.uniform(0.3, 0.5, tiles.wide.shape)
    base, texture = rng.random((2, *shape), np.float32)
    planes = rng.integers(darkest, 17000, shape, np.uint16), base, texture / 100
    nearby = tuple(rng.random((2, *tiles.wide.shape), np.float32) ** 2)
    arguments = planes, tile_side(shape), nearby, Lighting(0.7, 0.6), 0.1
    expected = update_tiles_reference(*arguments, tiles.wide)
    update_tiles(*arguments, tiles)
    np.testing.assert_allclose(tiles, expected, atol=1e-4)
