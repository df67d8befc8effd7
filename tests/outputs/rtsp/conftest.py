import pytest

from tests.support.rtsp_client import RtspClient
from vidhaze.outputs.rtsp import RtspServer


@pytest.fixture
def login():
    return None


@pytest.fixture
def host():
    return "127.0.0.1"


@pytest.fixture
def server(stack, host, login):
    return stack.enter_context(RtspServer(host, 0, login))


@pytest.fixture
def camera(server, stand_in):
    """Return a fake camera, served at /live, that sends frames after `start` or on each `step`."""
    camera = stand_in()
    camera.feed(server.stream("live"))
    return camera


@pytest.fixture
def viewer(server, stack):
    def make(path="live"):
        client = RtspClient(server, path)
        stack.callback(client.close)
        return client

    return make
