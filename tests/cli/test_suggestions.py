"""Test that common command-line mistakes get a message that suggests the fix."""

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
        (["run", "a.mp4", "--preset", "fast"], "--encoder-preset fast"),
        (["run", "a.mp4", "-crf", "18"], "Use --crf instead"),
        (["run", "a.mp4", "-ss", "5"], "Use --start instead"),
        (["run", "-i", "a.mp4"], "needs no -i"),
        (["run", "a.mp4", "--web"], "`vidhaze run --help`"),
        (["run", "--rtsp", "rtsp://127.0.0.1/live"], "takes the port"),
        (["run", "a.mp4", "--rtsp", "rtsp://127.0.0.1/live"], "after -o"),
        (["-v", "run", "a.mp4"], "after the command"),
        (["0"], "put `run` before it"),
        (["demo", "a.mp4"], "with -o"),
    ],
)
def test_a_mistake_gets_a_suggested_fix(arguments, remedy, tmp_path):
    status, message = stderr_of(arguments, tmp_path)
    assert status == 2
    assert remedy in message
    assert len(message.partition("error:")[2].splitlines()) <= 2
    assert not list(tmp_path.iterdir())


def test_an_unused_flag_gets_a_warning_and_an_unused_variable_does_not(tmp_path):
    job = ["run", SAMPLE, "-o", "a.mp4", "--duration", "0.1", "-q"]
    unused = ["--keep-hours", "1", "--camera-size", "640x480", "--login", "me:hunter2"]
    unused += ["--no-controls"]
    used = ["--view", "depth", "--colour-map", "viridis"]
    status, message = stderr_of([*job, *unused, *used], tmp_path, VIDHAZE_KEEP_GB="1")
    assert status == 0
    assert message.splitlines() == [
        "warning: --keep-hours has no effect without --record.",
        "warning: --login has no effect without --web or --rtsp.",
        "warning: --no-controls has no effect without --web.",
        "warning: --camera-size has no effect without a webcam.",
    ]


def test_a_misspelt_variable_gets_a_warning_and_others_do_not(tmp_path):
    variables = ["STRENGHT", "CAMERA_PASSWORD_A", "SERVICE_HOST", "PORT"]
    status, message = stderr_of(["config"], tmp_path, **{f"VIDHAZE_{v}": "2" for v in variables})
    assert status == 0
    assert message.count("warning") == 1
    assert "Did you mean VIDHAZE_STRENGTH?" in message
