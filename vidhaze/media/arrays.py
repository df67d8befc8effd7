"""Convert NumPy images to and from `Picture`, the form in which the dehazer reads pixels."""

from typing import Literal

import numpy as np

from vidhaze.errors import UsageError
from vidhaze.picture import Coding, Picture, Samples


def picture_of(image: Samples, order: Literal["bgr", "rgb"] = "bgr") -> Picture:
    """Wrap a NumPy image in a full-range `Picture`, leaving out any alpha channel.

    The image is height x width, with 1, 3 or 4 channels last if it has a third axis. Its type is
    uint8, uint16 or float. Floats are clipped to 0..1. Another shape or type, or a float image with
    a mean above 2, raises UsageError. An integer image is copied only if the kernels cannot read
    its memory layout.
    """
    _check_image(image)
    if image.ndim == 3:
        image = image[..., :3] if image.shape[2] > 1 else image[..., 0]
    if image.dtype.kind == "f":
        peak, image = 1, np.nan_to_num(image, posinf=1)
        if image.mean(dtype=np.float64) > 2:
            raise UsageError("the image is float, but not in 0..1. Divide it by its full scale.")
        image = image.clip(0, 1).astype(np.float32, order="C", copy=False)
    else:
        peak = np.iinfo(image.dtype).max
        has_contiguous_rows = image[0].flags.c_contiguous and image.strides[0] > 0
        if not (has_contiguous_rows and image.dtype.isnative and image.flags.aligned):
            image = np.array(image, image.dtype.newbyteorder("="), order="C")
    return Picture((image,), Coding.full(order if image.ndim == 3 else "grey", peak))


def array_like(original: Samples, picture: Picture) -> Samples:
    """Return the pixels of `picture` as an array with the shape, dtype and alpha of `original`."""
    image = picture.planes[0].astype(original.dtype, copy=False)
    if original.ndim == 3 and original.shape[2] == 4:
        return np.concatenate([image, original[..., 3:]], axis=2, dtype=original.dtype)
    return image.reshape(original.shape)


def _check_image(image: object) -> None:
    if image is None:
        raise UsageError("the image is None, which cv2.imread returns for an unreadable file.")
    if not isinstance(image, np.ndarray):
        raise UsageError(
            f"the image should be a NumPy array or an av.VideoFrame, not {type(image).__name__}."
        )
    if not image.size or image.ndim < 2 or image.shape[2:] not in ((), (1,), (3,), (4,)):
        raise UsageError(
            f"the image has shape {image.shape}. It should be height x width, "
            "with 1, 3 or 4 channels last, and not empty."
        )
    if image.dtype.kind != "f" and image.dtype.str[1:] not in ("u1", "u2"):
        raise UsageError(f"the image is {image.dtype}. Use uint8, uint16, or float in 0..1.")
