"""Choose the pixel format in which an encoder receives its frames."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction

import av
from av import VideoCodecContext, VideoFormat, VideoFrame

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.media.threads import open_at_current_priority
from vidhaze.outputs.encoding.encoders import default_options, is_hardware, is_lossless

YUV420P = "yuv420p"
"""Every player supports this pixel format."""

_ANY_SIZE = ("ffv1", "vp8", "vp9", "mjpeg", "png", "rawvideo")
"""These codecs accept an odd width or height, even with subsampled chroma."""
_COMPATIBLE_FORMATS = (YUV420P, "yuvj420p", "nv12")
_LIMITED_RANGE_ONLY = ("vp8", "mpeg1video", "mpeg2video", "mpeg4", "prores", "dnxhd")
"""Players assume limited range for these codecs, whatever range the encoder was given."""
_TRIAL_SIZE = 256, 144


def canonical_name(name: str) -> str | None:
    """Return FFmpeg's own name for a pixel format (gray for gray8), or None if it is unknown."""
    with contextlib.suppress(ValueError):
        return VideoFormat(name).name
    return None


def size_for(codec: av.Codec, pixel_format: str, size: tuple[int, int]) -> tuple[int, int]:
    """Return (width, height), rounded up to whole chroma samples if the codec requires that."""
    if codec.canonical_name in _ANY_SIZE:
        return size
    (width, height), (across, down) = size, frames.chroma_steps(VideoFormat(pixel_format))
    return width + -width % across, height + -height % down


def formats_of(codec: av.Codec) -> list[str]:
    """Return the pixel formats that an encoder supports, or an empty list if it lists none."""
    offered = [offer.name for offer in codec.video_formats or ()]
    if codec.name == "mjpeg":
        # This encoder also lists limited-range formats, but rejects them when it is opened.
        return [name for name in offered if name.startswith("yuvj")]
    return offered


def forced_for(codec: av.Codec, name: str) -> str:
    """Return the pixel format to encode in when the `pixel_format` setting is `name`.

    That is FFmpeg's own name for the format, or its full-range variant if the encoder can write
    only that. Raise `UsageError` if the format is unknown, or the encoder can write neither.
    """
    offered = formats_of(codec) or sorted(av.video.format.names)

    def works(candidate: str) -> bool:
        # An encoder may list formats that its build lacks. If even its first format fails, the
        # cause is something else, and opening it for the output will report that.
        return _can_convert_to(candidate) and (
            _opens(codec.name, candidate, _TRIAL_SIZE)
            or not _opens(codec.name, offered[0], _TRIAL_SIZE)
        )

    return choose_among(offered, name, f"the encoder {codec.name}", works)


def choose_among(
    offered: Collection[str], name: str, writer_name: str, works: Callable[[str], bool] = bool
) -> str:
    """Return the pixel format in `offered` that matches `name`, or else its full-range variant.

    Only formats for which `works` is true count. If there is no match, raise a `UsageError` that
    lists the formats that work. `writer_name` names the encoder or file format in that message.
    """
    known = canonical_name(name)
    for candidate in (known, _full_range_name(known)) if known else ():
        if candidate in offered and works(candidate):
            return candidate
    possible = ", ".join(filter(works, offered))
    problem = "cannot be written" if known else "is unknown"
    raise UsageError(f"pixel_format {name!r} {problem}. For {writer_name}, use keep, {possible}.")


def means_limited_range(name: str, offered: Collection[str]) -> bool:
    """Return whether a pixel format's name implies limited range, given the `offered` formats.

    It does if a separate full-range variant is offered, such as yuvj420p beside yuv420p.
    """
    full_range_name = _full_range_name(name)
    return full_range_name != name and full_range_name in offered


def may_have_full_range(codec: av.Codec, forced: str | None) -> bool:
    """Return whether full-range video can stay full-range with this encoder.

    `forced` is the pixel format that the user chose, or None.
    """
    if codec.canonical_name in _LIMITED_RANGE_ONLY:
        return False
    return not (forced and means_limited_range(forced, formats_of(codec)))


