"""Detect authentication that FFmpeg cannot perform and would report as a wrong password."""

import contextlib
import http.client
import re
import socket
import ssl
from urllib.parse import urlsplit

import av

from vidhaze.errors import UsageError
from vidhaze.urls import HOST_TERMINATOR, Url

_PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443}
_MAX_RTMP_PASSWORD_BYTES = 49


def requires_unsupported_digest(url: Url, timeout: float) -> bool:
    """Return whether a server requires SHA Digest authentication that this PyAV cannot perform.

    PyAV 18 uses only the last Digest challenge that a server offers, and sends no credentials
    unless its algorithm is MD5. With PyAV 18, this sends one request to an RTSP or HTTP server.
    """
    if av.__version__ >= "19" or url.scheme not in _PORTS:
        return False
    try:
        digests = [c for c in _fetch_challenges(url, timeout) if c.lower().startswith("digest")]
    except (OSError, ValueError, http.client.HTTPException):
        return False
    return bool(digests and re.search(r'(?i)algorithm\s*=\s*"?SHA', digests[-1]))


def check_rtmp_credentials(url: Url) -> None:
    """Raise UsageError if an RTMP URL has credentials that FFmpeg would send incorrectly.

    FFmpeg does not decode percent-escapes in RTMP credentials, so they cannot contain /, ? or #. It
    also truncates a long password.
    """
    if url.is_rtmp and HOST_TERMINATOR.search(url.user + url.password):
        raise UsageError(
            "FFmpeg cannot send RTMP credentials that contain /, ? or #. Change the password, use "
            "RTSP, or end the URL in ?user=NAME&pass=ESCAPED if the server allows it "
            "(MediaMTX does)."
        )
    if url.is_rtmp and len(url.password.encode(errors="replace")) > _MAX_RTMP_PASSWORD_BYTES:
        raise UsageError(
            f"FFmpeg truncates an RTMP password to {_MAX_RTMP_PASSWORD_BYTES} bytes. "
            "Use a shorter one."
        )


def _fetch_challenges(url: Url, timeout: float) -> list[str]:
    """Send a request without credentials, and return the response's WWW-Authenticate headers.

    Cameras do not count such a request as a failed attempt to log in.
    """
    parts = urlsplit(f"//{url.rest}")
    request = f"DESCRIBE {url.scheme}://{url.rest} RTSP/1.0\r\nCSeq: 1"
    if url.scheme.startswith("http"):
        request = f"GET {url.rest[len(parts.netloc) :] or '/'} HTTP/1.1\r\nHost: {parts.netloc}"
    address = parts.hostname or "", parts.port or _PORTS[url.scheme]
    with contextlib.ExitStack() as stack:
        connection = stack.enter_context(socket.create_connection(address, timeout))
        if url.is_encrypted:  # PyAV 18 verifies no certificates, so neither does this request.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection = stack.enter_context(
                context.wrap_socket(connection, server_hostname=address[0])
            )
        connection.sendall(f"{request}\r\n\r\n".encode())
        response = stack.enter_context(connection.makefile("rb"))
        response.readline(1024)
        return http.client.parse_headers(response).get_all("WWW-Authenticate", [])
