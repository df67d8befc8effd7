"""Test the default preset on single frames, against the rendered street's ground truth.

Each function marked `@safeguard` must pass with the default preset and fail with `modified-dc`,
which has no safeguards. This shows that no check passes merely because the scene is easy.
"""

import math

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support import street
from tests.support.street import contrast, difference, foggy, luma
from vidhaze import scene

SAFEGUARDS = []


def safeguard(check):
    SAFEGUARDS.append(check)
    return check


def captioned(image):
    for text, position, colour in ("12:00:00", (250, 40), 255), ("CAM", (300, 90), 0):
        cv2.putText(image, text, position, cv2.FONT_HERSHEY_SIMPLEX, 0.8, (colour,) * 3, 2)
    return image


def noise_gain(dehaze, noise, where):
    noisy, clean = foggy(noise=noise), foggy(noise=0)
    before = noisy.astype(np.float32) - clean
    after = dehaze(noisy).astype(np.float32) - dehaze(clean)
    return after[where].std() / before[where].std()


@safeguard
def sky_stays_smooth(dehaze):
    return max(noise_gain(dehaze, noise, street.sky()) for noise in (1, 3)) < 1.4


@safeguard
def no_grain_along_the_skyline(dehaze):
    return noise_gain(dehaze, 1.5, street.sky(7) & ~street.sky(21)) < 1.6


@safeguard
def dust_gets_no_new_tint(dehaze):
    hazy = foggy(airlight=(205, 170, 120)).astype(np.float32)
    # Real haze is never exactly one colour.
    hazy[..., 0] += np.linspace(-12, 12, street.SIZE[0])
    hazy = hazy.clip(0, 255).astype(np.uint8)
    images = hazy, dehaze(hazy, daylight=0)
    before, after = (cv2.cvtColor(x, cv2.COLOR_BGR2YCrCb)[..., 1:] for x in images)
    return difference(after[street.sky()], before[street.sky()]) < 1


@safeguard
def a_dim_scene_stays_bright(dehaze):
    hazy = cv2.convertScaleAbs(foggy(), alpha=0.6)
    return luma(dehaze(hazy)).mean() > 0.9 * luma(hazy).mean()


@safeguard
def no_shadow_is_crushed(dehaze):
    before, after = luma(foggy(60)), luma(dehaze(foggy(60)))
    return (after > 0.22 * before).all()


@safeguard
def no_highlight_is_clipped(dehaze):
    hazy = cv2.convertScaleAbs(foggy(60), alpha=0.8)
    # These distant lamps are too small to show in the working frame.
    hazy[100:200:20, 200:440:20] = 225
    return luma(dehaze(hazy))[100:200:20, 200:440:20].max() < 250


@safeguard
def the_road_keeps_its_grey(dehaze):
    asphalt, road = street.shot().clear.copy(), np.s_[280:, 200:400]
    asphalt[250:] = 70
    hazy = scene.fog(scene.Shot(asphalt, street.shot().depth), 60)
    return luma(dehaze(hazy))[road].mean() > 0.75 * 70


@safeguard
def clear_air_is_left_alone(dehaze):
    clear = [foggy(math.inf, light=light) for light in ("sunny", "overcast", "night")]
    return all(np.array_equal(dehaze(image), image) for image in clear)


@safeguard
def asphalt_from_above_is_not_mistaken_for_fog(dehaze):
    rng = np.random.default_rng(0)
    ground = cv2.resize(rng.normal(120, 8, (4, 6)), street.SIZE, interpolation=cv2.INTER_CUBIC)
    ground += 60 * cv2.dilate((rng.random(ground.shape) < 0.001).astype(np.uint8), np.ones((2, 2)))
    image = cv2.cvtColor(ground.astype(np.uint8), cv2.COLOR_GRAY2BGR)
    return difference(dehaze(image), image) < 0.5


@safeguard
def a_caption_does_not_change_the_sky(dehaze):
    marks = difference_mask(captioned(foggy()), foggy())
    around = street.sky() & ~marks
    with_text, without = (luma(dehaze(x)) for x in (captioned(foggy()), foggy()))
    return np.quantile(np.abs(with_text - without)[around], 0.99) < 3


def difference_mask(a, b):
    return cv2.dilate((a != b).any(axis=2).astype(np.uint8), np.ones((5, 5))) > 0


@pytest.mark.parametrize("check", SAFEGUARDS, ids=lambda check: check.__name__)
def test_each_safeguard_works_and_is_needed(check):
    assert check(vidhaze.dehaze)
    assert not check(lambda image, **settings: vidhaze.dehaze(image, "modified-dc", **settings))


@pytest.mark.parametrize("visibility", [40, 90, 200])
def test_without_daylight_the_result_is_closer_to_the_ground_truth(visibility):
    hazy, truth = foggy(visibility), street.shot().clear
    assert cv2.PSNR(vidhaze.dehaze(hazy, daylight=0), truth) > cv2.PSNR(hazy, truth) + 3


def dashboard(image):
    panel = np.random.default_rng(0).integers(5, 40, (12, 60), np.uint8)
    image[260:] = cv2.resize(panel, (640, 100))[..., None]
    return image


@pytest.mark.parametrize(
    ("make", "min_gain"),
    [
        pytest.param(foggy, 1.9, id="fog"),
        pytest.param(lambda: foggy(airlight=(205, 170, 120)), 1.7, id="dust"),
        pytest.param(lambda: foggy(airlight=(240, 242, 248)), 1.7, id="snow"),
        pytest.param(lambda: luma(foggy()).astype(np.uint8)[..., None].repeat(3, 2), 1.8, id="ir"),
        pytest.param(lambda: dashboard(foggy()), 1.6, id="dashboard"),
        pytest.param(lambda: foggy(70, light="night", airlight=(45, 42, 48)), 1.3, id="night"),
    ],
)
def test_distant_objects_gain_contrast(make, min_gain):
    hazy, where = make(), street.distance()
    assert contrast(vidhaze.dehaze(hazy), where) > min_gain * contrast(hazy, where)


