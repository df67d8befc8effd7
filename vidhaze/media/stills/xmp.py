"""Taking out of XMP what points at parts of a file that are gone.

The text is edited in place: a parser would rewrite the prefixes, and refuse what cameras write.
"""

import re
from collections.abc import Mapping

_ANY = rb"[\w.-]+"
_GOOGLE = b"http://ns.google.com/photos/"
INTO_THE_TRAILER = {
    _GOOGLE + b"1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    _GOOGLE + b"1.0/container/": _ANY,
    _GOOGLE + b"dd/1.0/device/": _ANY,
    b"http://ns.adobe.com/hdr-gain-map/1.0/": _ANY,
    b"http://ns.apple.com/HDRGainMap/1.0/": _ANY,
}
INTO_THE_EXTENSION = {
    b"http://ns.adobe.com/xmp/note/": rb"HasExtendedXMP",
    **{_GOOGLE + b"1.0/%s/" % kind: _ANY for kind in (b"image", b"depthmap", b"audio")},
}
"""The names of the properties, by their namespace."""


def without(xmp: bytes, properties: Mapping[bytes, bytes]) -> bytes:
    """A property may be an attribute or an element, under any prefix."""
    declared = re.findall(rb"""xmlns:(%s)\s*=\s*["']([^"']*)["']""" % _ANY, xmp)
    for prefix, namespace in declared:
        if names := properties.get(namespace.rstrip(b"/") + b"/"):
            name = re.escape(prefix) + b":" + names
            xmp = re.sub(rb"(?s)<(%s)(?:\s[^<>]*)?(?:/>|(?<!/)>.*?</\1\s*>)" % name, b"", xmp)
            xmp = re.sub(rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
    for prefix, namespace in declared:
        # Some programs go by the namespace alone. Its helpers, such as Item, go with it.
        if namespace.startswith(tuple(properties)) and prefix + b":" not in xmp:
            xmp = re.sub(rb"""\sxmlns:%s\s*=\s*["'][^"']*["']""" % re.escape(prefix), b"", xmp)
    return xmp
