import contextlib
import threading
import time
from pathlib import Path

import pytest

from tests.support.running import wait_until
from tests.support.sockets import connect, read_until_closed
from vidhaze.errors import VidhazeError
from vidhaze.outputs import connection_limits, listener
from vidhaze.outputs.rtsp import RtspServer
from vidhaze.outputs.web import WebServer

REQUESTS = {
    RtspServer: b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n",
    WebServer: b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n",
}

pytestmark = pytest.mark.parametrize("kind", REQUESTS)


def is_served(connection, kind):
    with contextlib.suppress(ConnectionError):
        connection.sendall(REQUESTS[kind])
        return b" 200 OK" in connection.recv(4096)
    return False


def test_a_busy_port_is_explained(kind):
    with kind("127.0.0.1", 0) as first, pytest.raises(VidhazeError, match="port is in use"):
        kind("127.0.0.1", first.port).__enter__()


def test_the_port_can_be_taken_again_at_once(kind):
    with kind("127.0.0.1", 0) as first, connect(first) as connection:
        assert is_served(connection, kind)
    with kind("127.0.0.1", first.port) as second, connect(second) as connection:
        assert is_served(connection, kind)


@pytest.mark.parametrize(
    ("host", "login", "warns"),
    [("127.0.0.1", None, False), ("0.0.0.0", None, True), ("0.0.0.0", ("a", "b"), False)],
)
def test_a_public_port_without_credentials_logs_a_warning(kind, host, login, warns, caplog):
    with kind(host, 0, login):
        assert ("open to the network with no password" in caplog.text) == warns


def test_closing_aborts_connections_and_leaks_no_threads_or_descriptors(kind):
    def resources():
        return set(threading.enumerate()), set(Path("/proc/self/fd").iterdir())

    threads, descriptors = resources()
    with contextlib.ExitStack() as stack:
        with kind("127.0.0.1", 0) as server:
            connections = [stack.enter_context(connect(server)) for _ in range(20)]
            assert is_served(connections[0], kind)
        for connection in connections[1:]:
            assert read_until_closed(connection) == b""
    assert resources()[0] <= threads
    assert len(resources()[1]) <= len(descriptors)


def test_connections_are_limited_and_a_freed_slot_is_reused(kind, monkeypatch, stack):
    def newcomer_is_served():
        with connect(server) as connection:
            return is_served(connection, kind)

    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 3)
    server = stack.enter_context(kind("127.0.0.1", 0))
    connections = [stack.enter_context(connect(server)) for _ in range(3)]
    assert all(is_served(connection, kind) for connection in connections)
    assert not newcomer_is_served()
    connections[0].close()
    wait_until(newcomer_is_served)


def test_an_idle_connection_is_closed(kind, monkeypatch):
    monkeypatch.setattr(connection_limits, "IDLE_SECONDS", 0.2)
    with kind("127.0.0.1", 0) as server, connect(server) as connection:
        assert read_until_closed(connection) == b""


def test_a_request_that_never_ends_is_aborted(kind, monkeypatch):
    def send_slowly(connection):
        connection.sendall(REQUESTS[kind][:-2] + b"Padding: ")
        for _ in range(1000):
            connection.sendall(b"x")
            time.sleep(0.02)

    monkeypatch.setattr(connection_limits, "IDLE_SECONDS", 0.2)
    server = kind("127.0.0.1", 0)
    with server, connect(server) as connection, pytest.raises(ConnectionError):
        send_slowly(connection)
