"""This package is the browser view: camera pages, MJPEG, snapshots, health and metrics."""

from vidhaze.outputs.web.server import WebServer

__all__ = ["WebServer"]
