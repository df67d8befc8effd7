"""Test daylight brightening on the rendered street, against `daylight=0`, which turns it off."""

import math

import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import difference, foggy, luma
from vidhaze.haze.look import daylight, scene_stats

DUST, DUSK = (205, 170, 120), (150, 180, 220)


def dim(image):
    return cv2.convertScaleAbs(image, alpha=0.6)


def chroma(bgr, where):
    """Return the mean Cr and Cb of the selected pixels, centred on zero."""
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2YCrCb)[where].reshape(-1, 3)[:, 1:].mean(axis=0) - 128


def hue_between(a, b):
    return abs(np.angle(complex(*a) / complex(*b), deg=True))


def with_and_without(image):
    return vidhaze.dehaze(image), vidhaze.dehaze(image, daylight=0)


def test_a_dim_day_comes_out_bright():
    bright, plain = (luma(result) for result in with_and_without(dim(foggy())))
    assert plain.mean() < 100
    assert bright.mean() > 118
    assert 200 < bright[street.sky()].mean() < 235


@pytest.mark.parametrize(("exposure", "min_ratio"), [(0.6, 1.25), (0.4, 1.5)])
def test_headlights_still_stand_out_from_dim_fog(exposure, min_ratio, monkeypatch):
    hazy = cv2.convertScaleAbs(foggy(40), alpha=exposure)
    cv2.circle(hazy, (320, 190), 6, (255, 255, 255), -1)

    def headlight_over_fog():
        result = luma(vidhaze.dehaze(hazy))
        return result[190, 320] / result[street.sky()].mean()

    limited = headlight_over_fog()
    assert limited > min_ratio
    monkeypatch.setattr(daylight, "_MAX_EXPOSURE", math.inf)
    assert headlight_over_fog() < 0.97 * limited


def test_a_white_caption_low_in_the_frame_is_not_mistaken_for_the_sky(monkeypatch):
    hazy = dim(foggy())
    captioned = hazy.copy()
    captioned[310:350, 100:540] = 250

    def change_in_the_sky():
        skies = [luma(vidhaze.dehaze(each))[street.sky()].mean() for each in (hazy, captioned)]
        return abs(skies[1] - skies[0])

    assert change_in_the_sky() < 8
    monkeypatch.setattr(scene_stats, "_SKY_SEARCH_FRACTION", 1.0)
    assert change_in_the_sky() > 20


def test_shadows_are_brightened():
    hazy = foggy(60)
    hazy[300:] = cv2.convertScaleAbs(hazy[300:], alpha=0.4)
    bright, plain = (luma(result)[320:].mean() for result in with_and_without(hazy))
    assert bright > 1.8 * plain


@pytest.mark.parametrize("airlight", [DUST, DUSK])
def test_tinted_haze_becomes_nearly_neutral_without_changing_hue(airlight):
    hazy, sky = foggy(airlight=airlight), street.sky()
    before, after, plain = (chroma(image, sky) for image in (hazy, *with_and_without(hazy)))
    assert np.hypot(*after) < 0.5 * np.hypot(*before) < 0.55 * np.hypot(*plain)
    assert hue_between(after, before) < 15


@pytest.mark.parametrize("airlight", [DUST, DUSK, (170, 210, 170)])
def test_a_clipped_sky_gets_no_opposite_colour(airlight):
    glare = 1 + 0.9 * np.exp(-(((np.arange(street.SIZE[0]) - 320) / 90) ** 2))
    hazy = foggy(airlight=airlight, noise=0).astype(np.float32)
    hazy[:110] *= glare[:, None]
    hazy = hazy.clip(0, 255).astype(np.uint8)
    white = cv2.erode((hazy.min(axis=2) == 255).astype(np.uint8), np.ones((3, 3))) > 0
    result, sky = vidhaze.dehaze(hazy).astype(int), street.sky()
    assert not white.any() or result[white].min() > 245
    magenta = result[sky][:, ::2].min(axis=1) - result[sky][:, 1]
    assert magenta.max() < 4


@pytest.mark.parametrize("airlight", [DUST, DUSK])
@pytest.mark.parametrize("colour", [(40, 40, 240), (20, 170, 250), (130, 230, 40)])
def test_traffic_lights_keep_their_colours(colour, airlight):
    hazy, lamp = dim(foggy(airlight=airlight)), np.s_[146:154, 316:324]
    cv2.circle(hazy, (320, 150), 9, colour, -1)
    before, after = chroma(hazy, lamp), chroma(vidhaze.dehaze(hazy), lamp)
    assert hue_between(after, before) < 20
    assert np.hypot(*after) > 0.7 * np.hypot(*before)


def test_a_near_face_is_neither_dark_nor_ruddy():
    hazy, face = dim(foggy()), np.s_[260:300, 305:335]
    cv2.ellipse(hazy, (320, 280), (35, 50), 0, 0, 360, (62, 75, 100), -1)
    results = hazy, *with_and_without(hazy)
    before, after, plain = (luma(image)[face].mean() for image in results)
    assert after > max(before, 1.2 * plain)
    redness = [np.hypot(*chroma(image, face)) / luma(image)[face].mean() for image in results]
    assert redness[1] < min(1.5 * redness[0], redness[2])


@pytest.mark.parametrize("airlight", [(45, 42, 48), (90, 55, 20)])
def test_night_is_not_brightened(airlight):
    hazy = foggy(70, light="night", airlight=airlight)
    result, plain = with_and_without(hazy)
    assert difference(result, plain) < 1
    assert luma(result).mean() < 1.1 * luma(hazy).mean()


def test_a_dim_and_tinted_clear_day_stays_bit_for_bit():
    clear = (foggy(math.inf) * [0.5, 0.6, 0.7]).astype(np.uint8)
    np.testing.assert_array_equal(vidhaze.dehaze(clear), clear)


def test_equal_steps_of_the_setting_brighten_about_equally():
    results = [vidhaze.dehaze(dim(foggy()), daylight=amount) for amount in np.linspace(0, 1, 6)]
    steps = np.diff([luma(result).mean() for result in results])
    assert 0 < steps.max() < 2 * steps.min()


@pytest.mark.parametrize(("amount", "warns"), [(0, False), (0.5, True), (1, True)])
def test_daylight_with_the_plain_look_logs_a_warning(amount, warns, caplog):
    vidhaze.Dehazer("modified-dc", daylight=amount)
    assert ("daylight has no effect with look = plain" in caplog.text) == warns
