"""Compute PSNR and SSIM for each pair of hazy and ground truth files, and average the scores."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from vidhaze.jobs.evaluation.comparisons import Comparison, compare_frames
from vidhaze.jobs.evaluation.metrics import psnr, ssim
from vidhaze.jobs.evaluation.pairs import Pair, find_pairs
from vidhaze.jobs.evaluation.sheet import MAX_ROWS, sheet_row
from vidhaze.media.atomic_write import write_file
from vidhaze.media.file_checks import check_targets
from vidhaze.media.stills import encode_still
from vidhaze.media.stills.formats import format_for
from vidhaze.picture import Samples
from vidhaze.pipeline.stats import Counters, Stats
from vidhaze.settings.declaration import HazeSettings

INPUT = "input"
"""The unprocessed hazy input is scored under this name, as a baseline."""


@dataclass(frozen=True)
class Score:
    """A `Score` holds the PSNR (in dB) and the SSIM of a result against its ground truth."""

    psnr: float
    ssim: float


Scores = dict[str, Score]


@dataclass(frozen=True)
class PairReport:
    """A `PairReport` holds the scores of one hazy file against its ground truth file.

    Its field names are keys in the output of `vidhaze eval --json`.
    """

    hazy: str
    clear: str
    frames: int
    scores: Scores
    """This maps "input" and the name of each set of settings to its mean score over the frames."""


@dataclass(frozen=True)
class Report:
    """A `Report` holds the scores of a whole evaluation, both overall and per pair of files.

    Its field names are keys in the output of `vidhaze eval --json`.
    """

    scores: Scores
    """This maps "input" and the name of each set of settings to its mean score over the pairs."""
    pairs: list[PairReport]


def evaluate(
    hazy: Path,
    clear: Path,
    settings: Mapping[str, HazeSettings],
    *,
    sheet: Path | None = None,
    overwrite: bool = False,
    progress: Callable[[Stats], None] | None = None,
) -> Report:
    """Dehaze `hazy` with each named set of `settings`, and score the results against `clear`.

    The two paths are both files or both folders. The unprocessed input is scored too. If `sheet` is
    given, an image that shows the results side by side is written there.
    """
    pairs = find_pairs(hazy, clear)
    if sheet:
        format_for(sheet)
        check_targets([sheet], [path for pair in pairs for path in pair], overwrite=overwrite)
    on_sheet = pairs[:: math.ceil(len(pairs) / MAX_ROWS)] if sheet else []
    counters, reports, rows = Counters(outputs=1), [], []
    for pair in pairs:
        scores: list[Scores] = []
        for comparison in compare_frames(pair, list(settings.values())):
            scores.append(_scores([INPUT, *settings], comparison))
            if pair in on_sheet and len(scores) == 1:
                rows.append(_row(pair, comparison, scores[0]))
            counters.written(0, time.monotonic())
            if progress:
                progress(counters.stats())
        reports.append(PairReport(str(pair.hazy), str(pair.clear), len(scores), _means(scores)))
    if sheet:
        write_file(sheet, encode_still(np.vstack(rows), sheet), overwrite=overwrite)
    return Report(_means([report.scores for report in reports]), reports)


def _scores(names: Sequence[str], comparison: Comparison) -> Scores:
    return {
        name: Score(psnr(image, comparison.truth), ssim(image, comparison.truth))
        for name, image in zip(names, comparison.images, strict=True)
    }


def _means(score_sets: Sequence[Scores]) -> Scores:
    return {
        name: Score(
            fmean(each[name].psnr for each in score_sets),
            fmean(each[name].ssim for each in score_sets),
        )
        for name in score_sets[0]
    }


def _row(pair: Pair, comparison: Comparison, scores: Scores) -> Samples:
    captions = [f"{name}: {s.psnr:.2f} dB, SSIM {s.ssim:.3f}" for name, s in scores.items()]
    return sheet_row(
        [*comparison.images, comparison.truth], [*captions, f"truth: {pair.clear.name}"]
    )
