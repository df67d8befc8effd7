"""This package runs several cameras in one process for `vidhaze serve`.

The cameras share the RTSP and web servers, and each is restarted independently after a failure.
"""
