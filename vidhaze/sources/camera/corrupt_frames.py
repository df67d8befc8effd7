"""Which of a camera's frames are not fit to be shown."""

import logging
import time

from av import VideoFrame

_log = logging.getLogger(__name__)

_LONGEST_FREEZE = 5.0


class CorruptFrameGuard:
    """A lost packet smears every frame up to the next key frame, so those are held back.

    Not for long, though: a link that always loses packets should still give a picture.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._since: float | None = None
        self._warned = False

    def should_drop(self, frame: VideoFrame) -> bool:
        if not frame.is_corrupt and frame.key_frame:
            self._since = None
        elif frame.is_corrupt and self._since is None:
            self._since = time.monotonic()
            level, self._warned = logging.DEBUG if self._warned else logging.WARNING, True
            _log.log(level, "%s: packets were lost. Waiting for a key frame.", self._name)
        return self._since is not None and time.monotonic() - self._since < _LONGEST_FREEZE
