import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.support.hazy import scene
from vidhaze.jobs.evaluation.metrics import MAX_PSNR, psnr, ssim

NOISE = np.random.default_rng(0).random((2, 11, 40, 3))
PAIRS = {"hazy": np.array(scene()[:2]) / 255, "noise": NOISE, "pale": 0.97 + NOISE / 100}


@pytest.mark.parametrize("name", PAIRS)
def test_psnr_and_ssim_match_scikit_image(name):
    pair = PAIRS[name]
    expected = structural_similarity(
        *pair, data_range=1, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
    )
    assert ssim(*pair.astype(np.float32)) == pytest.approx(expected, abs=1e-4)
    assert psnr(*pair.astype(np.float32)) == pytest.approx(peak_signal_noise_ratio(*pair), abs=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (10, 10), (11, 11)])
def test_an_image_of_any_size_matches_itself(shape):
    image = np.random.default_rng(0).random((*shape, 3), np.float32)
    assert (psnr(image, image), ssim(image, image)) == pytest.approx((MAX_PSNR, 1), abs=1e-3)
