"""Implement `vidhaze batch`, which dehazes every video and image in a folder tree."""

import contextlib
import json
import logging
from collections import Counter
from pathlib import Path
from typing import Any

import click

from vidhaze.cli import options, progress, terminal
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.report import Report

_MAX_FAILURES_LISTED, _MAX_EXTENSIONS_LISTED = 10, 30


@click.command(cls=options.FileCommand)
@click.argument("folder", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    metavar="FOLDER",
    help="The folder for the results. It is created if it does not exist.",
)
@click.option(
    "-y",
    "--overwrite",
    is_flag=True,
    help="Also replace files that this batch did not write, and do not back up earlier results "
    "whose source has changed.",
)
@click.option(
    "--skip-clear", is_flag=True, help="Write nothing for a file that has no haze anywhere."
)
@click.option(
    "--sidecars",
    is_flag=True,
    help="Copy files that have the same name as a video or image, such as .SRT or .gpx files, "
    "next to its result.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="The number of files to process in parallel. Default: one per CPU core.",
)
@click.option("--ray", metavar="ADDRESS", help="Run on this Ray cluster: HOST:PORT, or auto.")
@click.option(
    "--stats", type=options.FILE, metavar="FILE", help="Write a JSON report on every file."
)
def batch(
    folder: Path,
    output: Path,
    overwrite: bool,
    skip_clear: bool,
    sidecars: bool,
    jobs: int | None,
    ray: str | None,
    stats: Path | None,
    **flags: Any,
) -> None:
    """Dehaze every video and image in a folder tree.

    You can stop a batch at any time. Run the same command again to process the remaining files, and
    any whose source or settings have changed.

    \b
      vidhaze batch card/ -o clear/
    """  # noqa: D301
    settings = options.settings_from(flags)
    # Only the flags conflict. --skip-clear overrides a copy_clear from a config file or a variable.
    if skip_clear and flags["copy_clear"]:
        raise UsageError("--skip-clear leaves out the files that --copy-clear copies. Keep one.")

    from vidhaze.jobs.batch.run import Batch, choose_workers
    from vidhaze.media.atomic_write import write_file
    from vidhaze.media.file_checks import check_targets

    workers = choose_workers(jobs, ray)
    job = Batch(folder, output, settings, overwrite, skip_clear, sidecars)
    replace_stats = overwrite or bool(stats and _is_earlier_report(stats))
    if stats and (output.exists() or stats.parent.resolve() != output.resolve()):
        check_targets([stats], job.inputs, overwrite=replace_stats)
    try:
        with progress.for_batch() as show:
            job.run(workers, show)
    except (KeyboardInterrupt, VidhazeError) as error:
        if job.report.rows or isinstance(error, KeyboardInterrupt):
            terminal.log.info("%s", _summary(job.report))
        raise
    failed = job.report.count("failed")
    terminal.log.log(logging.ERROR if failed else logging.INFO, "%s", _summary(job.report))
    if stats:
        text = json.dumps(job.report.as_json(), indent=2) + "\n"
        write_file(stats, text.encode(), overwrite=replace_stats)
    if failed:
        raise click.exceptions.Exit(1)


def _summary(report: Report) -> str:
    sidecars = report.count_sidecars("copied")
    counts = {
        "done": report.count("done"),
        "copied as clear": report.count("copied"),
        "skipped as finished": report.count("skipped"),
        "skipped as clear": report.count("clear"),
        "sidecar copied" if sidecars == 1 else "sidecars copied": sidecars,
        "failed": report.count("failed"),
        "left for the next run": report.files - len(report.rows),
        f"passed over: {_extensions(report.passed_over)}": len(report.passed_over),
    }
    parts = (f"{count} {what}" for what, count in counts.items() if count or what == "done")
    failed = sorted(str(row.source) for row in report.rows if row.status == "failed")
    text = f"{', '.join(parts)} ({progress.format_duration(report.seconds)})"
    return f"{text}\nFailed: {_join_truncated(failed, _MAX_FAILURES_LISTED)}" if failed else text


def _extensions(paths: list[Path]) -> str:
    """List the distinct file extensions in `paths`, the most frequent first."""
    counts = Counter(sorted(path.suffix.lower() or "no extension" for path in paths))
    return _join_truncated(
        [extension for extension, _ in counts.most_common()], _MAX_EXTENSIONS_LISTED
    )


def _join_truncated(names: list[str], limit: int) -> str:
    if len(names) > limit:
        names = [*names[:limit], f"and {len(names) - limit} more"]
    return ", ".join(names)


def _is_earlier_report(path: Path) -> bool:
    """Return whether `path` holds the --stats report of an earlier batch.

    Such a file is replaced without -y, so that resuming a batch does not need a flag that also
    allows other files to be overwritten.
    """
    with contextlib.suppress(OSError, ValueError, TypeError):
        if path.is_file():
            return {"files", "passed_over", "frames_out"} <= set(json.loads(path.read_bytes()))
    return False
