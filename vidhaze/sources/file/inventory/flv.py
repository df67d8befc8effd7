"""The inventory of an FLV file, which looks at every tag.

FFmpeg makes a track for each codec, but shows only those that it meets near the start.
"""

from collections.abc import Iterator

from vidhaze.sources.file.inventory.base import Inventory

_AUDIO, _VIDEO, _SCRIPT = 8, 9, 18
_FILE_HEADER, _TAG_HEADER, _TAG_FOOTER = 13, 11, 4


class FlvInventory(Inventory):
    def _unread(self, is_whole: bool) -> Iterator[str]:
        offset, audio_codecs = 0, set[int]()
        end = self._size if is_whole else self._reached
        while offset < end and (head := self._read(offset, offset + _TAG_HEADER + 1)):
            if head.startswith(b"FLV"):  # It comes again where files were joined.
                offset += _FILE_HEADER
            elif head[0] in (_AUDIO, _VIDEO, _SCRIPT) and not any(head[8:_TAG_HEADER]):
                if head[0] == _AUDIO and any(head[1:4]):
                    audio_codecs.update(flags >> 4 for flags in head[_TAG_HEADER:])
                offset += _TAG_HEADER + int.from_bytes(head[1:4]) + _TAG_FOOTER
            else:
                if offset > self._reached:  # Earlier it is damage, which FFmpeg reads past.
                    yield from self._trailer(offset)
                break
        if len(audio_codecs) > len(self._container.streams.audio):
            yield "sound that begins late, or in a new codec"
