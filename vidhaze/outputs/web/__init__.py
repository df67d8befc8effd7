"""The browser view: a page for each camera, MJPEG, snapshots, health and metrics."""

from vidhaze.outputs.web.server import WebServer

__all__ = ["WebServer"]
