"""Test noise handling. Most tests also zero the measured noise, to show that it matters."""

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import foggy, luma
from vidhaze.haze import engine
from vidhaze.haze.look import natural
from vidhaze.haze.look.noise import Noise, measure_noise
from vidhaze.haze.working_frame import WorkingFrame, working_shape
from vidhaze.media import arrays, frames


def noisy(image, sigma, *, channels=1, grain=0.0, seed=0):
    """Add noise of deviation `sigma`, blurred by `grain` pixels to imitate in-camera processing."""
    noise = np.random.default_rng(seed).standard_normal((*image.shape[:2], channels), np.float32)
    if grain:
        noise = cv2.GaussianBlur(noise, (0, 0), grain).reshape(noise.shape)
    return (image + sigma / noise.std() * noise + 0.5).clip(0, 255).astype(np.uint8)


def levels_of_noise(picture):
    frame = WorkingFrame(working_shape(picture.size, 32400), picture.size, picture.coding.matrix)
    frame.read(picture)
    return 255 * np.array(measure_noise(picture, frame)[:2])


def band(plane, fine, coarse):
    finer = cv2.GaussianBlur(plane, (0, 0), fine) if fine else plane
    return np.abs(finer - cv2.GaussianBlur(plane, (0, 0), coarse))


def noise_gain(image, **settings):
    before, after = luma(image), luma(vidhaze.dehaze(image, sensitivity=1, **settings))
    ground = ~street.sky(1)
    return np.median(band(after, 0, 2)[ground]) / np.median(band(before, 0, 2)[ground])


def override_noise(monkeypatch, **fields):
    """Override the given fields of every noise measurement that the natural look makes."""
    monkeypatch.setattr(natural, "measure_noise", lambda *a: measure_noise(*a)._replace(**fields))


@pytest.mark.parametrize("size", [(320, 180), (1280, 720)])
@pytest.mark.parametrize("name", ["bgr24", "gray", "yuv420p", "yuv444p10le"])
@pytest.mark.parametrize("sigma", [0, 3, 10])
def test_noise_is_measured_in_levels_of_the_full_frame(sigma, name, size):
    frame = av.VideoFrame.from_ndarray(noisy(foggy(noise=0, size=size), sigma), "bgr24")
    found = levels_of_noise(frames.picture_of(frame.reformat(format=name)))
    assert found == pytest.approx([sigma, 0], abs=0.5, rel=0.12)


def test_black_bars_and_a_clipped_sky_do_not_hide_the_noise():
    image = noisy(foggy(noise=0), 8)
    image[:100], image[-100:] = 255, 0
    assert levels_of_noise(arrays.picture_of(image))[0] > 6.5


def test_a_grey_privacy_mask_does_not_hide_the_noise():
    image = noisy(foggy(30, noise=0), 8)
    image[:, :160] = 128
    assert levels_of_noise(arrays.picture_of(image))[0] > 6


def test_a_coarse_texture_that_fills_the_frame_is_not_noise():
    image = noisy(np.full((360, 640, 1), 128), 16, grain=2.2)
    assert band(image[..., 0].astype(np.float32), 0, 2).mean() > 3
    assert levels_of_noise(arrays.picture_of(image))[0] < 1.5


@pytest.mark.parametrize("grain", [0, 0.8])
def test_a_noisy_frame_gains_contrast_in_its_shapes_and_not_in_its_grain(grain, monkeypatch):
    hazy, where = noisy(foggy(60, noise=0), 8, grain=grain), street.distance()
    before, after = (band(luma(each), 4, 16)[where] for each in (hazy, vidhaze.dehaze(hazy)))
    assert after.mean() > 1.7 * before.mean()
    assert noise_gain(hazy) < 1.5
    override_noise(monkeypatch, luma=0)
    assert noise_gain(hazy) > 2


def test_noise_that_reaches_the_working_frame_is_smoothed_there(monkeypatch):
    hazy = noisy(foggy(60, noise=0), 8, grain=1)
    with_protection = noise_gain(hazy, working_size="full", patch=41)
    override_noise(monkeypatch, working=0)
    assert with_protection < 1.5 < 2 < noise_gain(hazy, working_size="full", patch=41)


def test_night_fog_gets_no_more_grain(monkeypatch):
    hazy = noisy(foggy(50, light="night", airlight=(90, 90, 90), noise=0), 10, grain=0.7)
    assert noise_gain(hazy) < 1.4
    monkeypatch.setattr(natural, "measure_noise", lambda *_: Noise())
    assert noise_gain(hazy) > 2


def test_noise_does_not_turn_into_blotches(monkeypatch):
    clean, where = foggy(30, noise=0), street.distance(15, 1000)

    def blotches():
        a, b = (vidhaze.dehaze(noisy(clean, 12, grain=0.8, seed=seed)) for seed in (0, 1))
        return band(luma(a) - luma(b), 3, 10)[where].mean()

    with_protection = blotches()
    monkeypatch.setattr(Noise, "blotch_amplitude", 0.0)
    assert blotches() > 1.15 * with_protection


def test_chroma_noise_is_not_amplified(monkeypatch):
    ycc, brown = cv2.cvtColor(foggy(60, noise=0), cv2.COLOR_BGR2YCrCb), np.s_[200:300, 40:200]
    ycc[190:310, 30:210] = 140, 142, 116
    ycc[..., 1:] = noisy(ycc[..., 1:], 5, channels=2)
    hazy = cv2.cvtColor(ycc, cv2.COLOR_YCrCb2BGR)

    def gain():
        after = cv2.cvtColor(vidhaze.dehaze(hazy), cv2.COLOR_BGR2YCrCb)
        return after[brown][..., 1].std() / ycc[brown][..., 1].std()

    assert gain() < 1.4
    override_noise(monkeypatch, chroma=0)
    assert gain() > 1.6


def test_noise_that_starts_mid_shot_is_limited_within_three_seconds():
    dehazer, clean = vidhaze.Dehazer(), foggy(60, noise=0)
    dehazer.process(clean, 0)
    for index in range(1, 16):
        result = dehazer.process(hazy := noisy(clean, 8, seed=index), index / 5)
    assert np.median(band(luma(result), 0, 2)) < 1.5 * np.median(band(luma(hazy), 0, 2))


def test_noise_limits_do_not_affect_a_clean_frame(monkeypatch):
    result = vidhaze.dehaze(foggy(noise=0))
    monkeypatch.setattr(natural, "measure_noise", lambda *_: Noise())
    assert street.difference(vidhaze.dehaze(foggy(noise=0)), result) < 0.01


def test_colour_noise_is_not_mistaken_for_cuts(monkeypatch):
    hazy = foggy(40, noise=0, size=(352, 198))
    clip = [noisy(hazy, 12, channels=3, grain=0.8, seed=seed) for seed in range(12)]

    def jumps():
        dehazer = vidhaze.Dehazer()
        levels = []
        for frame in clip:
            dehazer.process(frame)
            levels.append(dehazer.haze_level)
        return np.abs(np.diff(levels)).max()

    assert jumps() < 0.002
    detector = engine.SceneChangeDetector
    monkeypatch.setattr(engine, "SceneChangeDetector", lambda rows, **_: detector(rows, averages=0))
    assert jumps() > 0.005
