"""Implement `vidhaze run`, which dehazes one file or camera."""

import contextlib
import gc
import threading
from pathlib import Path
from typing import Any

import click

from vidhaze.cli import options, progress, signals, terminal
from vidhaze.pipeline.stats import Stats


@click.command(cls=options.SettingsCommand)
@click.argument("source")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="A file; an rtsp://, rtmp:// or srt:// URL to publish to; or - for Y4M on stdout. "
    "May be repeated.",
)
@options.overwrite
@click.option(
    "--stats",
    type=options.FILE,
    metavar="FILE",
    help="Write the run's statistics as JSON, even if it fails.",
)
def run(
    source: str, outputs: tuple[str, ...], overwrite: bool, stats: Path | None, **flags: Any
) -> None:
    """Dehaze a video, an image, a webcam or a network camera.

    SOURCE is a file, a webcam's number or name, a URL, or - for stdin. You can combine outputs. By
    default, the result is shown in a window or a browser.

    \b
      vidhaze run drive.mp4 -o clear.mp4
      vidhaze run photo.jpg -o clear.jpg --sensitivity 1
      vidhaze run 0
      vidhaze run rtsp://user:password@camera/live --rtsp 8554 --web 8080
    """  # noqa: D301
    stop = threading.Event()
    with contextlib.ExitStack() as signal_handlers:
        signal_handlers.enter_context(signals.stop_on_signals(stop))
        settings = options.settings_from(flags)

        from vidhaze.cli.stats_file import StatsFile
        from vidhaze.cli.unused_flags import warn_of_unused_flags
        from vidhaze.jobs.plan import make_plan
        from vidhaze.jobs.run import run_plan
        from vidhaze.media.threads import keep_opencv_to_one_thread

        keep_opencv_to_one_thread()
        # Garbage collection pauses every thread, so exclude the objects that imports created.
        gc.freeze()
        stats_file = StatsFile(stats, source, outputs, overwrite=overwrite)

        def record_failure(run_stats: Stats) -> None:
            terminal.mark_run_started()
            stats_file.update(run_stats)

        with stats_file:
            plan = make_plan(source, outputs, settings, overwrite)
            stats_file.check(plan)
            warn_of_unused_flags(flags, plan)
            if plan.is_live:
                terminal.enable_timestamps()
            else:
                # For a file job a signal is an interruption, not the normal way to stop.
                signal_handlers.close()
                if stop.is_set():
                    raise KeyboardInterrupt
            with progress.for_run(plan.title, live=plan.is_live) as show:
                run_stats = run_plan(plan, stop, show, record_failure)
            stats_file.update(run_stats)
    # When the only output is a pipe, the final message is left to the program that reads it.
    if plan.files != ("-",):
        terminal.log.info("%s", _summary(plan.files, run_stats, plan.is_live))


def _summary(files: tuple[str, ...], run_stats: Stats, live: bool) -> str:
    if run_stats.copying and not live:
        return f"Wrote {', '.join(files)} (an exact copy, because the source is clear)"
    done = f"Wrote {', '.join(files)}" if files and run_stats.frames_out else "Stopped"
    if not live and run_stats.frames_out == 1:
        return done
    return f"{done} ({progress.format_stats(run_stats, live=live)})"
