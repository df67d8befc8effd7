"""Carry RTP and RTCP packets to a viewer, over UDP or interleaved in its RTSP connection."""

import asyncio
import contextlib
import re
import socket
import struct
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from vidhaze.outputs.rtsp.messages import RequestError, Status

_PAIR = re.compile(r"([0-9]{1,5})(?:-([0-9]{1,5}))?")
_INTERLEAVED = struct.Struct("!cBH")
_PORT_PAIR_ATTEMPTS = 50


class TransportSpec(NamedTuple):
    """A `TransportSpec` says where a viewer wants to receive one track's RTP and RTCP packets.

    `rtp` and `rtcp` are interleaved channel numbers if `over_tcp` is true, and otherwise UDP ports
    at the viewer's address.
    """

    over_tcp: bool
    rtp: int
    rtcp: int


class Route(Protocol):
    """A `Route` delivers one track's RTP and RTCP packets to one viewer, over TCP or UDP."""

    spec: TransportSpec
    header: str
    """This is the value of the Transport header in the SETUP response."""

    @property
    def backlog(self) -> int:
        """Return the number of bytes that are buffered because the socket has not accepted them."""

    def send(self, packets: list[bytes]) -> None:
        """Send RTP packets to the viewer. They may be buffered until `flush` is called."""

    def flush(self) -> None: ...

    def report(self, packet: bytes) -> None: ...

    def close(self) -> None: ...


def choose(transport: str, default_channel: int, others: Iterable[TransportSpec]) -> TransportSpec:
    """Return the first supported option in a SETUP request's Transport header.

    If its interleaved channels collide with each other or with the session's `others`, free
    channels from `default_channel` upwards are used. Raise `RequestError` if no option is
    supported.
    """
    taken = {channel for spec in others if spec.over_tcp for channel in (spec.rtp, spec.rtcp)}
    free = next(n for n in range(default_channel, 256, 2) if taken.isdisjoint((n, n + 1)))
    for offer in transport.lower().split(","):
        profile, *rest = (part.strip() for part in offer.split(";"))
        fields = dict(part.partition("=")[::2] for part in rest)
        if "multicast" in fields or fields.get("mode", "play").strip('"') != "play":
            continue
        if over_tcp := profile == "rtp/avp/tcp":
            text, allowed = fields.get("interleaved", str(free)), range(256)
        elif profile in ("rtp/avp", "rtp/avp/udp"):
            text, allowed = fields.get("client_port", ""), range(1024, 65536)
        else:
            continue
        if match := _PAIR.fullmatch(text):
            rtp = int(match[1])
            rtcp = int(match[2] or rtp + 1)
            if over_tcp and (rtp == rtcp or taken & {rtp, rtcp}):
                rtp, rtcp = free, free + 1
            if rtp in allowed and rtcp in allowed:
                return TransportSpec(over_tcp, rtp, rtcp)
    raise RequestError(Status.UNSUPPORTED_TRANSPORT)


async def open_route(
    spec: TransportSpec, control: asyncio.WriteTransport, keep_alive: Callable[[], None]
) -> Route:
    """Open the TCP or UDP route that `spec` describes, to the viewer connected on `control`.

    `keep_alive` is called for each packet that the viewer sends back over UDP.
    """
    if spec.over_tcp:
        return _TcpRoute(spec, control)
    viewer = control.get_extra_info("peername")
    with contextlib.ExitStack() as cleanup:
        sockets = [
            cleanup.enter_context(sock)
            for sock in _bind_port_pair(control.get_extra_info("socket"))
        ]
        transports = []
        for sock, port in zip(sockets, (spec.rtp, spec.rtcp), strict=True):
            sock.connect((viewer[0], port, *viewer[2:]))
            transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                lambda: _KeepAlive(keep_alive), sock=sock
            )
            cleanup.callback(transport.abort)
            transports.append(transport)
        cleanup.pop_all()
    return _UdpRoute(spec, *transports)


class _TcpRoute:
    def __init__(self, spec: TransportSpec, control: asyncio.WriteTransport) -> None:
        self.spec, self._control = spec, control
        self._unsent: list[bytes] = []
        self.header = f"RTP/AVP/TCP;unicast;interleaved={spec.rtp}-{spec.rtcp}"

    @property
    def backlog(self) -> int:
        return self._control.get_write_buffer_size()

    def send(self, packets: list[bytes]) -> None:
        self._frame(self.spec.rtp, packets)

    def flush(self) -> None:
        if self._unsent and not self._control.is_closing():
            self._control.write(b"".join(self._unsent))
        self._unsent.clear()

    def report(self, packet: bytes) -> None:
        self._frame(self.spec.rtcp, [packet])
        self.flush()

    def close(self) -> None:
        """Do nothing, because the RTSP connection stays open after its session ends."""

    def _frame(self, channel: int, packets: list[bytes]) -> None:
        self._unsent += [_INTERLEAVED.pack(b"$", channel, len(each)) + each for each in packets]


class _UdpRoute:
    def __init__(self, spec: TransportSpec, rtp: Any, rtcp: Any) -> None:
        self.spec, self._rtp, self._rtcp = spec, rtp, rtcp
        port = rtp.get_extra_info("sockname")[1]
        self.header = (
            f"RTP/AVP;unicast;client_port={spec.rtp}-{spec.rtcp};server_port={port}-{port + 1}"
        )

    @property
    def backlog(self) -> int:
        return int(self._rtp.get_write_buffer_size())

    def send(self, packets: list[bytes]) -> None:
        for packet in packets:
            self._rtp.sendto(packet)

    def flush(self) -> None:
        """Do nothing, because UDP packets are sent immediately."""

    def report(self, packet: bytes) -> None:
        self._rtcp.sendto(packet)

    def close(self) -> None:
        self._rtp.abort()
        self._rtcp.abort()


class _KeepAlive(asyncio.DatagramProtocol):
    def __init__(self, keep_alive: Callable[[], None]) -> None:
        self._keep_alive = keep_alive

    def datagram_received(self, data: bytes, addr: object) -> None:
        self._keep_alive()


def _bind_port_pair(control: socket.socket) -> list[socket.socket]:
    """Return two UDP sockets for RTP and RTCP, bound to an even port and the next odd port.

    They use the same local address as the viewer's RTSP connection, `control`.
    """
    host, _, *scope = control.getsockname()
    for _ in range(_PORT_PAIR_ATTEMPTS):
        with contextlib.suppress(OSError), contextlib.ExitStack() as cleanup:
            first, second = (
                cleanup.enter_context(socket.socket(control.family, socket.SOCK_DGRAM))
                for _ in range(2)
            )
            first.bind((host, 0, *scope))
            port = first.getsockname()[1]
            second.bind((host, port ^ 1, *scope))
            cleanup.pop_all()
            return [second, first] if port % 2 else [first, second]
    raise RequestError(Status.NOT_ENOUGH_BANDWIDTH)
