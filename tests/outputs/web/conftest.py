import pytest

from tests.support.stand_in import GREEN
from vidhaze.outputs.web import WebServer


@pytest.fixture
def login():
    return None


@pytest.fixture
def server(stack, login):
    return stack.enter_context(WebServer("127.0.0.1", 0, login))


@pytest.fixture
def add_camera(server, stand_in):
    def add(name, colour=GREEN):
        camera = stand_in(colour)
        camera.feed(server.camera(name, camera))
        return camera

    return add


@pytest.fixture
def camera(add_camera):
    """Return a fake camera named "live", which produces frames when it is started or stepped."""
    return add_camera("live")
