import json
import re
import signal
import urllib.request
from fractions import Fraction
from functools import partial

import cv2
import numpy as np
import pytest

from tests.support.numbered import frames_of, numbered_frame, write_numbered
from tests.support.running import ROOT, Command
from tests.support.x11 import Screen
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.display import Renderer
from vidhaze.outputs.window.overlay import zoom_to_fit


@pytest.fixture(scope="module")
def screen():
    with Screen(800, 600) as screen:
        yield screen


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.ts", 50)


def test_the_keyboard_shortcuts(screen, clip, tmp_path):
    def press(key):
        """Press a key and wait until it is handled, because OpenCV keeps only the last key."""
        taken = command.stderr.count("Key ")
        screen.press(key)
        command.until(lambda: command.stderr.count("Key ") > taken)

    def snapshot():
        known = set(tmp_path.glob("*.png"))
        press("s")
        return cv2.imread(str(*set(tmp_path.glob("*.png")) - known))

    def after(key, condition):
        press(key)
        return command.until(lambda: condition(snapshot()))

    def is_untouched(image):
        return np.abs(image[90:].astype(int) - original[90:]).mean() < 2

    original = frames_of(clip)[0].to_ndarray(format="bgr24")
    haze = "--preset", "modified-dc", "--strength", "0.1", "--airlight", "255,255,255"
    with Command("run", clip, "--loop", "-v", *haze, env=screen.env, cwd=tmp_path) as command:
        command.until(lambda: screen.window() and screen.picture()[200, :300].all())
        assert not is_untouched(snapshot())
        after("b", is_untouched)
        after("b", lambda image: not is_untouched(image))
        after("minus", is_untouched)
        after("plus", lambda image: not is_untouched(image))
        press("period")
        command.wait_for_stderr("The window set sensitivity from 0.5 to 0.6")
        press("comma")
        command.wait_for_stderr("The window set sensitivity from 0.6 to 0.5")

        press("r")
        command.until(lambda: list(tmp_path.glob("*.mp4")))
        press("r")
        press("space")
        assert np.array_equal(snapshot(), snapshot())
        press("space")

        after("v", lambda image: np.abs(image[170, 10].astype(int) - image[170, 310]).max() > 2)
        press("r")
        after("v", lambda image: image.shape[1] == 640)
        after("v", lambda image: image.shape[1] == 320 and np.ptp(image, axis=2).mean() > 50)
        command.until(lambda: len(list(tmp_path.glob("*.mp4"))) > 1)
        press("q")
        assert command.status() == 0
    recorded = [frames_of(path) for path in tmp_path.glob("*.mp4")]
    assert [len(frames) > 10 for frames in recorded] == [True, True]
    images = [frame.to_ndarray(format="bgr24") for frames in recorded for frame in frames]
    assert all(image.shape[1] == 320 and np.ptp(image, axis=2).mean() < 20 for image in images)


def test_large_video_fits_the_screen_and_closing_the_window_ends_the_run(screen, tmp_path):
    clip, stats = write_numbered(tmp_path / "clip.ts", 3, (1280, 720)), tmp_path / "stats.json"
    with Command("run", clip, "--loop", "--show", "--stats", stats, env=screen.env) as command:
        command.until(lambda: screen.window() and screen.window_size() == (720, 405))
        screen.click_close()
        assert command.status() == 0
    assert json.loads(stats.read_text())["frames_out"] > 0


@pytest.mark.parametrize("view", ["result", "split", "side-by-side"])
def test_a_comparison_has_a_divider_and_labels(screen, tmp_path, view):
    cv2.imwrite(str(still := tmp_path / "grey.png"), np.full((180, 320, 3), 120, np.uint8))
    with Command("run", still, "--view", view, "--strength", "0", env=screen.env) as command:
        command.until(lambda: screen.window() and screen.picture()[100, 100].all())
        middle = screen.window_size()[0] // 2
        shown = screen.picture().min(axis=2)
    marks = (
        (shown[60:150, middle - 3 : middle + 3].max(axis=1) == 255).all(),
        shown[28:50, middle - 50 : middle - 5].max() > 200,
        shown[28:50, middle + 5 : middle + 50].max() > 200,
    )
    assert marks == (view != "result",) * 3


def test_a_frame_is_shown_correctly_rotated_and_with_square_pixels():
    quarter_turn = (0, 65536, 0, -65536, 0, 0, 0, 0, 1 << 30)
    info = SourceInfo(
        Fraction(25), Fraction(1, 25), pixel_aspect=Fraction(2), display_matrix=quarter_turn
    )
    height, width, _ = (
        Renderer().image(numbered_frame(0), info, partial(zoom_to_fit, (400, 640))).shape
    )
    assert (width, height) == (180, 640)


@pytest.mark.parametrize("problem", ["no display", "dead display", "headless"])
def test_without_a_window_show_fails_clearly_and_the_default_is_the_browser(
    problem, clip, tmp_path
):
    env = {} if problem == "no display" else {"DISPLAY": "unix:4242"}
    if problem == "headless":
        script = "import cv2\ndef fail(*_): raise cv2.error()\ncv2.namedWindow = fail\n"
        (tmp_path / "sitecustomize.py").write_text(script)
        env["PYTHONPATH"] = f"{tmp_path}:{ROOT}"
    with Command("run", clip, "--show", env=env) as command:
        assert command.status() == 1
        assert re.fullmatch(r"error: no window can open: .*--web 8080.*\n", command.stderr)
        assert ("headless" in command.stderr) == (problem == "headless")
    with Command("run", clip, "--loop", env=env) as command:
        url = command.wait_for_stderr(r"http://127.0.0.1:\d+/")
        with urllib.request.urlopen(url) as page:
            assert b"<html" in page.read()
        assert command.status(signal.SIGTERM) == 0
