"""Display: a folder for each place that a frame can go, and the `encoding` that they share."""

import vidhaze.media  # noqa: F401 - it loads OpenCV and PyAV in the right order
