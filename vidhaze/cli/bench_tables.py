"""Print the results of `vidhaze bench` as tables."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

_JOB_ROWS = {
    "job_seconds": "vidhaze (s)",
    "ffmpeg_seconds": "ffmpeg with the same encoder settings (s)",
    "job_over_ffmpeg": "Time relative to ffmpeg",
    "job_over_ffmpeg_at_strength_0": "Time relative to ffmpeg at --strength 0",
    "peak_megabytes": "Peak memory (MB)",
    "peak_megabytes_for_a_tenth": "Peak memory for a tenth of the clip (MB)",
    "one_frame_seconds": "One-frame job (s)",
    "one_frame_seconds_compiling": "One-frame job, first run with compilation (s)",
    "help_seconds": "--help (s)",
}


def print_tables(results: dict[str, Any]) -> None:
    console, jobs = Console(markup=False, highlight=False), results["jobs"]
    console.print("{system}, {cores} cores, {vector_bits}-bit vectors".format(**results["machine"]))
    for table in (
        _table(
            "Dehazing one frame on one core, and how many times as long each baseline takes",
            ["Size", "Preset", "Format", "CPU ms", "CLAHE", "NumPy", "Copy"],
            (row.values() for row in results["filter"]),
        ),
        _table(
            "The same for a haze-free 1080p frame",
            ["CPU ms", "CLAHE"],
            [results["clear"].values()],
        ),
        _table(
            "The published methods on one core",
            ["Method", "CPU ms", "Baseline", "Baseline ms", "Speed-up"],
            (row.values() for row in results["methods"]),
        ),
        _table(
            f"A file job of {jobs['frames']} frames at 1080p",
            ["Measurement", "Value"],
            ([label, jobs[key]] for key, label in _JOB_ROWS.items()),
        ),
    ):
        console.print("", table)


def _table(title: str, headings: list[str], rows: Iterable[Iterable[object]]) -> Table:
    cells = [list(row) for row in rows]
    columns = (
        Column(heading, justify="left" if isinstance(first, str) else "right")
        for heading, first in zip(headings, cells[0], strict=True)
    )
    table = Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for row in cells:
        table.add_row(*map(_text, row))
    return table


def _text(value: object) -> str:
    if isinstance(value, float):
        if value < 10:
            return f"{value:.2f}"
        return f"{value:.1f}" if value < 100 else f"{value:.0f}"
    return "not available" if value is None else str(value)
