"""Opening a container for reading, the same way for files and cameras."""

from typing import Any

import av
from av.container import InputContainer

from vidhaze.media.reading import limits

SIZE_GUARD = {"max_pixels": str(limits.VIDEO.pixels)}
"""Options that make a decoder refuse a frame before it allocates it."""


def open_container(url: str, **keywords: Any) -> InputContainer:
    """`av.open` for reading, whatever the encoding of the metadata."""
    if av.__version__ < "19":  # 19 is lenient by itself, and refuses the keyword
        keywords["metadata_errors"] = "replace"
    container: InputContainer = av.open(url, "r", **keywords)
    return container
