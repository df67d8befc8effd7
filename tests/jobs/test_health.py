"""Test how the web server's routes report the health of a run's camera and outputs."""

import errno
import json
import socket
import threading
from types import SimpleNamespace

import av
import pytest
from numba.core import event

from tests.support.live_cameras import GstServer, free_port
from tests.support.mediamtx import MediaMtx
from tests.support.numbered import write_numbered
from tests.support.running import TIMEOUT, Job
from tests.support.web_client import fetch
from vidhaze.jobs import sinks, sources
from vidhaze.kernels import jit
from vidhaze.media.network import causes
from vidhaze.outputs.recording.recorder import Recorder
from vidhaze.urls import Url


@pytest.fixture
def web():
    return SimpleNamespace(host="127.0.0.1", port=free_port())


@pytest.fixture
def clip(tmp_path):
    return write_numbered(tmp_path / "clip.ts", 25, (160, 96))


def read(web, path):
    return json.loads(fetch(web, path).data)


def output_errors(web):
    return {output["name"]: output["fault"] for output in read(web, "/page/state")["outputs"]}


def test_a_recording_is_degraded_while_its_folder_is_missing(clip, web, tmp_path):
    folder = tmp_path / "recorded"
    with Job(clip, loop=True, record=folder, web=web.port) as job:
        job.until(lambda _: list(folder.glob("*.mp4")))
        assert read(web, "/healthz")["status"] == "ok"
        # In mid-segment, writing to the open file would still succeed.
        folder.rename(tmp_path / "gone")
        folder.touch()
        job.until(lambda stats: stats.status == "degraded")
        counts = {"cameras": 1, "up": 1, "outputs": 1, "outputs_up": 0}
        assert read(web, "/healthz") == {"status": "degraded", **counts}
        assert b'output_up{camera="live",output="record"} 0' in fetch(web, "/metrics").data
        folder.unlink()
        job.until(lambda stats: stats.status == "ok")
        assert list(folder.glob("*.mp4"))


def test_a_disk_that_hangs_is_degraded(clip, web, tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Recorder, "write", lambda *_: released.wait(TIMEOUT))
    with Job(clip, loop=True, record=tmp_path, web=web.port, stall_timeout=0.5) as job:
        job.until(lambda stats: stats.status == "degraded")
        assert output_errors(web) == {"record": "it accepts no data"}
        released.set()


def test_a_recording_that_cannot_keep_up_is_degraded_until_it_can(clip, web, tmp_path, monkeypatch):
    relieved = threading.Event()
    monkeypatch.setattr(sinks, "_LOAD_WINDOW", 0.3)
    monkeypatch.setattr(Recorder, "write", lambda *_: relieved.wait(0.1))
    with Job(clip, loop=True, record=tmp_path, web=web.port) as job:
        job.until(lambda _: output_errors(web) == {"record": "it cannot keep up"})
        relieved.set()
        job.until(lambda _: output_errors(web) == {"record": None})


def test_each_publish_target_has_its_own_health(clip, web, tmp_path):
    with MediaMtx(tmp_path) as server:
        targets = server.url("out"), f"rtsp://admin:hunter2@127.0.0.1:{free_port()}/out"
        with Job(clip, targets, loop=True, web=web.port) as job:
            job.until(lambda stats: stats.status == "degraded" and server.has_stream("out"))
            job.until(
                lambda _: (
                    output_errors(web) == {"publish-1": None, "publish-2": "Connection refused"}
                )
            )
            server.close()
            job.until(lambda _: output_errors(web)["publish-1"])


def test_the_page_shows_why_the_camera_is_down_but_not_its_address(web):
    def cause_becomes(words):
        job.until(lambda _: words in (read(web, "/page/state")["fault"] or ""))
        state = fetch(web, "/page/state").data.decode()
        assert not any(part in state for part in ("hunter2", "admin", f":{camera.port}"))

    with GstServer() as camera, Job(camera.url("admin:hunter2"), web=web.port) as job:
        cause_becomes("no answer")
        camera.start()
        job.more_frames(1)
        assert read(web, "/page/state")["fault"] is None
        camera.kill()
        camera.start(None, "--login", "digest", "admin", "other")
        cause_becomes("rejects the user name or password")
        with Job(f"{camera.url()}2", web=(port := free_port())) as job:
            web.port = port
            cause_becomes("no stream at that path")


def test_an_unknown_host_is_not_taken_for_a_bad_certificate(monkeypatch):
    def unknown(*_):
        raise socket.gaierror

    error, url = av.error.OSError(errno.EIO, "Input/output error"), Url.parse("rtsps://127.0.0.1/")
    assert causes.cause_of(error, url, 1) == causes.TLS_FAILED
    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert causes.cause_of(error, url, 1) == "its host name is unknown"


def test_a_run_that_waits_for_the_compiler_says_so(tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(sources, "_warm_up", lambda _: released.wait(TIMEOUT))
    with Job(f"rtsp://127.0.0.1:{free_port()}/live", tmp_path / "out.mp4") as job:
        job.until(lambda stats: stats.status == "starting")
        kernel = SimpleNamespace(py_func=jit.pad_edges)
        event.start_event("numba:compile", {"dispatcher": kernel})
        job.until(lambda stats: stats.status == "compiling")
        released.set()
        job.until(lambda stats: stats.status == "down")
