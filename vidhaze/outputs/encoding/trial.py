"""Test whether a muxer accepts a track or a tag, by writing a trial header into memory.

A muxer rejects the whole file for one bad tag or track header, and cannot be retried, so these have
to be found before the real file is written.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import av
from av import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from vidhaze.media.source import SourceInfo
from vidhaze.media.tags import carried_tags
from vidhaze.media.tracks import dummy_container
from vidhaze.outputs.encoding.containers import Container
from vidhaze.outputs.encoding.tags import describe_tags


def can_copy(kind: Container, source: Stream) -> bool:
    """Return whether the track `source` can be copied into this container and stay readable."""
    if isinstance(source, AudioStream):
        try:
            dummy_container().add_stream_from_template(source, opaque=True).codec_context.open()
        except av.FFmpegError:
            # The decoder rejects the codec header, so reading the output would fail too.
            return False
    return _accepts(kind, lambda container: container.add_stream_from_template(source))


def without_rejected_tags(info: SourceInfo, kind: Container) -> tuple[SourceInfo, list[str]]:
    """Return a copy of `info` without the tags and chapters that the container's muxer rejects.

    The second result lists what was removed, as phrases for a warning.
    """
    rejected: list[str] = []

    def accepted(tags: Mapping[str, str]) -> Mapping[str, str]:
        if not tags or _accepts(kind, lambda container: _add_tags(container, tags)):
            return tags
        if len(tags) == 1:
            rejected.extend(tags)
            return {}
        return {key: tags[key] for key in tags if accepted({key: tags[key]})}

    changes: dict[str, Any] = {
        "metadata": accepted(carried_tags(info.metadata)),
        "video_metadata": accepted(carried_tags(info.video_metadata)),
    }
    lost = describe_tags(rejected)
    if info.chapters and not _accepts(kind, lambda out: out.set_chapters(list(info.chapters))):
        changes["chapters"] = ()
        lost.append("the chapters")
    return dataclasses.replace(info, **changes), lost


def _add_tags(container: OutputContainer, tags: Mapping[str, str]) -> None:
    container.metadata.update(tags)
    container.streams[0].metadata.update(tags)


def _accepts(kind: Container, fill: Callable[[OutputContainer], object]) -> bool:
    """Return whether the muxer for `kind` accepts the tracks or metadata that `fill` adds.

    The test is whether it can write the header of a dummy container.
    """
    try:
        with dummy_container(kind.muxer) as container:
            # These codecs need no extradata, so the test track needs no encoder.
            codec = "vp9" if kind.muxer == "webm" else "mpeg4"
            container.add_mux_stream(codec, 25, width=16, height=16)
            fill(container)
            container.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True
