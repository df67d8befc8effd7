import numpy as np
import pytest

from tests.support.pictures import SIZES
from vidhaze.kernels.blur import blur, blur_reference


@pytest.mark.parametrize("sigma", [0.27, 2.16, 9.0])
@pytest.mark.parametrize("size", SIZES)
def test_kernel_equals_reference(size, sigma):
    noise = np.random.default_rng(0).random(size[::-1], np.float32)
    for values in noise, 0 * noise, 0 * noise + 1:
        out, detail = np.empty((2, *values.shape), np.float32)
        blur(values, sigma, out, detail)
        np.testing.assert_allclose(detail, np.abs(values - out), atol=1e-6)
        np.testing.assert_allclose(out, blur_reference(values, sigma), atol=1e-5)
