"""Rerun the kernel tests with numba compiling for older processors than the host's."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

from vidhaze.kernels.simd import LANES

PROCESSORS = {"generic": ""}
if platform.machine() in ("x86_64", "AMD64") and LANES > 8:
    PROCESSORS["haswell"] = "+avx2,+fma"


@pytest.mark.parametrize("name", PROCESSORS)
def test_kernels_equal_their_references_on_older_processors(name):
    folder = Path(__file__).parents[1]
    files = [
        "kernels/resize/test_area.py",
        "kernels/test_blur.py",
        "haze/test_recover.py",
        "haze/test_dark_channel.py",
        "haze/look/test_gain_maps.py",
        "haze/look/test_regional_haze.py",
    ]
    selection = (
        "random and (bgr or yuv420) and not (10bit or float) or gain_maps or 2.16 or algorithm_1"
    )
    selection += " or regional_haze"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-k", selection, *(folder / file for file in files)],
        env=os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": PROCESSORS[name]},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
