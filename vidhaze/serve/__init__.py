"""Outputs that listen: the RTSP server, the browser view and its metrics."""
