"""`vidhaze run`."""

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
    help="Write the run's counts as JSON, even if it fails.",
)
def run(
    source: str, outputs: tuple[str, ...], overwrite: bool, stats: Path | None, **flags: Any
) -> None:
    """Dehaze a video, a still, a webcam or a network camera.

    SOURCE is a file, a webcam's number or name, a URL, or - for stdin. Outputs combine freely.
    With none, the picture is shown in a window or a browser.

    \b
      vidhaze run drive.mp4 -o clear.mp4
      vidhaze run photo.jpg -o clear.jpg --sensitivity 1
      vidhaze run 0
      vidhaze run rtsp://user:password@camera/live --rtsp 8554 --web 8080
    """
    stop = threading.Event()
    with contextlib.ExitStack() as listening:
        listening.enter_context(signals.stop_on_signals(stop))
        settings = options.settings_from(flags)

        from vidhaze.cli.stats_file import StatsFile
        from vidhaze.cli.unused_flags import warn_of_unused_flags
        from vidhaze.jobs.plan import make_plan
        from vidhaze.jobs.run import run_plan
        from vidhaze.media.threads import keep_opencv_to_one_thread

        keep_opencv_to_one_thread()
        gc.freeze()  # a collection holds up every thread, so spare it what the imports made
        stats_file = StatsFile(stats, source, outputs, overwrite=overwrite)

        def note_failure(counts: Stats) -> None:
            terminal.note_begun()
            stats_file.note(counts)

        with stats_file:
            plan = make_plan(source, outputs, settings, overwrite)
            stats_file.check(plan)
            warn_of_unused_flags(flags, plan)
            if plan.is_live:
                terminal.show_times()
            else:  # here a signal is an interruption
                listening.close()
                if stop.is_set():
                    raise KeyboardInterrupt
            with progress.of_run(plan.title, live=plan.is_live) as show:
                counts = run_plan(plan, stop, show, note_failure)
            stats_file.note(counts)
    if plan.files != ("-",):  # in a pipe, the last word belongs to the program that reads
        terminal.log.info("%s", _summary(plan.files, counts, plan.is_live))


def _summary(files: tuple[str, ...], counts: Stats, live: bool) -> str:
    if counts.copying and not live:
        return f"Wrote {', '.join(files)} (an exact copy, because the source is clear)"
    done = f"Wrote {', '.join(files)}" if files and counts.frames_out else "Stopped"
    if not live and counts.frames_out == 1:
        return done
    return f"{done} ({progress.pace(counts, live=live)})"
