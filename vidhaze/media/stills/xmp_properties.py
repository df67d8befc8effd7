"""Update or remove XMP properties so that they correctly describe the output image."""

import contextlib
import math
from collections.abc import Callable, Iterable
from fractions import Fraction

from vidhaze.media.stills.placement import GEOMETRIC_FIELDS, Placement
from vidhaze.media.stills.tags import StillTags
from vidhaze.media.stills.xmp import Node, Packet
from vidhaze.media.tags import CONTENT_CREDENTIALS

TRAILER_REFERENCES = r"GCamera:(MotionPhoto|MicroVideo).*|(Container|Device|hdrgm|HDRGainMap):.*"
EXTENDED_XMP_REFERENCES = r"xmpNote:HasExtendedXMP|(GImage|GDepth|GAudio):.*"

_TECHNICAL_PROPERTIES = (
    r"(xmlns|rdf|x):.*|about|xmp:CreatorTool|exif:(Pixel[XY]Dimension|ColorSpace)"
    r"|tiff:(Orientation|[XY]Resolution|ResolutionUnit|Image(Width|Length)|Software)"
)
# These properties hold positions in ways that are not clearly specified, so they are dropped.
_INVALID_IF_REARRANGED = {
    r"acdsee-rs:.*": "the ACDSee regions",
    r"crs:(Crop.*|HasCrop)|aas:(Crop|Affine).*": "the crop in the XMP data",
    r"crs:(.*Corrections|Retouch.*|RedEyeInfo|Upright.*|Perspective.*)|darktable:mask.*": (
        "the local and perspective edits in the XMP data"
    ),
    r"GPano:.*": "the panorama data",
    r"(GImage|GDepth|GFocus):.*": "the depth data",
}
_INVALID_IF_ROTATED = {r"mwg-rs:Rotation|apple-fi:Angle.*": "the angles of the XMP regions"}
_INVALID_IF_CHANGED = {
    r"drone-dji:(Calibrated.*|DewarpData)"
    r"|Camera:(PrincipalPoint|PerspectiveDistortion|Vignetting.*)": "the lens calibration",
}


def sanitize_packet(data: bytes, tags: StillTags) -> bytes:
    """Return an XMP packet with its orientation reset to 1, and no thumbnail or C2PA reference.

    The original orientation, and the loss of any C2PA reference, are recorded in `tags`.
    """
    packet = Packet(data)
    for node in packet.find(".*:Orientation"):
        # Some readers use only the prefix, even if its namespace is misspelt.
        if "tiff:Orientation" in (node.name, node.written_name) and node.text in list("12345678"):
            tags.orientation = tags.orientation or int(node.text)
            node.text = "1"
    if remove_credentials(packet):
        tags.record_loss(CONTENT_CREDENTIALS)
    packet.remove("xmp:Thumbnails")
    return bytes(packet)


def remove_credentials(packet: Packet) -> bool:
    """Remove any reference to a C2PA manifest from an XMP packet, and return whether it had one."""
    # C2PA puts a URI here. Archives use the same property for prose.
    pointers = [node for node in packet.find("dcterms:provenance") if " " not in node.text]
    for node in pointers:
        node.remove()
    return bool(pointers)


def remove_properties(data: bytes, pattern: str) -> bytes:
    """Return an XMP packet without the properties whose names fully match a regular expression."""
    packet = Packet(data)
    packet.remove(pattern)
    return bytes(packet)


def is_informative(data: bytes) -> bool:
    """Return whether an XMP packet holds more than encoding details and the software's name."""
    return any(Packet(data).find(f"(?!({_TECHNICAL_PROPERTIES})$).*"))


def transform_packet(data: bytes, placement: Placement, tags: StillTags) -> bytes:
    """Return an XMP packet with its sizes and regions updated for a rotated or resized image.

    A property that cannot be updated is removed, and recorded in `tags` as dropped.
    """
    packet = Packet(data)
    invalid = dict(_INVALID_IF_CHANGED)
    if placement.is_rearranged:
        invalid |= _INVALID_IF_REARRANGED
    if any(placement.orientation):
        invalid |= _INVALID_IF_ROTATED
    for pattern, label in invalid.items():
        if packet.remove(pattern):
            tags.record_loss(label)
    _transform_exif_fields(packet, placement, tags)
    for pattern, (move, container) in _TRANSFORMS.items():
        for node in packet.find(pattern):
            try:
                move(node, placement)
            except (ValueError, KeyError):
                _enclosing(node, container).remove()
                tags.record_loss("the XMP regions that could not be moved")
    return bytes(packet)


def _transform_exif_fields(packet: Packet, placement: Placement, tags: StillTags) -> None:
    nodes = list(packet.find(f"(tiff|exif):({'|'.join(GEOMETRIC_FIELDS)})"))
    old = {}
    for node in nodes:
        with contextlib.suppress(ValueError):
            old[node.name[5:]] = [_number(item.text) for item in node.items()[:4] or [node]]
    for node in nodes:
        name = node.name[5:]
        try:
            _set_numbers(node.items() or [node], placement.field(name, old))
        except ValueError:
            node.remove()
            tags.record_loss(f"the XMP property {name}")


