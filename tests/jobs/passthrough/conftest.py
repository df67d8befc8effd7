import contextlib

import pytest

from tests.support.live_cameras import free_port
from vidhaze.jobs.passthrough import switch


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def short_wait_for_clear_weather(monkeypatch, caplog):
    monkeypatch.setattr(switch, "CLEAR_SECONDS", 0.8)
    caplog.set_level("INFO")


class Port:
    """A server of a run, as the tests' clients take it."""

    host = "127.0.0.1"

    def __init__(self):
        self.port = free_port()

    def url(self, path="live"):
        return f"rtsp://{self.host}:{self.port}/{path}"


@pytest.fixture
def rtsp():
    return Port()


@pytest.fixture
def web():
    return Port()
