"""Provide an HTTP camera on loopback whose responses a test specifies byte for byte."""

import contextlib
import hashlib
import itertools
import socketserver
import threading
import urllib.request
from http.client import parse_headers

import cv2

from tests.support.numbered import numbered_image

_CHALLENGES = {"Basic": 'Basic realm="cam"', "Digest": 'Digest realm="cam", nonce="n"'}


def jpeg(number):
    return cv2.imencode(".jpg", numbered_image(number))[1].tobytes()


def response(content_type, pieces, framing="close"):
    """Yield a response whose body is delimited by "length", "chunked" or "close"."""
    head = f"HTTP/1.1 200 OK\r\nContent-Type: {content_type}\r\n"
    if framing == "length":
        head += f"Content-Length: {sum(map(len, pieces))}\r\n"
    elif framing == "chunked":
        head += "Transfer-Encoding: chunked\r\n"
        pieces = (b"%x\r\n%b\r\n" % (len(each), each) for each in itertools.chain(pieces, [b""]))
    yield f"{head}\r\n".encode()
    yield from pieces


class JpegCamera(socketserver.ThreadingTCPServer):
    """A `JpegCamera` answers request n with the byte strings from `respond(n)`.

    It waits `pause` seconds after each one. If `login` is "Basic" or "Digest", it requires the user
    name admin and the password secret.
    """

    def __init__(self, respond, pause=0, login=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.respond, self.pause, self.login = respond, pause, login
        self.url = f"http://{'admin:secret@' if login else ''}127.0.0.1:{self.server_address[1]}"
        self.numbers, self.closing = itertools.count(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,)).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(socketserver.StreamRequestHandler):
    def handle(self):
        camera = self.server
        with contextlib.suppress(OSError):
            self.rfile.readline()
            authorization = parse_headers(self.rfile)["Authorization"] or ""
            if camera.login and not _is_authorized(camera.login, authorization):
                challenge = f"WWW-Authenticate: {_CHALLENGES[camera.login]}\r\nConnection: close"
                self.wfile.write(f"HTTP/1.1 401 Unauthorized\r\n{challenge}\r\n\r\n".encode())
                return
            for piece in camera.respond(next(camera.numbers)):
                self.wfile.write(piece)
                if camera.closing.wait(camera.pause):
                    return


def _is_authorized(scheme, authorization):
    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    if scheme == "Basic" or not authorization.startswith("Digest "):
        return scheme == "Basic" and authorization == "Basic YWRtaW46c2VjcmV0"
    fields = urllib.request.parse_keqv_list(urllib.request.parse_http_list(authorization[7:]))
    return fields["response"] == md5(f"{md5('admin:cam:secret')}:n:{md5('GET:' + fields['uri'])}")
