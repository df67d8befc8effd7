"""Sources and outputs, and their frames as planes."""

import cv2  # noqa: F401 - OpenCV's windows hang if PyAV is loaded first
