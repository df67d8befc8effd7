"""Test the trained haze classifier on generated scenes that are easy to misclassify.

The scenes come from the training tool's generators, with seeds that training never uses. They catch
new weights that fail on one kind of scene. They do not measure accuracy on real footage.
"""

import cv2
import numpy as np
import pytest

from tests.support.street import foggy, shot
from tools.fit_classifier import landscapes, night_camera, skies, surfaces, weather
from vidhaze.haze.classifier import classify_haze
from vidhaze.haze.working_frame import WorkingFrame
from vidhaze.picture import BT601

SHAPE = 135, 240
SEEDS = range(7000, 7020)
UNTOUCHED, SURE = 0.2, 0.78


def classify(image):
    """Return the verdict on a BGR image in 0..1 of any size."""
    image = image.clip(0, 1).astype(np.float32)
    frame = WorkingFrame(image.shape[:2], image.shape[1::-1], BT601)
    frame.ycc[:] = np.moveaxis(cv2.transform(image, BT601.from_rgb()[:, ::-1].copy()), 2, 0)
    return classify_haze(frame, 0.5)


def chances(draw):
    return np.array([classify(draw(np.random.default_rng(seed))).chance for seed in SEEDS])


def street():
    return shot(light="sunny", size=SHAPE[::-1]).clear / np.float32(255)


def landscape(rng, ground, sky):
    horizon = rng.uniform(0.3, 0.7)
    return ground(rng, street(), sky(rng, SHAPE, horizon), horizon)


def with_noise(image, levels, seed):
    """Return the image at 640x360, with noise that is correlated between neighbouring pixels."""
    noise = np.random.default_rng(seed).standard_normal((360, 640), np.float32)
    noise = cv2.GaussianBlur(noise, (0, 0), 0.8)
    return cv2.resize(image, (640, 360)) + (noise * levels / 255 / noise.std())[..., None]


def monochrome(image, mean):
    luma = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    return cv2.merge([luma * (mean / luma.mean())] * 3)


CLEAR_SCENES = {
    "open water": lambda rng: landscape(rng, landscapes.open_water, skies.overcast).image,
    "snow": lambda rng: landscape(rng, landscapes.snowfield, skies.overcast).image,
    "storm clouds": lambda rng: landscape(rng, landscapes.plain, skies.stormy).image,
    "asphalt": lambda rng: surfaces.asphalt(rng, np.full((*SHAPE, 3), 0.55, np.float32)),
}


@pytest.mark.parametrize("kind", CLEAR_SCENES)
def test_pale_scenes_in_clear_air_are_left_alone(kind):
    assert np.mean(chances(CLEAR_SCENES[kind]) < UNTOUCHED) >= 0.9


@pytest.mark.parametrize("ground", [landscapes.open_water, landscapes.snowfield])
def test_fog_over_water_and_snow_is_still_found(ground):
    def draw(rng):
        scene = landscape(rng, ground, skies.overcast)
        return weather.daytime_fog(rng, scene, weather.fog_opacity(rng, scene, 1.5))

    assert np.mean(chances(draw) > SURE) >= 0.9


@pytest.mark.parametrize(("levels", "min_fraction"), [(0, 0.85), (8, 0.75)])
def test_even_fog_seen_from_above_is_hazy(levels, min_fraction):
    def draw(rng):
        scene = landscapes.land_from_above(rng, street())
        image = weather.daytime_fog(rng, scene, weather.even_opacity(rng, scene))
        return with_noise(image, levels, rng.integers(1000))

    assert np.mean(chances(draw) > SURE) >= min_fraction


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_night_fog_on_a_noisy_monochrome_camera_gets_a_steady_verdict(seed):
    rng = np.random.default_rng(seed)
    scene = landscape(rng, landscapes.plain, skies.overcast)
    fog = night_camera.foggy_night(rng, scene, weather.fog_opacity(rng, scene, 2.5))
    frames = (with_noise(monochrome(fog, 0.45), levels, levels) for levels in range(7, 13))
    chance, density, night = np.array([classify(frame) for frame in frames]).T
    assert chance.min() > SURE
    assert night.min() > 0.7
    assert np.ptp(density) < 0.1


@pytest.mark.parametrize("levels", [7, 12])
def test_a_clear_night_on_a_noisy_monochrome_camera_is_left_alone(levels):
    night = monochrome(shot(light="night").clear / np.float32(255), 0.2)
    assert classify(with_noise(night, levels, 0)).chance < UNTOUCHED


def test_noise_does_not_turn_a_foggy_day_into_night():
    verdict = classify(with_noise(foggy(60) / np.float32(255), 8, 0))
    assert verdict.chance > SURE
    assert verdict.night < 0.3
