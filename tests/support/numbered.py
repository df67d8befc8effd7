"""Create and read frames that show their own number in binary, as black and white blocks."""

from fractions import Fraction

import av
import numpy as np

_BITS = 16


def numbered_image(number, size=(320, 180), background=None):
    width, height = size
    if background is None:
        background = np.linspace(110, 200, height).astype(np.uint8)[:, None, None]
    image = np.broadcast_to(background, (height, width, 3)).copy()
    bits = (number >> (np.arange(width) * _BITS // width)) & 1
    image[: height // 8] = 255 * bits[:, None]
    return image


def number_of(frame):
    row = frame.to_ndarray(format="gray")[frame.height // 16]
    centres = (np.arange(_BITS) * 2 + 1) * frame.width // (2 * _BITS)
    return sum(int(row[x] > 128) << bit for bit, x in enumerate(centres))


def numbered_frame(number, size=(320, 180), rate=25, background=None):
    image = numbered_image(number, size, background)
    frame = av.VideoFrame.from_ndarray(image, "bgr24").reformat(format="yuv420p")
    frame.pts, frame.time_base = number, Fraction(1, rate)
    return frame


def write_numbered(path, count, size=(320, 180), rate=25, background=None, **options):
    """Write `count` numbered frames as low-latency H.264, like a camera's, and return `path`.

    `background` is a function from a frame's number to the image behind that number.
    """
    with av.open(str(path), "w") as container:
        options = {"preset": "veryfast", "tune": "zerolatency", "g": str(rate), **options}
        options["threads"] = "1"  # Otherwise x264 cuts each frame into one slice per core.
        stream = container.add_stream("libx264", rate, options, width=size[0], height=size[1])
        for number in range(count):
            frame = numbered_frame(number, size, rate, background(number) if background else None)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def frames_of(path):
    """Return the frames that can be decoded so far from a file that may still be growing."""
    frames = []
    try:
        with av.open(str(path)) as container:
            frames.extend(container.decode(video=0))
    except (av.FFmpegError, IndexError):
        pass
    return frames


def numbers_in(path):
    return [number_of(frame) for frame in frames_of(path)]
