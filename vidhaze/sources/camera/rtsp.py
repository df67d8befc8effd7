"""Open an RTSP session, without audio if the camera rejects the audio track."""

import contextlib
from collections.abc import Callable

import av
from av.container import InputContainer

from vidhaze.sources.camera.inputs import OpenAttempt


def open_rtsp(
    attempt: OpenAttempt, open_with: Callable[..., InputContainer]
) -> tuple[InputContainer, bool]:
    """Return the open RTSP session, and whether the camera rejected its audio track.

    `open_with` opens the camera with extra FFmpeg options. Several attempts may be needed, because
    FFmpeg fails if any SETUP request fails, and its error does not say which request that was.
    """
    if not attempt.wants_audio:
        return open_with(allowed_media_types="video"), False
    if "@" in attempt.address:
        # This stops after DESCRIBE, so that a wrong password costs only one failed login.
        open_with(allowed_media_types="0", initial_pause="1").close()
    with contextlib.suppress(av.FFmpegError):
        return open_with(allowed_media_types="video+audio"), False
    # If video alone works, the camera may have just finished starting, so try the audio once more.
    open_with(allowed_media_types="video").close()
    with contextlib.suppress(av.FFmpegError):
        return open_with(allowed_media_types="video+audio"), False
    return open_with(allowed_media_types="video"), True
