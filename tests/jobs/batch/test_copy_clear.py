import errno
import functools
import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.support.cards import batch, drive, photo, tree
from tests.support.footage import settings_of
from vidhaze.cli.batch import batch as batch_command
from vidhaze.errors import UsageError, VidhazeError
from vidhaze.jobs.batch.task import Task
from vidhaze.jobs.batch.work import do_task


@pytest.fixture
def copying(statuses):
    return functools.partial(statuses, copy_clear=True)


@pytest.fixture
def is_copy(card, clear):
    def is_copy(name, output=None):
        return (card / name).read_bytes() == (clear / (output or name)).read_bytes()

    return is_copy


def test_the_command_writes_an_output_for_every_clear_and_hazy_file(card, clear, is_copy):
    os.utime(drive(card / "a.m2ts"), (0, 1_709_623_800))
    photo(card / "b.jpg")
    photo(card / "foggy.jpg", 60)
    (card / "a.SRT").write_text("GPS")
    (card / "notes.txt").write_text("fog")
    done = batch(card, "-o", clear, "--copy-clear", "--sidecars", "--jobs", 1)
    assert done.status == 0
    assert "1 done, 2 copied as clear, 1 sidecar copied, 1 passed over: .txt (" in done.stderr
    assert {name: is_copy(name) for name in tree(clear)} == {
        "a.SRT": True,
        "a.m2ts": True,
        "b.jpg": True,
        "foggy.jpg": False,
    }
    assert (clear / "a.m2ts").stat().st_mtime == 1_709_623_800
    assert done.rows == {"a.m2ts": "copied", "b.jpg": "copied", "foggy.jpg": "done"}
    counts = [done.report[key] for key in ("done", "copied", "clear", "frames_out", "passed_over")]
    assert counts == [1, 2, 0, 1, ["notes.txt"]]
    assert [(row["output"], row["status"]) for row in done.report["sidecars"]] == [
        ("a.SRT", "copied")
    ]


def test_turning_it_on_replaces_only_clear_results_and_classifies_once(
    card, statuses, tasks, is_copy
):
    drive(card / "a.mp4")
    drive(card / "foggy.mp4", fog=(0, 1))
    statuses()
    tasks.clear()
    assert statuses(copy_clear=True) == {"a.mp4": "copied", "foggy.mp4": "skipped"}
    assert set(statuses(copy_clear=True).values()) == {"skipped"}
    assert sorted(tasks) == [("classify", "a.mp4"), ("classify", "foggy.mp4"), ("copy", "a.mp4")]
    assert is_copy("a.mp4")


@pytest.mark.parametrize("name", ["a.mp4", "a.m2ts"])
def test_a_copy_stays_until_the_settings_ask_for_something_else(card, clear, statuses, name):
    drive(card / name)
    assert statuses(copy_clear=True) == {name: "copied"}
    assert statuses(copy_clear=True, crf=30, strength=0.5) == {name: "skipped"}
    assert statuses() == statuses(skip_clear=True) == {name: "skipped"}
    assert tree(clear) == [name]
    assert statuses(crf=30) == {name: "done"}
    assert (clear / "a.mp4").read_bytes() != (card / name).read_bytes()


def test_a_copy_is_classified_again_at_another_sensitivity(card, copying, tasks, is_copy):
    photo(card / "a.png")
    assert copying() == {"a.png": "copied"}
    tasks.clear()
    assert copying(sensitivity=0) == copying(sensitivity=0) == {"a.png": "skipped"}
    assert tasks == [("classify", "a.png")]
    assert (copying(sensitivity=1), is_copy("a.png")) == ({"a.png": "done"}, False)
    assert (copying(), is_copy("a.png")) == ({"a.png": "copied"}, True)


def test_an_earlier_result_with_another_extension_is_kept_with_a_warning(card, clear, run, is_copy):
    drive(card / "a.m2ts")
    run()
    row = run(copy_clear=True)["a.m2ts"]
    assert row.warnings == ("An earlier result of a.m2ts, a.mp4, is left as it is.",)
    assert tree(clear) == ["a.m2ts", "a.mp4"]
    assert is_copy("a.m2ts")


def test_copies_never_share_a_name(card, run, is_copy):
    shutil.copy(drive(card / "a.m2ts"), card / "A.m2ts")
    drive(card / "a.mp4")
    outputs = {name: row.output.name for name, row in run(copy_clear=True).items()}
    assert outputs == {"A.m2ts": "A.m2ts", "a.m2ts": "a-2.m2ts", "a.mp4": "a.mp4"}
    assert all(is_copy(*pair) for pair in outputs.items())
    assert {row.status for row in run(copy_clear=True).values()} == {"skipped"}


