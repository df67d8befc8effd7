import functools
import logging
import math

import pytest

from tests.support.cards import batch, drive, photo, tree
from tests.support.footage import frames_of
from vidhaze.errors import UsageError


@pytest.fixture
def skipping(statuses):
    return functools.partial(statuses, skip_clear=True)


def test_the_command_writes_only_the_hazy_files_and_counts_the_rest(card, clear):
    drive(card / "clear.mp4")
    drive(card / "foggy.mp4", fog=(0, 1))
    photo(card / "clear.jpg", math.inf)
    photo(card / "foggy.jpg", 60)
    done = batch(card, "-o", clear, "--skip-clear")
    assert (done.status, tree(clear)) == (0, ["foggy.jpg", "foggy.mp4"])
    assert "2 done, 2 skipped as clear" in done.stderr
    assert (done.report["done"], done.report["clear"]) == (2, 2)
    row = done.report["files"][0]
    assert (row["source"], row["status"], row["output"]) == ("clear.jpg", "clear", None)


@pytest.mark.parametrize("begins", [0, 2.2, 5])
def test_two_seconds_of_fog_between_keyframes_are_detected(card, clear, skipping, begins):
    drive(card / "a.mp4", 7, fog=(begins, begins + 2))
    assert skipping() == {"a.mp4": "done"}
    assert len(frames_of(clear / "a.mp4")) == 35


def test_a_verdict_is_kept_until_the_file_changes(card, skipping, monkeypatch):
    drive(card / "a.mp4")
    assert skipping() == {"a.mp4": "clear"}
    with monkeypatch.context() as patch:
        patch.setattr("vidhaze.jobs.batch.work.is_clear", lambda *_: False)
        assert skipping() == skipping(crf=30, strength=0.5) == {"a.mp4": "clear"}
    drive(card / "a.mp4", fog=(0, 1))
    assert skipping() == {"a.mp4": "done"}


def test_a_verdict_counts_only_at_its_own_sensitivity(card, skipping, tasks):
    photo(card / "clear.png", math.inf)
    photo(card / "foggy.png", 60)
    assert skipping(sensitivity=0) == {"clear.png": "clear", "foggy.png": "clear"}
    assert skipping(sensitivity=1) == {"clear.png": "done", "foggy.png": "done"}
    assert skipping() == {"clear.png": "clear", "foggy.png": "done"}
    tasks.clear()
    assert skipping(sensitivity=0) == {"clear.png": "clear", "foggy.png": "clear"}
    assert tasks == []


def test_a_verdict_from_before_sensitivity_existed_counts_at_the_default(card, clear, skipping):
    status = drive(card / "a.mp4", fog=(0, 1)).stat()
    state = f"[{status.st_size}, {status.st_mtime_ns}]"
    (clear / ".vidhaze").mkdir(parents=True)
    (clear / ".vidhaze/clear.jsonl").write_text(
        f'{{"source": "a.mp4", "source_stamp": {state}, "settings": {{}}}}\n'
    )
    assert skipping() == skipping(sensitivity=0.5) == {"a.mp4": "clear"}
    assert skipping(sensitivity=0.9) == {"a.mp4": "done"}


def test_a_verdict_on_part_of_a_video_is_not_reused_for_all_of_it(card, skipping):
    drive(card / "a.mp4", 4, fog=(2, 4))
    assert skipping(duration=2) == {"a.mp4": "clear"}
    assert skipping() == {"a.mp4": "done"}


def test_a_run_without_the_flag_dehazes_clear_files_and_its_results_stay(
    card, clear, run, statuses
):
    photo(card / "a.png", math.inf)
    assert statuses(skip_clear=True) == {"a.png": "clear"}
    assert (clear / ".vidhaze/journal.jsonl").read_text() == '{"vidhaze_batch": 1}\n'
    assert statuses() == {"a.png": "done"}
    assert statuses(skip_clear=True) == {"a.png": "skipped"}
    row = run(skip_clear=True, exposure=1)["a.png"]
    assert (row.status, tree(clear)) == ("clear", ["a.png"])
    assert "earlier result" in row.warnings[0]


@pytest.mark.parametrize(
    "settings",
    [{"preset": "guided"}, {"strength": 0}, {"strength": 2, "exposure": 1}, {"view": "split"}],
)
def test_other_dehazing_settings_do_not_affect_the_verdict(card, skipping, settings):
    photo(card / "clear.png", math.inf)
    photo(card / "foggy.png", 60)
    assert skipping(**settings) == {"clear.png": "clear", "foggy.png": "done"}


def test_the_underwater_preset_is_rejected(card, skipping):
    with pytest.raises(UsageError, match="underwater"):
        skipping(preset="underwater")


def test_a_file_that_cannot_be_classified_is_treated_as_hazy(card, run):
    cut = drive(card / "cut.ts", 3)
    cut.write_bytes(cut.read_bytes()[:-100])
    (card / "empty.mp4").write_text("no video")
    rows = run(skip_clear=True)
    assert (rows["cut.ts"].status, rows["empty.mp4"].status) == ("done", "failed")
    assert "damaged" in rows["cut.ts"].warnings[0]


def test_an_incomplete_verdict_line_does_not_corrupt_the_next(card, clear, skipping, monkeypatch):
    photo(card / "a.png", math.inf)
    (clear / ".vidhaze").mkdir(parents=True)
    (clear / ".vidhaze/clear.jsonl").write_text('{"source": "a.p')
    skipping()
    monkeypatch.setattr("vidhaze.jobs.batch.work.is_clear", lambda *_: False)
    assert skipping() == {"a.png": "clear"}


def test_a_file_with_many_warnings_is_still_treated_as_hazy(card, skipping, monkeypatch):
    def clear_but_damaged(*_):
        for _ in range(100):
            logging.getLogger("vidhaze").warning("damaged")
        return True

    photo(card / "a.png", math.inf)
    monkeypatch.setattr("vidhaze.jobs.batch.work.is_clear", clear_but_damaged)
    assert skipping() == {"a.png": "done"}
