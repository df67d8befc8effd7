"""Provide a minimal RTSP client that exposes status codes, headers and single RTP packets."""

import hashlib
import itertools
import re
import socket
import struct
from typing import NamedTuple

import av

TCP = "RTP/AVP/TCP;unicast;interleaved=0-1"
TIMEOUT = 30


class Reply(NamedTuple):
    status: int
    headers: dict
    body: str


class Rtp(NamedTuple):
    marker: bool
    number: int
    timestamp: int
    ssrc: int
    payload: bytes

    @classmethod
    def parse(cls, packet):
        flags, *fields = struct.unpack_from("!xBHII", packet)
        return cls(flags >= 0x80, *fields, packet[12:])


def annex_b(packets):
    """Reassemble H.264 RTP packets (RFC 6184) into an Annex B byte stream."""
    start, data = b"\0\0\0\1", b""
    for payload in (packet.payload for packet in packets):
        kind = payload[0] & 0x1F
        if kind == 24:
            rest = payload[1:]
            while rest:
                end = 2 + int.from_bytes(rest[:2])
                data, rest = data + start + rest[2:end], rest[end:]
        elif kind == 28:
            head = start + bytes([payload[0] & 0xE0 | payload[1] & 0x1F])
            data += (head if payload[1] & 0x80 else b"") + payload[2:]
        else:
            data += start + payload
    return data


def is_key(packets):
    return b"\0\0\0\1\x65" in annex_b(packets)


class RtspClient:
    def __init__(self, server, path="live"):
        self.url = server.url(path)
        self.socket = socket.create_connection((server.host, server.port), TIMEOUT)
        self.session = None
        self.reports = []
        self._incoming = self.socket.makefile("rb")
        self._numbers = itertools.count(1)
        self.decoder = av.CodecContext.create("h264", "r")
        self.decoder.thread_count = 1

    def close(self):
        self._incoming.close()
        self.socket.close()

    def ask(self, method, suffix="", body="", **headers):
        """Send an RTSP request and return the reply, discarding packets that arrive before it."""
        headers = {"CSeq": next(self._numbers), "Session": self.session} | headers
        headers["Content-Length"] = len(body)
        lines = [f"{method} {self.url}{suffix} RTSP/1.0"]
        lines += [f"{name}: {value}" for name, value in headers.items() if value]
        self.socket.sendall("\r\n".join([*lines, "", body]).encode())
        reply = self.reply()
        assert reply.headers["CSeq"] == str(headers["CSeq"])
        self.session = reply.headers.get("Session", "").partition(";")[0]
        return reply

    def reply(self):
        while self._incoming.peek(1).startswith(b"$"):
            self.packet()
        status = int(self._incoming.readline().split()[1])
        lines = iter(lambda: self._incoming.readline().decode().strip(), "")
        headers = dict(line.split(": ", 1) for line in lines)
        body = self._incoming.read(int(headers.get("Content-Length", 0)))
        return Reply(status, headers, body.decode())

    def play(self, transport=TCP):
        assert self.ask("SETUP", "/video", Transport=transport).status == 200
        reply = self.ask("PLAY")
        assert reply.status == 200
        return reply

    def packet(self):
        channel, length = struct.unpack("!xBH", self._incoming.read(4))
        return channel, self._incoming.read(length)

    def frame(self):
        """Return the RTP packets of the next video frame."""
        packets = []
        while not (packets and packets[-1].marker):
            channel, packet = self.packet()
            if channel == 0:
                packets.append(Rtp.parse(packet))
            elif channel == 1:
                self.reports.append(packet)
        return packets

    def decoded(self):
        (frame,) = self.decoder.decode(av.Packet(annex_b(self.frame())))
        return frame

    def picture(self):
        return self.decoded().to_ndarray(format="rgb24")

    def authorization(self, challenge, method, user, password):
        def md5(*parts):
            return hashlib.md5(":".join(parts).encode()).hexdigest()

        fields = dict(re.findall(r'(\w+)="([^"]*)"', challenge))
        answer = md5(md5(user, fields["realm"], password), fields["nonce"], md5(method, self.url))
        return f'{challenge}, username="{user}", uri="{self.url}", response="{answer}"'
