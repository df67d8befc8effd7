"""Opening a container for reading, the same way for files and cameras."""

from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import Container, InputContainer

from vidhaze.media import size_limits

SIZE_GUARD = {"max_pixels": str(size_limits.VIDEO.pixels)}
"""Options that make a decoder refuse a frame before it allocates it."""


def open_container(source: str | BinaryIO, **keywords: Any) -> InputContainer:
    """`av.open` for reading, whatever the encoding of the metadata."""
    if av.__version__ < "19":  # 19 is lenient by itself, and refuses the keyword
        keywords["metadata_errors"] = "replace"
    container: InputContainer = av.open(source, "r", **keywords)
    return container


def open_headers(path: Path, **options: str) -> InputContainer:
    """For a look at a file's structure. No decoder is allowed, so no frame is allocated."""
    return open_container(f"file:{path}", options={"codec_whitelist": "none", **options})


def format_of(container: Container) -> str:
    """The demuxer's first name, such as mov for all of its family."""
    return container.format.name.partition(",")[0]
