"""Waiting for a key frame, at the start of a connection and after packet loss."""

import logging
import time

from av import VideoFrame

_log = logging.getLogger(__name__)

_LONGEST_FREEZE = 5.0
# These times are multiples of the stall timeout.
_NOTICE_AFTER = 0.2
_GIVE_UP_AFTER = 4
_LONGEST_GOP = 60


class NoPictureError(Exception):
    """The camera is there, but gives no frames."""


class UndecodableError(NoPictureError):
    """Video packets arrive, so the transport works, but none can be decoded."""


class CorruptionFilter:
    """Holds back the frames that packet loss has damaged."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._corrupt_since: float | None = None
        self._has_warned = False

    def should_drop(self, frame: VideoFrame) -> bool:
        """A lost packet smears every frame up to the next key frame, so those are held back.

        Not for long, though: a link that always loses packets should still give a picture.
        """
        now = time.monotonic()
        if not frame.is_corrupt and frame.key_frame:
            self._corrupt_since = None
        elif frame.is_corrupt and self._corrupt_since is None:
            self._corrupt_since = now
            level, self._has_warned = logging.DEBUG if self._has_warned else logging.WARNING, True
            _log.log(level, "%s: packets were lost. Waiting for a key frame.", self._name)
        return self._corrupt_since is not None and now - self._corrupt_since < _LONGEST_FREEZE


class KeyFrameWait:
    """Raises an error once a connection has gone too long without a frame."""

    def __init__(self, name: str, timeout: float) -> None:
        self._name, self._timeout = name, timeout
        self._last_video = self._last_frame = time.monotonic()
        self._failed_key_frames = 0
        self._has_announced = False

    def note_video(self, *, is_key_frame: bool, is_decoded: bool) -> None:
        """Give up if two key frames gave no image, or if none came within the longest GOP."""
        self._last_video = time.monotonic()
        self._failed_key_frames += is_key_frame
        if is_decoded:
            self._last_frame, self._failed_key_frames = self._last_video, 0
        waited = (self._last_video - self._last_frame) / self._timeout
        if waited > (_GIVE_UP_AFTER if self._failed_key_frames > 1 else _LONGEST_GOP):
            raise UndecodableError("its video cannot be decoded")
        if waited > _NOTICE_AFTER and not (self._failed_key_frames or self._has_announced):
            self._has_announced = True
            _log.info("%s is sending video. Waiting for a key frame.", self._name)

    def note_other_track(self) -> None:
        if time.monotonic() - self._last_video > _GIVE_UP_AFTER * self._timeout:
            raise NoPictureError("it sends no picture")
