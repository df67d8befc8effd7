"""This package holds the outputs, one per subpackage, and the `encoding` code that they share."""

import vidhaze.media  # noqa: F401 - This loads OpenCV and PyAV in the right order.