def test_a_file_that_no_batch_wrote_is_kept(card, clear, copying, is_copy):
    drive(card / "a.m2ts")
    clear.mkdir()
    (clear / "a.m2ts").write_text("mine")
    assert copying() == {"a.m2ts": "failed"}
    assert (clear / "a.m2ts").read_text() == "mine"
    assert copying(overwrite=True) == {"a.m2ts": "copied"}
    assert is_copy("a.m2ts")


def test_the_copy_from_another_card_is_set_aside(card, clear, copying):
    first = photo(card / "a.png").read_bytes()
    copying()
    photo(card / "a.png", 60)
    assert copying() == {"a.png": "done"}
    assert [path.read_bytes() for path in clear.glob(".vidhaze/replaced/*/a.png")] == [first]


def test_skip_clear_takes_precedence_and_its_verdicts_are_reused(card, statuses, tasks):
    photo(card / "a.png")
    assert statuses(skip_clear=True, copy_clear=True) == {"a.png": "clear"}
    assert statuses(copy_clear=True) == {"a.png": "copied"}
    assert tasks == [("classify", "a.png"), ("copy", "a.png")]


def test_skip_clear_and_copy_clear_are_rejected_together(card, clear):
    arguments = [str(card), "-o", str(clear), "--skip-clear", "--copy-clear"]
    with pytest.raises(UsageError, match="Keep one"):
        CliRunner().invoke(batch_command, arguments, catch_exceptions=False)
    assert not clear.exists()


def test_an_obstacle_is_logged_once_and_unaffected_files_are_copied(card, copying, caplog):
    shutil.copy(drive(card / "a.mp4"), card / "b.mp4")
    photo(card / "c.png")
    assert copying(duration=0.4) == {"a.mp4": "done", "b.mp4": "done", "c.png": "copied"}
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == [
        "2 of 3 files cannot be copied even if they are clear, "
        "because duration selects a part of the clip."
    ]


def test_a_damaged_file_is_not_copied(card, run):
    cut = drive(card / "cut.ts", 3)
    cut.write_bytes(cut.read_bytes()[:-100])
    (card / "empty.mp4").write_text("no video")
    rows = run(copy_clear=True)
    assert (rows["cut.ts"].status, rows["empty.mp4"].status) == ("done", "failed")
    assert "damaged" in rows["cut.ts"].warnings[0]


def test_a_disk_that_fills_during_a_copy_stops_the_batch(card, clear, copying, tasks, is_copy):
    def on_a_full_disk(path, **options):
        if path.match("*.partial-*.png"):
            raise OSError(errno.ENOSPC, "No space left on device")
        touch(path, **options)

    photo(card / "a.png")
    with pytest.MonkeyPatch.context() as patch:
        touch = Path.touch
        patch.setattr(Path, "touch", on_a_full_disk)
        with pytest.raises(VidhazeError, match="is full, so the batch has stopped"):
            copying()
    assert tree(clear) == []
    assert copying() == {"a.png": "copied"}
    assert [action for action, _ in tasks] == ["classify", "copy", "copy"]
    assert is_copy("a.png")


def test_a_long_copy_keeps_reporting_progress(card, tmp_path, monkeypatch):
    monkeypatch.setattr("vidhaze.jobs.batch.work.limit_threads", lambda _: None)
    (card / "a.mp4").write_bytes(bytes(16 << 20))
    fractions = []
    task = Task(card / "a.mp4", tmp_path / "a.mp4", tmp_path, settings_of(), 600, "copy")
    assert do_task(task, 1, fractions.append).file.stat().st_size == 16 << 20
    assert fractions == [0.25, 0.5, 0.75, 1]


def test_the_journal_has_settings_that_earlier_releases_find_unchanged(card, clear, copying):
    photo(card / "a.png")
    drive(card / "foggy.mp4", fog=(0, 1))
    copying()
    header, *lines = map(json.loads, (clear / ".vidhaze/journal.jsonl").read_text().splitlines())
    assert header == {"vidhaze_batch": 1}
    assert {line["output"]: (line["settings"], line.get("copied")) for line in lines} == {
        "a.png": ({"preset": "auto"}, True),
        "foggy.mp4": ({"preset": "auto"}, None),
    }
