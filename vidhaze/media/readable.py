"""Check that an input file can be read, and suggest a remedy if it cannot."""

import re
from pathlib import Path

from vidhaze.errors import VidhazeError

_ADDRESS = re.compile(r"[\w.-]{2,}:\d+|\d+(\.\d+){3}")


def check_readable(path: Path) -> None:
    """Raise VidhazeError if a path is missing, unreadable, a folder or an empty file."""
    try:
        if path.is_dir():
            raise VidhazeError(f"{path} is a folder. Name a file in it, or use `vidhaze batch`.")
        if path.is_fifo():
            return  # Opening and closing a named pipe would stop the program that writes to it.
        with path.open("rb") as file:
            if path.is_file() and not file.read(1):
                raise VidhazeError(
                    f"{path} is empty (0 bytes). Check that it was copied completely."
                )
    except FileNotFoundError:
        raise VidhazeError(f"{path} does not exist. {_remedy_for_missing(path)}") from None
    except OSError as error:
        raise VidhazeError(
            f"cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None


def _remedy_for_missing(path: Path) -> str:
    if "*" in path.name:
        return "Name one file, or pass the folder to `vidhaze batch`."
    if path.parts and _ADDRESS.fullmatch(path.parts[0]):
        return "If it is a camera, begin its URL with a scheme, such as rtsp://."
    return "Check the name and the folder."
