from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from tests.support.footage import write_frames
from tests.support.hazy import scene
from tests.support.numbered import write_numbered
from tools.compare_checkouts import THIS_CHECKOUT, dehaze_with, main, measure

NEVER_DEHAZES = f"""
import subprocess, sys
command = [sys.executable, "-m", "vidhaze", *sys.argv[1:], "--strength=0"]
sys.exit(subprocess.call(command, cwd={str(THIS_CHECKOUT)!r}))
"""


@pytest.fixture
def frames():
    grey = np.random.default_rng(0).uniform(0.3, 0.5, (1, 64, 96, 1)).astype(np.float32)
    return np.tile(grey, (4, 1, 1, 3))


def test_an_unchanged_clip_has_neutral_measures(frames):
    assert measure(frames, frames) == (100, 1, 1, 1, 0, 0)


def test_a_gain_of_two_doubles_contrast_noise_and_brightness(frames):
    measures = measure(frames, 2 * frames)
    assert measures[1:4] == pytest.approx((2, 2, 2), rel=0.05)


def test_flicker_and_clipping_are_measured(frames):
    flickering, clipped = frames.copy(), frames.copy()
    flickering[::2] += 3 / 255
    clipped[:, :16] = 0
    assert measure(frames, flickering).flicker == pytest.approx(3, abs=0.01)
    assert measure(frames, clipped).clipped == 25


def test_each_checkout_runs_its_own_code(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("VIDHAZE_SENSITIVITY", "1")
    package, clip, sheet = tmp_path / "vidhaze", tmp_path / "fog.mp4", tmp_path / "sheet.png"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(NEVER_DEHAZES)
    foggy = scene(96, 160)[0]
    write_numbered(clip, 3, (160, 96), background=lambda _: foggy)
    main([str(tmp_path), str(clip), "--sheet", str(sheet)])
    title, _, base, this = capsys.readouterr().out.splitlines()
    assert title == "fog.mp4: the results differ"
    assert base.split()[:3] == ["base", "100.00", "1.00"]
    assert float(this.split()[2]) > 1.2
    assert cv2.imread(str(sheet)).shape[1] > 3 * 400


def test_frames_are_measured_at_their_true_brightness(tmp_path):
    luma = np.tile(np.arange(32, 224, dtype=np.uint8), (48, 1))
    planes = np.vstack([luma, np.full((24, 192), 128, np.uint8)])
    frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
    frame.pts, frame.time_base = 0, Fraction(1, 1000)
    clip = write_frames(tmp_path / "ramp.mkv", [frame])
    frames = dehaze_with(THIS_CHECKOUT, clip, 1, "--strength=0")
    assert frames.mean() == pytest.approx((luma.mean() - 16) / 219, abs=0.25 / 255)


def test_the_sheet_never_replaces_a_file(tmp_path, capsys):
    photo = tmp_path / "photo.png"
    photo.write_bytes(b"original")
    with pytest.raises(SystemExit):
        main([str(THIS_CHECKOUT), str(photo), "--sheet", str(photo)])
    assert "already exists" in capsys.readouterr().err
    assert photo.read_bytes() == b"original"
