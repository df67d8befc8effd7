"""Names such as frame%04d.png, which stand for many files."""

import re
from pathlib import Path
from typing import NamedTuple, Self


class Numbering(NamedTuple):
    folder: Path
    prefix: str
    digits: int
    ending: str

    @classmethod
    def of(cls, path: Path) -> Self | None:
        """None unless the name has one %d or %0Nd. Any other % is just a character."""
        parts = re.split(r"%(0[1-9])?d", path.name)
        return cls(path.parent, parts[0], int(parts[1] or 1), parts[2]) if len(parts) == 3 else None

    def path(self, number: int) -> Path:
        return self.folder / f"{self.prefix}{number:0{self.digits}}{self.ending}"

    def existing(self) -> list[Path]:
        """In the order of their numbers, which may start anywhere and have gaps."""
        form = re.compile(f"{re.escape(self.prefix)}([0-9]+){re.escape(self.ending)}")
        found = {
            int(match[1]): path
            for path in (self.folder.iterdir() if self.folder.is_dir() else ())
            if (match := form.fullmatch(path.name)) and self.path(int(match[1])).name == path.name
        }
        return [found[number] for number in sorted(found)]
