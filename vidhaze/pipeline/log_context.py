"""Prefix log messages with the name of the camera that they concern."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

current_camera: ContextVar[str] = ContextVar("current_camera")
"""This context variable holds the camera name that is prefixed to log messages.

A pipeline's threads inherit the value from the thread that starts them.
"""


@contextlib.contextmanager
def camera_context(camera: str) -> Iterator[None]:
    """Attribute the messages logged inside the `with` block to the named camera."""
    token = current_camera.set(camera)
    try:
        yield
    finally:
        current_camera.reset(token)


def prefix_camera_name(record: logging.LogRecord) -> bool:
    """Prefix a log record's message with the current camera's name, if one is set.

    This is a filter for a logging handler. It always returns True, so no record is discarded.
    """
    if name := current_camera.get(None):
        record.msg = f"{name}: {record.msg}"
    return True
