"""This package parses container structures to find the content that FFmpeg does not expose."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path

from av import VideoStream
from av.container import InputContainer

from vidhaze.media.container import format_of
from vidhaze.sources.file.inventory.avi import AviInventory
from vidhaze.sources.file.inventory.base import Inventory
from vidhaze.sources.file.inventory.flv import FlvInventory
from vidhaze.sources.file.inventory.matroska import MatroskaInventory
from vidhaze.sources.file.inventory.mp4 import Mp4Inventory
from vidhaze.sources.file.inventory.mpeg import ProgramStreamInventory, TransportStreamInventory
from vidhaze.sources.file.inventory.y4m import Y4mInventory

__all__ = ["Inventory", "open_inventory"]

_BY_FORMAT: dict[str, type[Inventory]] = {
    "avi": AviInventory,
    "flv": FlvInventory,
    "matroska": MatroskaInventory,
    "mov": Mp4Inventory,
    "mpeg": ProgramStreamInventory,
    "mpegts": TransportStreamInventory,
    "yuv4mpegpipe": Y4mInventory,
}


@contextlib.contextmanager
def open_inventory(
    path: Path | None, container: InputContainer, video: VideoStream
) -> Iterator[Inventory]:
    """Yield the `Inventory` that parses this file's container for content that FFmpeg misses.

    The inventory is empty for an unsupported container, and for a pipe, which cannot be read twice.
    """
    if path and path.is_file():
        with path.open("rb") as file:
            yield _BY_FORMAT.get(format_of(container), Inventory)(path, file, container, video)
    else:
        yield Inventory(Path(), io.BytesIO(), container, video)
