"""The video track of an output: its encoder, and frames made fit for it."""

from collections.abc import Mapping
from fractions import Fraction

import av
from av import VideoFrame, VideoStream
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.source import SourceInfo
from vidhaze.settings.footage import Footage

_DEFAULT_OPTIONS = {
    "libx264": {"crf": "20", "preset": "veryfast"},
    "libx265": {"crf": "22", "preset": "veryfast", "x265-params": "log-level=none"},
    "libvpx-vp9": {"crf": "30", "cpu-used": "5", "row-mt": "1"},
}


def encoder_options(codec: str, settings: Footage) -> dict[str, str]:
    options = dict(_DEFAULT_OPTIONS.get(codec, {}))
    if settings.crf is not None:
        options["crf"] = f"{settings.crf:g}"
    if settings.encoder_preset is not None:
        options["preset"] = settings.encoder_preset
    return options


class VideoTrack:
    """Takes its size, format and colour tags from the first frame."""

    def __init__(
        self,
        container: OutputContainer,
        codec: str,
        settings: Footage,
        info: SourceInfo,
        first: VideoFrame,
        options: Mapping[str, str] | None = None,
    ) -> None:
        """`options` are the encoder's own. They beat the defaults and the settings."""
        self._container = container
        self._format = _pixel_format(_encoder(codec), first)
        self._size = first.width, first.height
        options = {**encoder_options(codec, settings), **(options or {})}
        try:
            stream = container.add_stream(codec, info.rate, options)
        except ValueError:
            raise UsageError(
                f"{container.format.name} cannot hold {codec}. Use .mkv, or another codec."
            ) from None
        assert isinstance(stream, VideoStream)
        self._stream, context, model = stream, stream.codec_context, self._fitted(first)
        context.width, context.height, context.pix_fmt = model.width, model.height, self._format
        context.time_base = stream.time_base = Fraction(info.time_base)
        context.thread_type = "AUTO"
        for tag in frames.COLOUR_TAGS:
            setattr(context, tag, getattr(model, tag))
        if info.pixel_aspect:
            context.sample_aspect_ratio = info.pixel_aspect
        stream.set_display_matrix(info.display_matrix)
        try:
            context.open()
        except av.FFmpegError as error:
            chosen = ", ".join(
                f"{key} {options[key]}" for key in ("crf", "preset") if key in options
            )
            raise UsageError(
                f"the encoder {codec} does not start ({chosen or error.strerror}) at "
                f"{model.width}x{model.height}. Check codec, crf and encoder_preset."
            ) from error

    def write(self, frame: VideoFrame) -> None:
        self._container.mux(self._stream.encode(self._fitted(frame)))

    def flush(self) -> None:
        self._container.mux(self._stream.encode(None))

    def _fitted(self, frame: VideoFrame) -> VideoFrame:
        """A copy for the encoder to keep, in its format and at its size."""
        same_format = frame.format.name.replace("yuvj", "yuv") == self._format
        if not same_format or (frame.width, frame.height) != self._size:
            frame = frames.convert(frames.copy(frame), self._format, self._size)
        if frames.direct(frame) is not frame:
            return frame
        # Subsampled chroma needs even sides, so repeat the last row and column.
        fitted = VideoFrame(*(side + side % 2 for side in self._size), self._format)
        frames.copy_tags(frame, fitted)
        if frames.is_full_range(frame):
            fitted.color_range = ColorRange.JPEG
        for plane, out in zip(*(frames.picture_of(f).planes for f in (frame, fitted)), strict=True):
            height, width = plane.shape[:2]
            out[:height, :width] = plane
            out[:height, width:] = plane[:, -1:]
            out[height:] = out[height - 1]
        return fitted


def _encoder(name: str) -> av.Codec:
    try:
        if (codec := av.Codec(name, "w")).type == "video":
            return codec
    except ValueError:
        pass
    raise UsageError(f"there is no video encoder {name!r}. Try {', '.join(_DEFAULT_OPTIONS)}.")


def _pixel_format(codec: av.Codec, frame: VideoFrame) -> str:
    """The frame's own format if the encoder takes it, or else the one that plays anywhere."""
    offered = [pixel_format.name for pixel_format in codec.video_formats or ()]
    own = frame.format.name.replace("yuvj", "yuv")
    deep = ["yuv420p10le"] if frames.bit_depth(frame.format) > 8 else []
    wanted = [*([own] if own.startswith("yuv") else []), *deep, "yuv420p"]
    return next((name for name in wanted if name in offered or not offered), None) or offered[0]
