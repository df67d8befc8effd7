"""Still pictures, read and written by OpenCV."""

from pathlib import Path

import cv2
import numpy as np

from vidhaze.errors import UsageError, VidhazeError
from vidhaze.media.files import check_readable
from vidhaze.picture import Samples

_DEEP = (".png", ".tif", ".tiff")
_WITH_ALPHA = (*_DEEP, ".webp")
SUFFIXES = (".jpg", ".jpeg", ".bmp", *_WITH_ALPHA)


def is_still(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def read_still(path: Path) -> Samples:
    """Grey, BGR or BGRA, at the file's own depth, and upright."""
    check_readable(path)
    data = np.frombuffer(path.read_bytes(), np.uint8)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    try:
        image = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
        if image is not None and image.shape[2:] != (4,):
            # Only this mode obeys the EXIF orientation, but it drops alpha.
            image = cv2.imdecode(data, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        image = None
    if image is None:
        raise VidhazeError(f"{path} is not a picture that can be read. Check that it opens.")
    return image


def encode_still(image: Samples, target: Path) -> bytes:
    """The bytes of the format that `target` names, with as much depth and alpha as it holds."""
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise UsageError(f"{target} is no name for a still. End it in {', '.join(SUFFIXES)}.")
    if image.dtype.kind == "f" and suffix not in (".tif", ".tiff"):
        image = np.rint(image.clip(0, 1) * 65535).astype(np.uint16)
    if image.dtype == np.uint16 and suffix not in _DEEP:
        image = cv2.convertScaleAbs(image, alpha=1 / 257)
    if image.ndim == 3 and suffix not in _WITH_ALPHA:
        image = image[..., :3]
    done, data = cv2.imencode(suffix, image)
    if not done:
        raise VidhazeError(f"the picture does not fit the format of {target}. Try .png.")
    return data.tobytes()
