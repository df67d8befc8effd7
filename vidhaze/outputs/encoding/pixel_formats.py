"""The pixel format that an encoder is given."""

import functools
from collections.abc import Iterator
from fractions import Fraction

import av
from av import VideoCodecContext, VideoFrame

from vidhaze.media import frames
from vidhaze.outputs.encoding.encoders import is_hardware, is_lossless

_ANY_SIZE = ("ffv1", "vp8", "vp9", "mjpeg", "png", "rawvideo")
_PLAYS_EVERYWHERE = ("yuv420p", "yuvj420p", "nv12")


def needs_even_sides(codec: av.Codec, pixel_format: str) -> bool:
    return codec.canonical_name not in _ANY_SIZE and "444" not in pixel_format


def best_for(
    codec: av.Codec, frame: VideoFrame, size: tuple[int, int], *, is_stream: bool = False
) -> str:
    """Return the format that the encoder takes and that loses least of the frame.

    A live stream gets 8-bit 4:2:0, which every viewer plays.
    """
    offered = [offer.name for offer in codec.video_formats or ()]
    if codec.name == "mjpeg":  # it lists video levels too, and then refuses them
        offered = [name for name in offered if name.startswith("yuvj")]
    # In most codecs only full chroma allows an odd side.
    full_chroma = codec.canonical_name not in _ANY_SIZE and any(side % 2 for side in size)
    wanted = list(_formats_for(frame, is_lossless(codec), full_chroma))
    if is_stream:
        wanted = [name for name in wanted if name in _PLAYS_EVERYWHERE]
    usable = [name for name in wanted if name in offered or not offered] or offered[:1]
    if is_hardware(codec):  # its list is empty, or holds what only some cards take
        return next((name for name in usable if _opens(codec.name, name, size)), usable[0])
    return usable[0]


@functools.lru_cache(maxsize=64)
def _opened(codec: str, pixel_format: str, size: tuple[int, int]) -> None:
    """Only success is remembered: a card that is busy now may be free at the next segment."""
    context = av.CodecContext.create(codec, "w")
    assert isinstance(context, VideoCodecContext)
    context.width, context.height = (side + side % 2 for side in size)
    context.pix_fmt, context.time_base = pixel_format, Fraction(1, 25)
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
