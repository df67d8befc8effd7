from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.street import difference, foggy

PRESETS = ["auto", "modified-dc"]


@pytest.mark.parametrize(
    ("dtype", "peak"), [("u1", 255), ("u2", 65535), (">u2", 65535), ("f4", 1), ("f8", 1)]
)
@pytest.mark.parametrize("channels", [None, 1, 3, 4])
def test_an_array_keeps_its_shape_dtype_and_alpha(dtype, peak, channels):
    plain = foggy() if channels in (3, 4) else cv2.cvtColor(foggy(), cv2.COLOR_BGR2GRAY)
    given = np.dstack([plain, plain[..., 0]]) if channels == 4 else plain
    given = (np.atleast_3d(given) if channels else given) * (peak / 255)
    given = given.astype(dtype)
    given.flags.writeable = False
    result = vidhaze.dehaze(given)
    assert (result.shape, result.dtype) == (given.shape, given.dtype)
    if channels == 4:
        np.testing.assert_array_equal(result[..., 3], given[..., 3])
    colours = np.atleast_3d(result)[..., :3] * (255 / peak)
    assert difference(colours, np.atleast_3d(vidhaze.dehaze(plain))) < 0.5


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[::-1],
        lambda a: a[:, ::-1],
        lambda a: a[10:-7:2, 3:-2],
        lambda a: a[:, ::3],
        lambda a: a.transpose(1, 0, 2),
        lambda a: np.asfortranarray(a),
        lambda a: np.broadcast_to(a[100], a.shape),
        lambda a: a[:, 5:6],
        lambda a: a[..., 1],
    ],
)
def test_strides_do_not_matter(view):
    given = view(foggy())
    np.testing.assert_array_equal(vidhaze.dehaze(given), vidhaze.dehaze(given.copy()))


def test_rgb_order():
    as_rgb = vidhaze.dehaze(foggy()[..., ::-1], order="rgb")
    assert difference(as_rgb[..., ::-1], vidhaze.dehaze(foggy())) < 0.05


@pytest.mark.parametrize("name", ["yuv420p", "yuvj422p", "yuv444p10le", "nv12", "gray", "rgba"])
def test_a_frame_keeps_its_format_time_and_tags(name):
    frame = av.VideoFrame.from_ndarray(foggy(), "bgr24").reformat(format=name)
    frame.pts, frame.time_base, frame.color_primaries = 7, Fraction(1, 25), 1
    before = [bytes(plane) for plane in frame.planes]
    result = vidhaze.dehaze(frame)
    assert [bytes(plane) for plane in frame.planes] == before
    for tag in "pts", "time_base", "color_range", "colorspace", "color_primaries", "width":
        assert getattr(result, tag) == getattr(frame, tag)
    assert result.format.name == name
    assert difference(*(f.to_ndarray(format="bgr24") for f in (frame, result))) > 15


@pytest.mark.parametrize("preset", PRESETS)
def test_strength_0_returns_an_unchanged_copy(preset):
    for given in foggy(), foggy() / 200.0:
        result = vidhaze.dehaze(given, preset, 0)
        np.testing.assert_array_equal(result, given)
        assert not np.shares_memory(result, given)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("strength", [1, 2])
@pytest.mark.parametrize("level", [0, 128, 255])
@pytest.mark.parametrize("shape", [(1, 1), (1, 900), (700, 1), (3, 2), (48, 64)])
def test_a_blank_frame_stays_as_it_is(preset, strength, level, shape):
    dehazer, blank = vidhaze.Dehazer(preset, strength=strength), np.full((*shape, 3), level, "u1")
    for _ in range(2):
        assert difference(dehazer.process(blank), blank) <= 1
    assert np.isfinite([*dehazer.airlight, dehazer.haze_level, dehazer.transmission.sum()]).all()


@pytest.mark.parametrize("size", [1, 5, "3x2", "full", 200000])
def test_the_natural_look_runs_at_any_working_size(size):
    assert vidhaze.dehaze(foggy(), working_size=size).mean() > 60


def test_nan_and_infinity_do_not_spread():
    given = foggy() / 255.0
    given[5, 5], given[9, 9] = np.nan, np.inf
    assert difference(255 * vidhaze.dehaze(given), vidhaze.dehaze(foggy())) < 1


