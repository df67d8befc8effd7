"""FLV: every tag. FFmpeg shows sound only if it begins near the start."""

from collections.abc import Iterator

from vidhaze.media.reading.account.base import Account

_SOUND, _KINDS = 8, (8, 9, 18)
_FILE_HEADER, _TAG_HEADER, _TAG_FOOTER = 13, 11, 4


class FlvAccount(Account):
    _reached = 0

    def follow(self, place: int) -> None:
        self._reached = place

    def unread(self, *, is_whole: bool) -> Iterator[str]:
        place, has_sound = 0, False
        while is_whole and (head := self._read(place, place + _TAG_HEADER)):
            if head.startswith(b"FLV"):  # also where files were joined
                place += _FILE_HEADER
            elif head[0] in _KINDS and not any(head[8:]):
                has_sound |= head[0] == _SOUND
                place += _TAG_HEADER + int.from_bytes(head[1:4]) + _TAG_FOOTER
            else:
                # Before the last packet it is damage, which FFmpeg reads past.
                yield from self._trailer(place) if place > self._reached else ()
                break
        if has_sound and not self._container.streams.audio:
            yield "the sound, which begins late"
