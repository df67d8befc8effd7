"""Scan MPEG transport and program streams (ISO/IEC 13818-1) for streams that FFmpeg misses.

The scan finds every stream that has a packet anywhere in the file. FFmpeg exposes only the streams
that it finds near the start, and in a transport stream only those that a program table announces.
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
"""This matches the sync bytes of five consecutive transport stream packets.

A packet has 188 bytes. AVCHD puts 4 more bytes before each packet, and DVB may put 16 after it.
"""
_AVCHD_PACKET, _LONGEST_PACKET = 192, 204
_SERVICE_TABLES = (*range(0x20), 0x1FFB, 0x1FFF)
"""These PIDs carry service tables (program list, guide and time) or null packets."""
_PROGRAM_MAP = 2

_START_CODE = re.compile(rb"\x00\x00\x01[\xb9-\xff]")
_END, _PACK, _PRIVATE = 0xB9, 0xBA, 0xBD
_NO_STREAM = (_END, _PACK, 0xBB, 0xBC, 0xBE, 0xFF)
"""Packets with these start codes belong to no audio, video or data stream.

The codes mark the program's end, headers, the stream map, padding and the index.
"""
_MPEG1_HEADER = re.compile(rb"(?s)..\xff{0,16}(?:[@-\x7f].)?(?:[ -/].{4}|[0-?].{9}|\x0f)")
_DVD_STREAMS = (*range(0x20, 0x40), *range(0x80, 0xD0))
_BARE_AC3, _FIRST_AC3 = b"\x0b\x77", 0x80

_OVERLAP = 5 * _LONGEST_PACKET
"""This many bytes are read past a block, so that each header that starts in it is complete."""


class _StreamInventory(Inventory):
    def _read_headers(self) -> None:
        self._offset = self._end_of_packets = 0
        self._seen: set[int] = set()
        self._tables: set[int] = set()
        """These PIDs carry tables or padding. The set is empty for a program stream."""

    def _catch_up(self) -> None:
        while self._offset + BLOCK <= self._demuxed_to:
            self._scan_block()

    def _find_lost(self, is_fully_read: bool) -> Iterator[str]:
        self._scan_block()
        while is_fully_read and self._offset < self._size:
            self._scan_block()
        shown = {stream.id for stream in self._container.streams}
        for number in sorted(self._seen - self._tables - shown):
            yield f"stream {number:#x} (not announced, or starts late)"
        if is_fully_read:
            yield from self._trailer_label(self._end_of_packets)

    def _scan_block(self) -> None:
        data = self._read(self._offset, self._offset + BLOCK + _OVERLAP)
        self._offset += max(self._scan(data), BLOCK)

    def _scan(self, data: bytes) -> int:
        """Record the stream IDs of the packets that start in a block of the file.

        Return how many bytes of `data` do not need to be scanned again.
        """
        raise NotImplementedError


class _Run(NamedTuple):
    """A `_Run` is a series of consecutive transport packets. The last one may be incomplete."""

    start: int
    packet_size: int
    packets: int

    @property
    def end(self) -> int:
        prefix = _AVCHD_PACKET - _PACKET if self.packet_size == _AVCHD_PACKET else 0
        return self.start + self.packets * self.packet_size - prefix


def _runs_in(data: bytes) -> Iterator[_Run]:
    """Yield each run of consecutive transport packets, resynchronizing after any other bytes."""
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
    """A `TransportStreamInventory` finds missed PIDs, trailing data and truncation in MPEG-TS."""

    def _read_headers(self) -> None:
        super()._read_headers()
        self._tables = set(_SERVICE_TABLES)

    def _scan(self, data: bytes) -> int:
        for run in _runs_in(data):
            self._end_of_packets = self._offset + run.end
            complete = min(run.packets, (len(data) - run.start - _PACKET) // run.packet_size + 1)
            shape, strides = (complete, _PACKET), (run.packet_size, 1)
            self._record_pids(np.ndarray(shape, np.uint8, data, run.start, strides))
        return BLOCK  # Packets that are seen again in the next block do no harm.

    def _record_pids(self, packets: np.ndarray) -> None:
        pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
        # The 0x80 bit is the transport error indicator.
        has_payload = (packets[:, 1] & 0x80 == 0) & (packets[:, 3] & 0x10 > 0)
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
    """A `ProgramStreamInventory` finds missed streams and trailing data in MPEG-PS files."""

    def _scan(self, data: bytes) -> int:
        offset = 0
        while (found := _START_CODE.search(data, offset)) and (start := found.start()) < BLOCK:
            code, head = found[0][3], data[start + 4 : start + 4 + 270].ljust(270, b"\0")
            if code == _PACK:
                length = 10 + (head[9] & 7) if head[0] >> 6 == 1 else 8
            else:
                length = 0 if code == _END else 2 + int.from_bytes(head[:2])
            # After damage, bytes may match a start code by chance, so count only a code that
            # directly follows a packet.
            if code not in _NO_STREAM and self._offset + start == self._end_of_packets:
                self._seen.add(_private_stream(head) if code == _PRIVATE else 0x100 + code)
            offset = start + 4 + length
            self._end_of_packets = self._offset + offset
        return offset


def _private_stream(head: bytes) -> int:
    """Return FFmpeg's stream ID for a private stream packet, given the bytes after its start code.

    A DVD has several private substreams, which the first byte of the payload identifies.
    """
    mpeg1_header = _MPEG1_HEADER.match(head)
    payload = head[mpeg1_header.end() if mpeg1_header else 5 + head[4] :]
    if payload.startswith(_BARE_AC3):
        return _FIRST_AC3
    return payload[0] if payload[0] in _DVD_STREAMS else 0x100 + _PRIVATE
