"""This package reads a file or a camera and presents it as a `Source` of frames and audio."""

import vidhaze.media  # noqa: F401 - This loads OpenCV and PyAV in the right order.
