"""Parse an XMP packet into a tree of properties that can be changed or removed.

Expat does the parsing. The tree is a custom one because ElementTree renames prefixes and drops the
xpacket wrapper, and minidom takes quadratic time to remove many nodes.
"""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

_MAX_BYTES, _MAX_DEPTH = 16 << 20, 100
_GOOGLE = "ns.google.com/photos/"
_PREFIXES = {
    "adobe:ns:meta": "x",
    "www.w3.org/1999/02/22-rdf-syntax-ns#": "rdf",
    "purl.org/dc/terms": "dcterms",
    "ns.adobe.com/xap/1.0": "xmp",
    "ns.adobe.com/xmp/note": "xmpNote",
    "ns.adobe.com/xmp/1.0/DynamicMedia": "xmpDM",
    "ns.adobe.com/tiff/1.0": "tiff",
    "ns.adobe.com/exif/1.0": "exif",
    "ns.adobe.com/camera-raw-settings/1.0": "crs",
    "ns.adobe.com/hdr-gain-map/1.0": "hdrgm",
    "ns.apple.com/HDRGainMap/1.0": "HDRGainMap",
    "ns.apple.com/faceinfo/1.0": "apple-fi",
    "ns.apple.com/adjustment-settings/1.0": "aas",
    "www.metadataworkinggroup.com/schemas/regions": "mwg-rs",
    "ns.microsoft.com/photo/1.2/t/Region#": "MPReg",
    "iptc.org/std/Iptc4xmpExt/2008-02-29": "Iptc4xmpExt",
    "ns.acdsee.com/regions": "acdsee-rs",
    "darktable.sf.net": "darktable",
    "www.dji.com/drone-dji/1.0": "drone-dji",
    "pix4d.com/camera/1.0": "Camera",
    _GOOGLE + "1.0/camera": "GCamera",
    _GOOGLE + "1.0/container": "Container",
    _GOOGLE + "1.0/image": "GImage",
    _GOOGLE + "1.0/depthmap": "GDepth",
    _GOOGLE + "1.0/audio": "GAudio",
    _GOOGLE + "1.0/focus": "GFocus",
    _GOOGLE + "1.0/panorama": "GPano",
    _GOOGLE + "dd/1.0/device": "Device",
}
"""This maps each known XMP namespace, without its scheme and final slash, to its usual prefix."""
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)


@dataclass(slots=True, eq=False)
class Node:
    """A `Node` is an XML element or attribute, since XMP may write a simple property as either."""

    written_name: str
    name: str
    """This is the name with its namespace's usual prefix, or with "?" for an unknown namespace."""
    parent: "Node | None" = None
    content: "list[Node | str]" = field(default_factory=list)
    """These are the node's attributes, child elements and text. The text is still XML-escaped."""
    is_attribute: bool = False
    is_removed: bool = False
    is_changed: bool = False

    @property
    def text(self) -> str:
        return "".join(each for each in self.content if isinstance(each, str)).strip()

    @text.setter
    def text(self, text: str) -> None:
        self.is_changed |= text != self.text
        self.content = [*(each for each in self.content if isinstance(each, Node)), text]

    @property
    def declaration(self) -> str:
        """Return the name of the attribute that declares this node's prefix, such as xmlns:tiff."""
        return "xmlns:" + self.written_name.partition(":")[0]

    def children(self) -> Iterator["Node"]:
        return (each for each in self.content if isinstance(each, Node) and not each.is_removed)

    def remove(self) -> None:
        """Remove this node and everything inside it."""
        self.is_removed = self.is_changed = True
        for child in self.children():
            child.remove()

    def fields(self) -> dict[str, "Node"]:
        """Return the fields of an XMP structure, keyed by their names without prefixes."""
        holders = [self, *(each for each in self.children() if each.name == "rdf:Description")]
        return {n.name.partition(":")[2]: n for holder in holders for n in holder.children()}

    def items(self) -> list["Node"]:
        """Return the items of an XMP array, which are its rdf:li elements."""
        return [n for array in self.children() for n in array.children() if n.name == "rdf:li"]


