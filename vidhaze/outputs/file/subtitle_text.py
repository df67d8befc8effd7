"""Convert subtitle text between formats, dropping its styling."""

import html
import re

_TEXT_CODECS = ("mov_text", "subrip", "webvtt", "ass", "text")
_MP4_STYLES = re.compile(rb"(?s)\0\0..(?:styl|hlit|hclr|krok|dlay|href|tbox|blnk|twrp|encd|disp)")
"""This pattern matches the header of a style box, which may follow the text of an MP4 subtitle."""
_BINARY = re.compile(rb"[\0-\x08\x0e-\x1f]")
_ASS_OVERRIDE = re.compile(rb"\{[^{}]*\}")
_SUBRIP_MARKUP = re.compile(rb"(?i)</?(?:[bius]|font(?:\s[^<>]*)?)>|\{\\[^{}]*\}")
"""This pattern matches SubRip's formatting tags, and ASS overrides within SubRip text.

SubRip has no escaping, so anything else between angle brackets is ordinary text.
"""
_WEBVTT_TAG = re.compile(rb"<(?:/?(?:[bicuv]|lang|ruby|rt)\b|\d[\d:]*\.\d{3}(?=>))[^<>]*>")
_ENTITY = re.compile(rb"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z]\w{1,31});")


def is_text(codec: str) -> bool:
    return codec in _TEXT_CODECS


def converted(data: bytes, old_codec: str, new_codec: str) -> bytes:
    """Return the text of a subtitle packet without its styling, escaped for `new_codec`."""
    text = plain_text(data, old_codec)
    if new_codec == "webvtt":
        return text.replace(b"&", b"&amp;").replace(b"<", b"&lt;").replace(b">", b"&gt;")
    return text


def plain_text(data: bytes, codec: str) -> bytes:
    """Return the text that a player shows for a subtitle packet, without markup or escapes."""
    if codec == "mov_text":
        text = _split(data)[0]
        return b"" if _BINARY.search(text) else text
    if codec == "ass":
        text = _ASS_OVERRIDE.sub(b"", data.split(b",", 8)[-1])
        return re.sub(rb"\\[Nn]", b"\n", text).replace(rb"\h", "\N{NO-BREAK SPACE}".encode())
    if codec == "webvtt":
        text = _WEBVTT_TAG.sub(b"", data)
        return _ENTITY.sub(lambda found: html.unescape(found[0].decode()).encode(), text)
    return _SUBRIP_MARKUP.sub(b"", data)


def has_binary_data(sample: bytes) -> bool:
    """Return whether an MP4 subtitle holds binary data, such as a dashcam's GPS position."""
    text, rest = _split(sample)
    return bool(_BINARY.search(text) or (rest.strip(b"\0") and not _MP4_STYLES.match(rest)))


def _split(sample: bytes) -> tuple[bytes, bytes]:
    """Split an MP4 subtitle sample into its text and the bytes that follow the text.

    Some dashcams omit the two-byte length prefix. The whole sample is then treated as text.
    """
    end = 2 + int.from_bytes(sample[:2])
    text, rest = (sample, b"") if end > len(sample) else (sample[2:end], sample[end:])
    return text.rstrip(b"\0"), rest
