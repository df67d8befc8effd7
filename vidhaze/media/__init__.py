"""This package holds the frame types and the media helpers that sources and outputs share."""

# OpenCV is imported here because its windows hang if PyAV is loaded first.
import cv2  # noqa: F401