def best_for(
    codec: av.Codec,
    frame: VideoFrame,
    size: tuple[int, int],
    *,
    is_stream: bool = False,
    keeps_chroma: bool = False,
) -> str:
    """Return the encoder's pixel format that best suits `frame`, when it is encoded at `size`.

    A live stream gets 8-bit 4:2:0 if the encoder supports it. In a file, H.264 and H.265 also get
    4:2:0 for 8-bit frames, unless `keeps_chroma` is true or the width or height is odd. Otherwise
    the first supported format from `_candidate_formats` is chosen.
    """
    offered = formats_of(codec)
    # Most codecs allow an odd width or height only in 4:4:4.
    full_chroma = codec.canonical_name not in _ANY_SIZE and any(side % 2 for side in size)
    wanted = list(_candidate_formats(frame, is_lossless(codec), full_chroma))
    is_8_bit_h26x = codec.canonical_name in ("h264", "hevc") and frames.bit_depth(frame.format) <= 8
    if is_stream or (is_8_bit_h26x and not (keeps_chroma or full_chroma)):
        wanted = [name for name in wanted if name in _COMPATIBLE_FORMATS]
    usable = [name for name in wanted if name in offered or not offered] or offered[:1]
    if is_hardware(codec):
        # A hardware encoder lists no formats, or lists some that only certain GPUs support.
        return next((name for name in usable if _opens(codec.name, name, size)), usable[0])
    return usable[0]


def _full_range_name(name: str) -> str:
    return name.replace("yuv4", "yuvj4")


@functools.cache
def _can_convert_to(name: str) -> bool:
    """Return whether FFmpeg's scaler can produce a pixel format. It cannot for GPU formats."""
    try:
        VideoFrame(16, 16, YUV420P).reformat(format=name)
    except (av.FFmpegError, ValueError):
        return False
    return True


@functools.lru_cache(maxsize=64)
def _open_once(codec: str, pixel_format: str, size: tuple[int, int]) -> None:
    """Open an encoder as a test, and raise an error if it rejects this pixel format or size.

    Only success is cached, because a GPU that is busy now may be free for the next segment.
    """
    context = av.CodecContext.create(codec, "w")
    assert isinstance(context, VideoCodecContext)
    context.width, context.height = (side + side % 2 for side in size)
    context.pix_fmt, context.time_base = pixel_format, Fraction(1, 25)
    context.options = default_options(codec)
    open_at_current_priority(context)


def _opens(codec: str, pixel_format: str, size: tuple[int, int]) -> bool:
    try:
        _open_once(codec, pixel_format, size)
    except (av.FFmpegError, ValueError):
        return False
    return True


def _candidate_formats(frame: VideoFrame, lossless: bool, full_chroma: bool) -> Iterator[str]:
    """Yield the pixel formats in which `frame` could be encoded, best first.

    Grey and RGB become 4:2:0 for a lossy encoder, because little else plays everywhere. With
    `full_chroma`, 4:4:4 is preferred.
    """
    own, depth = frame.format.name, frames.bit_depth(frame.format)
    if lossless and not own.startswith("yuv"):
        yield own
        if frame.format.is_rgb:
            yield from ("bgr0", "rgb24", "gbrp")
    if own.startswith("yuvj") and not full_chroma:
        yield own
    layout = own.removeprefix("yuv").removeprefix("j")[:3] if own.startswith("yuv") else "420"
    layouts = ("444" if full_chroma else layout, "420")
    if depth > 8:
        depths = (depth, 10) if lossless else (10,)
        yield from (f"yuv{layout}p{bits}le" for layout in layouts for bits in depths)
        yield "p010le"
    yield from (f"yuv{levels}{layout}p" for layout in layouts for levels in ("", "j"))
    yield "nv12"
