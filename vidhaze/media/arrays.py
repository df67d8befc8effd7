"""NumPy images as pictures, and back."""

from typing import Literal

import numpy as np

from vidhaze.errors import UsageError
from vidhaze.picture import Coding, Picture, Samples


def picture_of(image: Samples, order: Literal["bgr", "rgb"] = "bgr") -> Picture:
    """The image without its alpha. It is copied only if the kernels cannot read it as it is."""
    _check(image)
    if image.ndim == 3:
        image = image[..., :3] if image.shape[2] > 1 else image[..., 0]
    if image.dtype.kind == "f":
        peak, image = 1, np.nan_to_num(image, posinf=1)
        if image.mean(dtype=np.float64) > 2:
            raise UsageError("the image is float, but not in 0..1. Divide it by its full scale.")
        image = image.clip(0, 1).astype(np.float32, order="C", copy=False)
    else:
        peak = np.iinfo(image.dtype).max
        rows_are_plain = image[0].flags.c_contiguous and image.strides[0] > 0
        if not (rows_are_plain and image.dtype.isnative and image.flags.aligned):
            image = np.array(image, image.dtype.newbyteorder("="), order="C")
    return Picture((image,), Coding.full(order if image.ndim == 3 else "grey", peak))


def array_like(original: Samples, picture: Picture) -> Samples:
    """The picture in the shape and type of `original`, and with its alpha."""
    image = picture.planes[0].astype(original.dtype, copy=False)
    if original.ndim == 3 and original.shape[2] == 4:
        return np.concatenate([image, original[..., 3:]], axis=2, dtype=original.dtype)
    return image.reshape(original.shape)


def _check(image: object) -> None:
    if image is None:
        raise UsageError("the image is None, as from cv2.imread when it cannot read the file.")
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
