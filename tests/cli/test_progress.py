import dataclasses
import io
import re
import sys
from pathlib import Path

import pytest

from vidhaze.cli import progress
from vidhaze.jobs.batch.report import Report
from vidhaze.pipeline.stats import Counters


def stats_at(seconds, **counts):
    return dataclasses.replace(Counters(1).stats(), seconds=seconds, **counts)


@pytest.fixture(autouse=True)
def info_logging(caplog):
    caplog.set_level("INFO", "vidhaze")


def test_a_log_gets_a_line_every_ten_seconds(caplog):
    with progress.for_run("a.mp4") as show:
        for second in range(25):
            show(stats_at(second, frames_out=10 * second, frames_expected=1000, fps=10))
    assert caplog.messages == [
        "a.mp4: 10%, 100 frames, 10 fps, 0:01:30 left",
        "a.mp4: 20%, 200 frames, 10 fps, 0:01:20 left",
    ]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("status", "frames", "words"),
    [
        ("compiling", 0, "compiling"),
        ("down", 0, "no connection, 0 frames"),
        ("degraded", 2_000_000, "degraded, 2000000 frames"),
    ],
)
def test_the_status_fits_in_80_columns_however_long_the_name(status, frames, words, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.for_run(f"rtsp://{'camera.' * 20}/live", live=True) as show:
        show(stats_at(20, status=status, frames_out=frames, connected=status == "degraded"))
    (line,) = (line for line in re.split(r"[\r\n]", terminal.getvalue()) if words in line)
    assert "rtsp://" in line
    assert len(re.sub(r"\x1b\[[\d?;]*\w", "", line)) <= 80


@pytest.mark.parametrize(("level", "is_drawn"), [("INFO", True), ("WARNING", False)])
def test_a_terminal_gets_a_bar_unless_quiet(level, is_drawn, caplog, monkeypatch):
    caplog.set_level(level, "vidhaze")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress.for_run("[b].mp4") as show:
        show(stats_at(20, frames_out=50, frames_expected=100, fps=5))
    assert ("[b].mp4:" in terminal.getvalue()) == is_drawn
    assert ("50%, 50 frames" in terminal.getvalue()) == is_drawn
    assert not caplog.messages


def test_a_batch_lists_the_files_in_progress(caplog):
    report = Report([], [], 9, in_progress=[Path(f"DCIM/{n}.mp4") for n in range(5)], _start=-1e3)
    with progress.for_batch() as show:
        show(report)
    assert caplog.messages == ["0%, 0 of 9 files: 0.mp4, 1.mp4, 2.mp4 and 2 more"]
