"""Create small `Picture` objects in every pixel format that the kernels accept."""

import numpy as np

from vidhaze.picture import BT601, BT709, Coding, Picture

KINDS = {
    "yuv420": (Coding.limited("yuv", 255, BT709), np.uint8, (2, 2)),
    "yuv422-full": (Coding.full("yuv", 255, BT601), np.uint8, (1, 2)),
    "yuv420-10bit": (Coding.limited("yuv", 1023, BT709), np.uint16, (2, 2)),
    "grey": (Coding.full("grey", 255), np.uint8, None),
    "bgr": (Coding.full("bgr", 255), np.uint8, None),
    "rgb-16bit": (Coding.full("rgb", 65535), np.uint16, None),
    "bgr-float": (Coding.full("bgr", 1), np.float32, None),
}
FILLS = ["random", "black", "white"]
SIZES = [(1, 1), (2, 3), (15, 4), (17, 33), (64, 48), (161, 121), (333, 20)]
GUARD = 7


def picture(kind, size, fill="random", seed=0):
    """Return a test `Picture` whose rows are padded like a decoder's, with the value `GUARD`."""
    coding, dtype, subsampling = KINDS[kind]
    (width, height), rng = size, np.random.default_rng(seed)
    shapes = [(height, width, 3) if coding.is_packed else (height, width)]
    if subsampling:
        shapes += [(-(-height // subsampling[0]), -(-width // subsampling[1]))] * 2
    planes = []
    for shape in shapes:
        plane = np.full((shape[0], shape[1] + 70, *shape[2:]), GUARD, dtype)[:, : shape[1]]
        fraction = rng.random(shape) if fill == "random" else {"black": 0, "white": 1}[fill]
        plane[:] = fraction * coding.luma.peak
        planes.append(plane)
    return Picture(tuple(planes), coding)
