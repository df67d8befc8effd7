"""Suggest a fix for a command line that cannot be parsed."""

from collections.abc import Sequence

import click

_FFMPEG_EQUIVALENTS = {
    "-ss": "--start",
    "-t": "--duration",
    "-crf": "--crf",
    "-preset": "--encoder-preset",
    "-c:v": "--codec",
    "-vcodec": "--codec",
}
_VERBOSITY_FLAGS = ("-q", "--quiet", "-v", "--verbose")
_EXTRA_ARGUMENT_HINTS = {
    "run": "Name an output with -o. For many files, use `vidhaze batch FOLDER -o FOLDER`.",
    "demo": "Name the output file with -o. To dehaze your own video, use `vidhaze run`.",
    "config": "Name a config file with -c.",
}


def explain(error: click.UsageError, arguments: Sequence[str]) -> str:
    """Return the message for a command-line error, with a suggested fix.

    `arguments` is the command line without the program name.
    """
    for argument in arguments:
        # click's own message would mislead, because it reads -crf as -c with the value rf.
        if argument in _FFMPEG_EQUIVALENTS:
            return f"{argument} is an ffmpeg option. Use {_FFMPEG_EQUIVALENTS[argument]} instead."
    return f"{error.format_message()}\n{_remedy(error, arguments)}"


def _remedy(error: click.UsageError, arguments: Sequence[str]) -> str:
    first = arguments[0] if arguments else ""
    if "No such command" in error.message:
        is_source = first.isdecimal() or any(mark in first for mark in "./\\")
        return (
            "To dehaze a file or a camera, put `run` before it."
            if is_source
            else "See `vidhaze --help`."
        )
    if first in _VERBOSITY_FLAGS:
        return f"Put {first} after the command."
    if "-i" in arguments:
        return "The input needs no -i, as in `vidhaze run drive.mp4 -o clear.mp4`."
    if "unexpected extra argument" in error.message and first in _EXTRA_ARGUMENT_HINTS:
        return _EXTRA_ARGUMENT_HINTS[first]
    if isinstance(error, click.MissingParameter) and first == "run" and "--rtsp" in arguments:
        return "--rtsp takes the port to serve, as in `vidhaze run rtsp://camera/live --rtsp 8554`."
    return f"See `vidhaze {first} --help`." if first.isalpha() else "See `vidhaze --help`."
