"""`vidhaze serve`."""

import gc
import os
import threading
from functools import partial
from pathlib import Path

import click

from vidhaze.cli import options, signals, terminal
from vidhaze.pipeline.log_context import name_camera
from vidhaze.settings.cameras_file import CamerasFile, read_cameras


@click.command(cls=options.Command, short_help="Run several cameras, supervised.")
@click.argument("file", type=options.FILE)
@click.option("--check", is_flag=True, help="Check FILE and end, with status 0 or 2.")
def serve(file: Path, check: bool) -> None:
    """Dehaze several cameras, behind one RTSP port and one browser view.

    One that fails is tried again, and affects no other. SIGHUP reads FILE again, and restarts the
    cameras that have changed. FILE is TOML, with the listeners and the defaults at the top, and a
    table for each camera:

    \b
      rtsp = 8554
      web = 8080
      [cameras.yard]
      source = "rtsp://user:password@camera/live"
      strength = 1.3
    """
    read = partial(read_cameras, file, os.environ)
    if check:
        _check(read())
        return
    stop = threading.Event()
    with signals.stop_on_signals(stop):
        hangups = signals.Hangups()
        terminal.show_times()
        cameras = read()

        from vidhaze.jobs.cameras.run import serve_cameras

        for handler in terminal.log.handlers:
            handler.addFilter(name_camera)
        gc.freeze()  # a collection holds up every camera, so spare it what the imports made
        for name, counts in serve_cameras(cameras, read, stop, hangups.take).items():
            frames = counts.frames_out, counts.frames_dropped
            terminal.log.info("%s: Stopped (%d frames, %d dropped)", name, *frames)


def _check(file: CamerasFile) -> None:
    from vidhaze.jobs.cameras.checks import check_cameras

    check_cameras(file)
    terminal.log.info("%s is in order: %s.", file.path, ", ".join(c.name for c in file.cameras))
