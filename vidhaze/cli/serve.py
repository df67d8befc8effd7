"""Implement `vidhaze serve`, which dehazes all the cameras listed in a TOML file."""

import gc
import os
import threading
from functools import partial
from pathlib import Path

import click

from vidhaze.cli import options, signals, terminal
from vidhaze.pipeline.log_context import prefix_camera_name
from vidhaze.settings.cameras_file import CamerasFile, read_cameras


@click.command(cls=options.Command, short_help="Dehaze several cameras listed in a TOML file.")
@click.argument("file", type=options.FILE)
@click.option(
    "--check", is_flag=True, help="Only validate FILE. Exit with 0 if it is valid, or 2 if not."
)
def serve(file: Path, check: bool) -> None:
    """Dehaze several cameras, and serve them on one RTSP port and one browser view.

    A camera that fails is retried without affecting the others. SIGHUP reloads FILE and restarts
    the cameras whose settings have changed. FILE is TOML, with the server ports and the default
    settings at the top, followed by a table for each camera:

    \b
      rtsp = 8554
      web = 8080
      [cameras.yard]
      source = "rtsp://user:password@camera/live"
      strength = 1.3
    """  # noqa: D301
    read = partial(read_cameras, file, os.environ)
    if check:
        _check(read())
        return
    stop = threading.Event()
    with signals.stop_on_signals(stop):
        hangups = signals.SighupCounter()
        terminal.enable_timestamps()
        cameras = read()

        from vidhaze.jobs.cameras.run import serve_cameras

        for handler in terminal.log.handlers:
            handler.addFilter(prefix_camera_name)
        # Garbage collection pauses every camera, so exclude the objects that imports created.
        gc.freeze()
        for name, stats in serve_cameras(cameras, read, stop, hangups.take).items():
            frames = stats.frames_out, stats.frames_dropped
            terminal.log.info("%s: Stopped (%d frames, %d dropped)", name, *frames)


def _check(file: CamerasFile) -> None:
    from vidhaze.jobs.cameras.checks import check_cameras

    check_cameras(file)
    terminal.log.info(
        "%s is valid. Cameras: %s.", file.path, ", ".join(c.name for c in file.cameras)
    )
