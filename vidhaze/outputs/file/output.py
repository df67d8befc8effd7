"""Connect the writer of a video file, an image sequence or Y4M to a job as an `Output`."""

from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from vidhaze.media.audio_samples import silent_audio
from vidhaze.media.file_checks import PIPE
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.outputs.encoding.tracks import AUDIO_WAIT_SECONDS
from vidhaze.outputs.file.create import VideoWriter, create_video
from vidhaze.outputs.file.y4m import PipeClosed
from vidhaze.outputs.output import DISK_QUEUE_LENGTH, Output
from vidhaze.pipeline.sinks import FILE_QUEUE_LENGTH
from vidhaze.settings.footage import Footage


class FileOutput(Output):
    """A `FileOutput` writes a job's result to a video file, an image sequence or standard output.

    The file is created when the first item arrives, because a camera's format is unknown until
    then.
    """

    def __init__(self, name: str, settings: Footage, *, overwrite: bool, is_live: bool) -> None:
        self._create = partial(create_video, name, settings=settings, overwrite=overwrite)
        self.is_lossy, self.may_stall = is_live, name == PIPE
        if not is_live:
            self.queue_length = FILE_QUEUE_LENGTH
        elif name != PIPE:
            self.queue_length = DISK_QUEUE_LENGTH
        self._stack, self._awaits_audio = ExitStack(), is_live
        self._stack.enter_context(suppress(PipeClosed))
        self._writer: VideoWriter | None = None

    def write(self, item: Result, info: SourceInfo) -> None:
        self._writer = self._writer or self._stack.enter_context(self._create(info))
        self._writer.write(item)
        is_overdue = isinstance(item, Processed) and item.shown.time > AUDIO_WAIT_SECONDS
        if isinstance(item, Audio) or not info.audio_tracks:
            self._awaits_audio = False
        elif self._awaits_audio and is_overdue:
            # The MP4 muxer writes nothing to disk until every track has a packet.
            self.write(silent_audio(start=1, seconds=1), info)

    def __exit__(self, *exception: Any) -> bool | None:
        return self._stack.__exit__(*exception)
