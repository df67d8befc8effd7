"""Test the presets of the published methods end to end."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.hazy import FAR, LIGHT, NEAR, scene
from vidhaze.bench.plain_methods import plain_guided
from vidhaze.settings.config_file import read_config
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.presets import PRESETS
from vidhaze.settings.resolve import resolve

PUBLISHED = [name for name in PRESETS if name != "auto"]
EXAMPLES = [
    Path(__file__).parents[2] / f"configs/{name}.toml" for name in ("wide-patch", "underwater")
]


def test_guided_matches_a_plain_numpy_implementation():
    hazy = scene(150, 200)[0]
    assert np.abs(vidhaze.dehaze(hazy, "guided").astype(int) - plain_guided(hazy)).max() <= 2


@pytest.mark.parametrize("working_size", ["full", "100x75"])
@pytest.mark.parametrize("preset", PUBLISHED)
def test_the_transmission_is_found_and_the_haze_removed(preset, working_size):
    hazy, clear, _ = scene(150, 200)
    dehazer = vidhaze.Dehazer(preset, working_size=working_size)
    assert cv2.PSNR(dehazer.process(hazy), clear) > cv2.PSNR(hazy, clear) + 2
    assert dehazer.airlight == pytest.approx(LIGHT, abs=3)
    near, far = (half.mean() for half in np.hsplit(dehazer.transmission[-20:], 2))
    assert near > far + (NEAR - FAR) / 4


@pytest.mark.parametrize("preset", PUBLISHED)
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 2), (3, 3), (17, 33)])
def test_tiny_black_and_white_frames_are_safe(preset, shape):
    for level in 0, 128, 255:
        flat = np.full((*shape, 3), level, np.uint8)
        dehazer = vidhaze.Dehazer(preset, working_size="full")
        np.testing.assert_array_equal(dehazer.process(flat), flat)
        assert np.isfinite(dehazer.transmission).all()
    noise = np.random.default_rng(0).random((*shape, 3), np.float32)
    assert np.isfinite(vidhaze.dehaze(noise, preset, working_size="full")).all()


@pytest.mark.parametrize("preset", PUBLISHED)
def test_threads_do_not_disturb_each_other(preset):
    def dehaze(seed):
        return vidhaze.dehaze(scene(seed=seed % 4)[0], preset, working_size="full")

    alone = [dehaze(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(dehaze, range(16))), alone * 4)


@pytest.mark.parametrize("preset", PUBLISHED)
def test_yuv_and_grey_input_match_a_bgr_image(preset):
    hazy = scene()[0]
    frame = av.VideoFrame.from_ndarray(hazy, "bgr24").reformat(format="yuv444p")
    result = vidhaze.dehaze(frame, preset, airlight=LIGHT).to_ndarray(format="bgr24")
    assert cv2.PSNR(result, vidhaze.dehaze(hazy, preset, airlight=LIGHT)) > 30
    grey = hazy[..., 1].copy()
    in_colour = vidhaze.dehaze(cv2.merge([grey] * 3), preset, airlight=(225,) * 3)[..., 1]
    assert cv2.PSNR(vidhaze.dehaze(grey, preset, airlight=(225,) * 3), in_colour) > 45


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_config_is_valid(path):
    assert resolve(JobSettings, read_config(path)) != resolve(JobSettings)
