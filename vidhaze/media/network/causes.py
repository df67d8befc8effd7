"""Why a camera or a server cannot be used, in words that hold neither an address nor a secret.

FFmpeg's own text holds the URL with its password, and the browser view shows these to anyone.
"""

import errno
import os
import socket
from urllib.parse import urlsplit

import av
from av.error import ExitError, HTTPForbiddenError, HTTPNotFoundError, HTTPUnauthorizedError

from vidhaze.errors import VidhazeError
from vidhaze.media.network.logins import asks_for_unknown_digest
from vidhaze.urls import Url

REFUSED = (HTTPUnauthorizedError, HTTPForbiddenError)
WRONG_LOGIN = "it refuses the user or the password"
UNKNOWN_DIGEST = "it asks for a SHA-256 Digest login, which PyAV 18 cannot answer"
DIGEST_REMEDY = "Install vidhaze with Python 3.12 or later, or set its login to MD5 alone."
TLS_FAILED = "TLS failed, most likely since its certificate is not trusted"
IO_ERROR = os.strerror(errno.EIO)
RTMP_HANGUP = "it hangs up, which in RTMP may mean a wrong password or path"


class CameraError(VidhazeError):
    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message)
        self.cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (str(self), self.cause)


def cause_of(error: Exception, url: Url | None, timeout: float) -> str:
    """It may ask the other end, for up to `timeout` seconds."""
    if isinstance(error, REFUSED) and url:
        return cause_of_refusal(url, timeout)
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


def cause_of_refusal(url: Url, timeout: float) -> str:
    if not url.user:
        return "it asks for a user and a password"
    return UNKNOWN_DIGEST if asks_for_unknown_digest(url, timeout) else WRONG_LOGIN


def cause_of_io_error(url: Url) -> str:
    """FFmpeg has the one error for all of these."""
    if not _resolves(url):
        return "its host name is unknown"
    return TLS_FAILED if url.is_encrypted else RTMP_HANGUP if url.is_rtmp else IO_ERROR


def _resolves(url: Url) -> bool:
    try:
        socket.getaddrinfo(urlsplit(f"//{url.rest}").hostname, None)
    except (OSError, ValueError):
        return False
    return True