def _transform_dimensions(node: Node, placement: Placement) -> None:
    """Set AppliedToDimensions, the image size that XMP regions refer to, to the output's size."""
    nodes = [node.fields()[name] for name in "wh"]
    width, height = _pair(nodes)
    if (width - height) * (placement.before[0] - placement.before[1]) < 0:
        raise ValueError("the regions were made for an image with width and height swapped")
    _set_numbers(nodes, placement.canvas)


def _transform_mwg_area(node: Node, placement: Placement) -> None:
    """Transform an MWG region area, which is a point, circle or rectangle given by its centre."""
    fields = node.fields()
    in_pixels = "unit" in fields and fields["unit"].text == "pixel"
    centre = [fields["x"], fields["y"]]
    _set_numbers(centre, placement.point(*_pair(centre), in_pixels=in_pixels))
    if "w" in fields or "h" in fields:
        size = [fields["w"], fields["h"]]
        _set_numbers(size, placement.extent(*_pair(size), in_pixels=in_pixels))
    if "d" in fields:
        # A normalized diameter is a fraction of the shorter side.
        scale = placement.scale if in_pixels else min(placement.after) / min(placement.canvas)
        _scale(fields["d"], scale)


def _transform_microsoft_rectangle(node: Node, placement: Placement) -> None:
    if placement.is_rearranged:
        left, top, width, height = map(_number, node.text.split(","))
        node.text = ", ".join(map(_decimal, placement.rectangle(left, top, width, height)))


def _transform_iptc_boundary(node: Node, placement: Placement) -> None:
    fields = node.fields()
    shape, in_pixels = fields["rbShape"].text.lower(), fields["rbUnit"].text.lower() == "pixel"
    if shape == "rectangle":
        nodes = [fields[name] for name in ("rbX", "rbY", "rbW", "rbH")]
        new = placement.rectangle(*_pair(nodes[:2]), *_pair(nodes[2:]), in_pixels=in_pixels)
        _set_numbers(nodes, map(round, new) if in_pixels else new)
        return
    points = [node] if shape == "circle" else fields["rbVertices"].items()
    for point in points:
        nodes = [point.fields()[name] for name in ("rbX", "rbY")]
        centre = placement.point(*_pair(nodes), in_pixels=in_pixels)
        _set_numbers(nodes, map(round, centre) if in_pixels else centre)
    if shape == "circle":
        # A relative radius is a fraction of the width.
        widths = 1 if in_pixels else placement.before[0] / placement.canvas[0]
        _scale(fields["rbRx"], placement.scale * widths, is_integer=in_pixels)


def _scale_panorama(node: Node, placement: Placement) -> None:
    _scale(node, placement.scale, is_integer=True)


_TRANSFORMS: dict[str, tuple[Callable[[Node, Placement], None], tuple[str, ...]]] = {
    r"(mwg-rs|acdsee-rs):AppliedToDimensions": (
        _transform_dimensions,
        ("mwg-rs:Regions", "acdsee-rs:Regions"),
    ),
    r"mwg-rs:Area": (_transform_mwg_area, ("rdf:li",)),
    r"MPReg:Rectangle": (_transform_microsoft_rectangle, ()),
    r"Iptc4xmpExt:RegionBoundary": (_transform_iptc_boundary, ("rdf:li",)),
    r"GPano:(CroppedArea|FullPano).*Pixels": (_scale_panorama, ()),
}
"""This maps a pattern of XMP property names to a function that updates their image coordinates.

Each entry also holds element names. If the function fails, the nearest enclosing element with one
of those names is removed, or the property itself if there is none.
"""


def _enclosing(node: Node, names: tuple[str, ...]) -> Node:
    """Return the nearest enclosing element that has one of the names, or else the node itself."""
    outer = node.parent
    while outer and outer.name not in names:
        outer = outer.parent
    return outer or node


def _number(text: str) -> float:
    """Parse a decimal, or a rational such as "72/1"."""
    top, _, bottom = text.partition("/")
    number = float(top) / (float(bottom or 1) or math.nan)
    if not abs(number) < 2**32:
        raise ValueError("the number is out of range")
    return number


def _pair(nodes: list[Node]) -> tuple[float, float]:
    first, second = (_number(node.text) for node in nodes)
    return first, second


def _scale(node: Node, factor: float, *, is_integer: bool = False) -> None:
    number = _number(node.text) * factor
    _set_numbers([node], [round(number) if is_integer else number])


def _set_numbers(nodes: list[Node], numbers: Iterable[float]) -> None:
    """Write numbers into XMP nodes, keeping each node's notation (rational or decimal).

    A node whose value has not changed keeps its exact text.
    """
    for node, number in zip(nodes, numbers, strict=True):
        with contextlib.suppress(ValueError):
            if math.isclose(_number(node.text), number, abs_tol=1e-9):
                continue
        if "/" in node.text:
            node.text = "{}/{}".format(*Fraction(number).limit_denominator().as_integer_ratio())
        else:
            node.text = _decimal(number)


def _decimal(number: float) -> str:
    return f"{number:z.6f}".rstrip("0").removesuffix(".")
