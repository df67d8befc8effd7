"""Track the H.264 or H.265 parameter sets (VPS, SPS, PPS) needed to decode a keyframe."""

from collections.abc import Sequence

from vidhaze.media.sei import NalFraming

_START_CODE = b"\0\0\0\1"
_MAX_KEPT = 32


class ParameterSets:
    """A `ParameterSets` object stores a stream's current VPS, SPS and PPS NAL units.

    Many cameras send these only once, or only in the SDP, so they must be added to each keyframe.
    """

    def __init__(self, framing: NalFraming) -> None:
        self._framing = framing
        self._types = (32, 33, 34) if framing.is_hevc else (7, 8)
        *_, self._sps, self._pps = self._types
        self._delimiter = 35 if framing.is_hevc else 9
        self._known: dict[bytes, int] = {}
        """This maps each parameter set to its NAL unit type, oldest first.

        In that order, a decoder replaces an older set with a newer one that has the same ID.
        """

    @property
    def headers(self) -> bytes:
        """Return all stored parameter sets in Annex B format, ordered by NAL unit type."""
        units = sorted(self._known, key=self._known.__getitem__)
        return b"".join(_START_CODE + unit for unit in units)

    @property
    def sequence_sets(self) -> list[bytes]:
        """Return the SPS units, which define the frame size, profile and frame reordering."""
        return [unit for unit, kind in self._known.items() if kind == self._sps]

    def update(self, units: Sequence[bytes]) -> bool:
        """Store the parameter sets in `units`, and return whether they include every type.

        `units` are the NAL units before a frame's first slice. The types are SPS and PPS, plus VPS
        for H.265. If all are present, the new sets replace all those that were stored before.
        """
        kinds = {unit: self._framing.type_of(unit[0]) for unit in units if unit}
        found = {unit: kind for unit, kind in kinds.items() if kind in self._types}
        if is_complete := len(set(found.values())) == len(self._types):
            self._known = found
        elif found:
            # A new SPS replaces the old one. A VPS or PPS is added, as several may be in use.
            replaced = {self._sps} & set(found.values())
            kept = [(u, k) for u, k in self._known.items() if u not in found and k not in replaced]
            while len(kept) > _MAX_KEPT:
                kept.remove(next((pair for pair in kept if pair[1] == self._pps), kept[0]))
            self._known = dict(kept) | found
        return is_complete

    def inserted_into(self, data: bytes) -> bytes:
        """Return an Annex B frame with the parameter sets inserted at its start.

        If the frame begins with an access unit delimiter, they are inserted after the delimiter.
        """
        start, end = next(self._framing.units(data))
        is_delimited = self._framing.type_of(data[start]) == self._delimiter
        offset = len(data[:end].rstrip(b"\0")) if is_delimited else 0
        return data[:offset] + self.headers + data[offset:]
