"""What a file holds that FFmpeg does not show, found by walking the file's own structure."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from av import VideoStream
from av.container import InputContainer

from vidhaze.media.reading.account.avi import AviAccount
from vidhaze.media.reading.account.base import Account
from vidhaze.media.reading.account.flv import FlvAccount
from vidhaze.media.reading.account.matroska import MatroskaAccount
from vidhaze.media.reading.account.mp4 import Mp4Account
from vidhaze.media.reading.account.mpeg import ProgramStreamAccount, TransportStreamAccount
from vidhaze.media.reading.opening import format_of

__all__ = ["Account", "open_account"]

_BY_FORMAT: dict[str, type[Account]] = {
    "avi": AviAccount,
    "flv": FlvAccount,
    "matroska": MatroskaAccount,
    "mov": Mp4Account,
    "mpeg": ProgramStreamAccount,
    "mpegts": TransportStreamAccount,
}


@contextlib.contextmanager
def open_account(
    path: Path | None, container: InputContainer, video: VideoStream
) -> Iterator[Account | None]:
    """None for a pipe, which cannot be read twice, and for a format that is not known here."""
    kind = _BY_FORMAT.get(format_of(container))
    if kind and path and path.is_file():
        with path.open("rb") as file:
            yield kind(path, file, container, video)
    else:
        yield None
