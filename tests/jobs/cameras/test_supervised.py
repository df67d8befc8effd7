"""Test that a camera whose job raises or hangs recovers, and does not disturb other cameras."""

import contextlib
import itertools
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.live_cameras import MjpegCamera
from tests.support.rtsp_client import RtspClient
from tests.support.running import TIMEOUT, wait_until
from tests.support.web_client import fetch, post
from vidhaze.jobs import video
from vidhaze.jobs.cameras import supervised
from vidhaze.jobs.passthrough.capacity import Capacity
from vidhaze.jobs.processor import Processor
from vidhaze.jobs.servers import open_servers
from vidhaze.pipeline.log_context import current_camera
from vidhaze.settings.cameras_file import CameraEntry
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import Layer, resolve


@pytest.fixture
def site(monkeypatch):
    """Run the cameras `good` and `bad`, and call `site.trouble` for each frame of `bad`."""
    site = SimpleNamespace(trouble=lambda: None)

    class Troubled(Processor):
        def process(self, item):
            if current_camera.get() == "bad":
                site.trouble()
            return super().process(item)

    monkeypatch.setattr(video, "Processor", Troubled)
    settings = resolve(JobSettings, Layer({"rtsp": 0, "web": 0, "stall_timeout": 2}))
    with MjpegCamera() as source, open_servers(settings) as servers, contextlib.ExitStack() as end:
        site.rtsp, site.web = servers.rtsp, servers.web
        for name in ("good", "bad"):
            entry = CameraEntry(name, source.url, (), settings)
            setattr(site, name, camera := supervised.SupervisedCamera(entry, servers, Capacity()))
            camera.start()
            end.callback(camera.wait, TIMEOUT)
            end.callback(camera.stop)
        wait_until(lambda: site.good.stats().frames_out and site.bad.stats().frames_out > 30)
        yield site


def keeps_running(camera):
    before = camera.stats().frames_out
    return wait_until(lambda: camera.stats().frames_out > before + 10)


def test_a_job_that_raises_restarts_and_keeps_its_viewers_counts_and_settings(site, caplog):
    attempts = []

    def fail_twice():
        if len(attempts) < 2:
            attempts.append(time.monotonic())
            raise RuntimeError("a bug")
        if len(attempts) == 2:
            attempts.append(time.monotonic())

    assert post(site.web, {"strength": 0}, "/cameras/bad").status == 200
    with contextlib.closing(RtspClient(site.rtsp, "bad")) as viewer:
        viewer.play()
        timestamps = [viewer.frame()[0].timestamp]
        before, site.trouble = site.bad.stats(), fail_twice
        wait_until(lambda: attempts)
        assert keeps_running(site.good)
        wait_until(lambda: attempts[2:])
        while timestamps[-1] - timestamps[0] < 4 * 90_000:
            timestamps.append(viewer.frame()[0].timestamp)
            assert timestamps[-1] > timestamps[-2]
        timestamps += [viewer.frame()[0].timestamp for _ in range(20)]

    steps = [later - earlier for earlier, later in itertools.pairwise(timestamps)]
    assert min(steps) > 0
    assert max(steps) > 2.5 * 90_000, "the viewer's timestamps should show the outage"
    first, second = (later - earlier for earlier, later in itertools.pairwise(attempts))
    assert first >= 1
    assert second >= 2
    after = site.bad.stats()
    assert after.frames_out >= before.frames_out + 20
    assert after.reconnects > before.reconnects
    frames = site.web._cameras["bad"].newest.frames
    assert np.array_equal(frames.shown.to_ndarray(), frames.before.to_ndarray())
    assert (site.bad.tuning.settings.strength, site.good.tuning.settings.strength) == (0, 1)
    assert caplog.text.count("RuntimeError: a bug. Trying again.") == 1


def test_a_job_that_hangs_is_shown_as_down_and_drops_only_its_own_frames(site):
    released = threading.Event()
    site.trouble = lambda: released.wait(TIMEOUT)
    wait_until(lambda: fetch(site.web, "/cameras/bad/healthz").status == 503)
    assert keeps_running(site.good)
    assert fetch(site.web, "/cameras/good/healthz").status == 200
    assert site.bad.stats().frames_dropped > site.good.stats().frames_dropped
    released.set()
    assert keeps_running(site.bad)
