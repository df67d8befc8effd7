"""Write video as a sequence of numbered image files."""

import contextlib
import itertools
from collections.abc import Iterator

import cv2
import numpy as np

from vidhaze.media import frames
from vidhaze.media.atomic_write import write_file
from vidhaze.media.numbering import SequencePattern
from vidhaze.media.pixels.images import image_of
from vidhaze.media.pixels.orientation import apply_rotation, info_after_rotation
from vidhaze.media.pixels.scaler import square_size
from vidhaze.media.processed import Processed, Result
from vidhaze.media.source import SourceInfo
from vidhaze.media.stills import encode_still
from vidhaze.media.stills.formats import format_for
from vidhaze.outputs.losses import losses_of_raw_item, losses_of_raw_output, warn_of_losses


@contextlib.contextmanager
def create_sequence(
    name: str, numbering: SequencePattern, info: SourceInfo, *, overwrite: bool
) -> Iterator["SequenceOutput"]:
    output = SequenceOutput(numbering, info, overwrite)
    yield output
    warn_of_losses(name, losses_of_raw_output(info) + sorted(output.lost))


class SequenceOutput:
    """A `SequenceOutput` writes each frame to its own image file, numbered from 1.

    The images are rotated for display and have square pixels.
    """

    def __init__(self, numbering: SequencePattern, info: SourceInfo, overwrite: bool) -> None:
        self._paths = map(numbering.path, itertools.count(1))
        self._info, self._overwrite = info, overwrite
        self.lost: set[str] = set()

    def write(self, item: Result) -> None:
        self.lost |= losses_of_raw_item(item)
        if not isinstance(item, Processed):
            return
        frame, path = apply_rotation(item.shown, self._info.display_matrix), next(self._paths)
        image = image_of(frame)
        size = square_size(frame, info_after_rotation(self._info).pixel_aspect)
        if size != (frame.width, frame.height):
            image = cv2.resize(image, size, interpolation=cv2.INTER_CUBIC)
        if image.dtype != np.uint8 and not format_for(path).is_deep:
            self.lost.add(f"the depth of {frames.bit_depth(frame.format)} bits")
        write_file(path, encode_still(image, path), overwrite=self._overwrite)
