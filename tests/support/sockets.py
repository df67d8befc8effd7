"""Open raw TCP connections to a server, and observe when the server closes them."""

import contextlib
import socket


def connect(server):
    return socket.create_connection((server.host, server.port), 30)


def read_until_closed(connection):
    """Return all data until the server closes the connection, or raise TimeoutError."""
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while more := connection.recv(1 << 16):
            data += more
    return data