def test_no_halo_along_the_skyline():
    after = luma(vidhaze.dehaze(foggy(noise=0)))
    rim = after[street.sky(7) & ~street.sky(31)] - after[street.sky(31)].mean()
    assert np.quantile(np.abs(rim), 0.99) < 3


def test_black_bars_stay_black_and_change_nothing_else():
    boxed = cv2.copyMakeBorder(foggy(), 45, 45, 80, 80, cv2.BORDER_CONSTANT)
    inside = vidhaze.dehaze(boxed, daylight=0)[45:-45, 80:-80]
    assert difference(inside, vidhaze.dehaze(foggy(), daylight=0)) < 4
    result = vidhaze.dehaze(boxed)
    assert abs(luma(result[45:-45, 80:-80]).mean() - luma(vidhaze.dehaze(foggy())).mean()) < 2
    result[44:-44, 79:-79] = 0
    assert result.max() <= 2


def test_a_bar_below_black_is_not_lifted():
    planes = av.VideoFrame.from_ndarray(foggy(), "bgr24").reformat(format="yuv420p").to_ndarray()
    planes[320:360] = 0
    result = vidhaze.dehaze(av.VideoFrame.from_ndarray(planes, "yuv420p"), strength=0.001)
    assert np.abs(result.to_ndarray().astype(int) - planes).max() <= 1


def test_the_look_is_the_same_at_any_size():
    large = foggy(size=(2560, 1440), noise=0)
    small, from_large = (
        cv2.resize(x, street.SIZE, interpolation=cv2.INTER_AREA)
        for x in (large, vidhaze.dehaze(large))
    )
    assert difference(from_large, vidhaze.dehaze(small)) < 1.5


@pytest.mark.parametrize(
    ("name", "levels", "matrix"),
    [
        ("yuv420p", "MPEG", "ITU709"),
        ("yuv422p", "JPEG", "ITU601"),
        ("yuv420p10le", "MPEG", "ITU601"),
    ],
)
def test_the_look_is_the_same_from_yuv(name, levels, matrix):
    frame = av.VideoFrame.from_ndarray(foggy(noise=0), "bgr24")
    frame = frame.reformat(format=name, dst_color_range=levels, dst_colorspace=matrix)
    # The flags select bilinear scaling with accurate rounding.
    exact = {"format": "bgr24", "interpolation": 0x42002}
    expected = vidhaze.dehaze(frame.to_ndarray(**exact))
    assert difference(vidhaze.dehaze(frame).to_ndarray(**exact), expected) < 1.5


def through_pq(image, **settings):
    """Convert a grey image to PQ, dehaze it, and convert the result back to 8-bit levels.

    Paper white is at 203 nits (SMPTE ST 2084, ITU-R BT.2408).
    """
    power = ((np.arange(256) / 255) ** 2.4 * 203 / 10000) ** 0.1593017578125
    curve = ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375
    grey = np.round(1023 * curve[image]).astype(np.uint16)
    frame = av.VideoFrame.from_ndarray(grey, "gray10le")
    frame.color_trc = 16
    return np.interp(vidhaze.dehaze(frame, **settings).to_ndarray() / 1023, curve, np.arange(256))


def test_pq_video_is_dehazed_like_any_other():
    hazy, clear = (luma(foggy(v, noise=0)).astype(np.uint8) for v in (90, math.inf))
    expected = vidhaze.dehaze(hazy, daylight=0)
    assert difference(through_pq(hazy, daylight=0), expected) < 0.35 * difference(hazy, expected)
    assert difference(through_pq(clear), clear) < 3


def test_daylight_does_not_dim_hdr_highlights():
    grey = (150 + 1.6 * luma(foggy(noise=0))).astype(np.uint16)
    grey[100:130, 300:330] = 800
    frame = av.VideoFrame.from_ndarray(grey, "gray10le")
    frame.color_trc = 16
    result = vidhaze.dehaze(frame).to_ndarray()
    assert result[street.sky()].mean() > grey[street.sky()].mean() + 20
    assert result[110:120, 310:320].min() >= 795


def test_the_effect_grows_smoothly_with_strength():
    hazy, where = foggy(), street.distance()
    results = [vidhaze.dehaze(hazy, strength=s) for s in np.linspace(0, 2, 21)]
    assert np.array_equal(results[0], hazy)
    contrasts = [contrast(result, where) for result in results]
    assert (np.diff(contrasts) > 0).all()
    assert contrasts[20] > 1.25 * contrasts[10]
    assert max(map(difference, results, results[1:])) < 6


def test_a_high_strength_overrides_a_verdict_of_clear():
    clear = foggy(math.inf)
    assert difference(vidhaze.dehaze(clear, strength=2), clear) > 2


@pytest.mark.parametrize("preset", ["auto", "modified-dc"])
def test_haze_level_rises_as_visibility_falls(preset):
    levels = []
    for visibility in math.inf, 200, 90, 40:
        dehazer = vidhaze.Dehazer(preset)
        dehazer.process(foggy(visibility))
        levels.append(dehazer.haze_level)
    assert levels[0] == 0
    assert (np.diff(levels) > 0.1).all()
    assert levels[-1] <= 1
