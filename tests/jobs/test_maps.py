import av
import cv2
import numpy as np
import pytest

import vidhaze
from tests.support.hazy import LIGHT, scene, write_scene
from vidhaze.settings.method import MAP_VIEWS

EXACT = {"preset": "guided", "refine": "none", "airlight": LIGHT}
DARK = cv2.erode((scene()[0] / LIGHT[::-1]).min(axis=2), np.ones((15, 15)))
T = (1 - 0.95 * DARK).clip(0.1, 1)
VALUES = {"transmission": T, "depth": -np.log(T), "dark-channel": DARK}
WHITE = {"transmission": 1, "depth": -np.log(0.1), "dark-channel": 1}


def read(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


@pytest.fixture
def still(tmp_path):
    return write_scene(tmp_path)[0]


@pytest.mark.parametrize("view", MAP_VIEWS)
def test_a_map_is_saved_as_numbers(still, tmp_path, view):
    png, npy = tmp_path / "map.png", tmp_path / "map.npy"
    vidhaze.run(still, [png, npy], view=view, colour_map="grey", **EXACT)
    assert (read(png).dtype, np.load(npy).dtype) == (np.uint16, np.float32)
    np.testing.assert_allclose(np.load(npy), VALUES[view], atol=1e-3)
    np.testing.assert_allclose(
        read(png) / 65535, (VALUES[view] / WHITE[view]).clip(0, 1), atol=1e-3
    )


@pytest.mark.parametrize("view", MAP_VIEWS)
@pytest.mark.parametrize("values", [{}, {"t0": 1}, {"strength": 0}], ids=str)
def test_a_map_has_the_size_of_the_image_whatever_the_working_size(still, tmp_path, view, values):
    vidhaze.run(still, [tmp_path / "map.png", tmp_path / "map.npy"], view=view, **values)
    assert read(tmp_path / "map.png").shape == (72, 96, 3)
    assert np.isfinite(np.load(tmp_path / "map.npy")).sum() == 72 * 96


def test_npy_without_a_map_is_rejected(still, tmp_path):
    with pytest.raises(vidhaze.UsageError, match="--view depth"):
        vidhaze.run(still, tmp_path / "map.npy")
    assert not (tmp_path / "map.npy").exists()


def test_a_video_gives_the_same_maps_as_an_image(tmp_path):
    still, _ = write_scene(tmp_path, "1.png")
    clip = still.with_name("%d.png")
    vidhaze.run(still, tmp_path / "still.png", view="depth", **EXACT)
    vidhaze.run(clip, tmp_path / "depth.mp4", view="depth", **EXACT)
    with av.open(str(tmp_path / "depth.mp4")) as video:
        shown = next(video.decode(video=0)).to_ndarray(format="bgr24")
    assert cv2.PSNR(shown, read(tmp_path / "still.png")) > 25

    vidhaze.run(clip, tmp_path / "t%d.png", view="transmission", colour_map="grey", **EXACT)
    np.testing.assert_allclose(read(tmp_path / "t1.png") / 65535, T, atol=1e-3)
