"""The logins that FFmpeg cannot make, and does not tell from a wrong password."""

import contextlib
import http.client
import re
import socket
import ssl
from urllib.parse import urlsplit

import av

from vidhaze.errors import UsageError
from vidhaze.urls import ENDS_A_HOST, Url

_PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443}
_LONGEST_RTMP_PASSWORD = 49


def asks_for_unknown_digest(url: Url, timeout: float) -> bool:
    """PyAV 18 heeds only the last Digest that is offered, and sends no login unless that is MD5."""
    if av.__version__ >= "19" or url.scheme not in _PORTS:
        return False
    try:
        digests = [c for c in _challenges(url, timeout) if c.lower().startswith("digest")]
    except (OSError, ValueError, http.client.HTTPException):
        return False
    return bool(digests and re.search(r'(?i)algorithm\s*=\s*"?SHA', digests[-1]))


def check_rtmp_login(url: Url) -> None:
    """FFmpeg reads it from the URL as it stands, so there is no way to escape anything."""
    if url.is_rtmp and ENDS_A_HOST.search(url.user + url.password):
        raise UsageError(
            "FFmpeg cannot send an RTMP login that holds /, ? or #. Change the password, use RTSP, "
            "or if the server allows it (MediaMTX does), end the URL in ?user=NAME&pass=ESCAPED."
        )
    if url.is_rtmp and len(url.password.encode(errors="replace")) > _LONGEST_RTMP_PASSWORD:
        raise UsageError(
            f"FFmpeg cuts an RTMP password after {_LONGEST_RTMP_PASSWORD} bytes. Use a shorter one."
        )


def _challenges(url: Url, timeout: float) -> list[str]:
    """The answer to a request with no login, which no camera counts as a failed one."""
    parts = urlsplit(f"//{url.rest}")
    request = f"DESCRIBE {url.scheme}://{url.rest} RTSP/1.0\r\nCSeq: 1"
    if url.scheme.startswith("http"):
        request = f"GET {url.rest[len(parts.netloc) :] or '/'} HTTP/1.1\r\nHost: {parts.netloc}"
    address = parts.hostname or "", parts.port or _PORTS[url.scheme]
    with contextlib.ExitStack() as stack:
        link = stack.enter_context(socket.create_connection(address, timeout))
        if url.is_encrypted:  # unchecked, as all TLS is with PyAV 18
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            link = stack.enter_context(context.wrap_socket(link, server_hostname=address[0]))
        link.sendall(f"{request}\r\n\r\n".encode())
        answer = stack.enter_context(link.makefile("rb"))
        answer.readline(1024)
        return http.client.parse_headers(answer).get_all("WWW-Authenticate", [])
