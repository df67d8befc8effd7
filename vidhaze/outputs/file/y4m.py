"""Write Y4M (YUV4MPEG2), the uncompressed video format that tools pipe to each other.

The format is a line of text followed by raw planes. It is written by this module because PyAV's
muxer cannot be given the pixel aspect ratio.
"""

import contextlib
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from av import VideoFrame

from vidhaze.media import frames
from vidhaze.media.atomic_write import atomic_output, write_error
from vidhaze.media.pixels.orientation import apply_rotation, info_after_rotation
from vidhaze.media.pixels.scaler import Scaler
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.outputs.encoding.pixel_formats import choose_among, means_limited_range
from vidhaze.outputs.losses import (
    losses_of_raw_item,
    losses_of_raw_output,
    warn_of_guessed_rate,
    warn_of_losses,
)

_STANDARD_OUTPUT = "the standard output"
_FORMATS = (
    *(f"yuv{levels}{layout}p" for layout in (420, 422, 444) for levels in ("", "j")),
    *(f"yuv{layout}p{bits}le" for layout in (420, 422, 444) for bits in (9, 10, 12, 14, 16)),
    "yuv411p",
    "gray",
    *(f"gray{bits}le" for bits in (9, 10, 12, 16)),
)


class PipeClosed(Exception):  # noqa: N818 - This is not an error.
    """This exception signals that the reader closed the pipe. The run then ends successfully."""


def y4m_format(name: str) -> str:
    """Return the Y4M pixel format that matches the user's `name`, or raise `UsageError`."""
    return choose_among(_FORMATS, name, "Y4M")


@contextlib.contextmanager
def create_y4m(
    path: Path | None, info: SourceInfo, forced_format: str | None, *, overwrite: bool
) -> Iterator["Y4mOutput"]:
    """Yield a writer of Y4M to a file, or to standard output if `path` is None."""
    forced = forced_format and y4m_format(forced_format)
    with contextlib.ExitStack() as stack:
        target = stack.enter_context(atomic_output(path, overwrite=overwrite)) if path else None
        # The file is unbuffered, so that closing it cannot fail on a pending write.
        file = target.open("wb", 0) if target else open(sys.stdout.fileno(), "wb", 0, closefd=False)  # noqa: SIM115
        output = Y4mOutput(path or _STANDARD_OUTPUT, stack.enter_context(file), info, forced)
        warn_of_guessed_rate(path or _STANDARD_OUTPUT, info)
        yield output
    warn_of_losses(path or _STANDARD_OUTPUT, output.lost)


class Y4mOutput:
    """A `Y4mOutput` writes frames to an open file or pipe as Y4M, and drops all other items.

    The first frame sets the size and, unless it is forced, the pixel format.
    """

    def __init__(
        self, name: Path | str, file: BinaryIO, info: SourceInfo, forced_format: str | None
    ) -> None:
        self._name, self._file, self._info, self._forced = name, file, info, forced_format
        self._scaler: Scaler | None = None
        self._lost: set[str] = set()

    @property
    def lost(self) -> list[str]:
        lost = losses_of_raw_output(self._info) + sorted(self._lost)
        if self._scaler is not None and self._scaler.has_rescaled:
            lost.append("the changes of frame size")
        return lost

    def write(self, item: Result) -> None:
        self._lost |= losses_of_raw_item(item)
        if not isinstance(item, Processed):
            return
        frame = apply_rotation(item.shown, self._info.display_matrix)
        if self._scaler is None:
            name = self._forced or _pixel_format(frame)
            is_limited = self._forced and means_limited_range(name, _FORMATS)
            self._scaler = Scaler(frame, name, keeps_range=not is_limited)
            self._send(_header(self._scaler.scale(frame), info_after_rotation(self._info)))
        self._send(b"FRAME\n")
        for plane in frames.picture_of(self._scaler.scale(frame)).planes:
            self._send(np.ascontiguousarray(plane).data.cast("B"))

    def _send(self, data: bytes | memoryview) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except BrokenPipeError:
            raise PipeClosed from None
        except OSError as error:
            raise write_error(self._name, error) from error


def _pixel_format(frame: VideoFrame) -> str:
    name = frame.format.name
    is_known = name.startswith("gray") or name.replace("j", "")[3:6] in ("420", "422", "444")
    return name if is_known else "yuv444p"


def _header(frame: VideoFrame, info: SourceInfo) -> bytes:
    name, depth = frame.format.name.replace("j", ""), frames.bit_depth(frame.format)
    if name.startswith("gray"):
        colour = "mono" if depth == 8 else f"mono{depth}"
    elif depth > 8:
        colour = f"{name[3:6]}p{depth}"
    else:
        colour = "420mpeg2" if name == "yuv420p" else name[3:6]
    rate, aspect = info.rate, info.pixel_aspect or Fraction(1)
    return (
        f"YUV4MPEG2 W{frame.width} H{frame.height} F{rate.numerator}:{rate.denominator} Ip "
        f"A{aspect.numerator}:{aspect.denominator} C{colour} "
        f"XCOLORRANGE={'FULL' if frames.is_full_range(frame) else 'LIMITED'}\n"
    ).encode()
