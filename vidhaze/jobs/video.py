"""A video through the pipeline."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from vidhaze.jobs.processor import Processor
from vidhaze.media.file_output import create_file
from vidhaze.media.source import SidePacket, Sound, Source
from vidhaze.pipeline.stages import Pipeline
from vidhaze.pipeline.stats import Stats
from vidhaze.settings.declaration import JobSettings


def dehaze_video(
    source: Source,
    targets: Sequence[Path],
    settings: JobSettings,
    overwrite: bool,
    progress: Callable[[Stats], None] | None,
) -> Stats:
    with contextlib.ExitStack() as stack:
        outputs = [
            stack.enter_context(create_file(target, source.info, settings, overwrite=overwrite))
            for target in targets
        ]
        pipeline = Pipeline(
            source,
            Processor(settings).process,
            [output.write for output in outputs],
            is_frame=lambda item: not isinstance(item, Sound | SidePacket),
            frames_expected=source.info.frames_expected,
        )
        pipeline.run(progress)
    return pipeline.tally.stats()
