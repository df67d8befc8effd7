"""Read TOML files in any common text encoding, and explain syntax errors with a line number."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from vidhaze.errors import UsageError

_log = logging.getLogger(__name__)

_MAX_FILE_BYTES = 1 << 20
_MAX_NESTING = 8
_BACKSLASH_HINT = "Put text with backslashes in single quotes, as in 'C:\\clips'."
_HINTS = {
    r"(?i)^\s*(camera.password|login)\s*=\s*[^\s\"'\u2018-\u201e]": "Put it in single quotes.",
    r"=\s*[-+]?\d*,\d+\s*(#.*)?$": "Write decimals with a point, as in 0.5, not with a comma.",
    r"=\s*[\d.]+(\s*,\s*[\d.]+){2,}": "Put a list in square brackets, as in [205, 208, 212].",
    r"=\s*[-+]?\.\d": "Write a 0 before the point, as in 0.5.",
    r"^[^#]*\\": _BACKSLASH_HINT,
    r"=\s*[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes, as in preset = "auto".',
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\d+:\d": 'Put a time in quotes, as in start = "1:30".',
    r"=\s*\d+(\.\d+){3}": 'Put an address in quotes, as in web = "0.0.0.0:8080".',
    r"=\s*[~./]*\w*[A-Za-z]": 'Put words in quotes, as in preset = "auto".',
    r"^\s*```": "Remove the ``` lines that were pasted from a web page.",
    r"^\s*(--|\{)": "Write a line for each setting, as in strength = 1.3.",
    r"^\s*[\w-]+(\s*:|\s+[^\s=])": "Write = between a key and its value.",
}
"""Each pattern matches a line with a common TOML mistake, and maps to advice on fixing it."""
_UNESCAPED_WINDOWS_PATH = re.compile(r'^[^#\'"]*"(?:[A-Za-z]:|[\w. -]*)\\[btnfr][^"]*"')
r"""This matches a path such as "C:\temp", which is valid TOML but turns \t into a tab."""


class TomlFile(NamedTuple):
    """A `TomlFile` holds a parsed TOML document and its lines of text, for locating errors."""

    table: dict[str, Any]
    lines: list[str]

    def line_of(self, key: str) -> int | None:
        """Return the number (from 1) of the first line that sets `key` or opens a table so named.

        Returns None if there is no such line.
        """
        setting = re.compile(rf"""[\s[]*["']?{re.escape(key)}["']?\s*[=.\]]""")
        return next((n for n, line in enumerate(self.lines, 1) if setting.match(line)), None)


def read_toml(path: Path) -> TomlFile:
    """Read and parse a TOML file, and raise UsageError if it is unreadable or invalid.

    Error messages give a line number but never quote the line, since it may hold a password.
    """
    text = re.sub(r"\r+\n|\r", "\n", _read_text(path)).removesuffix("\x1a")
    # Text pasted from a web page has no-break spaces, and concatenated files have byte order marks.
    lines = [_normalize_spaces(line) for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if _UNESCAPED_WINDOWS_PATH.match(line):
            raise UsageError(
                f"{path}, line {number}: a backslash starts an escape.\n{_BACKSLASH_HINT}"
            )
    try:
        table = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        cause, _, location = str(error).rpartition(" (at ")
        found = re.search(r"line (\d+)", location)
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        hints = (
            f"\n{hint}" for pattern, hint in _HINTS.items() if re.search(pattern, lines[number - 1])
        )
        raise UsageError(
            f"{path}, line {number}: not valid TOML. {cause}.{next(hints, '')}"
        ) from None
    except RecursionError:
        raise _nesting_error(path, lines) from None
    except ValueError:  # Python does not parse integers of more than 4,300 digits.
        number = 1 + lines.index(max(lines, key=len))
        raise UsageError(f"{path}, line {number}: a number is far too long. Shorten it.") from None
    if _is_deeper(table, _MAX_NESTING):
        raise _nesting_error(path, lines)
    return TomlFile(table, lines)


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(each, levels - 1) for each in inner)


def _nesting_error(path: Path, lines: list[str]) -> UsageError:
    counts = [len(re.findall(r"[\[{.]", line.partition("#")[0])) for line in lines]
    location = (
        f"{path}, line {1 + counts.index(max(counts))}" if max(counts) > _MAX_NESTING else path
    )
    return UsageError(
        f"{location}: lists or tables are nested too deeply. "
        "A setting takes one value or a plain list, as in airlight = [205, 208, 212]."
    )


def _normalize_spaces(line: str) -> str:
    """Replace no-break spaces, zero-width spaces and byte order marks outside quotes by spaces."""
    return re.sub(
        r"""("(?:\\.|[^"\\])*"|'[^']*')|[\u00a0\u202f\u200b\ufeff]""",
        lambda match: match[1] or " ",
        line,
    )


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UsageError(
            f"cannot read the config file {path}: {error.strerror}. Check its name and folder."
        ) from None
    if len(data) > _MAX_FILE_BYTES:
        raise UsageError(f"{path} is too large for a config file. `vidhaze config` prints one.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    # TOML starts with an ASCII character, so a zero byte here means UTF-16 with no byte order mark.
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    lines = enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(), 1)
    return "\n".join(_decode_line(line, f"{path}, line {number}") for number, line in lines)


def _decode_line(line: bytes, location: str) -> str:
    """Decode one line as UTF-8, or as Windows-1252 if that fails.

    Lines are decoded separately because editors with different encodings may have saved the file.
    """
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    # The code page is a guess, so warn if it affects a quoted value and not just a comment.
    if re.search(r"""^[^#]*=\s*("[^"]*|'[^']*)[^\x00-\x7f]""", text):
        _log.warning(
            "%s: not UTF-8, so it was read as Windows-1252. Save the file as UTF-8.", location
        )
    return text
