"""The RTSP server (RFC 2326), which serves each camera to any number of viewers."""

from vidhaze.outputs.rtsp.server import RtspServer

__all__ = ["RtspServer"]
