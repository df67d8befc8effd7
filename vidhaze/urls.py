"""URLs as users type them, and the masking of their secrets.

Cameras put passwords and tokens anywhere in a URL, under any name. So only what is known to be
harmless is shown.
"""

import re
import zlib
from dataclasses import dataclass, field, replace
from typing import Self
from urllib.parse import quote, unquote

from vidhaze.errors import UsageError

SHOWN_WHOLE = {"is_shown_whole": True}
"""The `extra` of a line in the log whose URL is vidhaze's own, and holds no secret."""
ENDS_A_HOST = re.compile(r"[/?#]")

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
_LOGINS = [
    re.compile(r"(://[^\s:/\[]*:)\S*(?=@)"),
    re.compile(r"(\b[a-z]+:/?[^\s:/]+:)\S*(?=@)"),  # a URL with a slash missing
    re.compile(r"^(?!.*://)(.*?[^\s:/\\]:)(?![/\\])\S*(?=@)"),  # a login with no scheme
]
_MISTYPED = re.compile(r"(?i)(?:\b(?:rtsp|rtmp|http|srt)s?:/+|@)[^/@]+(?=[/?])|[^?]*(?=\?\w+=)")
"""All before the path or the query, in a word that is nearly a URL."""

_USERS = ("admin", "administrator", "root", "user", "viewer", "operator", "service", "guest")
_WORDS = """
    api app asp av avc axis back bin cam camera cgi ch channel channels clear default door drive
    driveway faststream feed flv front garage garden gate hd hevc high hls hq image img in index
    isapi jpeg jpg live low lq main master media medium mjpeg mjpg monitor mpeg onvif out path
    playlist porch preview profile realmonitor rear road rtsp sd sdp side smp snapshot stream
    streaming streams street sub test track ts unicast video videostream vidhaze yard
    h264 h265 m3u8 mp4 mpeg4
"""
_PLAIN = re.compile(rf"(?i)(?:{'|'.join(sorted(_WORDS.split(), key=len, reverse=True))})|[-_.]")
_PLAIN_KEYS = """
    action audio camera channel chn codec compression fps latency mode profile proto quality rate
    res resolution size stream streamtype subtype transport transportmode unicast videocodec
"""
_PLAIN_VALUE = re.compile(r"(?i)\d{1,4}(x\d{1,4})?|true|false|tcp|udp|caller|listener")
_SECRET_KEY = re.compile(
    r"(?i)u|p|pw|usr|(user|pass|pwd|login|token|key|secret|auth|sig)[a-z]{0,6}"
)
"""The names of these are shown, so that a URL can still be recognised."""

_FINGERPRINTED_AS_SECRET = [
    *_LOGINS,
    re.compile(r"(?i)((?:pass|pwd|token|key|secret|auth|sig|streamid)\w*=)[^&;]+"),
    re.compile(r"(rtmp\w*://[^\s/]+/[^\s/]+/)[^\s?]+"),
]


def is_url(name: str) -> bool:
    return bool(_SCHEME.match(name))


def mask(text: str) -> str:
    """`text` with nothing left of any URL in it but what is harmless."""
    return re.sub(r"\S*[:/]\S*", lambda word: _mask_word(word[0]), text)


def _mask_word(word: str) -> str:
    bare = word.rstrip(".,:'\"`)")  # the sentence's own punctuation
    if scheme := _SCHEME.search(bare):
        try:
            shown = str(Url.parse(bare[scheme.start() :]))
        except UsageError:  # Any part of an ambiguous URL may belong to its password.
            shown = scheme[0] + _MASK
        masked = bare[: scheme.start()] + shown
    else:
        masked = _without(_LOGINS, bare)
        start = _MISTYPED.search(masked)
        if start and (masked != bare or "?" in bare or not start[0].startswith("@")):
            masked = masked[: start.end()] + _harmless(masked[start.end() :])
    return masked + word[len(bare) :]


def _without(secrets: list[re.Pattern[str]], text: str) -> str:
    for secret in secrets:
        text = secret.sub(rf"\1{_MASK}", text)
    return text


def _harmless(tail: str, most_parts: int | None = None) -> str:
    """Of a path and its query."""
    path, mark, query = tail.partition("?")
    parts = (
        part if _is_plain(part) and place <= (most_parts or place) else _MASK
        for place, part in enumerate(path.split("/"))
    )
    return "/".join(parts) + mark + "&".join(map(_harmless_parameter, query.split("&")))


def _harmless_parameter(parameter: str) -> str:
    key, equals, value = parameter.partition("=")
    if key.lower() in _PLAIN_KEYS.split():
        is_plain = _is_plain(value) or _PLAIN_VALUE.fullmatch(value)
        return parameter if is_plain else f"{key}={_MASK}"
    return f"{key}={_MASK}" if equals and _SECRET_KEY.fullmatch(key) else parameter and _MASK


def _is_plain(part: str) -> bool:
    """Everyday words, and a number too short for a PIN."""
    return bool(re.fullmatch(r"\d{0,3}", _PLAIN.sub("", part)))


