"""Which camera a line in the log is about."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

current_camera: ContextVar[str] = ContextVar("current_camera")
"""The stages of a pipeline inherit it from the thread that starts them."""


@contextlib.contextmanager
def camera_context(camera: str) -> Iterator[None]:
    token = current_camera.set(camera)
    try:
        yield
    finally:
        current_camera.reset(token)


def name_camera(record: logging.LogRecord) -> bool:
    """A filter for a handler, which puts the name before the message."""
    if name := current_camera.get(None):
        record.msg = f"{name}: {record.msg}"
    return True
