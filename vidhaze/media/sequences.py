"""Numbered pictures as a source and as an output."""

import contextlib
import itertools
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from av import VideoFrame
from av.video.reformatter import ColorRange, Interpolation

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media import frames
from vidhaze.media.files import write_file
from vidhaze.media.numbering import Numbering
from vidhaze.media.output import Processed, Result
from vidhaze.media.pixels.fitting import square_size
from vidhaze.media.pixels.orientation import upright, upright_info
from vidhaze.media.reading import limits
from vidhaze.media.reading.excerpt import Excerpt
from vidhaze.media.reading.probe import ASSUMED_RATE
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills import encode_still, format_for, read_still
from vidhaze.media.writing.losses import all_but_the_picture, warn_of_losses
from vidhaze.picture import Samples
from vidhaze.settings.footage import Footage

_log = logging.getLogger(__name__)

_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
"""The scaler's shortcut to 8-bit colour is two levels too dark. At 16 bits these flags break it."""


class SequenceSource:
    """Each picture lasts a 25th of a second. One that cannot be read leaves a gap."""

    def __init__(self, name: str, paths: Sequence[Path], settings: Footage) -> None:
        excerpt = Excerpt.of(settings)
        self._paths = [
            p for index, p in enumerate(paths) if excerpt.holds(index / float(ASSUMED_RATE))
        ]
        if not self._paths:
            raise UsageError(excerpt.why_empty(name))
        self._name = name
        self._faults: list[VidhazeError] = []
        images = self._images()
        if (first := next(images, None)) is None:
            raise self._faults[0]
        self._items = itertools.chain(iter([first]), images)
        self.info = SourceInfo(
            rate=ASSUMED_RATE,
            time_base=1 / ASSUMED_RATE,
            frames_expected=len(self._paths),
            left_behind=("the alpha channel",) if first[1].shape[2:] == (4,) else (),
        )

    def __iter__(self) -> Iterator[VideoFrame]:
        for index, image in self._items:
            frame = _frame_of(image)
            frame.pts, frame.duration, frame.time_base = index, 1, self.info.time_base
            yield frame
        if self._faults:
            _log.warning(
                "%d of the %d pictures of %s are left out. The first: %s",
                *(len(self._faults), len(self._paths), self._name, self._faults[0]),
            )

    def _images(self) -> Iterator[tuple[int, Samples]]:
        for index, path in enumerate(self._paths):
            try:
                image = read_still(path)
                limits.VIDEO.check(path, image.shape[1], image.shape[0])
            except VidhazeError as fault:
                self._faults.append(fault.with_traceback(None))
            else:
                yield index, image


@contextlib.contextmanager
def create_sequence(
    name: str, numbering: Numbering, info: SourceInfo, *, overwrite: bool
) -> Iterator["SequenceOutput"]:
    output = SequenceOutput(numbering, info, overwrite)
    yield output
    warn_of_losses(name, all_but_the_picture(info) + sorted(output.lost))


class SequenceOutput:
    """Writes each frame as a screen would show it, numbered from 1."""

    def __init__(self, numbering: Numbering, info: SourceInfo, overwrite: bool) -> None:
        self._paths = map(numbering.path, itertools.count(1))
        self._info, self._overwrite = info, overwrite
        self.lost: set[str] = set()

    def write(self, item: Result) -> None:
        if not isinstance(item, Processed):
            return
        frame, path = upright(item.shown, self._info.display_matrix), next(self._paths)
        image = image_of(frame)
        if (size := square_size(frame, upright_info(self._info).pixel_aspect)) != image.shape[
            1::-1
        ]:
            image = cv2.resize(image, size, interpolation=cv2.INTER_CUBIC)
        if image.dtype != np.uint8 and not format_for(path).is_deep:
            self.lost.add(f"the depth of {frames.bit_depth(frame.format)} bits")
        if frame.color_trc in frames.HDR_TRANSFERS:
            self.lost.add("the HDR tags")
        write_file(path, encode_still(image, path), overwrite=self._overwrite)


def _frame_of(image: Samples) -> VideoFrame:
    if image.dtype.kind == "f":
        image = np.rint(np.nan_to_num(image).clip(0, 1) * 65535).astype(np.uint16)
    pixel_format = _pixel_format(image.ndim == 2, image.dtype != np.uint8)
    image = np.ascontiguousarray(image if image.ndim == 2 else image[..., :3])
    return frames.direct(VideoFrame.from_ndarray(image, pixel_format))


def image_of(frame: VideoFrame) -> Samples:
    name = _pixel_format(frame.format.name.startswith("gray"), frames.bit_depth(frame.format) > 8)
    source = frames.copy(frame)
    source.color_range = ColorRange.JPEG if frames.is_full_range(frame) else ColorRange.MPEG
    manner = _EXACT if name == "bgr24" else Interpolation.BILINEAR
    image = source.reformat(format=name, dst_color_range=ColorRange.JPEG, interpolation=manner)
    return image.to_ndarray()


def _pixel_format(is_grey: bool, is_deep: bool) -> str:
    if is_grey:
        return "gray16le" if is_deep else "gray"
    return "bgr48le" if is_deep else "bgr24"
