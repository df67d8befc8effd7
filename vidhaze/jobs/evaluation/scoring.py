"""The scores of every pair, and their means."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from vidhaze.jobs.evaluation.metrics import psnr, ssim
from vidhaze.jobs.evaluation.pairs import Pair, find_pairs
from vidhaze.jobs.evaluation.sheet import MOST_ROWS, sheet_row
from vidhaze.jobs.evaluation.trials import Trial, trials
from vidhaze.media.atomic_write import write_file
from vidhaze.media.file_checks import check_targets
from vidhaze.media.stills import encode_still, format_for
from vidhaze.picture import Samples
from vidhaze.pipeline.stats import Counters, Stats
from vidhaze.settings.declaration import HazeSettings

INPUT = "input"
"""The name under which the hazy input itself is scored."""


@dataclass(frozen=True)
class Score:
    psnr: float
    ssim: float


Scores = dict[str, Score]


@dataclass(frozen=True)
class PairReport:
    hazy: str
    clear: str
    frames: int
    scores: Scores
    """Means over the frames."""


@dataclass(frozen=True)
class Report:
    """Its fields are the keys of `vidhaze eval --json`."""

    scores: Scores
    """Means over the pairs."""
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
    """Score the input, and what each of the named settings makes of it."""
    pairs = find_pairs(hazy, clear)
    if sheet:
        format_for(sheet)
        check_targets([sheet], [path for pair in pairs for path in pair], overwrite=overwrite)
    on_sheet = pairs[:: -(-len(pairs) // MOST_ROWS)] if sheet else []
    counters, reports, rows = Counters(outputs=1), [], []
    for pair in pairs:
        scores: list[Scores] = []
        for trial in trials(pair, list(settings.values())):
            scores.append(_scores([INPUT, *settings], trial))
            if pair in on_sheet and len(scores) == 1:
                rows.append(_row(pair, trial, scores[0]))
            counters.written(0, time.monotonic())
            if progress:
                progress(counters.stats())
        reports.append(PairReport(str(pair.hazy), str(pair.clear), len(scores), _means(scores)))
    if sheet:
        write_file(sheet, encode_still(np.vstack(rows), sheet), overwrite=overwrite)
    return Report(_means([report.scores for report in reports]), reports)


def _scores(names: Sequence[str], trial: Trial) -> Scores:
    return {
        name: Score(psnr(picture, trial.truth), ssim(picture, trial.truth))
        for name, picture in zip(names, trial.pictures, strict=True)
    }


def _means(many: Sequence[Scores]) -> Scores:
    return {
        name: Score(
            fmean(each[name].psnr for each in many), fmean(each[name].ssim for each in many)
        )
        for name in many[0]
    }


def _row(pair: Pair, trial: Trial, scores: Scores) -> Samples:
    captions = [f"{name}: {s.psnr:.2f} dB, SSIM {s.ssim:.3f}" for name, s in scores.items()]
    return sheet_row([*trial.pictures, trial.truth], [*captions, f"truth: {pair.clear.name}"])
