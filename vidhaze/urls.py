"""Parse URLs as users type them, and mask the secrets in URLs before they are printed.

Cameras put passwords and tokens anywhere in a URL, under any parameter name. Masking therefore
hides every part that is not known to be safe.
"""

import re
import zlib
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import quote, unquote

from vidhaze.errors import UsageError

UNMASKED = {"is_unmasked": True}
"""Pass this as `extra` to a logging call to turn off URL masking for that message.

Use it only for URLs of vidhaze's own servers, which hold no secrets.
"""
HOST_TERMINATOR = re.compile(r"[/?#]")
"""This matches the characters that end the credentials and host part of a URL."""

_MASK = "***"
_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)
_QUERY = re.compile(r"/[^@]*[?&][\w.-]+=")
_PATH_OR_QUERY = re.compile(r"/|\?[\w.-]+=")
_ADDRESS = re.compile(
    r"(?![/?])(?P<host>\[[^\]]*\]|[^:/@?#]*)(?::(?P<port>\d{1,5}))?(?=/|\?[\w.-]+=|\Z)"
    r"(?:/(?P<folder>[^/?@]*))?"
)
_CERTAIN_HOST = re.compile(r"(?i)\[.*\]|\d+(\.\d+){3}|localhost|.+\.(local|lan|internal|arpa)")
_DOMAIN = re.compile(r"(?i)[\w-]+((\.[\w-]+){2,}|\.(com|net|org|[a-z]{2}))")
_USUAL_PORT = re.compile(r"\d*554|80|322|443|193[56]|744[17]|8(000|08\d|443|888|890)|9000")
_CREDENTIAL_PATTERNS = [
    re.compile(r"(://[^\s:/\[]*:)\S*(?=@)"),
    re.compile(r"(\b[a-z]+:/?[^\s:/]+:)\S*(?=@)"),  # The URL lacks a slash.
    re.compile(r"^(?!.*://)(.*?[^\s:/\\]:)(?![/\\])\S*(?=@)"),  # The URL lacks its scheme.
]
_MISTYPED_URL_START = re.compile(
    r"(?i)(?:\b(?:rtsp|rtmp|http|srt)s?:/+|@)[^/@]+(?=[/?])|[^?]*(?=\?\w+=)"
)
"""This matches a malformed URL, such as rtsp:/camera/live, up to its path or query."""

_COMMON_USER_NAMES = (
    "admin",
    "administrator",
    "root",
    "user",
    "viewer",
    "operator",
    "service",
    "guest",
)
_SAFE_WORDS = """
    api app asp av avc axis back bin cam camera cgi ch channel channels clear default door drive
    driveway faststream feed flv front garage garden gate hd hevc high hls hq image img in index
    isapi jpeg jpg live low lq main master media medium mjpeg mjpg monitor mpeg onvif out path
    playlist porch preview profile realmonitor rear road rtsp sd sdp side smp snapshot stream
    streaming streams street sub test track ts unicast video videostream vidhaze yard
    h264 h265 m3u8 mp4 mpeg4
"""
_SAFE_WORD = re.compile(
    rf"(?i)(?:{'|'.join(sorted(_SAFE_WORDS.split(), key=len, reverse=True))})|[-_.]"
)
_SAFE_KEYS = """
    action audio camera channel chn codec compression fps latency mode profile proto quality rate
    res resolution size stream streamtype subtype transport transportmode unicast videocodec
"""
_SAFE_VALUE = re.compile(r"(?i)\d{1,4}(x\d{1,4})?|true|false|tcp|udp|caller|listener")
_SECRET_KEY = re.compile(
    r"(?i)u|p|pw|usr|(user|pass|pwd|login|token|key|secret|auth|sig)[a-z]{0,6}"
)
"""These query parameter names stay visible, and only their values are masked.

That keeps the URL recognizable. A parameter whose name is neither here nor in `_SAFE_KEYS` is
masked whole, including its name.
"""

_FINGERPRINT_SECRETS = [
    *_CREDENTIAL_PATTERNS,
    re.compile(r"(?i)((?:pass|pwd|token|key|secret|auth|sig|streamid)\w*=)[^&;]+"),
    re.compile(r"(rtmp\w*://[^\s/]+/[^\s/]+/)[^\s?]+"),
]
"""Secrets that match these patterns are masked before a URL's fingerprint is computed."""


def is_url(name: str) -> bool:
    return bool(_SCHEME.match(name))


def mask(text: str) -> str:
    """Return `text` with every part of a URL that may be a secret replaced by ***."""
    return re.sub(r"\S*[:/]\S*", lambda word: _mask_word(word[0]), text)


