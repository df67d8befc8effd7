"""The statistics of a run that copies its file."""

from dataclasses import dataclass

from vidhaze.pipeline.stats import Stats


@dataclass(frozen=True, kw_only=True)
class CopyStats(Stats):
    """The frame counts are those of the copied video track, although few frames were decoded."""

    copied: bool = True
