import subprocess
import sys

import cv2
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

from tests.support.hazy import method, scene, working_frame
from tests.support.interpreted import pymatting
from vidhaze.haze.dark_channel import DARK_ONE
from vidhaze.haze.refine import matting
from vidhaze.haze.refine.laplacian import EPSILON, matting_laplacian, solve

IMAGES = {
    "scene": scene(20, 27)[0] / 255,
    "noise": np.random.default_rng(0).random((9, 12, 3)),
    "narrow": np.random.default_rng(0).random((11, 3, 3)),
    "white": np.ones((6, 7, 3)),
}


def as_matrix(laplacian, pixels):
    links = np.zeros((pixels, pixels + laplacian.margin))
    each = np.arange(pixels)
    for weights, offset in zip(laplacian.weights, laplacian.offsets, strict=True):
        links[each, each + offset] += weights[laplacian.margin + each]
    links = links[:, :pixels] + links[:, :pixels].T
    return np.diag(links.sum(axis=1)) - links


@pytest.mark.parametrize("name", IMAGES)
def test_the_laplacian_matches_pymatting(name):
    rgb = IMAGES[name].astype(np.float32)
    expected = pymatting.cf_laplacian(rgb.astype(float), EPSILON).toarray()
    found = as_matrix(matting_laplacian(rgb), len(expected))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_grey_window_is_equation_16():
    """Check a grey window against He, Sun and Tang's formula instead of against pymatting.

    The window's covariance is nearly singular, which makes pymatting's inverse inaccurate.
    """
    rgb = np.random.default_rng(0).random((3, 3, 1), np.float32).repeat(3, 2)
    colours = rgb.reshape(9, 3) - rgb.mean(axis=(0, 1), dtype=float)
    inverse = np.linalg.inv(colours.T @ colours / 9 + EPSILON / 9 * np.eye(3))
    expected = np.eye(9) - (1 + colours @ inverse @ colours.T) / 9
    np.testing.assert_allclose(as_matrix(matting_laplacian(rgb), 9), expected, atol=1e-6)


@pytest.mark.parametrize("weight", [1e-6, 1e-4, 1])
def test_the_solution_is_that_of_a_direct_solver(weight):
    rgb = (scene(48, 61)[0] / 255).astype(np.float32)
    rough = cv2.erode(rgb.min(axis=2), np.ones((9, 9)))
    system = pymatting.cf_laplacian(rgb.astype(float), EPSILON) + weight * scipy.sparse.eye(
        rough.size
    )
    expected = scipy.sparse.linalg.spsolve(system, weight * rough.ravel().astype(float))
    error = np.abs(solve(matting_laplacian(rgb), rough, weight).ravel() - expected)
    assert error.mean() < 1 / 255
    assert error.max() < 3 / 255


def test_a_large_frame_is_solved_smaller_and_keeps_its_edges(monkeypatch):
    image = np.full((120, 160, 3), 200, np.uint8)
    image[:, 83:] = 60
    frame = working_frame(image)
    rough = cv2.erode(image[..., 0].astype(np.uint16) * 64, np.ones((15, 15)))
    full_size = matting.refine(rough, frame, method("matting"))
    monkeypatch.setattr(matting, "MAX_PIXELS", 40 * 30)
    upsampled = matting.refine(rough, frame, method("matting"))
    assert np.abs(upsampled - full_size).mean() < 0.02 * DARK_ONE
    assert (upsampled[:, 82] - upsampled[:, 83]).min() > 0.9 * (
        full_size[:, 82] - full_size[:, 83]
    ).max()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's count of resident memory")
def test_twelve_megapixels_take_under_two_gigabytes():
    program = (
        "import cv2, vidhaze; from tests.support.hazy import scene;"
        "vidhaze.dehaze(cv2.resize(scene()[0], (4000, 3000)), 'matting');"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) * 1024 < 2e9
