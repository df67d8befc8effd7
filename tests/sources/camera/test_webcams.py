"""Test webcams with a mock device list and a paced clip, since no test machine has a webcam."""

import errno
import fcntl
import io
import os
import struct
import subprocess
import sys
import time
from types import SimpleNamespace

import av
import pytest
from click.testing import CliRunner

import vidhaze
from tests.support.numbered import frames_of, numbered_frame
from tests.support.running import Job
from tests.support.x11 import Screen
from vidhaze.cli.cameras import cameras
from vidhaze.settings.live import Live
from vidhaze.sources.camera import webcams
from vidhaze.sources.camera.webcams import is_webcam_name, list_webcams, webcam_input

DEVICES = {
    "v4l2": [("/dev/video2", "C920", []), ("/dev/video0", "Built-in", [])],
    "dshow": [("@mic", "Microphone", ["audio"]), ("@device_pnp_1", "C920", ["video"])],
    "avfoundation": [
        ("0", "C920", ["video"]),
        ("1", "Capture screen 0", ["video"]),
        ("0", "Microphone", ["audio"]),
    ],
}


@pytest.fixture(autouse=True)
def devices(monkeypatch):
    def listed(kind):
        return [av.DeviceInfo(name, title, False, media) for name, title, media in DEVICES[kind]]

    monkeypatch.setattr(av, "enumerate_input_devices", listed)


def test_webcams_of_the_same_model_get_distinct_names(monkeypatch):
    monkeypatch.setitem(DEVICES, "v4l2", [(f"/dev/video{n}", "C920", []) for n in (0, 2, 4)])
    names = [webcam_input(number, Live(), "linux").name for number in "024"]
    assert names == ["C920", "C920 (2)", "C920 (3)"]


def raw_video():
    """Return an uncompressed clip that is too short for `Connection` to treat as a finite file."""
    with av.open(data := io.BytesIO(), "w", "nut") as file:
        stream = file.add_stream("rawvideo", 30, width=320, height=180, pix_fmt="yuyv422")
        for number in range(10):
            file.mux(stream.encode(numbered_frame(number, rate=30)))
    return data.getvalue()


@pytest.fixture
def device(monkeypatch):
    """Mock a webcam that rejects MJPEG and raises EAGAIN between frames, as on macOS."""
    device, real_open = SimpleNamespace(asked=[], error=None, is_silent=False), av.open

    class NonBlockingContainer:
        def __init__(self):
            self._real = real_open(io.BytesIO(raw_video()), "r", "nut")

        def __getattr__(self, name):
            return getattr(self._real, name)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self._real.close()

        def demux(self, *streams):
            time.sleep(1 / 30)
            if not (packet := next(self._real.demux(*streams))).size:
                self._real.seek(0)
            elif not device.is_silent:
                yield packet
            raise av.error.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")

    def open_device(*arguments, **keywords):
        if keywords.get("format") != "v4l2":
            return real_open(*arguments, **keywords)
        device.asked.append(keywords["options"])
        device.address = arguments[0]
        if device.error:
            raise device.error
        if "input_format" in keywords["options"]:
            raise av.error.ArgumentError(errno.EINVAL, "Invalid argument")
        return NonBlockingContainer()

    monkeypatch.setattr(av, "open", open_device)
    return device


@pytest.mark.parametrize(
    ("platform", "number", "address", "kind"),
    [
        ("linux", "2", "/dev/video2", "v4l2"),
        ("win32", "0", "video=@device_pnp_1", "dshow"),
        ("darwin", "0", "0", "avfoundation"),
    ],
)
def test_a_webcam_is_found_by_number_or_name(platform, number, address, kind):
    assert {webcam.name for webcam in list_webcams(platform)} <= {"C920", "Built-in"}
    for name in (number, "c920"):
        attempt = webcam_input(name, Live(), platform).attempts[0]
        assert (attempt.address, attempt.format) == (address, kind)


def test_linux_is_asked_for_mjpeg_first():
    attempts = webcam_input("0", Live(camera_size="1920x1080"), "linux").attempts
    asked = {"video_size": "1920x1080", "framerate": "30", "fflags": "+4"}
    assert [attempt.options for attempt in attempts[:2]] == [
        asked | {"input_format": "mjpeg"},
        asked,
    ]


def test_a_mac_is_asked_for_every_usual_rate_before_the_size_is_given_up():
    attempts = webcam_input("0", Live(camera_rate=60, camera_size="640x480"), "darwin").attempts
    rates = [
        attempt.options["framerate"] for attempt in attempts if "video_size" in attempt.options
    ]
    assert rates[:6] == ["60", "59.94", "50", "30", "29.97", "25"]
    assert [attempt.options["framerate"] for attempt in attempts] == 2 * rates
    assert "video_size" in attempts[len(rates) - 1].options
    assert not any("input_format" in attempt.options for attempt in attempts)


