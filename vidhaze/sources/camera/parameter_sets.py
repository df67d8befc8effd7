"""The parameter sets of an H.264 or H.265 stream, which make a key frame decodable by itself."""

from collections.abc import Sequence

from vidhaze.media.sei import Syntax

_START_CODE = b"\0\0\0\1"
_MOST_KEPT = 32


class ParameterSets:
    """Remembers the sets in force, since many cameras send them only once, or only in the SDP."""

    def __init__(self, syntax: Syntax) -> None:
        self._syntax = syntax
        self._types = (32, 33, 34) if syntax.is_hevc else (7, 8)
        *_, self._sps, self._pps = self._types
        self._delimiter = 35 if syntax.is_hevc else 9
        self._known: dict[bytes, int] = {}
        """Each set and its type. The newest is last, so it replaces an older one with its id."""

    @property
    def headers(self) -> bytes:
        units = sorted(self._known, key=self._known.__getitem__)
        return b"".join(_START_CODE + unit for unit in units)

    @property
    def sequence_sets(self) -> list[bytes]:
        """The sets that fix the size, the profile and the order of the frames."""
        return [unit for unit, kind in self._known.items() if kind == self._sps]

    def note(self, units: Sequence[bytes]) -> bool:
        """Take in the NAL units before a frame's slices. Return whether they held every set."""
        kinds = {unit: self._syntax.type_of(unit[0]) for unit in units if unit}
        found = {unit: kind for unit, kind in kinds.items() if kind in self._types}
        if is_complete := len(set(found.values())) == len(self._types):
            self._known = found
        elif found:
            # A new SPS takes the place of the old one. The other types may have several ids.
            replaced = {self._sps} & set(found.values())
            kept = [(u, k) for u, k in self._known.items() if u not in found and k not in replaced]
            while len(kept) > _MOST_KEPT:
                kept.remove(next((pair for pair in kept if pair[1] == self._pps), kept[0]))
            self._known = dict(kept) | found
        return is_complete

    def inserted_into(self, data: bytes) -> bytes:
        """Return the frame with the sets at its start, though after an access unit delimiter."""
        start, end = next(self._syntax.units(data))
        is_delimited = self._syntax.type_of(data[start]) == self._delimiter
        place = len(data[:end].rstrip(b"\0")) if is_delimited else 0
        return data[:place] + self.headers + data[place:]
