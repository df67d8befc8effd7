import contextlib
import logging

import pytest

from tests.support.stand_in import StandIn


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def stand_in(stack):
    def make(*colour):
        camera = StandIn(*colour)
        stack.callback(camera.close)
        return camera

    return make


@pytest.fixture(autouse=True)
def fail_on_logged_errors(caplog):
    """Fail a test that logs an error, because asyncio only logs exceptions in a server's thread."""
    yield
    records = caplog.get_records("call") + caplog.get_records("teardown")
    errors = [r for r in records if r.name == "asyncio" or r.levelno >= logging.ERROR]
    assert not [record.getMessage() for record in errors]
