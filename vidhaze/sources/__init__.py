"""Capture: a file or a camera, as a `Source` of frames and audio."""

import vidhaze.media  # noqa: F401 - it loads OpenCV and PyAV in the right order
