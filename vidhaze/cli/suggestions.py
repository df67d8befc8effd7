"""What was probably meant by a command line that cannot be parsed."""

from collections.abc import Sequence

import click

_FROM_FFMPEG = {
    "-ss": "--start",
    "-t": "--duration",
    "-crf": "--crf",
    "-preset": "--encoder-preset",
    "-c:v": "--codec",
    "-vcodec": "--codec",
}
_FOR_EVERY_COMMAND = ("-q", "--quiet", "-v", "--verbose")
_FOR_AN_EXTRA_ARGUMENT = {
    "run": "Name an output with -o. For many files, use `vidhaze batch FOLDER -o FOLDER`.",
    "demo": "Name the clip to write with -o. For a clip of your own, use `vidhaze run`.",
    "config": "Name a config file with -c.",
}


def explain(error: click.UsageError, words: Sequence[str]) -> str:
    """The problem and, on a second line, its remedy. `words` are those after `vidhaze`."""
    for word in words:
        # click would speak of something else: it reads -crf as -c with the value rf.
        if word in _FROM_FFMPEG:
            return f"{word} is ffmpeg's option. Here it is {_FROM_FFMPEG[word]}."
    return f"{error.format_message()}\n{_remedy(error, words)}"


def _remedy(error: click.UsageError, words: Sequence[str]) -> str:
    first = words[0] if words else ""
    if "No such command" in error.message:
        is_source = first.isdecimal() or any(mark in first for mark in "./\\")
        return (
            "To dehaze a file or a camera, put `run` before it."
            if is_source
            else "See `vidhaze --help`."
        )
    if first in _FOR_EVERY_COMMAND:
        return f"Put {first} after the command."
    if "-i" in words:
        return "The input needs no -i, as in `vidhaze run drive.mp4 -o clear.mp4`."
    if "unexpected extra argument" in error.message and first in _FOR_AN_EXTRA_ARGUMENT:
        return _FOR_AN_EXTRA_ARGUMENT[first]
    if isinstance(error, click.MissingParameter) and first == "run" and "--rtsp" in words:
        return "--rtsp takes the port to serve, as in `vidhaze run rtsp://camera/live --rtsp 8554`."
    return f"See `vidhaze {first} --help`." if first.isalpha() else "See `vidhaze --help`."
