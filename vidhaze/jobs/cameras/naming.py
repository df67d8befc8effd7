"""Which camera a line in the log is about."""

import logging
from contextvars import ContextVar

current_camera: ContextVar[str] = ContextVar("current_camera")
"""Set in a camera's thread. The stages of its pipeline inherit it."""


def name_camera(record: logging.LogRecord) -> bool:
    """A filter for a handler, which puts the name before the message."""
    if name := current_camera.get(None):
        record.msg = f"{name}: {record.msg}"
    return True
