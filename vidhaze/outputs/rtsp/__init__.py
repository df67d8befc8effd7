"""The RTSP server (RFC 2326). FFmpeg encodes and packetises; the control part is here."""

from vidhaze.outputs.rtsp.server import RtspServer

__all__ = ["RtspServer"]
