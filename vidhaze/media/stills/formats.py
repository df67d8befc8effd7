"""The kinds of still that can be written, and what each holds."""

from typing import NamedTuple


class Format(NamedTuple):
    name: str
    tags: tuple[str, ...] = ()
    """The fields of `StillTags` that it holds."""
    has_alpha: bool = False
    is_deep: bool = False


_COMMON = ("exif", "xmp", "icc_profile")
_JPEG = Format("JPEG", (*_COMMON, "dpi", "comment", "iptc"))
_TIFF = Format("TIFF", (*_COMMON, "dpi"), has_alpha=True, is_deep=True)
FORMATS = {
    **dict.fromkeys((".jpg", ".jpeg", ".jfif"), _JPEG),
    ".png": Format("PNG", (*_COMMON, "dpi", "text"), has_alpha=True, is_deep=True),
    **dict.fromkeys((".tif", ".tiff"), _TIFF),
    ".webp": Format("WEBP", _COMMON, has_alpha=True),
    ".bmp": Format("BMP", ("dpi",)),
}
