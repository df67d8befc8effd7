"""Watching what a server does with a connection."""

import contextlib
import socket


def connect(server):
    return socket.create_connection((server.host, server.port), 30)


def read_until_closed(connection):
    """Raises TimeoutError if the server keeps it open."""
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while more := connection.recv(1 << 16):
            data += more
    return data
