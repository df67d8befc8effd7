"""Crop frames to the area that their container marks as visible."""

from typing import NamedTuple

from av import VideoFrame

from vidhaze.media import frames
from vidhaze.media.pixels.scaler import with_full_chroma


class Crop(NamedTuple):
    """A `Crop` gives the number of pixels to remove from each edge of a frame."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0

    def apply(self, frame: VideoFrame) -> VideoFrame:
        """Return a cropped copy of a frame, or the frame itself if the crop is zero or invalid.

        The frame must have a pixel format that `frames.picture_of` can read. It is converted to
        4:4:4 if the left or the top edge would cut through a chroma sample.
        """
        size = frame.width - self.left - self.right, frame.height - self.top - self.bottom
        if not any(self) or min(self) < 0 or min(size) <= 0:
            return frame
        across, down = frames.chroma_steps(frame.format)
        if self.left % across or self.top % down:  # An edge cuts through a chroma sample.
            frame, across, down = with_full_chroma(frame), 1, 1
        part = frames.blank_like(frame, size)
        planes = zip(*(frames.picture_of(each).planes for each in (frame, part)), strict=True)
        for index, (plane, target) in enumerate(planes):
            left, top = (self.left // across, self.top // down) if index else self[:2]
            target[...] = plane[top : top + target.shape[0], left : left + target.shape[1]]
        return part
