"""Provide an RTSP camera on loopback that sends exactly what a test scripts.

A track's script yields a `Send` for each frame or audio packet. It says when the data is sent and
what its RTP timestamp claims, so the two can disagree in any way:

    clip = encode_clip(50)
    jumping = video(clip, timestamp=lambda n: n / 25 + (30 if n > 10 else 0))
    bursty = audio(at=lambda n: n // 10 * 0.2)
    with ScriptedCamera(jumping, bursty) as camera:
        vidhaze.run(camera.url, ...)

Every PLAY starts the scripts again from their beginning.
"""

import base64
import contextlib
import functools
import heapq
import http.client
import itertools
import re
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import av

from tests.support.numbered import numbered_frame

HANG_UP = "hang up"
"""An `answer` callback returns this to close the connection without a response."""
AUDIO_PACKET_SECONDS = 0.02

_MAX_PAYLOAD_BYTES = 1200
_FIRST_TICK = 100_000
_G711_TYPES = {"PCMU": 0, "PCMA": 8}
_SQUARE_WAVE = (b"\xa0" * 8 + b"\x20" * 8) * 10


class Send(NamedTuple):
    """A `Send` is one video frame or one audio packet in a camera's script."""

    at: float
    """The data is sent this many seconds after PLAY."""
    timestamp: float
    """This is the RTP timestamp in seconds."""
    payloads: Sequence[bytes]
    """Each payload is sent in its own RTP packet."""


class Track(NamedTuple):
    kind: str
    payload_type: int
    encoding: str
    clock_rate: int
    script: Callable[[], Iterable[Send]]
    attributes: Sequence[str] = ()


class Request(NamedTuple):
    method: str
    track: Track | None
    """This is the track that a SETUP request names, or None for other methods."""
    transport: str | None
    """This is "tcp" or "udp" for a SETUP request, or None for other methods."""


@functools.cache
def encode_clip(count, codec="h264", gop=None):
    """Return `count` numbered frames, each as a list of NAL units. By default it is one GOP."""
    encoder = av.CodecContext.create({"h264": "libx264", "h265": "libx265"}[codec], "w")
    encoder.width, encoder.height, encoder.pix_fmt = 320, 180, "yuv420p"
    encoder.time_base, encoder.thread_count = Fraction(1, 25), 1
    parameters = f"keyint={gop or count}:scenecut=0:repeat-headers=1"
    if codec == "h265":
        parameters += ":open-gop=0:log-level=none:pools=none"
    own = "x265-params" if codec == "h265" else "x264-params"
    encoder.options = {"preset": "ultrafast", "tune": "zerolatency", own: parameters}
    frames = [*map(numbered_frame, range(count)), None]
    packets = [bytes(packet) for frame in frames for packet in encoder.encode(frame)]
    return [re.split(b"\x00{2,3}\x01", packet)[1:] for packet in packets]


def video(clip, codec="h264", *, rate=25, first=0, count=None, at=None, timestamp=None, sets=True):
    """Return a track that loops over `clip` from frame `first`, for `count` frames or for ever.

    `at(n)` gives the time to send the nth frame, and `timestamp(n)` its RTP timestamp. Both are in
    seconds, and default to n / `rate`. `sets` says whether the SDP holds the parameter sets.
    """

    def script():
        for n, *times in _schedule(1 / rate, count, at, timestamp):
            units = clip[(first + n) % len(clip)]
            yield Send(*times, [part for unit in units for part in fragments(unit, codec)])

    attributes = [f"fmtp:96 {_parameter_sets(clip[0], codec)}"] if sets else []
    return Track("video", 96, codec.upper(), 90000, script, attributes)


def audio(encoding="PCMA", *, count=None, at=None, timestamp=None):
    """Return a G.711 track with a tone, in packets of 20 ms. The arguments are those of `video`."""

    def script():
        for _, *times in _schedule(AUDIO_PACKET_SECONDS, count, at, timestamp):
            yield Send(*times, [_SQUARE_WAVE])

    return Track("audio", _G711_TYPES[encoding], encoding, 8000, script)


def backchannel():
    """Return an ONVIF backchannel, which is listed as audio and never sends a packet."""
    return audio("PCMU", count=0)._replace(attributes=["sendonly"])


def _schedule(step, count, at, timestamp):
    for n in itertools.islice(itertools.count(), count):
        yield n, at(n) if at else n * step, timestamp(n) if timestamp else n * step


def _parameter_sets(units, codec):
    def encoded(is_wanted):
        return ",".join(base64.b64encode(unit).decode() for unit in units if is_wanted(unit[0]))

    if codec == "h264":
        return f"packetization-mode=1;sprop-parameter-sets={encoded(lambda b: b & 31 in (7, 8))}"
    kinds = {"vps": 32, "sps": 33, "pps": 34}
    return ";".join(f"sprop-{n}={encoded(lambda b, k=k: b >> 1 == k)}" for n, k in kinds.items())


def fragments(unit, codec):
    """Split a NAL unit into fragmentation units (RFC 6184 and RFC 7798) if it is too large."""
    if len(unit) <= _MAX_PAYLOAD_BYTES:
        yield unit
        return
    if codec == "h264":
        header, kind = bytes([unit[0] & 0x60 | 28]), unit[0] & 31
    else:
        header, kind = bytes([49 << 1, unit[1]]), unit[0] >> 1
    offsets = range(len(header), len(unit), _MAX_PAYLOAD_BYTES)
    for offset in offsets:
        marks = (offset == offsets[0]) << 7 | (offset == offsets[-1]) << 6
        yield header + bytes([marks | kind]) + unit[offset : offset + _MAX_PAYLOAD_BYTES]


