"""Every kind of output as a sink of the pipeline, with the queue that suits it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol

from vidhaze.jobs.plan import Plan
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import Audio, SourceInfo
from vidhaze.outputs.encoding.audio_transcoder import FixedAudio
from vidhaze.outputs.file.create import create_video
from vidhaze.outputs.file.y4m import ReaderGone
from vidhaze.pipeline.load import Load
from vidhaze.pipeline.stages import QUEUE_LENGTH, STEADY_LENGTH, Sink

if TYPE_CHECKING:
    from vidhaze.outputs.publishing.publisher import Publisher
    from vidhaze.outputs.recording.recorder import Recorder

Writer = Callable[[Result], bool | None]
Info = Callable[[], SourceInfo]
"""A camera's is known only once it has given a frame, which is when a sink opens."""

_DISK_QUEUE_LENGTH = 30
"""Nobody waits for a recording, so it may lag a little while a disk or a new encoder is slow."""
_LOAD_WINDOW = 10.0


class Viewer(Protocol):
    """An output that is there before the source is, and that somebody else closes."""

    info: SourceInfo
    """Set before each item is written."""

    def write(self, item: Result) -> bool | None: ...


def file_sink(name: str, plan: Plan, info: Info) -> Sink[Result]:
    @contextlib.contextmanager
    def opened() -> Iterator[Writer]:
        first = info()
        audio = FixedAudio(name, first)

        def write(item: Result) -> None:
            if isinstance(item, Processed) and plan.camera:
                for silence in audio.silence_if_idle(item.shown.time):
                    output.write(silence)
            if not isinstance(item, Audio):
                output.write(item)
            elif not _is_outdated(item, now := info(), first):
                for converted in audio.convert(item, now):
                    output.write(converted)

        with (
            contextlib.suppress(ReaderGone),
            create_video(name, first, plan.settings, overwrite=plan.overwrite) as output,
        ):
            yield write

    is_pipe = name == "-"
    length = (QUEUE_LENGTH if is_pipe else _DISK_QUEUE_LENGTH) if plan.is_live else STEADY_LENGTH
    return Sink(opened, lossy=plan.is_live, queue_length=length, may_stall=is_pipe)


def viewer_sink(viewer: Viewer, info: Info) -> Sink[Result]:
    return Sink(lambda: contextlib.nullcontext(_informing(viewer, info)), lossy=True)


class Monitored:
    """An output that outlasts its own failures, so that somebody has to ask how it is."""

    def __init__(
        self, output: "Recorder | Publisher", info: Info, timeout: float, kind: str
    ) -> None:
        self._output, self._info, self._timeout = output, info, timeout
        self._busy_since: float | None = None
        self._load = Load(_LOAD_WINDOW)
        length = _DISK_QUEUE_LENGTH if kind == "recording" else QUEUE_LENGTH
        self.sink = Sink(self._opened, lossy=True, queue_length=length)

    @property
    def fault(self) -> str | None:
        """Neither a disk that hangs nor an encoder that is too slow raises an error."""
        if (since := self._busy_since) and time.monotonic() - since > self._timeout:
            return "it takes no data"
        return self._output.fault or ("it cannot keep up" if self._load.is_full else None)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Writer]:
        write = _informing(self._output, self._info)

        def timed(item: Result) -> bool | None:
            began = self._busy_since = time.monotonic()
            taken = write(item)
            self._load.add(time.monotonic() - began)
            self._busy_since = None
            return taken

        with contextlib.closing(self._output):
            yield timed


def _informing(output: Viewer, info: Info) -> Writer:
    """A camera may come back with other audio, and so with another `info`."""
    first = output.info = info()

    def write(item: Result) -> bool | None:
        now = output.info = info()
        if isinstance(item, Audio) and _is_outdated(item, now, first):
            return None
        return output.write(item)

    return write


def _is_outdated(audio: Audio, now: SourceInfo, first: SourceInfo) -> bool:
    """Whether it was still in the queue when its track was replaced."""
    return now is not first and audio.packet.stream not in now.audio_tracks
