"""The pixel format that an encoder is given."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction

import av
from av import VideoCodecContext, VideoFormat, VideoFrame

from vidhaze.errors import UsageError
from vidhaze.media import frames
from vidhaze.outputs.encoding.encoders import default_options, is_hardware, is_lossless

COMMON = "yuv420p"
"""The format that every player takes."""

_ANY_SIZE = ("ffv1", "vp8", "vp9", "mjpeg", "png", "rawvideo")
_PLAYS_EVERYWHERE = (COMMON, "yuvj420p", "nv12")
_LIMITED_RANGE_ONLY = ("vp8", "mpeg1video", "mpeg2video", "mpeg4", "prores", "dnxhd")
"""Players take these codecs for limited range, whatever the encoder was told."""
_TRIAL_SIZE = 256, 144


def canonical_name(name: str) -> str | None:
    """Return FFmpeg's own name for a format, such as gray for gray8, or None if it is unknown."""
    with contextlib.suppress(ValueError):
        return VideoFormat(name).name
    return None


def size_for(codec: av.Codec, pixel_format: str, size: tuple[int, int]) -> tuple[int, int]:
    """Return the size, rounded up to whole chroma samples if the codec needs that."""
    if codec.canonical_name in _ANY_SIZE:
        return size
    (width, height), (across, down) = size, frames.chroma_steps(VideoFormat(pixel_format))
    return width + -width % across, height + -height % down


def formats_of(codec: av.Codec) -> list[str]:
    """Return the formats that an encoder lists. The list is empty if it does not say."""
    offered = [offer.name for offer in codec.video_formats or ()]
    if codec.name == "mjpeg":  # It lists limited-range formats too, and then refuses them.
        return [name for name in offered if name.startswith("yuvj")]
    return offered


def forced_for(codec: av.Codec, name: str) -> str:
    """Return the encoder's format for a name that the user gave, or raise a usage error."""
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
    offered: Collection[str], name: str, taker: str, works: Callable[[str], bool] = bool
) -> str:
    """Return the offered format that has this name, or raise a usage error that lists them."""
    known = canonical_name(name)
    for candidate in (known, _full_range_twin(known)) if known else ():
        if candidate in offered and works(candidate):
            return candidate
    possible = ", ".join(filter(works, offered))
    problem = "cannot be written" if known else "is unknown"
    raise UsageError(f"pixel_format {name!r} {problem}. For {taker}, use keep, {possible}.")


def means_limited_range(name: str, offered: Collection[str]) -> bool:
    """Return whether full range goes by another name here, as yuvj420p does beside yuv420p."""
    twin = _full_range_twin(name)
    return twin != name and twin in offered


def may_have_full_range(codec: av.Codec, forced: str | None) -> bool:
    """Return whether full-range video can stay so with this encoder and this forced format."""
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
    """Return the format that suits this frame best, of those that the encoder takes.

    Without `keeps_chroma`, 8-bit H.264 and H.265 get 4:2:0 unless a side is odd. A live stream
    always gets 8-bit 4:2:0. Otherwise the best format is the one that loses least.
    """
    offered = formats_of(codec)
    # In most codecs only full chroma allows an odd side.
    full_chroma = codec.canonical_name not in _ANY_SIZE and any(side % 2 for side in size)
    wanted = list(_formats_for(frame, is_lossless(codec), full_chroma))
    is_8_bit_h26x = codec.canonical_name in ("h264", "hevc") and frames.bit_depth(frame.format) <= 8
    if is_stream or (is_8_bit_h26x and not (keeps_chroma or full_chroma)):
        wanted = [name for name in wanted if name in _PLAYS_EVERYWHERE]
    usable = [name for name in wanted if name in offered or not offered] or offered[:1]
    if is_hardware(codec):  # its list is empty, or holds what only some cards take
        return next((name for name in usable if _opens(codec.name, name, size)), usable[0])
    return usable[0]


def _full_range_twin(name: str) -> str:
    return name.replace("yuv4", "yuvj4")


@functools.cache
def _can_convert_to(name: str) -> bool:
    """Return whether the scaler can write this format. It cannot write a GPU's, for example."""
    try:
        VideoFrame(16, 16, COMMON).reformat(format=name)
    except (av.FFmpegError, ValueError):
        return False
    return True


@functools.lru_cache(maxsize=64)
def _opened(codec: str, pixel_format: str, size: tuple[int, int]) -> None:
    """Only success is remembered: a card that is busy now may be free at the next segment."""
    context = av.CodecContext.create(codec, "w")
    assert isinstance(context, VideoCodecContext)
    context.width, context.height = (side + side % 2 for side in size)
    context.pix_fmt, context.time_base = pixel_format, Fraction(1, 25)
    context.options = default_options(codec)
    context.open()


def _opens(codec: str, pixel_format: str, size: tuple[int, int]) -> bool:
    try:
        _opened(codec, pixel_format, size)
    except (av.FFmpegError, ValueError):
        return False
    return True


def _formats_for(frame: VideoFrame, lossless: bool, full_chroma: bool) -> Iterator[str]:
    """Best first. Lossy grey and RGB become 4:2:0, since little else plays everywhere."""
    own, depth = frame.format.name, frames.bit_depth(frame.format)
    if lossless and not own.startswith("yuv"):
        yield own
        yield from ("bgr0", "rgb24", "gbrp") if frame.format.is_rgb else ()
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
