"""Test colour restoration against the rendered street's ground truth."""

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import foggy
from vidhaze import scene

GREY, BLUE, DUST = street.AIRLIGHT, (170, 190, 220), (215, 185, 145)
PATCH, INSIDE = np.s_[200:250, 60:130], np.s_[212:238, 75:115]


def chroma(bgr):
    """Return each pixel's chroma as the complex number Cr + i Cb, whose angle is the hue."""
    ycc = cv2.cvtColor(bgr, cv2.COLOR_BGR2YCrCb).astype(np.float32)
    return ycc[..., 1] - 128 + 1j * (ycc[..., 2] - 128)


def behind_haze(bgr, airlight):
    """Return the hazy and the clear street, with a board of colour `bgr` at transmission 0.5."""
    clear, depth = street.shot().clear.copy(), street.shot().depth.copy()
    clear[PATCH], depth[PATCH] = bgr, 60 * np.log(2) / 3
    return scene.fog(scene.Shot(clear, depth), 60, airlight=airlight), clear


@pytest.mark.parametrize("airlight", [GREY, BLUE, DUST])
def test_over_half_of_the_true_colour_comes_back(airlight):
    hazy, where = foggy(60, airlight=airlight), street.distance(10, 40)
    before, after, true = (
        (values := chroma(image)[where]) - values.mean()
        for image in (hazy, vidhaze.dehaze(hazy), street.shot().clear)
    )
    shown = [np.vdot(true, each).real / np.vdot(true, true).real for each in (before, after)]
    assert max(0.5, 1.25 * shown[0]) < shown[1] < 1.1, shown


@pytest.mark.parametrize(
    ("colour", "airlight"),
    [
        pytest.param((40, 80, 130), GREY, id="logs in fog"),
        pytest.param((40, 80, 130), BLUE, id="logs in blue haze"),
        pytest.param((30, 110, 190), DUST, id="autumn leaves in dust"),
        pytest.param((150, 100, 50), BLUE, id="water in blue haze"),
        pytest.param((110, 135, 185), GREY, id="skin in fog"),
    ],
)
def test_an_object_regains_its_hue_even_if_the_haze_has_that_hue(colour, airlight):
    hazy, clear = behind_haze(colour, airlight)
    ratio = chroma(vidhaze.dehaze(hazy))[INSIDE].mean() / chroma(clear)[INSIDE].mean()
    assert 0.65 < abs(ratio) < 1.3
    assert abs(np.angle(ratio, deg=True)) < 12


def test_a_sunset_above_grey_haze_keeps_its_colour():
    hazy = cv2.convertScaleAbs(foggy(30, noise=0), alpha=0.6).astype(np.float32)
    glow = np.clip(2.5 - np.arange(360) / 60, 0, 1)[:, None].repeat(640, axis=1)
    hazy = (hazy + glow[..., None] * (-25, 0, 35)).astype(np.uint8)
    sunset = street.sky() & (glow > 0.7)
    assert chroma(vidhaze.dehaze(hazy))[sunset].real.mean() > 1.1 * chroma(hazy)[sunset].real.mean()


def test_a_neutral_sky_above_green_ground_does_not_turn_pink():
    hazy, ground = foggy(60, airlight=(200, 200, 200), noise=0), ~street.sky(1)
    hazy[ground] = cv2.subtract(hazy, (14, 0, 14, 0))[ground]
    assert abs(chroma(vidhaze.dehaze(hazy))[street.sky()].mean()) < 0.5


def test_a_faint_cast_on_the_ground_does_not_become_a_false_colour():
    grey = street.luma(foggy(60, noise=0)).astype(np.uint8)
    hazy, where = cv2.merge([grey] * 3), np.s_[230:340, 30:200]
    hazy[220:350, 20:210, 1] += 5
    assert abs(chroma(vidhaze.dehaze(hazy))[where].mean()) < 1.2 * abs(chroma(hazy)[where].mean())


def test_a_codecs_chroma_blocks_are_not_amplified():
    grey = street.luma(foggy(40, noise=0)).astype(np.uint8)
    frame = av.VideoFrame.from_ndarray(grey, "gray").reformat(format="yuv444p")
    planes = frame.to_ndarray()
    planes[1:] = 128 + np.random.default_rng(0).choice([-1, 0, 1], (2, 1, 40)).repeat(16, axis=2)
    result = vidhaze.dehaze(av.VideoFrame.from_ndarray(planes, "yuv444p")).to_ndarray()
    assert np.abs(result[1:] - 128.0).mean() < 1.15 * np.abs(planes[1:] - 128.0).mean()