def test_state_is_none_until_a_frame_and_after_reset():
    dehazer = vidhaze.Dehazer()
    for _ in range(2):
        assert (dehazer.airlight, dehazer.transmission, dehazer.haze_level) == (None,) * 3
        dehazer.process(foggy())
        assert dehazer.transmission.shape == (135, 240)
        dehazer.reset()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_fixed_airlight_is_kept(preset):
    dehazer = vidhaze.Dehazer(preset, airlight=(200, 190, 180))
    dehazer.process(foggy())
    assert dehazer.airlight == (200, 190, 180)


def test_dehazers_in_threads_do_not_disturb_each_other():
    def play(visibility):
        dehazer, frame = vidhaze.Dehazer(), foggy(visibility)
        return [dehazer.process(frame) for _ in range(30)]

    expected = [play(visibility) for visibility in (40, 60, 90, 120)]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(play, (40, 60, 90, 120))), expected)


@pytest.mark.parametrize(
    ("image", "settings", "named"),
    [
        (None, {}, "cv2.imread"),
        ("photo.jpg", {}, "not str"),
        (np.zeros((0, 4, 3), "u1"), {}, "shape"),
        (np.zeros((3, 8, 8), "u1"), {}, "channels"),
        (np.zeros((8, 8), "i4"), {}, "int32"),
        (np.full((8, 8), 200.0), {}, "0..1"),
        (np.zeros((8, 8), "u1"), {"order": "grb"}, "order"),
        (np.zeros((8, 8), "u1"), {"strength": 3}, "strength"),
        (np.zeros((8, 8), "u1"), {"omgea": 1}, "omega"),
    ],
)
def test_the_error_for_bad_input_names_the_cause(image, settings, named):
    with pytest.raises(vidhaze.UsageError, match=named):
        vidhaze.dehaze(image, **settings)


@pytest.mark.parametrize("name", ["nv12", "uyvy422", "yuva420p"])
@pytest.mark.parametrize(("tag", "alike"), [(8, 2), (10, 9), (14, 2)])
def test_a_colour_matrix_that_swscale_rejects_is_kept_and_does_no_harm(name, tag, alike):
    results = []
    for colorspace in tag, alike:
        frame = av.VideoFrame.from_ndarray(foggy(), format="bgr24").reformat(format=name)
        frame.colorspace = colorspace
        clear = vidhaze.dehaze(frame)
        assert (frame.colorspace, clear.colorspace) == (colorspace, colorspace)
        results.append(bytes(clear.planes[0]))
    assert results[0] == results[1]


@pytest.mark.parametrize("preset", PRESETS)
def test_strength_can_be_set_between_frames(preset):
    changing, steady = (vidhaze.Dehazer(preset, omega=0.7, strength=s) for s in (1, 0.5))
    assert difference(changing.process(foggy()), steady.process(foggy())) > 1
    changing.strength = 0
    np.testing.assert_array_equal(changing.process(foggy()), foggy())
    changing.strength = 0.5
    with pytest.raises(vidhaze.UsageError, match="strength"):
        changing.strength = 3
    assert changing.strength == 0.5
    changing.reset()
    steady.reset()
    np.testing.assert_array_equal(changing.process(foggy()), steady.process(foggy()))


def test_sensitivity_can_be_set_between_frames():
    dehazer = vidhaze.Dehazer(sensitivity=1)
    assert difference(dehazer.process(foggy()), foggy()) > 1
    dehazer.sensitivity = 0
    np.testing.assert_array_equal(dehazer.process(foggy()), foggy())
    with pytest.raises(vidhaze.UsageError, match="sensitivity"):
        dehazer.sensitivity = 1.5
    assert dehazer.sensitivity == 0


@pytest.mark.parametrize("name", ["preset", "omega", "strenght", "airlight"])
def test_other_attributes_cannot_be_set(name):
    with pytest.raises(AttributeError, match=f"{name} cannot be set. Only strength"):
        setattr(vidhaze.Dehazer(), name, 1)


def test_a_subclass_keeps_its_own_attributes():
    class Counting(vidhaze.Dehazer):
        def __init__(self):
            self.count = 7
            super().__init__()

    assert Counting().count == 7
