import json
import os
from pathlib import Path

import pytest

from tests.support.cards import still, tree
from tests.support.footage import settings_of
from vidhaze.errors import VidhazeError
from vidhaze.jobs.batch.journal import open_journal
from vidhaze.jobs.batch.recipe import recipe_for

# Journals like this are on users' disks. Never edit it: add a sample for a new format.
FORMAT_1 = """\
{"vidhaze_batch": 1}
{"output": "AVCHD/00001.mp4", "output_stamp": [6, 1700000100000000000], "folder": "/media/card", \
"source": "AVCHD/00001.MTS", "source_stamp": [4, 1700000000000000000], \
"settings": {"preset": "guided", "strength": 1.5, "working_size": "600x400", \
"airlight": [200.0, 205.0, 210.0], "start": 90.0, "crf": 18.0}}
{"output": "caf\\u00e9.JPG", "output_stamp": [6, 1700000100000000000], "folder": "/media/card", \
"source": "caf\\u00e9.JPG", "source_stamp": [4, 1700000000000000000], "a_later_key": 1, \
"settings": {"preset": "guided", "strength": 1.5, "working_size": "600x400", \
"airlight": [200.0, 205.0, 210.0]}}
{"output": "torn.mp4", "output_st"""


def put(path, text, seconds=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (seconds, seconds))
    return path


@pytest.fixture
def journal(clear):
    return clear / ".vidhaze/journal.jsonl"


def test_format_1_is_read(card, clear, journal, run):
    put(journal, FORMAT_1)
    for source, output in ("AVCHD/00001.MTS", "AVCHD/00001.mp4"), ("café.JPG", "café.JPG"):
        put(card / source, "hazy", 1_700_000_000)
        put(clear / output, "result", 1_700_000_100)
    settings = {"preset": "guided", "strength": 1.5, "working_size": "600x400", "crf": 18}
    rows = run(**settings, airlight="200,205,210", start="1:30").values()
    assert [(row.status, row.warnings) for row in rows] == [("skipped", ())] * 2


def test_format_1_is_written(card, clear, journal, run):
    source = still(card / "d/a.png")
    run(strength=0.5)
    states = [
        [path.stat().st_size, path.stat().st_mtime_ns] for path in (source, clear / "d/a.png")
    ]
    assert list(map(json.loads, journal.read_text().splitlines())) == [
        {"vidhaze_batch": 1},
        {
            "output": "d/a.png",
            "output_stamp": states[1],
            "folder": str(card),
            "source": "d/a.png",
            "source_stamp": states[0],
            "settings": {"preset": "auto", "strength": 0.5},
        },
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"vidhaze_batch": 2}\nanything', "newer vidhaze.*Upgrade"), ("[]\n", "damaged")],
)
def test_an_unreadable_journal_is_rejected_and_kept(card, clear, journal, run, text, message):
    still(card / "a.png")
    put(journal, text)
    with pytest.raises(VidhazeError, match=message):
        run(overwrite=True)
    assert (journal.read_text(), tree(clear)) == (text, [])


def test_an_incomplete_line_does_not_corrupt_the_next(card, journal, statuses):
    put(journal, FORMAT_1)
    still(card / "a.png")
    assert statuses() == {"a.png": "done"}
    assert statuses() == {"a.png": "skipped"}


@pytest.mark.parametrize("was_there", [False, True])
def test_a_crash_between_the_record_and_the_file_loses_only_that_file(
    card, statuses, monkeypatch, was_there
):
    still(card / "a.png")
    if was_there:
        statuses(strength=0.5)
    replace = Path.replace

    def crashing(path, target):
        if ".vidhaze" not in target.parts:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", crashing)
        with pytest.raises(KeyboardInterrupt):
            statuses()
    assert statuses() == {"a.png": "done"}


def test_the_journal_keeps_one_line_for_each_output(card, journal, run):
    still(card / "a.png")
    for strength in 0.5, 1, 1.5, 1.5:
        run(strength=strength)
    assert len(journal.read_text().splitlines()) == 2


def test_a_second_batch_is_rejected_until_the_first_ends(card, clear, statuses):
    still(card / "a.png")
    with open_journal(clear), pytest.raises(VidhazeError, match="another batch"):
        statuses()
    assert statuses() == {"a.png": "done"}


@pytest.mark.parametrize(
    ("output", "given", "kept"),
    [
        ("a.mp4", {"strength": 1, "omega": 0.75, "web": 8080, "login": "me:secret"}, {}),
        ("a.mp4", {"codec": "h264", "crf": 20, "encoder_preset": "veryfast"}, {}),
        ("a.webm", {"crf": 20}, {"crf": 20}),
        ("a.mp4", {"bitrate": "4M"}, {"bitrate": 4_000_000}),
        ("a.y4m", {"bitrate": "4M"}, {}),
        ("a.jpg", {"bitrate": "4M"}, {}),
        ("a.mp4", {"codec": "h265", "crf": 20}, {"codec": "h265", "crf": 20}),
        ("a.y4m", {"crf": 5, "duration": 2}, {"duration": 2}),
        ("a.jpg", {"crf": 5, "start": 1, "airlight_easing": 1, "t0": 0.3}, {"t0": 0.3}),
        ("a.jpg", {"view": "depth", "colour_map": "grey"}, {"view": "depth", "colour_map": "grey"}),
        ("a.jpg", {"preset": "guided"}, {"preset": "guided"}),
        ("a.jpg", {"size": "720P"}, {"size": "720p"}),
        ("a.mp4", {"size": (640, 360)}, {"size": "640x360"}),
    ],
)
def test_only_non_default_settings_that_can_affect_the_file_are_stored(output, given, kept):
    assert recipe_for(Path(output), settings_of(**given)) == {"preset": "auto", **kept}
