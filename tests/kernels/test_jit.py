import shutil
import subprocess
import sys
from pathlib import Path

import vidhaze

PROGRAM = """
import numpy as np
from vidhaze.haze.look.plain import protect_sky
ones = np.ones((1, 1), np.float32)
print(protect_sky(3 * ones, ones, 1, False).item())
"""


def test_a_cached_kernel_is_recompiled_when_a_helper_in_another_file_changes(tmp_path):
    package = tmp_path / "vidhaze"
    shutil.copytree(Path(vidhaze.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))

    def result():
        return float(subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path))

    assert result() == 3
    helper = package / "kernels" / "simd" / "floats.py"
    helper.write_text(
        helper.read_text().replace("(high - low)), 0), 1)", "(high - low)), 0), 0.5)")
    )
    assert result() == 2
