import contextlib

import pytest

from tests.support.deadlines import (
    lift_deadlines,
    never_fall_back_to_copying,
    shorten_switch_delays,
)
from tests.support.live_cameras import free_port


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(autouse=True)
def independent_of_load(request, monkeypatch, caplog):
    shorten_switch_delays(monkeypatch)
    lift_deadlines(monkeypatch)
    if "may_fall_back" not in request.fixturenames:
        never_fall_back_to_copying(monkeypatch)
    caplog.set_level("INFO")


@pytest.fixture
def may_fall_back():
    """Let a camera that lags fall back to copying, as it does outside the tests."""


class Port:
    """A `Port` gives the address of a run's server, in the form that the test clients expect."""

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
