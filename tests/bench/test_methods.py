import sys

import cv2
import numpy as np
import pytest

from tests.support.hazy import scene
from tests.support.interpreted import pymatting
from vidhaze.bench import methods, timing
from vidhaze.bench.plain_methods import pymatting_solve
from vidhaze.haze.refine.laplacian import matting_laplacian, solve
from vidhaze.settings.presets import PRESETS


@pytest.mark.parametrize("has_pymatting", [True, False])
def test_every_preset_and_yardstick_has_its_row(monkeypatch, has_pymatting):
    monkeypatch.setattr(methods, "_PAPER_SIZE", (48, 32))
    monkeypatch.setattr(timing, "_ROUNDS", 1)
    monkeypatch.setitem(sys.modules, "pymatting", pymatting if has_pymatting else None)
    threads = cv2.getNumThreads()
    rows = methods.compare_methods(scene()[0])
    assert cv2.getNumThreads() == threads
    assert any("pymatting" in row["yardstick"] for row in rows) == has_pymatting
    real_time_presets = [row["what"].split(",")[0] for row in rows if row["yardstick"] == "30 fps"]
    assert sorted(real_time_presets) == sorted(2 * [name for name in PRESETS if name != "auto"])
    assert all(row["ratio"] == row["yardstick_ms"] / row["ms"] for row in rows)


def test_pymatting_baseline_solves_the_same_linear_system():
    rgb = (scene(36, 48)[0] / 255).astype(np.float32)
    rough = cv2.erode(rgb.min(axis=2), np.ones((15, 15)))
    theirs = pymatting_solve(rgb.astype(float), rough, 1e-4)
    assert np.abs(solve(matting_laplacian(rgb), rough, 1e-4) - theirs).max() < 1 / 255
