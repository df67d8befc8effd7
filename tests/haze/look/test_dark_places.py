"""Test fog beside black areas and at night, with and without the measurements that help there."""

import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import contrast, difference, foggy, luma
from vidhaze.haze.classifier import classify_haze
from vidhaze.haze.look import natural

DOWN, ACROSS = np.mgrid[: street.SIZE[1], : street.SIZE[0]]
MASKS = {
    "fisheye": np.hypot(DOWN - 180, ACROSS - 320) > 200,
    "mask": (DOWN > 100) & (ACROSS > 360),
    "dashboard": DOWN > 215,
}


def without_mask_detection(*args, measure_scene=natural.measure_scene):
    """Call `measure_scene`, but report highlights everywhere so that no area seems blacked out.

    This disables the detection of black areas such as a privacy mask, a lens border or a dashboard.
    """
    stats, local_stats = measure_scene(*args)
    return stats, local_stats._replace(min_highlight=np.ones_like(local_stats.min_highlight))


@pytest.mark.parametrize("name", MASKS)
def test_no_band_of_haze_stays_beside_black(name, monkeypatch):
    hazy, hidden = foggy(60), MASKS[name]
    unmasked = luma(vidhaze.dehaze(hazy, daylight=0))
    hazy[hidden] = 3
    gap = cv2.distanceTransform((~hidden).astype(np.uint8), cv2.DIST_L2, 3)
    band = (gap > 8) & (gap < 50) & (street.shot().depth < 60)

    def remaining_haze():
        return (luma(vidhaze.dehaze(hazy, daylight=0)) - unmasked)[band].mean()

    with_detection = remaining_haze()
    assert -12 < with_detection < 6
    monkeypatch.setattr(natural, "measure_scene", without_mask_detection)
    assert remaining_haze() > with_detection + 10


def lit_night(colour):
    """Return the street at night, in fog that glows around two lamps of this BGR colour."""
    lamps = sum(np.exp(-np.hypot(DOWN - 90, ACROSS - x) / 130) for x in (200, 430))
    glow = (0.12 + 0.6 * lamps)[..., None] * colour
    opacity = 1 - np.exp(-street.shot().depth / 25)[..., None]
    image = (street.shot().clear / 255 * 0.6 * (1 - opacity) + opacity) * glow
    for x in 200, 430:
        cv2.circle(image, (x, 90), 7, (255, 255, 255), -1)
    return image.clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("colour", [(30, 140, 255), (255, 170, 110)], ids=["sodium", "blue"])
def test_night_fog_is_cleared_in_its_own_colour(colour, monkeypatch):
    hazy, where = lit_night(colour), street.distance(15, 60)
    result = vidhaze.dehaze(hazy)
    assert contrast(result, where) > 2 * contrast(hazy, where)
    assert luma(result).mean() < 1.1 * luma(hazy).mean()
    hues = [image[where].mean(axis=0) / image[where].mean() for image in (hazy, result)]
    assert difference(*hues) < 0.08
    assert (luma(result) > 240).sum() < 1.5 * (luma(hazy) > 240).sum()

    monkeypatch.setattr(
        natural, "classify_haze", lambda *args: classify_haze(*args)._replace(night=0.0)
    )
    assert contrast(result, where) > 1.1 * contrast(vidhaze.dehaze(hazy, daylight=0), where)


def test_at_night_the_flattest_parts_count_as_grain_even_with_no_sky_in_view(monkeypatch):
    clean, where = lit_night((200, 200, 200)), street.distance(40, 1000)
    noise = np.random.default_rng(0).normal(0, 3, (*clean.shape[:2], 1))
    noisy = (clean + noise).round().clip(0, 255).astype(np.uint8)
    monkeypatch.setattr(natural, "measure_noise", lambda *_: natural.Noise())

    def grain(measure_scene=natural.measure_scene, **hidden):
        def without_sky(*args):
            stats, local_stats = measure_scene(*args)
            return stats._replace(sky_confidence=0.0, **hidden), local_stats

        monkeypatch.setattr(natural, "measure_scene", without_sky)
        return np.median(np.abs(luma(vidhaze.dehaze(noisy)) - luma(vidhaze.dehaze(clean)))[where])

    assert grain() < 0.9 * grain(flat_texture=0.0)


def test_a_distant_car_stands_out_more_than_with_clahe():
    hazy, car, around = foggy(60), np.s_[182:190, 314:326], np.s_[172:200, 300:340]
    without = hazy.copy()
    hazy[car] -= 6

    def clahe(image):
        return cv2.createCLAHE(2.0, (8, 8)).apply(luma(image).astype(np.uint8)).astype(float)

    def step(method):
        change = method(without) - method(hazy)
        return change[car].mean() - np.median(change[around])

    assert step(lambda image: luma(vidhaze.dehaze(image))) > 1.15 * step(clahe)
