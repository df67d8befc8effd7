"""The mistakes that new users make, and the remedy that each gets."""

import os
import subprocess
import sys

import pytest

from tests.support.running import ROOT

SAMPLE = str(ROOT / "recordings" / "sample.mp4")


def stderr_of(arguments, folder, **variables):
    done = subprocess.run(
        [sys.executable, "-m", "vidhaze", *arguments],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["run", "a.mp4", "b.mp4"], "with -o"),
        (["a.mp4"], "put `run` before it"),
        (["rnu"], "vidhaze --help"),
        (["config", "my.toml"], "with -c"),
        (["config", "--strength", "1,5"], "should be a valid number, but is '1,5'"),
        (["run", SAMPLE, "-o", "a.mp4", "--encoder-preset", "quick"], "ultrafast"),
    ],
)
def test_a_slip_gets_its_remedy(arguments, remedy, tmp_path):
    status, message = stderr_of(arguments, tmp_path)
    assert status == 2
    assert remedy in message
    assert not list(tmp_path.iterdir())


def test_a_misspelt_variable_is_pointed_out_and_others_are_not(tmp_path):
    variables = ["STRENGHT", "CAMERA_PASSWORD_A", "SERVICE_HOST", "PORT"]
    status, message = stderr_of(["config"], tmp_path, **{f"VIDHAZE_{v}": "2" for v in variables})
    assert status == 0
    assert message.count("warning") == 1
    assert "Did you mean VIDHAZE_STRENGTH?" in message