def _host_start(rest: str) -> int | None:
    """Return where the host begins in the text after `://`, or None if that is ambiguous.

    A password may hold a bare @ or /, and a path or a query may hold an @. Where the syntax
    allows several readings, one is taken only if it alone looks like a real address.
    """
    starts = _possible_host_starts(rest)
    if query := _QUERY.search(rest, starts[0]):
        in_query = [start for start in starts if start > query.start()]
        starts = starts[: len(starts) - len(in_query)]
        # An @ in a query is common, so it takes clear signs to suspect a password there.
        has_rival = any(_is_likely_host(rest, s) and _address(rest, s)["folder"] for s in in_query)
        if has_rival and "://" not in rest and not _is_plausible_host(rest, starts[-1]):
            return None
        if in_query and starts == [0] and _address(rest, 0)["host"].lower() in _USERS:
            return None
    first, *later = starts
    if not later:
        return first
    host, port = _address(rest, first)["host"], _address(rest, first)["port"]
    is_unrivalled = not any(_is_likely_host(rest, start) for start in later)
    if first == 0:  # This is either host:port/path@x or user:1234/password@host.
        is_usual = _USUAL_PORT.fullmatch(port) and host.lower() not in _USERS and is_unrivalled
        return 0 if is_usual or _CERTAIN_HOST.fullmatch(host) or _DOMAIN.fullmatch(host) else None
    if _CERTAIN_HOST.fullmatch(host) and is_unrivalled:
        return first
    if any(_is_plausible_host(rest, start) for start in starts[:-1]):
        return None
    return starts[-1] if _is_likely_host(rest, starts[-1]) else None


def _possible_host_starts(rest: str) -> list[int]:
    """Return each place where the syntax allows the host to begin, in order."""
    starts = [0, *(at.end() for at in re.finditer("@", rest))]
    # A user name holds no path, so only an @ after a colon can end a login that has a slash.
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
    """Return the host, port and first folder at `start`. All are empty if no address is there."""
    match = _ADDRESS.match(rest, start)
    return match.groupdict("") if match else dict.fromkeys(_ADDRESS.groupindex, "")


def _is_likely_host(rest: str, start: int) -> bool:
    """Whether the text after an @ is far more like a host than like part of a path."""
    address = _address(rest, start)
    is_named = _is_everyday_name(address["host"].partition(".")[0])
    return bool(address["port"] or is_named or _CERTAIN_HOST.fullmatch(address["host"]))


def _is_plausible_host(rest: str, start: int) -> bool:
    """Whether the text has any sign of being an address rather than part of a password."""
    address = _address(rest, start)
    has_sign = _DOMAIN.fullmatch(address["host"]) or _is_everyday_name(address["folder"])
    return bool(has_sign) or _is_likely_host(rest, start)


def _is_everyday_name(part: str) -> bool:
    return part[:1].isalpha() and _is_plain(part)


@dataclass(frozen=True)
class Url:
    """Prints without its secrets. Only `reveal` gives them."""

    scheme: str
    user: str = field(repr=False)
    password: str = field(repr=False)
    rest: str = field(repr=False)
    """The host, and all that follows it."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a URL whose password may hold a bare #, @, / or ?, which `urlsplit` cannot.

        Raises UsageError if the URL can be read with more than one host.
        """
        scheme, _, rest = text.partition("://")
        if (start := _host_start(rest)) is None:
            raise UsageError(
                f"the {scheme.lower()} URL is ambiguous, because an @ in it may either end the "
                "password or belong to the path. Percent-escape the password and the path (%40 for "
                "@, %2F for /, %3F for ?), or give a camera's password in camera_password."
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
        """The same when the password changes. Recordings are named by it: never alter it."""
        words = re.split(r"(\s+)", self._with(quote(self.user, safe=""), self.password and _MASK))
        for place, word in enumerate(words):
            if re.search("[:/]", word):
                bare = word.rstrip(".,:'")
                words[place] = _without(_FINGERPRINTED_AS_SECRET, bare) + word[len(bare) :]
        return zlib.crc32("".join(words).encode(errors="replace"))

    def readings(self, password: str | None = None) -> list[Self]:
        """What may be meant, the likelier first: `%41` stands for `A`, except in RTMP."""
        meant = [unquote(self.password), self.password] if self.password else [password or ""]
        if self.is_rtmp:  # FFmpeg would take what comes before one of these for the host
            meant = [meant[-1], *(each for each in meant if not ENDS_A_HOST.search(each))]
        return [replace(self, password=each) for each in dict.fromkeys(meant)]

    def reveal(self) -> str:
        """For FFmpeg, which decodes the escapes in a login for every protocol but RTMP."""
        if self.is_rtmp:
            return self._with(self.user, self.password)
        return self._with(quote(self.user, safe=""), quote(self.password, safe=""))

    def __str__(self) -> str:
        if self.scheme == "file":
            return self.reveal()
        host, tail = re.findall(r"(?s)([^/?#;]*)(.*)", self.rest)[0]
        # What is no port may be a password, in a URL that lacks its host.
        host = re.sub(r"^(\[[^\]]*\]|[^:\[]*):(?!\d{1,5}$).+", rf"\1:{_MASK}", host)
        if tail[:1] not in "/?":
            tail = f"/{tail}"
        shown = replace(self, rest=host + _harmless(tail, 1 if self.is_rtmp else None))
        is_name = self.password or self.user.lower() in _USERS  # or else it may be a token
        user = quote(self.user, safe="*") if is_name else self.user and _MASK
        return shown._with(user, self.password and _MASK)

    def _with(self, user: str, password: str) -> str:
        login = user + (password and f":{password}")
        return f"{self.scheme}://{login and login + '@'}{self.rest}"
