"""Open media containers for reading, in the same way for files and cameras."""

from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import Container, InputContainer

from vidhaze.media import size_limits

MAX_PIXELS_OPTIONS = {"max_pixels": str(size_limits.VIDEO.pixels)}
"""These FFmpeg options make a decoder reject an oversized frame before it allocates memory."""


def open_container(source: str | BinaryIO, **keywords: Any) -> InputContainer:
    """Open a container for reading with `av.open`, tolerating metadata that is not valid UTF-8."""
    if av.__version__ < "19":  # PyAV 19 is tolerant by default, and rejects this keyword.
        keywords["metadata_errors"] = "replace"
    container: InputContainer = av.open(source, "r", **keywords)
    return container


def open_headers(path: Path, **options: str) -> InputContainer:
    """Open a file to inspect its streams and packets, with all decoders disabled.

    FFmpeg then allocates no frame while it probes the file. `options` are passed to the demuxer.
    """
    return open_container(f"file:{path}", options={"codec_whitelist": "none", **options})


def format_of(container: Container) -> str:
    """Return the first name of a container's format, such as "mov" for "mov,mp4,m4a,..."."""
    return container.format.name.partition(",")[0]
