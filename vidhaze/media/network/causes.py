"""Describe why a connection to a camera or a server failed, without revealing its URL.

FFmpeg's own error text contains the URL with its password. It cannot be used, because the browser
view shows these descriptions to every viewer.
"""

import errno
import os
import socket
from urllib.parse import urlsplit

import av
from av.error import ExitError, HTTPForbiddenError, HTTPNotFoundError, HTTPUnauthorizedError

from vidhaze.errors import VidhazeError
from vidhaze.media.network.logins import requires_unsupported_digest
from vidhaze.urls import Url

AUTH_ERRORS = (HTTPUnauthorizedError, HTTPForbiddenError)
WRONG_CREDENTIALS = "it rejects the user name or password"
UNSUPPORTED_DIGEST = "it requires SHA-256 Digest authentication, which PyAV 18 does not support"
DIGEST_REMEDY = "Install vidhaze with Python 3.12 or later, or set the device to MD5 alone."
TLS_FAILED = "TLS failed, most likely since its certificate is not trusted"
IO_ERROR = os.strerror(errno.EIO)
RTMP_HANGUP = "it hangs up, which in RTMP may mean a wrong password or path"


class CameraError(VidhazeError):
    """A `CameraError` reports a camera that cannot be used, with a short, URL-free `cause`."""

    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (str(self), self.cause)


def cause_of(error: Exception, url: Url | None, timeout: float) -> str:
    """Return a short reason, such as "no answer", for an error from a camera connection.

    `url` is None for a webcam. To find the reason, this may look up the host name, or send the
    camera a request with a timeout of `timeout` seconds.
    """
    if isinstance(error, AUTH_ERRORS) and url:
        return cause_of_auth_error(url, timeout)
    match error:
        case ExitError() | TimeoutError():
            return "no answer"
        case ConnectionRefusedError():
            return "no answer (Connection refused)"
        case HTTPNotFoundError():
            return "there is no stream at that path"
        case av.FFmpegError(errno=errno.ENODEV | errno.ENOENT) if url is None:
            return "it is unplugged"
        case av.FFmpegError(errno=errno.EIO) if url:
            return cause_of_io_error(url)
        case av.error.UnknownError() if url and url.is_rtmp:
            return RTMP_HANGUP
        case av.FFmpegError():
            return str(error.strerror)
    return str(error)


def cause_of_auth_error(url: Url, timeout: float) -> str:
    """Return the reason why a camera or a server answered with status 401 or 403.

    The credentials may be missing or wrong, or the server may require an unsupported Digest
    algorithm. The last check may send a request with a timeout of `timeout` seconds.
    """
    if not url.user:
        return "it requires a user name and password"
    return UNSUPPORTED_DIGEST if requires_unsupported_digest(url, timeout) else WRONG_CREDENTIALS


def cause_of_io_error(url: Url) -> str:
    """Return the likely reason for FFmpeg's generic I/O error (EIO) on a URL.

    FFmpeg reports that one error for an unknown host name, a TLS failure and a closed RTMP
    connection. This looks up the host name to tell them apart.
    """
    if not _resolves(url):
        return "its host name is unknown"
    if url.is_encrypted:
        return TLS_FAILED
    return RTMP_HANGUP if url.is_rtmp else IO_ERROR


def _resolves(url: Url) -> bool:
    try:
        socket.getaddrinfo(urlsplit(f"//{url.rest}").hostname, None)
    except (OSError, ValueError):
        return False
    return True
