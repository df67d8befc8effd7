"""Transport and program streams: every stream that has a packet anywhere in the file.

FFmpeg shows only those that it meets near the start, and in a transport stream only those that a
table announces.
"""

import re
from collections.abc import Iterator

import numpy as np

from vidhaze.sources.file.inventory.base import BLOCK, Inventory

_SYNC = 0x47
_RUN = re.compile(rb"(?s)(?:G.{187}){4}G|(?:G.{191}){4}G|(?:G.{203}){4}G")
"""Five packets in step, in any of their sizes. AVCHD puts a time before each."""
_PACKET = 188
_SERVICE_TABLES = (*range(0x20), 0x1FFB, 0x1FFF)
"""The PIDs of the programme list, the guide and the clock, and that of padding."""
_PROGRAM_MAP = 2

_START_CODE = re.compile(rb"\x00\x00\x01[\xb9-\xff]")
_END, _PACK, _PRIVATE = 0xB9, 0xBA, 0xBD
_NO_STREAM = (_END, _PACK, 0xBB, 0xBC, 0xBE)
"""Headers, the map of the streams, and padding."""
_MPEG1_HEADER = re.compile(rb"(?s)..\xff{0,16}(?:[@-\x7f].)?(?:[ -/].{4}|[0-?].{9}|\x0f)")
_DVD_STREAMS = (*range(0x20, 0x40), *range(0x80, 0xD0))
_BARE_AC3, _FIRST_AC3 = b"\x0b\x77", 0x80


class _StreamInventory(Inventory):
    def _begin(self) -> None:
        self._place = self._end_of_packets = 0
        self._seen: set[int] = set()
        self._tables: set[int] = set()
        """The PIDs that carry tables or padding. A program stream has none."""

    def follow(self, place: int) -> None:
        while self._place + BLOCK <= place:
            self._scan()

    def unread(self, *, is_whole: bool) -> Iterator[str]:
        self._scan()
        while is_whole and self._place < self._size:
            self._scan()
        shown = {stream.id for stream in self._container.streams}
        for number in sorted(self._seen - self._tables - shown):
            yield f"stream {number:#x} (unannounced, or begun late)"
        if is_whole and not self._is_partial_packet(self._end_of_packets):
            yield from self._trailer(self._end_of_packets)

    def _scan(self) -> None:
        data = self._read(self._place, self._place + BLOCK)
        self._place += max(self._count(data), 1) if data else BLOCK

    def _count(self, data: bytes) -> int:
        """Note the packets in these bytes, and say how many of the bytes are done with."""
        raise NotImplementedError

    def _is_partial_packet(self, place: int) -> bool:
        """Whether what follows the last whole packet is the start of another."""
        return self._read(place, place + 3) in (b"\0", b"\0\0", b"\0\0\1")


class TransportStreamInventory(_StreamInventory):
    def _begin(self) -> None:
        super()._begin()
        self._tables = set(_SERVICE_TABLES)
        self._stride = 0
        """The size of a packet, while the place is that of one."""
        self._spare = 0

    def _count(self, data: bytes) -> int:
        if not self._stride or data[0] != _SYNC:
            if not (run := _RUN.search(data)):
                self._stride = 0
                return len(data) if len(data) < BLOCK else BLOCK - 5 * 204
            self._stride = len(run[0]) // 4
            self._spare = self._stride - _PACKET
            return run.start() or self._count(data)
        count = (len(data) + self._spare) // self._stride
        padded = data.ljust(count * self._stride, b"\0")
        packets = np.frombuffer(padded, np.uint8, count * self._stride).reshape(count, self._stride)
        in_step = np.append(packets[:, 0] == _SYNC, False).argmin()
        if not in_step:
            return len(data)
        self._note(packets[:in_step])
        done = int(in_step) * self._stride
        self._end_of_packets = self._place + done - self._spare
        return done

    def _note(self, packets: np.ndarray) -> None:
        pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
        has_payload = (packets[:, 1] & 0x80 == 0) & (packets[:, 3] & 0x10 > 0)  # and no error
        self._seen |= set(np.unique(pids[has_payload]).tolist())
        for pid in self._seen - self._tables:
            for packet in packets[has_payload & (pids == pid) & (packets[:, 1] & 0x40 > 0)][:1]:
                payload = bytes(packet[5 + int(packet[4]) if packet[3] & 0x20 else 4 :])
                table = payload[1 + payload[0] :] if payload else b""
                if table[:1] == bytes([_PROGRAM_MAP]) and table[1:2] >= b"\x80":
                    self._tables.add(pid)

    def _is_partial_packet(self, place: int) -> bool:
        rest = self._read(place, place + _PACKET + self._spare)
        is_short = len(rest) < _PACKET + self._spare
        return is_short and rest[self._spare :][:1] in (b"", bytes([_SYNC]))


class ProgramStreamInventory(_StreamInventory):
    def _count(self, data: bytes) -> int:
        place, is_last = 0, len(data) < BLOCK
        while found := _START_CODE.search(data, place):
            start, code = found.start(), found[0][3]
            if not is_last and start > BLOCK // 2:  # so that every header is whole
                return start
            head = data[start + 4 : start + 4 + 270].ljust(270, b"\0")
            if code == _PACK:
                length = 10 + (head[9] & 7) if head[0] >> 6 == 1 else 8
            else:
                length = 0 if code == _END else 2 + int.from_bytes(head[:2])
            # After damage a start code may be chance, so only one that follows a packet counts.
            if code not in _NO_STREAM and self._place + start == self._end_of_packets:
                self._seen.add(_private_stream(head) if code == _PRIVATE else 0x100 + code)
            place = start + 4 + length
            self._end_of_packets = self._place + place
        return max(place, len(data))


def _private_stream(head: bytes) -> int:
    """FFmpeg's number for it. A DVD has several, and tells them by the first byte."""
    old = _MPEG1_HEADER.match(head)
    payload = head[old.end() if old else 5 + head[4] :]
    if payload.startswith(_BARE_AC3):
        return _FIRST_AC3
    return payload[0] if payload[0] in _DVD_STREAMS else 0x100 + _PRIVATE
