"""Choose a unique output name for each source, even on a case-insensitive file system."""

import functools
import io
import itertools
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import av

from vidhaze.errors import UsageError
from vidhaze.media.stills.formats import has_still_suffix
from vidhaze.outputs.encoding.containers import container_for
from vidhaze.outputs.encoding.encoders import find_encoder


def output_names(
    sources: Sequence[Path], earlier: Mapping[Path, Path], codec: str | None
) -> dict[Path, Path]:
    """Return the relative path of each source's dehazed output.

    `earlier` maps the output names that are already taken to their sources. `codec` is the video
    codec that the container must support, or None for the container's default.
    """
    return unique_names({s: s.with_suffix(output_extension(s, codec)) for s in sources}, earlier)


def unique_names(wanted: Mapping[Path, Path], earlier: Mapping[Path, Path]) -> dict[Path, Path]:
    """Map each source to the output name that `wanted` gives it, or to a variant if that is taken.

    Variants look like a.mts.mp4 or a-2.mp4. `earlier` maps the output names that are already taken
    to their sources, which keep those names.
    """
    sources = list(wanted)
    names = {
        source: output
        for output, source in earlier.items()
        if source in wanted and _is_derived_from(wanted[source], output)
    }
    folders = {folder for path in (*sources, *earlier) for folder in path.parents}
    taken = {casefolded(path) for path in (*earlier, *folders)}

    def claim(source: Path, name: Path) -> None:
        if source not in names and casefolded(name) not in taken:
            taken.add(casefolded(name))
            names[source] = name

    # Assign the wanted names first, so that a variant never displaces a file's own name.
    for source in sorted(sources, key=lambda source: wanted[source] != source):
        claim(source, wanted[source])
    for source in sources:
        others = _fallback_names(source, wanted[source])
        while source not in names:
            claim(source, next(others))
    return names


def _is_derived_from(wanted: Path, name: Path) -> bool:
    return name.suffix == wanted.suffix and name.stem.startswith(wanted.stem)


def _fallback_names(source: Path, wanted: Path) -> Iterator[Path]:
    if source.suffix != wanted.suffix:
        yield source.with_name(source.name + wanted.suffix)
    yield from (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))


def casefolded(name: Path | str) -> str:
    """Return `name` case-folded and Unicode-normalized, as a case-insensitive disk compares it."""
    return unicodedata.normalize("NFD", str(name)).casefold()


def output_extension(source: Path, codec: str | None) -> str:
    """Return the file extension of a source's dehazed output.

    Images and .y4m files keep their extension. Another video keeps it if vidhaze can write that
    container with `codec`, and otherwise gets .mp4 or, failing that, .mkv.
    """
    if has_still_suffix(source) or source.suffix.lower() == ".y4m":
        return source.suffix
    return next(
        (extension for extension in (source.suffix, ".mp4") if _supports_codec(extension, codec)),
        ".mkv",
    )


@functools.cache
def _supports_codec(extension: str, codec: str | None) -> bool:
    try:
        kind = container_for(Path(f"clip{extension}"))
    except UsageError:
        return False
    if codec is None:
        return True
    encoder = find_encoder(codec)
    if kind.videos is not None:
        return encoder.canonical_name in kind.videos
    with av.open(io.BytesIO(), "w", kind.muxer) as container:
        return encoder.name in container.supported_codecs
