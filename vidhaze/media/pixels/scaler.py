"""Convert frames to the fixed size and pixel format that an output uses throughout."""

from fractions import Fraction

from av import VideoFormat, VideoFrame
from av.video.reformatter import ColorRange, VideoReformatter

from vidhaze.media import frames
from vidhaze.picture import BT601, BT709, BT2020

_SWS_MATRICES = {BT601: 5, BT709: 1, BT2020: 9}
"""This maps each YCbCr matrix to its number in FFmpeg's scaler."""
_RGB_MATRIX = 0  # This is FFmpeg's AVCOL_SPC_RGB.


def square_size(frame: VideoFrame, pixel_aspect: Fraction | None) -> tuple[int, int]:
    """Return a frame's width and height with square pixels, stretching one side as needed.

    Neither side is reduced, so no detail is lost. A `pixel_aspect` of None means square pixels.
    """
    aspect = float(pixel_aspect or 1)
    return round(frame.width * max(aspect, 1)), round(frame.height / min(aspect, 1))


def copy_for_scaler(frame: VideoFrame) -> VideoFrame:
    """Return a copy of a frame that is safe to pass to PyAV's `reformat`.

    The copy has an explicit colour range, and a matrix tag that FFmpeg's scaler accepts.
    """
    source = frames.copy(frame)
    source.color_range, source.colorspace = frames.range_of(frame), frames.scaler_colorspace(frame)
    return source


def with_full_chroma(frame: VideoFrame) -> VideoFrame:
    """Convert a planar YUV frame to 4:4:4 at the same bit depth."""
    return frames.convert(copy_for_scaler(frame), f"yuv444p{frame.format.name.partition('p')[2]}")


class Scaler:
    """A `Scaler` converts all frames of a stream to one size, pixel format, range and matrix."""

    def __init__(
        self,
        first: VideoFrame,
        pixel_format: str,
        size: tuple[int, int] | None = None,
        *,
        keeps_range: bool = True,
    ) -> None:
        """Set the output's format, taking its YCbCr matrix from the stream's first frame, `first`.

        The output's `size` (width, height) and colour range also default to those of `first`. If
        `keeps_range` is false or `first` is RGB, YUV output is full range only in a yuvj pixel
        format. RGB and yuvj output, and grey that is converted from colour, are always full range.
        """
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
        """This becomes true once a frame arrives with a different size than the first frame."""

    def scale(self, frame: VideoFrame) -> VideoFrame:
        """Return a frame converted to the output's size and format, without modifying the input.

        A frame that already matches, as nearly all do, is returned as it is.
        """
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
            copy_for_scaler(frame),
            *self._size,
            self._format,
            dst_colorspace=_SWS_MATRICES.get(self._matrix) if recolour else None,
            dst_color_range=ColorRange.JPEG if self._is_full else ColorRange.MPEG,
            interpolation="BICUBIC",
        )
        if self._is_rgb:  # With a YUV matrix tag, a decoder would treat the RGB data as YUV.
            scaled.colorspace = _RGB_MATRIX
        return scaled


def _is_grey(pixel_format: VideoFormat) -> bool:
    return pixel_format.name.startswith(("gray", "ya"))
