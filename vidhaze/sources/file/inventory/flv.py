"""Walk the tags of an FLV file to find audio that FFmpeg misses, and trailing data.

FFmpeg creates a track for each codec, but exposes only the tracks that it finds near the start.
"""

from collections.abc import Iterator

from vidhaze.sources.file.inventory.base import Inventory

_AUDIO, _VIDEO, _SCRIPT = 8, 9, 18
_FILE_HEADER, _TAG_HEADER, _TAG_FOOTER = 13, 11, 4


class FlvInventory(Inventory):
    """An `FlvInventory` reports trailing data, and audio that starts late or changes its codec."""

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        offset, audio_codecs = 0, set[int]()
        end = self._size if is_fully_read else self._demuxed_to
        while offset < end and (head := self._read(offset, offset + _TAG_HEADER + 1)):
            # The file header repeats where files were concatenated.
            if head.startswith(b"FLV"):
                offset += _FILE_HEADER
            elif head[0] in (_AUDIO, _VIDEO, _SCRIPT) and not any(head[8:_TAG_HEADER]):
                if head[0] == _AUDIO and any(head[1:4]):
                    audio_codecs.update(flags >> 4 for flags in head[_TAG_HEADER:])
                offset += _TAG_HEADER + int.from_bytes(head[1:4]) + _TAG_FOOTER
            else:
                # Invalid data at an earlier offset is damage, which FFmpeg has skipped.
                if offset > self._demuxed_to:
                    yield from self._trailer_label(offset)
                break
        if len(audio_codecs) > len(self._container.streams.audio):
            yield "audio that starts late or changes its codec"
