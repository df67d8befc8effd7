"""`vidhaze batch`."""

import contextlib
import json
from collections import Counter
from pathlib import Path
from typing import Any

import click

from vidhaze.cli import options, progress, terminal
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.report import Report

_FAILURES_NAMED, _EXTENSIONS_NAMED = 10, 30


@click.command(cls=options.FileCommand)
@click.argument("folder", type=options.FILE)
@click.option(
    "-o",
    "--output",
    type=options.FILE,
    required=True,
    metavar="FOLDER",
    help="The folder for the results, which is made if need be.",
)
@click.option(
    "-y",
    "--overwrite",
    is_flag=True,
    help="Also replace files that a batch did not write, and set no earlier result aside.",
)
@click.option(
    "--skip-clear", is_flag=True, help="Write nothing for a file that has no haze anywhere."
)
@click.option(
    "--sidecars",
    is_flag=True,
    help="Copy the files that share the name of a clip or still, such as .SRT or .gpx, "
    "beside its result.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="How many files to work on at once. If not given, one for each core.",
)
@click.option("--ray", metavar="ADDRESS", help="Work on this Ray cluster: HOST:PORT, or auto.")
@click.option("--stats", type=options.FILE, metavar="FILE", help="Write a row per file as JSON.")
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
    """Dehaze every clip and still in a folder tree.

    Stop it at any time. The same command then does what is left, and whatever has changed.

    \b
      vidhaze batch card/ -o clear/
    """
    settings = options.settings_from(flags)
    # A config file or a variable may set copy_clear for other runs. There, --skip-clear wins.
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
        with progress.of_batch() as show:
            job.run(workers, show)
    except (KeyboardInterrupt, VidhazeError) as error:
        if job.report.rows or isinstance(error, KeyboardInterrupt):
            terminal.log.info("%s", _summary(job.report))
        raise
    failed = job.report.count("failed")
    (terminal.log.error if failed else terminal.log.info)("%s", _summary(job.report))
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
    text = f"{', '.join(parts)} ({progress.clock(report.seconds)})"
    return f"{text}\nFailed: {_listed(failed, _FAILURES_NAMED)}" if failed else text


def _extensions(paths: list[Path]) -> str:
    """Name each extension once, the most frequent first."""
    counts = Counter(sorted(path.suffix.lower() or "no extension" for path in paths))
    return _listed([extension for extension, _ in counts.most_common()], _EXTENSIONS_NAMED)


def _listed(names: list[str], most: int) -> str:
    if len(names) > most:
        names = [*names[:most], f"and {len(names) - most} more"]
    return ", ".join(names)


def _is_earlier_report(path: Path) -> bool:
    """The same command must work again without -y, which would allow much more."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        if path.is_file():
            return {"files", "passed_over", "frames_out"} <= set(json.loads(path.read_bytes()))
    return False
