"""Wait for a keyframe at the start of a camera connection and after packet loss."""

import logging
import time

from av import VideoFrame

_log = logging.getLogger(__name__)

NO_FRAMES = "it sends no video"
"""The log and the web API give this reason for a camera that connects but sends no frames."""

_LONGEST_FREEZE = 5.0
"""After packet loss, frames are dropped for at most this many seconds."""

# These three durations are multiples of the stall timeout.
_NOTICE_AFTER = 0.2
_GIVE_UP_AFTER = 4
_LONGEST_GOP = 60


class NoVideoError(Exception):
    """This error means that the camera is reachable but delivers no video frames."""


class UndecodableError(NoVideoError):
    """This error means that video packets arrive, so the transport works, but none decodes."""


class CorruptionFilter:
    """A `CorruptionFilter` decides which decoded frames to drop after packet loss."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._corrupt_since: float | None = None
        self._has_warned = False

    def should_drop(self, frame: VideoFrame) -> bool:
        """Return whether the frame is corrupt, or follows a corrupt frame in the same GOP.

        A lost packet smears every frame up to the next intact keyframe. Dropping stops after
        `_LONGEST_FREEZE` seconds, so that a link with constant packet loss still delivers video.
        """
        now = time.monotonic()
        if not frame.is_corrupt and frame.key_frame:
            self._corrupt_since = None
        elif frame.is_corrupt and self._corrupt_since is None:
            self._corrupt_since = now
            level = logging.DEBUG if self._has_warned else logging.WARNING
            self._has_warned = True
            _log.log(level, "%s: packets were lost. Waiting for a keyframe.", self._name)
        return self._corrupt_since is not None and now - self._corrupt_since < _LONGEST_FREEZE


class KeyFrameWait:
    """A `KeyFrameWait` raises NoVideoError if a connection goes too long without a frame."""

    def __init__(self, name: str, timeout: float) -> None:
        self._name, self._timeout = name, timeout
        self._last_video = self._last_frame = time.monotonic()
        self._failed_key_frames = 0
        self._has_announced = False

    def note_video(self, *, is_key_frame: bool, is_decoded: bool) -> None:
        """Record a video packet, and raise UndecodableError if nothing has decoded for too long.

        The limit is `_LONGEST_GOP` times the stall timeout. Once two keyframes have failed to
        decode, it falls to `_GIVE_UP_AFTER` times the stall timeout.
        """
        self._last_video = time.monotonic()
        if is_key_frame:
            self._failed_key_frames += 1
        if is_decoded:
            self._last_frame, self._failed_key_frames = self._last_video, 0
        waited = (self._last_video - self._last_frame) / self._timeout
        if waited > (_GIVE_UP_AFTER if self._failed_key_frames > 1 else _LONGEST_GOP):
            raise UndecodableError("its video cannot be decoded")
        if waited > _NOTICE_AFTER and not (self._failed_key_frames or self._has_announced):
            self._has_announced = True
            _log.info("%s is sending video. Waiting for a keyframe.", self._name)

    def note_other_track(self) -> None:
        """Raise NoVideoError if no video packet has arrived for too long.

        Call this for each packet of another track, such as audio.
        """
        if time.monotonic() - self._last_video > _GIVE_UP_AFTER * self._timeout:
            raise NoVideoError(NO_FRAMES)
