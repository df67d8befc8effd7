"""Configure how FFmpeg verifies TLS certificates, and warn when it cannot verify them."""

import logging
import ssl
from collections.abc import Iterable

import av

from vidhaze.settings.live import Live
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

CHECKS_CERTIFICATES = av.__version__ >= "19"


def trusted_certificates() -> dict[str, str]:
    """Return the FFmpeg option that selects Python's CA certificate file, if there is one.

    PyAV 19 verifies certificates, but by default looks for the CA file only at Red Hat's path.
    """
    file = ssl.get_default_verify_paths().cafile
    return {"ca_file": file} if file else {}


def tls_options(*, verify: bool) -> dict[str, str]:
    return trusted_certificates() if verify else {"tls_verify": "0"}


def warn_if_unchecked(source: Url | None, targets: Iterable[Url], settings: Live) -> None:
    """Warn about each encrypted URL whose certificate this version of PyAV cannot verify.

    There is no warning for the source if the user has turned `camera_tls_verify` off.
    """
    for url in [source, *targets] if settings.camera_tls_verify else targets:
        if url and url.is_encrypted and not CHECKS_CERTIFICATES:
            remedy = "To check it, install vidhaze with Python 3.12 or later and PyAV 19."
            _log.warning("The certificate of %s is not checked. %s", url, remedy)
