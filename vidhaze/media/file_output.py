"""A video file as an output."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

import av
from av.container import OutputContainer

from vidhaze.errors import VidhazeError
from vidhaze.media.containers import Container, container_for
from vidhaze.media.files import PartialFile, write_error
from vidhaze.media.output import Processed, Result
from vidhaze.media.sound_track import CopiedSound, EncodedSound, add_sound_track
from vidhaze.media.source import Sound, SourceInfo
from vidhaze.media.video_track import VideoTrack
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def create_file(
    path: Path, info: SourceInfo, settings: Footage, *, overwrite: bool
) -> Iterator["FileOutput"]:
    """The file gets its name only if the block ends well. Otherwise the partial file is kept."""
    kind = container_for(path)
    partial = PartialFile(path, overwrite=overwrite)
    container = av.open(
        f"file:{partial.path}", "w", kind.muxer, container_options=dict(kind.options)
    )
    output = FileOutput(path, container, kind, info, settings)
    try:
        yield output
        output.close()
    except BaseException:
        with contextlib.suppress(VidhazeError):  # the first error is the one that explains
            output.close()
        if partial.path.stat().st_size:
            _log.warning("The unfinished part is kept as %s", partial.path)
        else:
            partial.discard()
        raise
    with _explained(path):
        partial.commit()


class FileOutput:
    def __init__(
        self,
        path: Path,
        container: OutputContainer,
        kind: Container,
        info: SourceInfo,
        settings: Footage,
    ) -> None:
        self._path, self._container, self._kind = path, container, kind
        self._info, self._settings = info, settings
        self._video: VideoTrack | None = None
        self._sound: list[CopiedSound | EncodedSound] = []
        self._early_sound: list[Sound] = []

    def write(self, item: Result) -> None:
        with _explained(self._path):
            if isinstance(item, Processed):
                (self._video or self._start(item.shown)).write(item.shown)
            elif not isinstance(item, Sound):
                return
            elif self._video:
                self._sound[item.track].write(item)
            else:
                self._early_sound.append(item)

    def close(self) -> None:
        video, self._video = self._video, None
        with _explained(self._path), self._container:
            if video:
                video.flush()
                for track in self._sound:
                    track.flush()

    def _start(self, first: av.VideoFrame) -> VideoTrack:
        container, info = self._container, self._info
        container.metadata.update(info.metadata)
        codec = self._settings.codec or self._kind.video_codec
        self._video = VideoTrack(container, codec, self._settings, info, first)
        self._sound = [add_sound_track(container, self._kind, s) for s in info.sound_tracks]
        while self._early_sound:
            self.write(self._early_sound.pop(0))
        return self._video


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_error(path, error) from error
    except av.FFmpegError as error:
        raise VidhazeError(
            f"encoding {path} failed: {error.strerror}. Try another container or codec."
        ) from error