class ScriptedCamera(socketserver.ThreadingTCPServer):
    """A `ScriptedCamera` serves its tracks over TCP and UDP, and records the requests it gets.

    `answer` is called with each `Request`, and may return a status code or `HANG_UP` to replace the
    usual response. `login` is the "user:password" to require, if any. The attributes `tracks`,
    `answer` and `login` can be replaced while the camera runs.
    """

    def __init__(self, *tracks, answer=lambda _request: None, login=None):
        super().__init__(("127.0.0.1", 0), _Session)
        self.tracks, self.answer, self.login = tracks, answer, login
        self.address = f"127.0.0.1:{self.server_address[1]}/stream"
        self.url = f"rtsp://{login + '@' if login else ''}{self.address}"
        self.requests = []
        self.plays = []
        """This lists the transport, "tcp" or "udp", of each session that was played."""
        self.failed_logins = 0
        self._connections = []
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()

    def process_request(self, request, client_address):
        self._connections.append(request)
        super().process_request(request, client_address)

    def hang_up(self):
        """Close every connection, as a camera does when it restarts."""
        while self._connections:
            with contextlib.suppress(OSError):
                self._connections.pop().shutdown(socket.SHUT_RDWR)

    def __exit__(self, *_):
        self.shutdown()
        self.hang_up()
        self.server_close()


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self._routes, self._transport = {}, None
        self._writing, self._finished = threading.Lock(), threading.Event()
        self._player = threading.Thread(target=self._play)
        with socket.socket(type=socket.SOCK_DGRAM) as self._udp:
            self._udp.bind(("127.0.0.1", 0))
            with contextlib.suppress(OSError):
                while self._serve_request():
                    pass
            self._finished.set()
            if self._player.is_alive():
                self._player.join()

    def _serve_request(self):
        while self.rfile.peek(1)[:1] == b"$":  # The client's RTCP reports are skipped.
            self.rfile.read(int.from_bytes(self.rfile.read(4)[2:]))
        if not (line := self.rfile.readline().decode()):
            return False
        method, url, _ = line.split()
        headers, camera = http.client.parse_headers(self.rfile), self.server
        request = Request(method, None, None)
        if method == "SETUP":
            index = int(url.rpartition("=")[2])
            transport = "tcp" if "TCP" in headers["Transport"] else "udp"
            request = Request(method, camera.tracks[index], transport)
        camera.requests.append(request)
        status = self._check_credentials(headers) or camera.answer(request) or 200
        if status == HANG_UP:
            return False
        lines, body = [f"RTSP/1.0 {status} Scripted", f"CSeq: {headers['CSeq']}"], ""
        if status == 401:
            lines.append('WWW-Authenticate: Basic realm="camera"')
        elif status == 200 and method == "DESCRIBE":
            body = self._sdp()
        elif status == 200 and method == "SETUP":
            self._transport = transport
            lines += ["Session: 7", f"Transport: {self._route(index, headers['Transport'])}"]
        self._write("\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode())
        if status == 200 and method == "PLAY":
            camera.plays.append(self._transport)
            self._player.start()
        return method != "TEARDOWN"

    def _check_credentials(self, headers):
        login, given = self.server.login, headers["Authorization"]
        if not login or given == f"Basic {base64.b64encode(login.encode()).decode()}":
            return None
        if given is not None:
            self.server.failed_logins += 1
        return 401

    def _sdp(self):
        lines = ["v=0", "s=Scripted camera", "t=0 0"]
        for index, track in enumerate(self.server.tracks):
            lines.append(f"m={track.kind} 0 RTP/AVP {track.payload_type}")
            rtpmap = f"rtpmap:{track.payload_type} {track.encoding}/{track.clock_rate}"
            lines += [f"a={each}" for each in (rtpmap, f"control:id={index}", *track.attributes)]
        return "\r\n".join([*lines, ""])

    def _route(self, index, requested):
        """Record how to send track `index` to the client, and return the Transport header."""
        number = int(re.search(r"(?:interleaved|client_port)=(\d+)", requested)[1])
        if self._transport == "udp":
            self._routes[index] = lambda packet: self._udp.sendto(packet, ("127.0.0.1", number))
            return f"{requested};server_port={self._udp.getsockname()[1]}"
        prefix = b"$" + bytes([number])
        self._routes[index] = lambda packet: self._write(prefix + len(packet).to_bytes(2) + packet)
        return requested

    def _write(self, data):
        with self._writing:
            self.wfile.write(data)

    def _play(self):
        tracks, start = self.server.tracks, time.monotonic()
        scripts = [zip(tracks[i].script(), itertools.repeat(i)) for i in self._routes]
        sequences = {index: itertools.count(1) for index in self._routes}
        with contextlib.suppress(OSError):
            for send, index in heapq.merge(*scripts, key=lambda pair: pair[0].at):
                if self._finished.wait(start + send.at - time.monotonic()):
                    return
                track = tracks[index]
                ticks = (_FIRST_TICK + round(send.timestamp * track.clock_rate)) % (1 << 32)
                for position, payload in enumerate(send.payloads, 1):
                    ends_frame = track.kind == "video" and position == len(send.payloads)
                    kind, number = ends_frame << 7 | track.payload_type, next(sequences[index])
                    header = struct.pack(">BBHII", 0x80, kind, number & 0xFFFF, ticks, index + 1)
                    self._routes[index](header + payload)
