"""TOML as people save it, and messages that name the line of a slip."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from vidhaze.errors import UsageError

_log = logging.getLogger(__name__)

_LARGEST_FILE = 1 << 20
_DEEPEST = 8
_BACKSLASHES = "Put text with backslashes in single quotes, as in 'C:\\clips'."
_HINTS = {
    r"(?i)^\s*(camera.password|login)\s*=\s*[^\s\"'\u2018-\u201e]": "Put it in single quotes.",
    r"=\s*[-+]?\d*,\d+\s*(#.*)?$": "Write decimals with a point, as in 0.5, not with a comma.",
    r"=\s*[\d.]+(\s*,\s*[\d.]+){2,}": "Put a list in square brackets, as in [205, 208, 212].",
    r"=\s*[-+]?\.\d": "Write a 0 before the point, as in 0.5.",
    r"^[^#]*\\": _BACKSLASHES,
    r"=\s*[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes, as in preset = "auto".',
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\d+:\d": 'Put a time in quotes, as in start = "1:30".',
    r"=\s*\d+(\.\d+){3}": 'Put an address in quotes, as in web = "0.0.0.0:8080".',
    r"=\s*[~./]*\w*[A-Za-z]": 'Put words in quotes, as in preset = "auto".',
    r"^\s*```": "Remove the ``` lines that came along from a web page.",
    r"^\s*(--|\{)": "Write a line for each setting, as in strength = 1.3.",
    r"^\s*[\w-]+(\s*:|\s+[^\s=])": "Write = between a key and its value.",
}
"""The remedies for the commonest slips, by what the line at fault looks like."""
_BARE_PATH = re.compile(r'^[^#\'"]*"(?:[A-Za-z]:|[\w. -]*)\\[btnfr][^"]*"')
r"""In "C:\temp" the \t is a tab, which is valid TOML and never what was meant."""


class TomlFile(NamedTuple):
    table: dict[str, Any]
    lines: list[str]

    def line_of(self, key: str) -> int | None:
        """The number of the first line that sets `key`, or begins a table of that name."""
        setting = re.compile(rf"""[\s[]*["']?{re.escape(key)}["']?\s*[=.\]]""")
        return next((n for n, line in enumerate(self.lines, 1) if setting.match(line)), None)


def read_toml(path: Path) -> TomlFile:
    """No error quotes a line, since it may hold a password."""
    text = re.sub(r"\r+\n|\r", "\n", _read_text(path)).removesuffix("\x1a")
    # Text pasted from a web page has no-break spaces, and files that were joined have marks.
    lines = [_plain_spaces(line) for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if _BARE_PATH.match(line):
            raise UsageError(
                f"{path}, line {number}: a backslash starts an escape.\n{_BACKSLASHES}"
            )
    try:
        table = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        fault, _, place = str(error).rpartition(" (at ")
        found = re.search(r"line (\d+)", place)
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        hints = (f"\n{hint}" for form, hint in _HINTS.items() if re.search(form, lines[number - 1]))
        raise UsageError(
            f"{path}, line {number}: not valid TOML. {fault}.{next(hints, '')}"
        ) from None
    except RecursionError:
        raise _too_deep(path, lines) from None
    except ValueError:  # Python reads no whole number of over 4,300 digits
        number = 1 + lines.index(max(lines, key=len))
        raise UsageError(f"{path}, line {number}: a number is far too long. Shorten it.") from None
    if _is_deeper(table, _DEEPEST):
        raise _too_deep(path, lines)
    return TomlFile(table, lines)


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(each, levels - 1) for each in inner)


def _too_deep(path: Path, lines: list[str]) -> UsageError:
    counts = [len(re.findall(r"[\[{.]", line.partition("#")[0])) for line in lines]
    place = f"{path}, line {1 + counts.index(max(counts))}" if max(counts) > _DEEPEST else path
    return UsageError(
        f"{place}: lists or tables are nested too deeply. "
        "A setting takes one value or a plain list, as in airlight = [205, 208, 212]."
    )


def _plain_spaces(line: str) -> str:
    """Quoted text is left as it is."""
    return re.sub(
        r"""("(?:\\.|[^"\\])*"|'[^']*')|[\u00a0\u202f\u200b\ufeff]""",
        lambda match: match[1] or " ",
        line,
    )


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise UsageError(
            f"cannot read the config file {path}: {error.strerror}. Check its name and folder."
        ) from None
    if len(data) > _LARGEST_FILE:
        raise UsageError(f"{path} is too large for a config file. `vidhaze config` prints one.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data[:2]:  # UTF-16 without its mark: TOML starts with an ASCII character
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    lines = enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(), 1)
    return "\n".join(_decode_line(line, f"{path}, line {number}") for number, line in lines)


def _decode_line(line: bytes, place: str) -> str:
    """Each by itself, since two editors may have saved one file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    # A file does not say which code page it is in. In a comment that does not matter.
    if re.search(r"""^[^#]*=\s*("[^"]*|'[^']*)[^\x00-\x7f]""", text):
        _log.warning("%s: not UTF-8, so read as Windows-1252. Save it as UTF-8 to be sure.", place)
    return text
