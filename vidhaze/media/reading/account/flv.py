"""FLV: every tag. FFmpeg makes a track for each codec, and shows those near the start."""

from collections.abc import Iterator

from vidhaze.media.reading.account.base import Account

_SOUND, _KINDS = 8, (8, 9, 18)
_FILE_HEADER, _TAG_HEADER, _TAG_FOOTER = 13, 11, 4


class FlvAccount(Account):
    def unread(self, *, is_whole: bool) -> Iterator[str]:
        place, sound_codecs = 0, set[int]()
        end = self._size if is_whole else self._reached
        while place < end and (head := self._read(place, place + _TAG_HEADER + 1)):
            if head.startswith(b"FLV"):  # also where files were joined
                place += _FILE_HEADER
            elif head[0] in _KINDS and not any(head[8:_TAG_HEADER]):
                if head[0] == _SOUND and any(head[1:4]):
                    sound_codecs.update(flags >> 4 for flags in head[_TAG_HEADER:])
                place += _TAG_HEADER + int.from_bytes(head[1:4]) + _TAG_FOOTER
            else:
                # Before the last packet it is damage, which FFmpeg reads past.
                yield from self._trailer(place) if place > self._reached else ()
                break
        if len(sound_codecs) > len(self._container.streams.audio):
            yield "sound that begins late, or in a new codec"
