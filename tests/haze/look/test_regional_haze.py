import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.haze.look import regional_haze
from vidhaze.haze.look.scene_stats import LocalStats
from vidhaze.kernels.tiles import tile_centres, tile_side


@pytest.mark.parametrize("size", SIZES)
def test_kernels_equal_references(size):
    rng, shape = np.random.default_rng(0), size[::-1]
    tiles, side = regional_haze.HazeTracker(shape).tiles, tile_side(shape)
    planes = rng.integers(0, 17000, shape, np.uint16), rng.random(shape, np.float32)
    glow, highlights, regional = rng.random((3, *tiles.haze.shape), np.float32) ** 2

    global_haze = regional_haze.measure_tiles(
        planes, side, LocalStats(glow, highlights), 0.5, (0.7, 0.3), tiles
    )
    centres, smoothed = [tile_centres(plane, side) for plane in planes], (glow / 2, highlights / 2)
    np.testing.assert_allclose(
        tiles, regional_haze.tile_estimates(centres, smoothed, 0.7, 0.3) + smoothed, atol=1e-4
    )
    below, up_to = (
        tiles.weight[tiles.haze < global_haze + margin].sum() for margin in (-1e-3, 1e-3)
    )
    assert below <= 0.1 * tiles.weight.sum() <= up_to

    expected = regional_haze.update_regional_reference(tiles, 0.2, 0.1, regional)
    regional_haze.update_regional(tiles, 0.2, 0.1, regional)
    np.testing.assert_allclose(regional, expected, atol=1e-4)
