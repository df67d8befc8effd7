"""Provide an RTMP server that performs only Adobe authentication, which Wowza uses.

MediaMTX cannot stand in for it, because it never asks for Adobe authentication.
"""

import base64
import contextlib
import hashlib
import re
import socketserver
import struct
import threading

_HANDSHAKE, _CHUNK = 1536, 128
_SALT, _NONCE = "s1", "n1"


class RtmpLogin(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.answers = self.server_address[1], []
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()

    def was_given(self, user, password):
        """Return whether any client has answered the challenge with these credentials."""
        known = _digest(user + _SALT + password)
        return any(_digest(known + _NONCE + own) == answer for own, answer in self.answers)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(ConnectionError):
            self.wfile.write(b"\3" + bytes(_HANDSHAKE) + self.rfile.read(1 + _HANDSHAKE)[1:])
            self.rfile.read(_HANDSHAKE)
            request, reason = self._message(), "code=403 need auth; authmod=adobe"
            if answer := re.search(r"challenge=(\w+)&response=([\w+/]+==)", request):
                self.server.answers.append(answer.groups())
                reason = "authmod=adobe ?reason=authfailed"
            elif user := re.search(r"user=\w+", request):
                reason = f"authmod=adobe ?reason=needauth&{user[0]}&salt={_SALT}&challenge={_NONCE}"
            self._reject(reason.encode())
            self.rfile.read()

    def _message(self):
        left, text = int.from_bytes(self.rfile.read(12)[4:7]), b""
        while left > _CHUNK:  # Each further chunk has a one-byte header.
            left, text = left - _CHUNK, text + self.rfile.read(_CHUNK + 1)[:-1]
        return (text + self.rfile.read(left)).decode("latin-1")

    def _reject(self, reason):
        """Send an AMF error: "_error", the transaction ID, a null, and an object with `reason`."""
        body = b"\2\0\6_error\0" + struct.pack(">d", 1) + b"\5\3\0\x0bdescription\2"
        body += len(reason).to_bytes(2) + reason + b"\0\0\x09"
        self.wfile.write(b"\3\0\0\0" + len(body).to_bytes(3) + b"\x14\0\0\0\0" + body)


def _digest(text):
    return base64.b64encode(hashlib.md5(text.encode()).digest()).decode()
