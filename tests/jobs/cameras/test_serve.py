"""Test the `vidhaze serve` command against cameras that GStreamer simulates."""

import contextlib
import json
import re
import signal

import av
import pytest

from tests.support.live_cameras import GstServer, pattern, receiving
from tests.support.running import Command
from tests.support.serving import Serving
from tests.support.web_client import fetch

SIZES = {"yard": (320, 180), "gate": (160, 120)}


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def tables(**sources):
    return "".join(f'[cameras.{name}]\nsource = "{url}"\n' for name, url in sources.items())


def test_each_camera_has_its_own_path_password_settings_and_outputs(stack, tmp_path):
    yard, gate, target = (stack.enter_context(GstServer()) for _ in range(3))
    yard.start(pattern(SIZES["yard"]), "--login", "digest", "admin", "first#secret")
    gate.start(pattern(SIZES["gate"]), "--login", "basic", "admin", "second@secret")
    target.start(receiving(published := tmp_path / "published.h264"), "--record")
    (tmp_path / "password").write_text("first#secret\n")
    text = f"""
        record = "recordings"
        {tables(yard=yard.url("admin"))}
        camera_password_file = "password"
        {tables(gate=gate.url("admin"))}
        view = "side-by-side"
        record = false
        output = "{target.url()}"
    """
    options = {"cwd": tmp_path, "env": {"VIDHAZE_CAMERA_PASSWORD_GATE": "second@secret"}}
    run = stack.enter_context(Serving(tmp_path / "cameras.toml", text, **options)).listening()
    run.until(lambda: json.loads(fetch(run, "/healthz").data)["status"] == "ok")

    for name, size in {"yard": (320, 180), "gate": (320, 120)}.items():
        with av.open(run.rtsp_url(name), options={"rtsp_transport": "tcp"}, timeout=60) as viewer:
            frame = next(viewer.decode(video=0))
        assert (frame.width, frame.height) == size
    assert b"grid.js" in fetch(run, "/").data
    run.until(lambda: published.exists() and published.stat().st_size)
    run.until(lambda: list((tmp_path / "recordings").iterdir()))

    assert run.status(signal.SIGINT) == 0
    for segment in (tmp_path / "recordings").iterdir():
        assert segment.name.startswith("vidhaze-yard-")
        with av.open(segment) as recording:
            assert next(recording.decode(video=0)).height == 180
    assert re.search(r"(?m)^[\d :-]{20}yard: Connected to .* 320x180", run.stderr)
    assert re.search(r"(?m)^[\d :-]{20}gate: Publishing to", run.stderr)
    assert "secret" not in run.stderr


def test_cameras_that_fail_leave_the_good_one_alone_and_come_back(stack, tmp_path):
    good, dead, stalled, locked = (stack.enter_context(GstServer()) for _ in range(4))
    small = pattern(SIZES["gate"])
    good.start(small)
    stalled.start(small)
    locked.start(small, "--login", "digest", "admin", "other")
    sources = {"good": good.url(), "dead": dead.url(), "stalled": stalled.url()}
    text = "stall_timeout = 3\n" + tables(**sources, locked=locked.url("admin:secret"), gone=63)
    run = stack.enter_context(Serving(tmp_path / "cameras.toml", text)).listening()
    run.until(lambda: run.is_up("good") and run.is_up("stalled"))
    stalled.stall()
    # FFmpeg releases a buffered frame at its first timeout, which brings the camera up again. So
    # wait until the connection has ended. A warning may instead be from a slow first connection.
    run.until(lambda: json.loads(fetch(run, "/cameras/stalled/page/state").data)["fault"])
    run.until(lambda: not run.is_up("stalled"))
    run.wait_for_stderr(r"warning: stalled: .* Trying again")
    run.wait_for_stderr(r"warning: dead: .* Trying again")
    run.wait_for_stderr(r"warning: locked: .* rejects the user name or password")
    run.wait_for_stderr(r"warning: gone: .* no webcam 63")

    before = run.metric("frames_out_total")["good"]
    run.until(lambda: run.metric("frames_out_total")["good"] > before + 25)
    assert run.metric("camera_up") == {"good": 1, "dead": 0, "stalled": 0, "locked": 0, "gone": 0}
    assert json.loads(fetch(run, "/healthz").data) == {"status": "degraded", "cameras": 5, "up": 1}

    locked.kill()
    locked.start(small, "--login", "digest", "admin", "secret")
    dead.start(small)
    run.until(lambda: run.is_up("locked") and run.is_up("dead"))
    assert run.metric("reconnects_total")["good"] == 0
    assert run.status(signal.SIGTERM) == 0  # One camera is still stalled.
    assert "secret" not in run.stderr
    assert "warning: good" not in run.stderr


def test_a_mistake_in_the_last_camera_starts_nothing(tmp_path):
    file = tmp_path / "cameras.toml"
    file.write_text("web = 0\n" + tables(yard=0, gate="admin:secret@127.0.0.1/live"))
    with Command("serve", file) as run:
        assert run.status() == 2
        (line,) = run.stderr.splitlines()
    assert line.startswith(f"error: {file}, camera gate: source:")
    assert "secret" not in line
