"""Opening an RTSP session, without its audio if the camera refuses that."""

import contextlib
from collections.abc import Callable

import av
from av.container import InputContainer

from vidhaze.sources.camera.inputs import OpenAttempt


def open_rtsp(
    attempt: OpenAttempt, open_with: Callable[..., InputContainer]
) -> tuple[InputContainer, bool]:
    """Return the session and whether its audio was refused. `open_with` takes FFmpeg's options.

    FFmpeg fails if any SETUP does, and its error does not say which request failed.
    """
    if not attempt.wants_audio:
        return open_with(allowed_media_types="video"), False
    if "@" in attempt.address:
        # This stops after DESCRIBE, so that a wrong password costs only one failed login.
        open_with(allowed_media_types="0", initial_pause="1").close()
    with contextlib.suppress(av.FFmpegError):
        return open_with(allowed_media_types="video+audio"), False
    # If video alone works, the camera may only just have come up, so the audio gets a second try.
    open_with(allowed_media_types="video").close()
    with contextlib.suppress(av.FFmpegError):
        return open_with(allowed_media_types="video+audio"), False
    return open_with(allowed_media_types="video"), True