def _mask_word(word: str) -> str:
    stripped = word.rstrip(".,:'\"`)")  # Trailing punctuation belongs to the sentence.
    if scheme := _SCHEME.search(stripped):
        try:
            shown = str(Url.parse(stripped[scheme.start() :]))
        except UsageError:  # Any part of an ambiguous URL may belong to its password.
            shown = scheme[0] + _MASK
        masked = stripped[: scheme.start()] + shown
    else:
        masked = _mask_matches(_CREDENTIAL_PATTERNS, stripped)
        start = _MISTYPED_URL_START.search(masked)
        if start and (masked != stripped or "?" in stripped or not start[0].startswith("@")):
            masked = masked[: start.end()] + _mask_path_and_query(masked[start.end() :])
    return masked + word[len(stripped) :]


def _mask_matches(secrets: list[re.Pattern[str]], text: str) -> str:
    """Replace each match of the `secrets` patterns by its first group followed by ***."""
    for secret in secrets:
        text = secret.sub(rf"\1{_MASK}", text)
    return text


def _mask_path_and_query(tail: str, max_segments: int | None = None) -> str:
    """Mask the parts of a URL's path and query that may hold a secret.

    If `max_segments` is given, all path segments after that many are masked too.
    """
    path, mark, query = tail.partition("?")
    parts = (
        part if _is_safe(part) and (max_segments is None or index <= max_segments) else _MASK
        for index, part in enumerate(path.split("/"))
    )
    return "/".join(parts) + mark + "&".join(map(_mask_parameter, query.split("&")))


def _mask_parameter(parameter: str) -> str:
    key, equals, value = parameter.partition("=")
    if key.lower() in _SAFE_KEYS.split():
        is_safe = _is_safe(value) or _SAFE_VALUE.fullmatch(value)
        return parameter if is_safe else f"{key}={_MASK}"
    if equals and _SECRET_KEY.fullmatch(key):
        return f"{key}={_MASK}"
    return _masked(parameter)


def _masked(secret: str) -> str:
    return _MASK if secret else ""


def _is_safe(part: str) -> bool:
    """Return whether `part` has only `_SAFE_WORDS`, separators and at most three other digits.

    Such text is safe to print, because three digits are too few for a PIN. Digits within a safe
    word, such as h264, do not count.
    """
    return bool(re.fullmatch(r"\d{0,3}", _SAFE_WORD.sub("", part)))


def _host_start(rest: str) -> int | None:
    """Return the index of the host in the text after `://`, or None if the URL is ambiguous.

    A password may hold an unescaped @ or /, and a path or a query may hold an @. If the syntax
    allows several hosts, one is chosen only if no other looks like a real address.
    """
    starts = _possible_host_starts(rest)
    if query := _QUERY.search(rest, starts[0]):
        in_query = [start for start in starts if start > query.start()]
        starts = starts[: len(starts) - len(in_query)]
        # An @ in a query is common, so it counts as ending a password only on clear evidence.
        has_host_in_query = any(
            _is_likely_host(rest, s) and _address(rest, s)["folder"] for s in in_query
        )
        if has_host_in_query and "://" not in rest and not _is_plausible_host(rest, starts[-1]):
            return None
        if in_query and starts == [0] and _address(rest, 0)["host"].lower() in _COMMON_USER_NAMES:
            return None
    first, *later = starts
    if not later:
        return first
    host, port = _address(rest, first)["host"], _address(rest, first)["port"]
    is_only_candidate = not any(_is_likely_host(rest, start) for start in later)
    if first == 0:  # This is either host:port/path@x or user:1234/password@host.
        is_usual = (
            _USUAL_PORT.fullmatch(port)
            and host.lower() not in _COMMON_USER_NAMES
            and is_only_candidate
        )
        return 0 if is_usual or _CERTAIN_HOST.fullmatch(host) or _DOMAIN.fullmatch(host) else None
    if _CERTAIN_HOST.fullmatch(host) and is_only_candidate:
        return first
    if any(_is_plausible_host(rest, start) for start in starts[:-1]):
        return None
    return starts[-1] if _is_likely_host(rest, starts[-1]) else None


def _possible_host_starts(rest: str) -> list[int]:
    """Return, in order, each index in the text after `://` at which the host could begin."""
    starts = [0, *(at.end() for at in re.finditer("@", rest))]
    # A user name cannot hold a path, so credentials may have a slash only after their colon.
    starts = [s for s in starts if not _PATH_OR_QUERY.search(rest[:s].partition(":")[0])]
    *earlier, last = starts

    def can_begin_address(start: int) -> bool:
        address = _address(rest, start)
        # A fragment is never sent, so a # in the path suggests that this is still the password.
        has_fragment = start > 0 and "#" in rest[start:last].partition("?")[0]
        is_valid = any(address.values()) and int(address["port"] or 0) < 1 << 16
        return is_valid and (not has_fragment or _is_plausible_host(rest, start))

    return [*filter(can_begin_address, earlier), last]


def _address(rest: str, start: int) -> dict[str, str]:
    """Parse the host, port and first path segment ("folder") at index `start` of `rest`.

    All three are empty strings if no address begins there.
    """
    match = _ADDRESS.match(rest, start)
    return match.groupdict("") if match else dict.fromkeys(_ADDRESS.groupindex, "")