class Packet:
    """A `Packet` is a parsed XMP packet whose properties can be searched, edited and removed.

    `bytes(packet)` returns the original bytes, unless they were edited, repaired or in UTF-16.
    """

    def __init__(self, data: bytes) -> None:
        """Parse an XMP packet, or raise ValueError. A packet in UTF-16 is converted to UTF-8."""
        if data.startswith((codecs.BOM_UTF16_LE, b"<\0")):
            data = data.decode("utf-16-le").encode()
        elif data.startswith((codecs.BOM_UTF16_BE, b"\0<\0")):
            data = data.decode("utf-16-be").encode()
        # Cameras put byte order marks, NULs and other padding around the XML.
        start = len(data) - len(data.lstrip(codecs.BOM_UTF8 + b"\0 \t\r\n"))
        end = data.rfind(b">") + 1
        self._before, markup, self._after = data[:start], data[start:end], data[end:]
        try:
            self._nodes = _Builder().parse(markup)
        except ValueError:
            self._nodes = _Builder().parse(markup := _repaired(markup))
        self._data = self._before + markup + self._after

    def __bytes__(self) -> bytes:
        """Serialize the XMP packet, or raise ValueError if the edits have made it invalid XML."""
        if not any(node.is_changed for node in self._nodes):
            return self._data
        # Some programs act on a namespace declaration alone, so unused ones are removed too.
        unused = {node.declaration for node in self._nodes}
        unused -= {node.declaration for node in self._nodes if not node.is_removed}
        for node in self._nodes:
            if node.written_name in unused:
                node.remove()
        pieces: list[str] = []
        _write_content(self._nodes[0], pieces)
        markup = "".join(pieces).encode()
        _Builder().parse(markup)
        return self._before + markup + self._after

    def find(self, pattern: str) -> Iterator[Node]:
        """Yield the nodes whose names, such as tiff:Orientation, fully match a regex."""
        matches = re.compile(pattern).fullmatch
        return (node for node in self._nodes[1:] if not node.is_removed and matches(node.name))

    def remove(self, pattern: str) -> bool:
        """Remove the nodes whose names fully match a regex, and return whether there were any."""
        found = list(self.find(pattern))
        for node in found:
            node.remove()
        return bool(found)


def _repaired(markup: bytes) -> bytes:
    """Repair the errors that cameras commonly make in XMP: NULs, Latin-1 and bare ampersands.

    Other XMP readers tolerate these errors too.
    """
    try:
        text = markup.decode()
    except UnicodeDecodeError:
        text = markup.decode("latin-1")
    return re.sub(r"&(?!#?\w{1,8};)", "&amp;", text.replace("\0", "")).encode()


def _write_content(parent: Node, pieces: list[str]) -> None:
    for node in parent.content:
        if isinstance(node, str):
            pieces.append(node)
        elif not (node.is_attribute or node.is_removed):
            pieces.append(f"<{node.written_name}")
            for each in node.children():
                if each.is_attribute:
                    pieces.append(f' {each.written_name}="{"".join(map(str, each.content))}"')
            if all(isinstance(each, Node) and each.is_attribute for each in node.content):
                pieces.append("/>")
            else:
                pieces.append(">")
                _write_content(node, pieces)
                pieces.append(f"</{node.written_name}>")


class _Builder:
    """A `_Builder` parses XML into a tree of `Node` objects.

    It resolves namespace prefixes itself, because some programs do not declare theirs.
    """

    def __init__(self) -> None:
        self._nodes = [Node("", "")]
        self._open = self._nodes.copy()
        self._scopes = defaultdict[str, list[str]](list)

    def parse(self, data: bytes) -> list[Node]:
        """Return a node for the whole document, followed by all other nodes in document order."""
        if len(data) > _MAX_BYTES:
            raise ValueError("the packet is too large")
        parser = expat.ParserCreate("utf-8")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._reject_doctype
        # This handler receives text, comments and the xpacket wrapper exactly as they are written.
        parser.DefaultHandler = lambda markup: self._open[-1].content.append(markup)
        try:
            parser.Parse(data.decode(), True)
        except expat.ExpatError as error:
            raise ValueError("the packet is not XML") from error
        return self._nodes

    def _reject_doctype(self, *_: object) -> None:
        raise ValueError("XMP may not have a DTD, whose entities could expand without bound")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self._open) > _MAX_DEPTH:
            raise ValueError("the elements are nested too deeply")
        for key, uri in attributes.items():
            if key.startswith("xmlns:"):
                self._scopes[key].append(_PREFIXES.get(uri.split("://")[-1].rstrip("/"), "?"))
        node = Node(name, self._canonical_name(name), self._open[-1])
        node.content = [
            Node(
                key, self._canonical_name(key), node, [value.translate(_ESCAPES)], is_attribute=True
            )
            for key, value in attributes.items()
        ]
        self._open[-1].content.append(node)
        self._open.append(node)
        self._nodes += [node, *node.children()]

    def _end(self, _: str) -> None:
        for node in self._open.pop().children():
            if node.is_attribute and node.written_name.startswith("xmlns:"):
                self._scopes[node.written_name].pop()

    def _canonical_name(self, name: str) -> str:
        prefix, colon, local_name = name.partition(":")
        scope = self._scopes.get(f"xmlns:{prefix}")
        return f"{scope[-1]}:{local_name}" if colon and scope else name
