"""The inventories of MPEG transport and program streams (ISO/IEC 13818-1).

They find every stream that has a packet anywhere in the file. FFmpeg shows only those that it meets
near the start, and in a transport stream only those that a table announces.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vidhaze.media.filler import BLOCK
from vidhaze.sources.file.inventory.base import Inventory

_SYNC = b"G"
_PACKET = 188
_IN_SYNC = re.compile(rb"(?s)(?:G.{187}){4}G|(?:G.{191}){4}G|(?:G.{203}){4}G")
"""Five packets in a row. AVCHD puts 4 bytes before each, and DVB may put 16 after."""
_AVCHD_PACKET, _LONGEST_PACKET = 192, 204
_SERVICE_TABLES = (*range(0x20), 0x1FFB, 0x1FFF)
"""The PIDs of the program list, the guide and the clock, and that of padding."""
_PROGRAM_MAP = 2

_START_CODE = re.compile(rb"\x00\x00\x01[\xb9-\xff]")
_END, _PACK, _PRIVATE = 0xB9, 0xBA, 0xBD
_NO_STREAM = (_END, _PACK, 0xBB, 0xBC, 0xBE, 0xFF)
"""Headers, the map of the streams, padding and the index."""
_MPEG1_HEADER = re.compile(rb"(?s)..\xff{0,16}(?:[@-\x7f].)?(?:[ -/].{4}|[0-?].{9}|\x0f)")
_DVD_STREAMS = (*range(0x20, 0x40), *range(0x80, 0xD0))
_BARE_AC3, _FIRST_AC3 = b"\x0b\x77", 0x80

_OVERLAP = 5 * _LONGEST_PACKET
"""The bytes that are read beyond a block, so that every header that begins in it is complete."""


class _StreamInventory(Inventory):
    def _read_headers(self) -> None:
        self._offset = self._end_of_packets = 0
        self._seen: set[int] = set()
        self._tables: set[int] = set()
        """The PIDs that carry tables or padding. A program stream has none."""

    def _follow(self) -> None:
        while self._offset + BLOCK <= self._reached:
            self._scan_block()

    def _unread(self, is_whole: bool) -> Iterator[str]:
        self._scan_block()
        while is_whole and self._offset < self._size:
            self._scan_block()
        shown = {stream.id for stream in self._container.streams}
        for number in sorted(self._seen - self._tables - shown):
            yield f"stream {number:#x} (unannounced, or begun late)"
        if is_whole:
            yield from self._trailer(self._end_of_packets)

    def _scan_block(self) -> None:
        data = self._read(self._offset, self._offset + BLOCK + _OVERLAP)
        self._offset += max(self._scan(data), BLOCK)

    def _scan(self, data: bytes) -> int:
        """Note the packets that begin in a block, and return how many bytes need no second look."""
        raise NotImplementedError


class _Run(NamedTuple):
    """Transport packets in a row. The last of them may be incomplete."""

    start: int
    packet_size: int
    packets: int

    @property
    def end(self) -> int:
        prefix = _AVCHD_PACKET - _PACKET if self.packet_size == _AVCHD_PACKET else 0
        return self.start + self.packets * self.packet_size - prefix


def _runs_in(data: bytes) -> Iterator[_Run]:
    """Yield each run of packets, and find the sync again after whatever interrupts them."""
    offset = 0
    while found := _IN_SYNC.search(data, offset):
        start, size = found.start(), len(found[0]) // 4
        packets = 0
        while True:  # Short slices keep the cost of a short run small.
            marks = data[start + packets * size : start + (packets + 256) * size : size]
            packets += len(marks) - len(marks.lstrip(_SYNC))
            if marks != _SYNC * 256:
                break
        yield _Run(start, size, packets)
        offset = start + (packets - 1) * size + 1


class TransportStreamInventory(_StreamInventory):
    def _read_headers(self) -> None:
        super()._read_headers()
        self._tables = set(_SERVICE_TABLES)

    def _scan(self, data: bytes) -> int:
        for run in _runs_in(data):
            self._end_of_packets = self._offset + run.end
            whole = min(run.packets, (len(data) - run.start - _PACKET) // run.packet_size + 1)
            shape, strides = (whole, _PACKET), (run.packet_size, 1)
            self._note(np.ndarray(shape, np.uint8, data, run.start, strides))
        return BLOCK  # Packets that are seen again in the next block do no harm.

    def _note(self, packets: np.ndarray) -> None:
        pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
        has_payload = (packets[:, 1] & 0x80 == 0) & (packets[:, 3] & 0x10 > 0)  # and no error
        self._seen.update(np.unique(pids[has_payload]).tolist())
        starts = np.flatnonzero(has_payload & (packets[:, 1] & 0x40 > 0))
        for row in starts[np.unique(pids[starts], return_index=True)[1]]:
            if _begins_program_map(bytes(packets[row])):
                self._tables.add(int(pids[row]))

    def _is_cut_off(self, last_packet: range) -> bool:
        tail = self._read(max(self._size - 2 * _OVERLAP, 0), self._size)
        return any(run.end > len(tail) for run in _runs_in(tail))


def _begins_program_map(packet: bytes) -> bool:
    payload = packet[5 + packet[4] if packet[3] & 0x20 else 4 :]
    table = payload[1 + payload[0] :] if payload else b""
    return len(table) > 1 and table[0] == _PROGRAM_MAP and table[1] >= 0x80


class ProgramStreamInventory(_StreamInventory):
    def _scan(self, data: bytes) -> int:
        offset = 0
        while (found := _START_CODE.search(data, offset)) and (start := found.start()) < BLOCK:
            code, head = found[0][3], data[start + 4 : start + 4 + 270].ljust(270, b"\0")
            if code == _PACK:
                length = 10 + (head[9] & 7) if head[0] >> 6 == 1 else 8
            else:
                length = 0 if code == _END else 2 + int.from_bytes(head[:2])
            # After damage a start code may be chance, so only one that follows a packet counts.
            if code not in _NO_STREAM and self._offset + start == self._end_of_packets:
                self._seen.add(_private_stream(head) if code == _PRIVATE else 0x100 + code)
            offset = start + 4 + length
            self._end_of_packets = self._offset + offset
        return offset


def _private_stream(head: bytes) -> int:
    """Return FFmpeg's number for a private stream. A DVD has several, told by their first byte."""
    old = _MPEG1_HEADER.match(head)
    payload = head[old.end() if old else 5 + head[4] :]
    if payload.startswith(_BARE_AC3):
        return _FIRST_AC3
    return payload[0] if payload[0] in _DVD_STREAMS else 0x100 + _PRIVATE
