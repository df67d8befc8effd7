"""One run, from the names that a user gives to the finished files."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from vidhaze.errors import UsageError
from vidhaze.jobs.still import dehaze_still
from vidhaze.jobs.video import dehaze_video
from vidhaze.media.file_source import open_file
from vidhaze.media.files import check_readable, check_targets
from vidhaze.media.stills import is_still
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings
from vidhaze.settings.resolve import Layer, resolve

Name = str | os.PathLike[str]


def run(
    source: Name,
    output: Name | Sequence[Name],
    *,
    overwrite: bool = False,
    progress: Callable[[Stats], None] | None = None,
    **settings: object,
) -> Stats:
    """Dehaze a video or a still into one or more files, as `vidhaze run` does.

    The other keywords are settings, which `vidhaze config` lists. `progress` is called in this
    thread about ten times a second; an exception from it stops the run.
    """
    names = [output] if isinstance(output, str | os.PathLike) else output
    resolved = resolve(JobSettings, Layer(settings))
    return run_job(Path(source), [Path(name) for name in names], resolved, overwrite, progress)


def run_job(
    source: Path,
    targets: Sequence[Path],
    settings: JobSettings,
    overwrite: bool,
    progress: Callable[[Stats], None] | None,
) -> Stats:
    if not targets:
        raise UsageError("no output is named. Add one, as in -o clear.mp4.")
    check_readable(source)
    check_targets(targets, [source], overwrite=overwrite)
    if is_still(source):
        return dehaze_still(source, targets, settings, overwrite)
    with open_file(source) as video:
        return dehaze_video(video, targets, settings, overwrite, progress)
