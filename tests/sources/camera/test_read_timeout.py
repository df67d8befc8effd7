import contextlib
import time

import av
import pytest

from tests.support.rtsp_client import TIMEOUT
from tests.support.running import wait_until
from tests.support.stand_in import StandIn
from vidhaze.outputs.rtsp import RtspServer, session
from vidhaze.sources.camera import read_timeout
from vidhaze.sources.camera.read_timeout import ReadWatchdog, timeout_field


@pytest.fixture
def camera():
    with RtspServer("127.0.0.1", 0) as server, contextlib.closing(StandIn()) as camera:
        camera.url = server.url("live")
        camera.feed(server.stream("live"))
        yield camera.start()


def connect(camera, timeout):
    options = {"rtsp_transport": "tcp", "probesize": "32"}
    return av.open(camera.url, options=options, timeout=(TIMEOUT, timeout))


def test_the_pyav_timeout_stays_off_while_packets_arrive(camera, monkeypatch):
    """Let `ReadWatchdog` check several times that no read is overdue.

    Its grace period is long, so that a stall of the test itself does not trigger it.
    """
    monkeypatch.setattr(read_timeout, "_GRACE_SECONDS", TIMEOUT)
    with connect(camera, 600) as container, contextlib.closing(ReadWatchdog(container)) as timeout:
        next(plain := container.demux())
        field = timeout_field(container)
        assert field.value == 600
        plain.close()
        watch = timeout._watch
        monkeypatch.setattr(timeout, "_watch", lambda field, _: watch(field, 0.1))
        values, end = set(), time.monotonic() + 0.4
        for _ in timeout.demux():
            values.add(field.value)
            if time.monotonic() > end:
                break
        assert values == {-1}


def test_the_time_between_two_reads_does_not_count(camera):
    with connect(camera, 600) as container, contextlib.closing(ReadWatchdog(container)) as timeout:
        watch, fields = timeout._watch, []

        def watch_briefly(field, _timeout):
            fields.append(field)
            watch(field, 0.05)

        timeout._watch = watch_briefly
        next(packets := timeout.demux())
        time.sleep(0.3)
        assert wait_until(lambda: fields)[0].value == -1
        packets.close()


def test_the_watchdog_ends_a_stall_in_which_the_camera_sends_only_rtcp(camera, monkeypatch):
    def read():
        for _ in timeout.demux():
            camera.stop()

    monkeypatch.setattr(session, "REPORT_SECONDS", 0.05)
    with (
        connect(camera, 0.5) as container,
        contextlib.closing(ReadWatchdog(container)) as timeout,
        pytest.raises(av.FFmpegError),
    ):
        read()
