"""FLV: every tag. FFmpeg makes a track for each codec, and shows those near the start."""

from collections.abc import Iterator

from vidhaze.sources.file.inventory.base import Inventory

_AUDIO, _KINDS = 8, (8, 9, 18)
_FILE_HEADER, _TAG_HEADER, _TAG_FOOTER = 13, 11, 4


class FlvInventory(Inventory):
    def unread(self, *, is_whole: bool) -> Iterator[str]:
        place, audio_codecs = 0, set[int]()
        end = self._size if is_whole else self._reached
        while place < end and (head := self._read(place, place + _TAG_HEADER + 1)):
            if head.startswith(b"FLV"):  # also where files were joined
                place += _FILE_HEADER
            elif head[0] in _KINDS and not any(head[8:_TAG_HEADER]):
                if head[0] == _AUDIO and any(head[1:4]):
                    audio_codecs.update(flags >> 4 for flags in head[_TAG_HEADER:])
                place += _TAG_HEADER + int.from_bytes(head[1:4]) + _TAG_FOOTER
            else:
                # Before the last packet it is damage, which FFmpeg reads past.
                yield from self._trailer(place) if place > self._reached else ()
                break
        if len(audio_codecs) > len(self._container.streams.audio):
            yield "sound that begins late, or in a new codec"
