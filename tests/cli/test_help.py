"""Test that help text and error messages fit on a terminal."""

import os
import pty
import subprocess
import sys
import termios

import pytest
from click.testing import CliRunner

from vidhaze.cli import vidhaze
from vidhaze.cli.options import flag_for
from vidhaze.settings.declaration import JobSettings


def printed(*words):
    done = CliRunner().invoke(vidhaze, words, terminal_width=80)
    assert done.exit_code == 0, done.output
    return done.output


def test_the_help_of_run_fits_about_a_screen_and_mentions_help_all():
    text = printed("run", "--help")
    assert len(text.splitlines()) <= 40
    flags = "--output", "--strength", "--sensitivity", "--rtsp", "--help-all"
    assert all(flag in text for flag in flags)


def test_help_all_has_every_setting():
    text = printed("run", "--help-all")
    assert [name for name in JobSettings.model_fields if f"{flag_for(name)} " not in text] == []


@pytest.mark.parametrize("command", [[], *([name] for name in vidhaze.commands)], ids=str)
def test_every_command_takes_help_all(command):
    assert len(printed(*command, "--help-all")) >= len(printed(*command, "--help"))


def test_an_error_wraps_at_words_on_a_terminal_and_not_in_a_log(tmp_path):
    name = "a-name-that-is-wider-than-the-terminal.mp4"
    command = [sys.executable, "-m", "vidhaze", "run", name, "-o", "out.mp4"]
    logged = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    master, slave = pty.openpty()
    termios.tcsetwinsize(slave, (24, 30))
    subprocess.run(command, cwd=tmp_path, stderr=slave)
    os.close(slave)
    with os.fdopen(master, "rb", buffering=0) as terminal:
        lines = terminal.read(4096).decode().splitlines()
    assert logged.count("\n") == 1
    assert " ".join(lines) == logged.strip()
    assert [line for line in lines if len(line) > 30] == [name]
