"""Sidecars: the files that share the name of a clip or still, such as CLIP.SRT or CLIP.MP4.xmp."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from vidhaze.jobs.batch.names import folded
from vidhaze.jobs.batch.survey import Survey, is_media


@dataclass(frozen=True)
class Sidecar:
    source: Path
    owners: Sequence[Path]
    """The clips and stills whose name it shares."""
    shared: str
    """The start of its name, which is each owner's name with or without the extension."""

    def name_beside(self, results: Mapping[Path, Path]) -> Path | None:
        """Return the name that ties it to an owner's result, or None if no owner has a result.

        It keeps its own name if that fits any of the results.
        """
        # Of owners that differ only in case, those that match exactly have the better claim.
        owners = [owner for owner in self.owners if owner.name.startswith(self.shared)]
        names = [self._following(o, results[o]) for o in owners or self.owners if o in results]
        return self.source if self.source in names else next(iter(names), None)

    def _following(self, owner: Path, result: Path) -> Path:
        has_extension = folded(owner.name) == folded(self.shared)
        old, new = (owner.name, result.name) if has_extension else (owner.stem, result.stem)
        rest = self.source.name.removeprefix(self.shared)
        return self.source if old == new else self.source.with_name(new + rest)


def find_sidecars(root: Path, found: Survey) -> list[Sidecar]:
    """Return the sidecars among the files that the survey passed over."""
    owners: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for source in found.media:
        for name in (source.name, source.stem):
            owners[source.parent, folded(name)].append(source)
    sidecars = []
    # A C2PA manifest signs the old pixels, so it must not lie beside the new ones.
    for path in (path for path in found.passed_over if path.suffix.lower() != ".c2pa"):
        shared = next((s for s in _starts(path.name) if (path.parent, folded(s)) in owners), None)
        # Reading a pipe would block, and a clip that was passed over is a link to a result.
        if shared and os.path.isfile(root / path) and not is_media(root / path):  # noqa: PTH113
            sidecars.append(Sidecar(path, owners[path.parent, folded(shared)], shared))
    return sidecars


def _starts(name: str) -> Iterator[str]:
    """Yield the name, and then the name without one extension after another."""
    while name:
        yield name
        name = name.rpartition(".")[0]
