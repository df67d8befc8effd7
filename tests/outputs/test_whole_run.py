"""Test the RTSP and web servers together in a vidhaze process that reads a real RTSP stream."""

import base64
import itertools
import json
import signal
import statistics
from types import SimpleNamespace

import av

from tests.support.live_cameras import GstServer, pattern
from tests.support.running import Command
from tests.support.web_client import fetch, next_part, opened, post


def test_viewers_survive_a_camera_restart_and_no_password_is_shown(stack):
    launch = pattern(audio="g711"), "--login", "digest", "camera", "first-secret"
    camera = stack.enter_context(GstServer()).start(*launch)
    options = ["--rtsp", 0, "--web", 0, "--login", "me:second-secret", "--stall-timeout", 2, "-v"]
    run = stack.enter_context(Command("run", camera.url("camera:first-secret"), *options))
    web = SimpleNamespace(
        host="127.0.0.1", port=int(run.wait_for_stderr(r"(?<=http://127\.0\.0\.1:)\d+"))
    )
    url = run.wait_for_stderr(r"rtsp://127\.0\.0\.1:\d+/live").replace("//", "//me:second-secret@")
    login = {"Authorization": "Basic " + base64.b64encode(b"me:second-secret").decode()}
    run.until(lambda: fetch(web, "/healthz").status == 200)

    mjpeg = stack.enter_context(opened(web, "/stream.mjpg", headers=login))
    viewer = stack.enter_context(av.open(url, options={"rtsp_transport": "tcp"}, timeout=60))
    frames = viewer.decode(video=0, audio=0)
    assert next_part(mjpeg).shape == (180, 320, 3)

    camera.kill()
    run.until(lambda: fetch(web, "/healthz").status == 503)
    camera.start(pattern((240, 136), audio="g711"), *launch[1:])
    run.until(lambda: next_part(mjpeg).shape == (136, 240, 3))
    # Use the median, since a pause in the stream affects one pair, but lost sync affects them all.
    resized = (frame for frame in frames if getattr(frame, "width", 0) == 240)
    audio = (frame for frame in frames if isinstance(frame, av.AudioFrame))
    apart = [abs(next(resized).time - next(audio).time) for _ in range(9)]
    assert statistics.median(apart) < 2

    assert json.loads(post(web, {"view": "side-by-side"}, headers=login).data)["reconnects"] >= 1
    assert {getattr(frame, "width", 240) for frame in itertools.islice(frames, 60)} == {240}

    pages = [fetch(web, path, headers=login).data for path in ("/", "/page/state", "/metrics")]
    assert run.status(signal.SIGTERM) == 0  # Both viewers are attached, but not reading.
    assert "secret" not in run.stderr + b"".join(pages).decode()
