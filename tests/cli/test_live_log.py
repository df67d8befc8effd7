"""Test a live run's log timestamps, its stats after a failure, and the closing of its terminal."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import sys

import pytest

from tests.support.live_cameras import free_port
from tests.support.numbered import frames_of, write_numbered
from tests.support.running import ROOT, TIMEOUT, Command, wait_until
from vidhaze.cli import signals, terminal

TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d "


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.ts", 25, (160, 96))


def test_a_failed_run_logs_timestamps_and_writes_its_stats(tmp_path):
    url, stats = f"http://127.0.0.1:{free_port()}/video.cgi?u=a&pw=S3CRET", tmp_path / "stats.json"
    brief = "--duration", 0.1, "--stall-timeout", 0.5
    with Command("run", url, "-o", tmp_path / "out.mp4", *brief, "--stats", stats) as command:
        assert command.status() == 1
        assert re.fullmatch(rf"({TIME}.*\n)+{TIME}error: no video came from .*\n", command.stderr)
        assert "S3CRET" not in command.stderr
    assert {"status": "failed", "frames_in": 0}.items() <= json.loads(stats.read_text()).items()


@pytest.mark.parametrize("name", ["stats.json", "empty.mp4"])
def test_stats_are_written_if_the_source_does_not_open_but_never_over_it(name, tmp_path):
    (tmp_path / "empty.mp4").touch()
    with Command("run", "empty.mp4", "-o", "a.mp4", "--stats", name, "-y", cwd=tmp_path) as command:
        assert command.status() == 1
    assert ('"failed"' in (tmp_path / name).read_text()) == (name == "stats.json")


def test_timestamps_are_omitted_only_if_stderr_is_the_journal(monkeypatch):
    status = os.fstat(2)
    monkeypatch.setattr(terminal._handler, "shows_timestamps", None)
    for inode, shows_timestamps in (status.st_ino, False), (status.st_ino + 1, True):
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{inode}")
        terminal.enable_timestamps()
        assert terminal._handler.shows_timestamps == shows_timestamps


def test_closing_the_terminal_stops_the_run_cleanly(clip, tmp_path):
    def is_running():
        if select.select([master], [], [], 0.02)[0]:
            shown.extend(os.read(master, 1 << 16))
        return re.search(rb" [1-9]\d frames", shown)

    out, stats, shown = tmp_path / "out.mp4", tmp_path / "stats.json", bytearray()
    master, slave = pty.openpty()
    command = [sys.executable, "-m", "vidhaze", "run", clip, "--loop", "-o", out, "--stats", stats]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        env=os.environ | {"TERM": "xterm"},
        stderr=slave,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as run:
        try:
            os.close(slave)
            wait_until(is_running)
            os.close(master)
            run.send_signal(signal.SIGHUP)
            assert run.wait(TIMEOUT) == 0
        finally:
            run.kill()
    assert len(frames_of(out)) == json.loads(stats.read_text())["frames_out"] >= 10


def test_nohup_is_respected():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with signals.stop_on_signals(None):
            assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)
