"""Parse image sequence patterns such as frame%04d.png, and find the files that match them."""

import re
from pathlib import Path
from typing import NamedTuple, Self


class SequencePattern(NamedTuple):
    """A `SequencePattern` is the parsed name of an image sequence, such as frame%04d.png."""

    folder: Path
    prefix: str
    digits: int
    suffix: str

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """Parse a path as a pattern, or return None unless its name has exactly one %d or %0Nd.

        Any other % is an ordinary character.
        """
        parts = re.split(r"%(0[1-9])?d", path.name)
        return cls(path.parent, parts[0], int(parts[1] or 1), parts[2]) if len(parts) == 3 else None

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.digits}}{self.suffix}"

    def existing(self) -> list[Path]:
        """Return the existing files that match the pattern, in numerical order.

        The numbers may start anywhere and have gaps.
        """
        pattern = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.suffix)}")
        found = {
            int(match[1]): path
            for path in (self.folder.iterdir() if self.folder.is_dir() else ())
            if (match := pattern.fullmatch(path.name))
            and self.path(int(match[1])).name == path.name
        }
        return [found[number] for number in sorted(found)]
