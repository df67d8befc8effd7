"""Whether a server's certificate is checked, and against what."""

import logging
import ssl
from collections.abc import Iterable

import av

from vidhaze.settings.live import Live
from vidhaze.urls import Url

_log = logging.getLogger(__name__)

CHECKS_CERTIFICATES = av.__version__ >= "19"


def trusted_certificates() -> dict[str, str]:
    """Python's, as FFmpeg's option. PyAV 19 checks them, but looks only where Red Hat has them."""
    file = ssl.get_default_verify_paths().cafile
    return {"ca_file": file} if file else {}


def tls_options(*, verify: bool) -> dict[str, str]:
    return trusted_certificates() if verify else {"tls_verify": "0"}


def warn_if_unchecked(source: Url | None, targets: Iterable[Url], settings: Live) -> None:
    for url in [source, *targets] if settings.camera_tls_verify else targets:
        if url and url.is_encrypted and not CHECKS_CERTIFICATES:
            remedy = "That takes PyAV 19, which comes with Python 3.12 or later."
            _log.warning("The certificate of %s is not checked. %s", url, remedy)
