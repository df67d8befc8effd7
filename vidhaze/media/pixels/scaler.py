"""Frames brought to the one size and format that an output has from start to end."""

from fractions import Fraction

from av import VideoFormat, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media import frames
from vidhaze.picture import BT601, BT709, BT2020

_SWS_MATRICES = {BT601: 5, BT709: 1, BT2020: 9}
"""The numbers that the scaler knows them by."""
_RGB_MATRIX = 0  # FFmpeg's AVCOL_SPC_RGB


def square_size(frame: VideoFrame, pixel_aspect: Fraction | None) -> tuple[int, int]:
    """The frame's size on a screen, reached by stretching so that no detail is lost."""
    aspect = float(pixel_aspect or 1)
    return round(frame.width * max(aspect, 1)), round(frame.height / min(aspect, 1))


def for_scaler(frame: VideoFrame) -> VideoFrame:
    """A copy to give to `reformat`, with its range stated and a matrix that the scaler takes."""
    source = frames.copy(frame)
    source.color_range, source.colorspace = frames.range_of(frame), frames.scalable_matrix(frame)
    return source


def with_full_chroma(frame: VideoFrame) -> VideoFrame:
    """A planar YUV frame as 4:4:4, at its own depth."""
    return frames.convert(for_scaler(frame), f"yuv444p{frame.format.name.partition('p')[2]}")


class Scaler:
    """Gives every frame the levels and the matrix of the first, as well as one size and format."""

    def __init__(
        self,
        first: VideoFrame,
        pixel_format: str,
        size: tuple[int, int] | None = None,
        *,
        keeps_range: bool = True,
    ) -> None:
        """Without `keeps_range`, YUV has full range only if the format's name says so."""
        self._format, self._first_size = pixel_format, (first.width, first.height)
        self._size = size or self._first_size
        self._is_rgb = VideoFormat(pixel_format).is_rgb
        self._is_full = (
            self._is_rgb
            or pixel_format.startswith("yuvj")
            # The scaler always converts colour to full-range grey.
            or (_is_grey(VideoFormat(pixel_format)) and not _is_grey(first.format))
            or (keeps_range and frames.is_full_range(first) and not first.format.is_rgb)
        )
        self._matrix = frames.matrix_of(first)
        self._reformatter = VideoReformatter()
        self.has_rescaled = False
        """Whether a frame came at another size than the first."""

    def scale(self, frame: VideoFrame) -> VideoFrame:
        """The `direct` frame itself where it fits, as nearly all do. It is never changed."""
        self.has_rescaled |= (frame.width, frame.height) != self._first_size
        matrix = frames.matrix_of(frame)
        if (
            (frame.width, frame.height) == self._size
            and frame.format.name == self._format
            and frames.is_full_range(frame) == self._is_full
            and matrix == self._matrix
        ):
            return frame
        recolour = (frame.format.is_rgb or matrix != self._matrix) and not self._is_rgb
        scaled = self._reformatter.reformat(
            for_scaler(frame),
            *self._size,
            self._format,
            dst_colorspace=_SWS_MATRICES.get(self._matrix) if recolour else None,
            dst_color_range=ColorRange.JPEG if self._is_full else ColorRange.MPEG,
            interpolation="BICUBIC",
        )
        if self._is_rgb:  # With the source's YUV matrix, a decoder would take it for YUV.
            scaled.colorspace = _RGB_MATRIX
        return scaled


def _is_grey(pixel_format: VideoFormat) -> bool:
    return pixel_format.name.startswith(("gray", "ya"))
