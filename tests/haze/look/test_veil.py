import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.haze.look import veil
from vidhaze.haze.look.survey import Nearby
from vidhaze.kernels.tiles import tile_centres, tile_side


@pytest.mark.parametrize("size", SIZES)
def test_kernels_equal_references(size):
    rng, shape = np.random.default_rng(0), size[::-1]
    tiles, side = veil.WideVeil(shape).tiles, tile_side(shape)
    planes = rng.integers(0, 17000, shape, np.uint16), rng.random(shape, np.float32)
    glow, lit, wide = rng.random((3, *tiles.haze.shape), np.float32) ** 2

    nearest = veil.measure_tiles(planes, side, Nearby(glow, lit), 0.5, (0.7, 0.3), tiles)
    centres, eased = [tile_centres(plane, side) for plane in planes], (glow / 2, lit / 2)
    np.testing.assert_allclose(tiles, veil.tile_from(centres, eased, 0.7, 0.3) + eased, atol=1e-4)
    below, up_to = (tiles.weight[tiles.haze < nearest + slack].sum() for slack in (-1e-3, 1e-3))
    assert below <= 0.1 * tiles.weight.sum() <= up_to

    expected = veil.follow_wide_reference(tiles, 0.2, 0.1, wide)
    veil.follow_wide(tiles, 0.2, 0.1, wide)
    np.testing.assert_allclose(wide, expected, atol=1e-4)
