"""Creating a video by the name that a user gives: a file, numbered pictures, or `-` for stdout."""

from contextlib import AbstractContextManager, ExitStack, suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Protocol, cast

from av import Packet

from vidhaze.media.audio_samples import silence
from vidhaze.media.file_checks import PIPE
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.media.stills import numbering_of
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.tracks import LONGEST_SILENCE
from vidhaze.outputs.file.image_sequence import create_sequence
from vidhaze.outputs.file.video_file import create_file
from vidhaze.outputs.file.y4m import ReaderGone, create_y4m
from vidhaze.outputs.output import DISK_QUEUE_LENGTH, Output
from vidhaze.pipeline.stages import STEADY_LENGTH
from vidhaze.settings.footage import Footage


class VideoWriter(Protocol):
    def write(self, item: Result) -> None: ...


class FileOutput(Output):
    """A video file, numbered pictures or Y4M. It is created at the first item."""

    def __init__(self, name: str, settings: Footage, *, overwrite: bool, is_live: bool) -> None:
        self._create = partial(create_video, name, settings=settings, overwrite=overwrite)
        self.is_lossy, self.may_stall = is_live, name == PIPE
        if not is_live:
            self.queue_length = STEADY_LENGTH
        elif name != PIPE:
            self.queue_length = DISK_QUEUE_LENGTH
        self._stack, self._awaits_audio = ExitStack(), is_live
        self._stack.enter_context(suppress(ReaderGone))
        self._writer: VideoWriter | None = None

    def write(self, item: Result, info: SourceInfo) -> None:
        self._writer = self._writer or self._stack.enter_context(self._create(info))
        self._writer.write(item)
        if isinstance(item, Audio) or not info.audio_tracks:
            self._awaits_audio = False
        elif (
            self._awaits_audio and isinstance(item, Processed) and item.shown.time > LONGEST_SILENCE
        ):
            second = silence("s16", "mono", 8000, count=8000)
            second.pts, second.time_base = 8000, Fraction(1, 8000)
            self.write(Audio(0, cast("Packet[Any]", Packet()), [second]), info)

    def __exit__(self, *exception: Any) -> bool | None:
        return self._stack.__exit__(*exception)


def check_video_name(name: str) -> None:
    """Refuse now an ending that `create_video` would, which may be long in coming."""
    if not (numbering_of(name) or _is_y4m(name)):
        container_for(Path(name))


def create_video(
    name: str, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> AbstractContextManager[VideoWriter]:
    """An output that is finished when the block ends well."""
    if numbering := numbering_of(name):
        return create_sequence(name, numbering, info, overwrite=overwrite)
    if _is_y4m(name):
        return create_y4m(None if name == PIPE else Path(name), info, overwrite=overwrite)
    return create_file(Path(name), info, settings, overwrite=overwrite)


def _is_y4m(name: str) -> bool:
    return name == PIPE or Path(name).suffix.lower() == ".y4m"