def test_linux_lists_only_nodes_that_capture(monkeypatch, tmp_path):
    """Mimic the `vivid` driver, whose nodes each report their own and the device's capabilities."""
    capabilities = {"/dev/video0": 0x1, "/dev/video1": 0x2, "/dev/video2": 0x800000}
    nodes = [*capabilities, "/dev/radio0", "/dev/vbi0", "/dev/v4l-touch0"]
    monkeypatch.setitem(DEVICES, "v4l2", [(node, "vivid", []) for node in nodes])
    opened, real_open = [], os.open

    def open_node(name, flags):
        opened.append(name)
        return real_open(os.devnull, flags)

    def query(_device, _request, _buffer):
        return bytes(84) + struct.pack("II12x", 0x80800003, capabilities[opened[-1]])

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", open_node)
        patch.setattr(fcntl, "ioctl", query)
        patch.setattr(webcams, "_exists", capabilities.__contains__)
        assert list_webcams("linux") == [(0, "vivid", "/dev/video0")]
        with pytest.raises(vidhaze.VidhazeError, match=r"video1 captures no video.*0 \(vivid\)"):
            webcam_input("1", Live(), "linux")


def test_a_webcam_that_falls_silent_or_moves_is_reported_and_found_again(
    device, tmp_path, caplog, monkeypatch
):
    with Job("C920", tmp_path / "out.mp4", stall_timeout=0.5) as job:
        job.more_frames(2)
        device.is_silent = True
        job.until(lambda stats: stats.status == "down" and "it sends no video" in caplog.text)
        device.error = av.error.FileNotFoundError(errno.ENOENT, "No such file or directory")
        job.until(lambda _: "C920: it is unplugged" in caplog.text)
        monkeypatch.setitem(DEVICES, "v4l2", [("/dev/video4", "C920", [])])
        device.error, device.is_silent = None, False
        job.until(lambda stats: stats.status == "ok" and device.address == "/dev/video4")


def test_a_file_takes_precedence_over_a_webcam_of_the_same_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert is_webcam_name("0")
    assert is_webcam_name("C920")
    assert not is_webcam_name("missing.mp4")
    (tmp_path / "0").touch()
    assert not is_webcam_name("0")


def test_the_cameras_command_lists_the_webcams():
    assert CliRunner().invoke(cameras).stdout == "0\tBuilt-in\n2\tC920\n"


def test_a_webcam_runs_in_the_best_mode_that_it_has(device, tmp_path, caplog):
    caplog.set_level("INFO", "vidhaze")
    with Job(0, tmp_path / "out.mp4") as job:
        job.more_frames(10)
    assert ["input_format" in options for options in device.asked] == [True, False]
    assert "Built-in: 320x180, rawvideo" in caplog.text
    assert (len(frames_of(tmp_path / "out.mp4")), job.stats.reconnects) == (job.stats.frames_out, 0)


GRAB = """
# Import PyAV first. OpenCV's wheel has libraries of the same names, which may crash x11grab.
import av
import gc, itertools, os, threading
from vidhaze.sources.camera.connection import connect
from vidhaze.sources.camera.inputs import OpenAttempt

attempt, kept = OpenAttempt(os.environ["DISPLAY"], "x11grab", {"probesize": "32"}), []
for _ in range(5):
    with connect(attempt, "screen", 60, threading.Event()) as connection:
        kept += itertools.islice(connection, 3)
gc.collect()
assert [frame.to_ndarray().shape for frame in kept] == [(240, 320, 3)] * 15
assert kept[0].time < kept[1].time < kept[2].time
"""


def test_frames_outlive_a_real_capture_device():
    """Use x11grab, which like Video4Linux lends out its buffers and frees them when it closes."""
    with Screen(320, 240) as screen:
        command, env = [sys.executable, "-c", GRAB], os.environ | screen.env
        done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (av.error.OSError(errno.EBUSY, "Device or resource busy"), r"busy\. Close other programs"),
        (av.error.PermissionError(errno.EACCES, "Permission denied"), r"denied\. .*group `video`"),
    ],
)
def test_a_webcam_that_does_not_open_fails_at_once(device, tmp_path, error, message):
    device.error = error
    with pytest.raises(vidhaze.VidhazeError, match=message):
        vidhaze.run(0, tmp_path / "out.mp4")


def test_the_error_for_a_missing_webcam_lists_the_available_webcams(monkeypatch, tmp_path):
    with pytest.raises(vidhaze.VidhazeError, match=r"no webcam 77\. .*0 \(Built-in\), 2 \(C920\)"):
        vidhaze.run(77, tmp_path / "out.mp4")
    monkeypatch.setitem(DEVICES, "v4l2", [])
    with pytest.raises(
        vidhaze.VidhazeError, match=r"no webcam 77\. No webcams were found\. Plug one in"
    ):
        vidhaze.run(77, tmp_path / "out.mp4")
