"""This package is the RTSP server (RFC 2326), which serves each camera to multiple viewers."""

from vidhaze.outputs.rtsp.server import RtspServer

__all__ = ["RtspServer"]
