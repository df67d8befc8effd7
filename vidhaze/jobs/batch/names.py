"""The name of each source's output. No two are alike, even on a disk that ignores case."""

import functools
import io
import itertools
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import av

from vidhaze.errors import UsageError
from vidhaze.media.stills import has_still_suffix
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.encoders import find_encoder


def output_names(
    sources: Sequence[Path], earlier: Mapping[Path, Path], codec: str | None
) -> dict[Path, Path]:
    """Return the name of each source's dehazed result."""
    return unique_names({s: s.with_suffix(output_extension(s, codec)) for s in sources}, earlier)


def unique_names(wanted: Mapping[Path, Path], earlier: Mapping[Path, Path]) -> dict[Path, Path]:
    """Give each source the name that it wants or, if that is taken, one that is made from it.

    `earlier` has the source of each output so far. Those names stay with their sources.
    """
    sources = list(wanted)
    names = {
        source: output
        for output, source in earlier.items()
        if source in wanted and _is_made_from(wanted[source], output)
    }
    folders = {folder for path in (*sources, *earlier) for folder in path.parents}
    taken = {folded(path) for path in (*earlier, *folders)}

    def claim(source: Path, name: Path) -> None:
        if source not in names and folded(name) not in taken:
            taken.add(folded(name))
            names[source] = name

    # In rounds, so that a name which is made up never displaces a file's own.
    for source in sorted(sources, key=lambda source: wanted[source] != source):
        claim(source, wanted[source])
    for source in sources:
        others = _other_names(source, wanted[source])
        while source not in names:
            claim(source, next(others))
    return names


def _is_made_from(wanted: Path, name: Path) -> bool:
    return name.suffix == wanted.suffix and name.stem.startswith(wanted.stem)


def _other_names(source: Path, wanted: Path) -> Iterator[Path]:
    if source.suffix != wanted.suffix:
        yield source.with_name(source.name + wanted.suffix)
    yield from (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))


def folded(name: Path | str) -> str:
    """Return the form in which a disk that ignores case compares names."""
    return unicodedata.normalize("NFD", str(name)).casefold()


def output_extension(source: Path, codec: str | None) -> str:
    """Return the extension of a source's dehazed result."""
    if has_still_suffix(source) or source.suffix.lower() == ".y4m":
        return source.suffix
    return next((ending for ending in (source.suffix, ".mp4") if _holds(ending, codec)), ".mkv")


@functools.cache
def _holds(ending: str, codec: str | None) -> bool:
    try:
        kind = container_for(Path(f"clip{ending}"))
    except UsageError:
        return False
    if codec is None:
        return True
    encoder = find_encoder(codec)
    if kind.videos is not None:
        return encoder.canonical_name in kind.videos
    with av.open(io.BytesIO(), "w", kind.muxer) as container:
        return encoder.name in container.supported_codecs
