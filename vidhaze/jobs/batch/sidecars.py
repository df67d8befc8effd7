"""Find sidecars: files named after a video or image, such as CLIP.SRT or CLIP.MP4.xmp."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from vidhaze.jobs.batch.names import casefolded
from vidhaze.jobs.batch.scan import FolderScan, is_media


@dataclass(frozen=True)
class Sidecar:
    """A `Sidecar` is a companion file, such as CLIP.SRT, that is named after a video or image."""

    source: Path
    owners: Sequence[Path]
    """The sidecar is named after these videos and images."""
    prefix: str
    """This is the start of the sidecar's name that matches its video or image: CLIP or CLIP.MP4."""

    def output_name(self, results: Mapping[Path, Path]) -> Path | None:
        """Return the sidecar's output path, named to match the output of its video or image.

        `results` maps input files to their outputs. The sidecar keeps its own name if that already
        matches the output of any video or image in `self.owners`. Return None if none of them has
        an output.
        """
        # If owners differ only in case, prefer those whose case matches exactly.
        owners = [owner for owner in self.owners if owner.name.startswith(self.prefix)]
        names = [
            self._renamed_to_match(o, results[o]) for o in owners or self.owners if o in results
        ]
        return self.source if self.source in names else next(iter(names), None)

    def _renamed_to_match(self, owner: Path, result: Path) -> Path:
        has_extension = casefolded(owner.name) == casefolded(self.prefix)
        old, new = (owner.name, result.name) if has_extension else (owner.stem, result.stem)
        rest = self.source.name.removeprefix(self.prefix)
        return self.source if old == new else self.source.with_name(new + rest)


def find_sidecars(root: Path, scan: FolderScan) -> list[Sidecar]:
    """Return the sidecars among the non-media files that the scan of the folder `root` found."""
    owners: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for source in scan.media:
        for name in (source.name, source.stem):
            owners[source.parent, casefolded(name)].append(source)
    sidecars = []
    # A C2PA manifest signs the original pixels, so it would be invalid beside the output.
    for path in (path for path in scan.passed_over if path.suffix.lower() != ".c2pa"):
        prefix = next(
            (s for s in _prefixes(path.name) if (path.parent, casefolded(s)) in owners), None
        )
        # Reading a pipe would block. A media file in this list is a link to an output.
        if prefix and os.path.isfile(root / path) and not is_media(root / path):  # noqa: PTH113
            sidecars.append(Sidecar(path, owners[path.parent, casefolded(prefix)], prefix))
    return sidecars


def _prefixes(name: str) -> Iterator[str]:
    """Yield `name`, then strip one extension at a time: a.en.srt, a.en, a."""
    while name:
        yield name
        name = name.rpartition(".")[0]
