"""What sources and outputs both need: frames as planes, tracks, stills, files and the network."""

import cv2  # noqa: F401 - OpenCV's windows hang if PyAV is loaded first