def _is_likely_host(rest: str, start: int) -> bool:
    """Return whether `rest[start:]` looks much more like a host than part of a path.

    `rest` is the text of a URL after `://`. A host is recognized by a port, an IP address, a local
    domain, or a name made of common camera words.
    """
    address = _address(rest, start)
    is_named = _is_common_name(address["host"].partition(".")[0])
    return bool(address["port"] or is_named or _CERTAIN_HOST.fullmatch(address["host"]))


def _is_plausible_host(rest: str, start: int) -> bool:
    """Return whether `rest[start:]` could begin with a host rather than part of a password.

    `rest` is the text of a URL after `://`.
    """
    address = _address(rest, start)
    looks_like_address = _DOMAIN.fullmatch(address["host"]) or _is_common_name(address["folder"])
    return bool(looks_like_address) or _is_likely_host(rest, start)


def _is_common_name(part: str) -> bool:
    return part[:1].isalpha() and _is_safe(part)


@dataclass(frozen=True)
class Url:
    """A `Url` holds a parsed URL, and masks its secrets when it is converted to a string.

    Call `reveal` to get the full URL with its credentials. After `parse`, `user` is percent-decoded
    and `password` is exactly as typed.
    """

    scheme: str
    user: str = field(repr=False)
    password: str = field(repr=False)
    rest: str = field(repr=False)
    """This is everything after the credentials: the host, port, path and query."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse a URL whose password may hold an unescaped #, @, / or ?, which `urlsplit` cannot.

        Raises UsageError if it is ambiguous which part of the URL is the host.
        """
        scheme, _, rest = text.partition("://")
        if (start := _host_start(rest)) is None:
            raise UsageError(
                f"the {scheme.lower()} URL is ambiguous, because an @ in it may either end the "
                "password or belong to the path. Percent-escape the password and the path (%40 for "
                "@, %2F for /, %3F for ?), or put a camera's password in camera_password."
            )
        user, _, password = rest[:start].removesuffix("@").partition(":")
        return cls(scheme.lower(), unquote(user), password, rest[start:])

    @property
    def is_rtmp(self) -> bool:
        return self.scheme.startswith("rtmp")

    @property
    def is_encrypted(self) -> bool:
        return self.scheme in ("https", "rtsps", "rtmps")

    @property
    def fingerprint(self) -> int:
        """Return a CRC-32 of the URL that stays the same when the password changes.

        The file names of stored recordings contain this value, so the calculation must never
        change.
        """
        words = re.split(r"(\s+)", self._format(quote(self.user, safe=""), _masked(self.password)))
        for index, word in enumerate(words):
            if re.search("[:/]", word):
                stripped = word.rstrip(".,:'")
                words[index] = _mask_matches(_FINGERPRINT_SECRETS, stripped) + word[len(stripped) :]
        return zlib.crc32("".join(words).encode(errors="replace"))

    def password_variants(self, password: str | None = None) -> list[Self]:
        """Return a copy of the URL for each way to interpret its password, most likely first.

        A password such as `%41` may be percent-encoded or literal. The decoded form comes first,
        except for RTMP. The `password` argument is used literally, and only if the URL has none.
        """
        candidates = [unquote(self.password), self.password] if self.password else [password or ""]
        if self.is_rtmp:
            # If the password held a /, ? or #, FFmpeg would take the text before it as the host.
            candidates = [
                candidates[-1],
                *(each for each in candidates if not HOST_TERMINATOR.search(each)),
            ]
        return [replace(self, password=each) for each in dict.fromkeys(candidates)]

    def reveal(self) -> str:
        """Return the full URL, including its credentials, in the form that FFmpeg expects.

        The credentials are percent-encoded, except for RTMP, where FFmpeg does not decode them.
        """
        if self.is_rtmp:
            return self._format(self.user, self.password)
        return self._format(quote(self.user, safe=""), quote(self.password, safe=""))

    def __str__(self) -> str:
        if self.scheme == "file":
            return self.reveal()
        host, tail = re.findall(r"(?s)([^/?#;]*)(.*)", self.rest)[0]
        # If the host was left out, text after the colon that is not a port may be a password.
        host = re.sub(r"^(\[[^\]]*\]|[^:\[]*):(?!\d{1,5}$).+", rf"\1:{_MASK}", host)
        if tail[:1] not in "/?":
            tail = f"/{tail}"
        shown = replace(self, rest=host + _mask_path_and_query(tail, 1 if self.is_rtmp else None))
        # An unusual user name with no password may be a token.
        is_user_name = self.password or self.user.lower() in _COMMON_USER_NAMES
        user = quote(self.user, safe="*") if is_user_name else _masked(self.user)
        return shown._format(user, _masked(self.password))

    def _format(self, user: str, password: str) -> str:
        credentials = f"{user}:{password}" if password else user
        prefix = f"{credentials}@" if credentials else ""
        return f"{self.scheme}://{prefix}{self.rest}"
