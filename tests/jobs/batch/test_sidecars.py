import functools
import os
from pathlib import Path

import pytest

from tests.support.cards import clip, photo, still, tree
from vidhaze.jobs.batch.report import Report, Row
from vidhaze.jobs.batch.scan import scan_folder
from vidhaze.jobs.batch.sidecars import find_sidecars


@pytest.fixture
def with_sidecars(statuses):
    return functools.partial(statuses, sidecars=True)


@pytest.mark.parametrize(
    ("results", "sidecar", "name"),
    [
        ({"CLIP.MP4": "CLIP.MP4"}, "CLIP.SRT", "CLIP.SRT"),
        ({"CLIP.MP4": "CLIP.MP4"}, "clip.gpx", "clip.gpx"),
        ({"CLIP.MP4": "CLIP.MP4"}, "CLIP.MP4.xmp", "CLIP.MP4.xmp"),
        ({"1.2.mp4": "1.2.mp4"}, "1.2.en.srt", "1.2.en.srt"),
        ({"a.MTS": "a.mp4"}, "a.srt", "a.srt"),
        ({"a.MTS": "a.mp4"}, "a.MTS.xmp", "a.mp4.xmp"),
        ({"a.MTS": "a.MTS.mp4"}, "a.srt", "a.MTS.srt"),
        ({"a.MTS": "a.MTS.mp4", "a.mp4": "a.mp4"}, "a.srt", "a.srt"),
        ({"A.mp4": "A.mp4", "a.mp4": "a-2.mp4"}, "a.srt", "a-2.srt"),
        ({"a.jpg": None, "a.mp4": "a.mp4"}, "a.srt", "a.srt"),
        ({"a.mp4": None}, "a.srt", None),
    ],
)
def test_a_sidecar_is_named_after_the_result(card, clear, results, sidecar, name):
    for each in (*results, sidecar):
        (card / each).touch()
    (found,) = find_sidecars(card, scan_folder(card, clear))
    written = {Path(source): Path(result) for source, result in results.items() if result}
    assert found.output_name(written) == (name and Path(name))


def test_files_that_are_not_sidecars(card, clear):
    (card / "d").mkdir()
    for name in "a.mp4", "a.jpg", "a.c2pa", "a1.srt", "b.a.srt", "d/a.srt":
        (card / name).touch()
    os.mkfifo(card / "a.pipe")
    (card / "a.gpx").symlink_to("missing")
    (card / "a.png").symlink_to(still(clear / "a.png"))
    assert find_sidecars(card, scan_folder(card, clear)) == []


def test_sidecars_are_added_to_finished_results_and_copied_once(
    card, clear, statuses, with_sidecars, tasks
):
    clip(card / "d/a.MTS", muxer="mpegts")
    (card / "d/a.MTS.xmp").touch()
    (card / "d/a.SRT").write_text("GPS")
    os.utime(card / "d/a.SRT", (0, 1_709_623_800))
    assert statuses() == {"d/a.MTS": "done"}
    assert with_sidecars() == {"d/a.MTS": "skipped", "d/a.SRT": "copied", "d/a.MTS.xmp": "copied"}
    assert (clear / "d/a.SRT").read_text() == "GPS"
    assert (clear / "d/a.SRT").stat().st_mtime == 1_709_623_800
    assert statuses() == {"d/a.MTS": "skipped"}
    assert set(with_sidecars().values()) == {"skipped"}
    assert len(tasks) == 3
    assert tree(clear) == ["d/a.SRT", "d/a.mp4", "d/a.mp4.xmp"]


def test_a_changed_sidecar_is_copied_again_and_the_old_one_is_kept(card, clear, with_sidecars):
    still(card / "a.png")
    (card / "a.xmp").write_text("old")
    with_sidecars()
    assert with_sidecars(strength=0.5) == {"a.png": "done", "a.xmp": "skipped"}
    (card / "a.xmp").write_text("newer")
    assert with_sidecars(strength=0.5) == {"a.png": "skipped", "a.xmp": "copied"}
    assert (clear / "a.xmp").read_text() == "newer"
    assert [path.read_text() for path in clear.glob(".vidhaze/replaced/*/a.xmp")] == ["old"]


def test_a_source_without_a_result_has_no_sidecars(card, clear, with_sidecars):
    photo(card / "a.png")
    for name in "a.xmp", "b.mp4", "b.srt":
        (card / name).write_text("text")
    assert with_sidecars(skip_clear=True) == {"a.png": "clear", "b.mp4": "failed"}
    assert tree(clear) == []


@pytest.mark.parametrize(("text", "status"), [("mine", "failed"), ("GPS", "skipped")])
def test_a_sidecar_that_the_user_put_there_is_kept(card, clear, with_sidecars, text, status):
    still(card / "a.png")
    (card / "a.gpx").write_text("GPS")
    clear.mkdir()
    (clear / "a.gpx").write_text(text)
    assert with_sidecars() == {"a.png": "done", "a.gpx": status}
    assert (clear / "a.gpx").read_text() == text


def test_only_failed_sidecars_are_counted_with_the_clips():
    statuses = {"a.mp4": "copied", "a.srt": "copied", "a.xmp": "skipped", "a.gpx": "failed"}
    rows = [Row(Path(name), Path(name), status) for name, status in statuses.items()]
    report = Report(rows, sidecars={row.source for row in rows[1:]}).as_json()
    assert [report[status] for status in ("copied", "skipped", "failed")] == [1, 0, 1]
    assert (len(report["files"]), len(report["sidecars"])) == (1, 3)
