"""Every kind of output as an outlet of the pipeline, with the queue that suits it."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Protocol

from vidhaze.jobs.plan import Plan
from vidhaze.media.live.publisher import Publisher
from vidhaze.media.live.recorder import Recorder
from vidhaze.media.output import Result
from vidhaze.media.recordings import ReaderGone, create_recording
from vidhaze.media.source import SourceInfo
from vidhaze.pipeline.stages import QUEUE_LENGTH, STEADY_LENGTH, Outlet
from vidhaze.urls import Url

Writer = Callable[[Result], bool | None]
Info = Callable[[], SourceInfo]
"""A camera's is known only once it has given a frame, which is when an outlet opens."""

_DISK_QUEUE_LENGTH = 30
"""Nobody waits for a recording, so it may lag a little while a disk or a new encoder is slow."""


class Viewer(Protocol):
    """An output that is there before the source is, and that somebody else closes."""

    @property
    def info(self) -> SourceInfo | None: ...

    @info.setter
    def info(self, info: SourceInfo) -> None: ...

    def write(self, item: Result) -> None: ...


def file_outlet(name: str, plan: Plan, info: Info) -> Outlet[Result]:
    @contextlib.contextmanager
    def opened() -> Iterator[Writer]:
        with (
            contextlib.suppress(ReaderGone),
            create_recording(name, info(), plan.settings, overwrite=plan.overwrite) as recording,
        ):
            yield recording.write

    is_pipe = name == "-"
    length = (QUEUE_LENGTH if is_pipe else _DISK_QUEUE_LENGTH) if plan.is_live else STEADY_LENGTH
    return Outlet(opened, lossy=plan.is_live, queue_length=length, may_stall=is_pipe)


def publish_outlet(url: Url, plan: Plan, info: Info, ending: threading.Event) -> Outlet[Result]:
    @contextlib.contextmanager
    def opened() -> Iterator[Writer]:
        with contextlib.closing(Publisher(url, info(), plan.settings, ending)) as publisher:
            yield publisher.write

    return Outlet(opened, lossy=True)


def recorder_outlet(recorder: Recorder, info: Info) -> Outlet[Result]:
    @contextlib.contextmanager
    def opened() -> Iterator[Writer]:
        recorder.info = info()
        with contextlib.closing(recorder):
            yield recorder.write

    return Outlet(opened, lossy=True, queue_length=_DISK_QUEUE_LENGTH)


def viewer_outlet(viewer: Viewer, info: Info) -> Outlet[Result]:
    @contextlib.contextmanager
    def opened() -> Iterator[Writer]:
        viewer.info = info()
        yield viewer.write

    return Outlet(opened, lossy=True)
