import contextlib

import av
import pytest

from tests.support.rtsp_client import PATIENCE
from tests.support.stand_in import StandIn
from vidhaze.outputs.rtsp import RtspServer, session
from vidhaze.sources.camera.read_timeout import LazyTimeout, timeout_field


@pytest.fixture
def camera():
    with RtspServer("127.0.0.1", 0) as server, contextlib.closing(StandIn()) as camera:
        camera.url = server.url("live")
        camera.feed(server.stream("live"))
        yield camera.start()


def connect(camera, timeout):
    options = {"rtsp_transport": "tcp", "probesize": "32"}
    return av.open(camera.url, options=options, timeout=(PATIENCE, timeout))


def test_it_is_off_while_packets_arrive(camera):
    with connect(camera, 600) as container, contextlib.closing(LazyTimeout(container)) as timeout:
        next(packets := container.demux())
        field = timeout_field(container)
        assert field.value == 600
        timeout.note_packet()
        next(packets)
        assert field.value < 0


def test_it_still_ends_a_stall_in_which_the_camera_sends_only_rtcp(camera, monkeypatch):
    def read():
        for _ in container.demux():
            timeout.note_packet()
            camera.stop()

    monkeypatch.setattr(session, "REPORT_SECONDS", 0.05)
    with (
        connect(camera, 0.5) as container,
        contextlib.closing(LazyTimeout(container)) as timeout,
        pytest.raises(av.FFmpegError),
    ):
        read()
