"""`vidhaze serve`."""

import gc
import os
import threading
from pathlib import Path

import click

from vidhaze.cli import options, signals, terminal
from vidhaze.settings.cameras_file import read_cameras


@click.command(cls=options.Command, short_help="Run several cameras, supervised.")
@click.argument("file", type=options.FILE)
def serve(file: Path) -> None:
    """Dehaze several cameras, behind one RTSP port and one browser view.

    One that fails is tried again, and affects no other. FILE is TOML, with the listeners and the
    defaults at the top, and a table for each camera:

    \b
      rtsp = 8554
      web = 8080
      [cameras.yard]
      source = "rtsp://user:password@camera/live"
      strength = 1.3
    """
    stop = threading.Event()
    with signals.stop_on_signals(stop):
        cameras = read_cameras(file, os.environ)

        from vidhaze.jobs.cameras.naming import name_camera
        from vidhaze.jobs.cameras.run import serve_cameras

        for handler in terminal.log.handlers:
            handler.addFilter(name_camera)
        gc.freeze()  # a collection holds up every camera, so spare it what the imports made
        for name, counts in serve_cameras(cameras, stop).items():
            frames = counts.frames_out, counts.frames_dropped
            terminal.log.info("%s: Stopped (%d frames, %d dropped)", name, *frames)
