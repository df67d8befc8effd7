import gc
import json
import os
import signal
import socket
import subprocess
import sys

import cv2
import pytest
from click.testing import CliRunner

import vidhaze
from tests.support.live_cameras import GstServer, free_port, receiving
from tests.support.numbered import frames_of, numbers_in, write_numbered
from tests.support.running import ROOT, Command
from vidhaze.cli.run import run

Y4M_HEADER = b"YUV4MPEG2 W320 H180 F25:1 Ip A1:1 C420jpeg\n"
Y4M_FRAME = b"FRAME\n" + b"\x80" * (320 * 180 * 3 // 2)


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.mp4", 50)


def test_a_file_job_exits_with_0_and_writes_its_stats(clip, tmp_path):
    out, stats = tmp_path / "out.mp4", tmp_path / "stats.json"
    with Command("run", clip, "-o", out, "--stats", stats, "-q", stdout=subprocess.PIPE) as command:
        assert (command.status(), command.process.stdout.read(), command.stderr) == (0, b"", "")
    assert numbers_in(out) == list(range(50))
    counts = json.loads(stats.read_text())
    expected = {"frames_in": 50, "frames_out": 50, "frames_dropped": 0, "reconnects": 0}
    assert expected.items() <= counts.items()
    assert min(counts["fps"], counts["latency_ms_p95"]) > 0


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("missing.mp4 -o out.mp4", 1, "does not exist"),
        ("4242", 1, "no webcam 4242"),
        ("clip.mp4 -o clip.mp4 -y", 2, "is the input"),
        ("file://{clip} -o clip.mp4 -y", 2, "is the input"),
        ("FILE://{clip} -o clip.mp4 -y", 2, "is the input"),
        ("clip.mp4 -o out.mp4 --stats clip.mp4 -y", 2, "is the input"),
        ("clip.mp4 -o out.mp4 --codec none", 2, "no video encoder"),
        ("clip.mp4 --web 99999", 2, "web should be a port"),
        ("clip.mp4 --web 0 --login hunter2", 2, "login should be"),
        ("clip.mp4 rtsp://admin:hunter2@127.0.0.1/", 2, "extra argument"),
        ("rtsp:/admin:hunter2@127.0.0.1/ -o out.mp4", 1, "does not exist"),
        ("admin:hunter2@127.0.0.1:554 -o out.mp4", 2, "such as rtsp://"),
        ("rtsp//admin:hunter2@127.0.0.1/live -o out.mp4", 2, "such as rtsp://"),
        ("clip.mp4 -o admin:hunter2@127.0.0.1/live", 2, "such as rtsp://"),
        ("{down} -o out.xyz", 2, "out.xyz"),
        ("{down} -o out.mp4 --start 5", 2, "--start"),
        ("clip.mp4 --rtsp {busy}", 1, "in use"),
    ],
)
def test_an_error_is_brief_and_hides_passwords(arguments, status, cause, clip, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        down = f"rtsp://admin:hunter2@127.0.0.1:{free_port()}/"
        words = arguments.format(clip=clip, down=down, busy=busy.getsockname()[1]).split()
        with Command("run", *words, "-q", cwd=tmp_path) as command:
            assert command.status() == status
            assert cause in command.stderr
            assert len(command.stderr.splitlines()) <= 2
            assert "hunter2" not in command.stderr
    assert list(tmp_path.iterdir()) == [clip]


def test_a_run_that_gets_no_video_fails_and_its_traceback_hides_the_password(tmp_path):
    url = f"rtsp://admin:hunter2@127.0.0.1:{free_port()}/"
    brief = "--duration", 0.5, "--stall-timeout", 0.5
    with Command("run", url, "-o", tmp_path / "out.mp4", *brief, "-v") as command:
        assert command.status() == 1
        assert "Traceback" in command.stderr
        assert "error: no video came from rtsp://admin:***@" in command.stderr
        assert "hunter2" not in command.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_file_job_on_a_stalled_pipe_is_interrupted_with_130(number, tmp_path):
    out = tmp_path / "out.mp4"
    with Command("run", "-", "-o", out, stdin=subprocess.PIPE) as command:
        command.process.stdin.write(Y4M_HEADER + 30 * Y4M_FRAME)
        command.process.stdin.flush()
        command.until(lambda: list(tmp_path.iterdir()))
        assert command.status(number) == 130
    assert not out.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_live_run_with_0_while_everything_is_stalled(number, tmp_path):
    """The stall timeout is too long to expire, so the run has to abandon the stalled calls."""
    out, received, stats = tmp_path / "out.mp4", tmp_path / "got.h264", tmp_path / "stats.json"
    with GstServer().start() as camera, GstServer() as target:
        target.start(receiving(received), "--record")
        outputs = "-o", out, "-o", target.url(), "-o", "-", "--record", tmp_path / "recordings"
        rest = "--stall-timeout", 600, "--stats", stats, "--web", 0, "--rtsp", 0
        with Command("run", camera.url(), *outputs, *rest, stdout=subprocess.PIPE) as command:
            # Files have queues of their own, and may lag 30 frames behind the publisher.
            command.until(lambda: len(frames_of(received)) > 50)
            camera.stall()
            target.stall()
            assert command.status(number) == 0
    recorded = sum(len(frames_of(path)) for path in tmp_path.glob("recordings/*.mp4"))
    assert 10 < max(len(frames_of(out)), recorded) <= json.loads(stats.read_text())["frames_out"]
    assert min(len(frames_of(out)), recorded) > 10
    assert not list(tmp_path.glob("*partial*"))


def test_the_command_limits_opencv_threads_and_the_library_does_not(clip, tmp_path):
    threads = cv2.getNumThreads()
    try:
        cv2.setNumThreads(3)
        vidhaze.run(clip, tmp_path / "library.mp4")
        assert cv2.getNumThreads() == 3
        CliRunner().invoke(run, [str(clip), "-o", str(tmp_path / "program.mp4")])
        assert cv2.getNumThreads() == 1
    finally:
        cv2.setNumThreads(threads)
        gc.unfreeze()


def test_a_file_job_loads_no_server(clip, tmp_path):
    script = "import sys, vidhaze; vidhaze.run(*sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, clip, tmp_path / "out.mp4"]
    loaded = subprocess.check_output(command, cwd=ROOT, text=True).split()
    assert not {"aiohttp", "prometheus_client", "vidhaze.outputs.listener"} & set(loaded)


def test_an_unwritable_log_does_not_stop_a_recording(clip, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    out = tmp_path / "out.mp4"
    command = [sys.executable, "-m", "vidhaze", "run", clip, "-o", out, "--rtsp", "0"]
    with os.fdopen(writer, "wb") as log:
        assert subprocess.run(command, cwd=ROOT, stderr=log, check=False).returncode == 0
    assert numbers_in(out) == list(range(50))


def test_a_file_name_may_look_like_credentials(clip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vidhaze.run(clip.rename("gate:1@home.mp4"), "gate:2@home.mp4")
    assert numbers_in(tmp_path / "gate:2@home.mp4") == list(range(50))
