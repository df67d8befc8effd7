import os
import shutil

import pytest

from tests.support.cards import clip, long_clip, still, tree
from vidhaze.errors import UsageError, VidhazeError


def test_only_what_has_changed_is_redone(card, clear, statuses):
    still(card / "a.png")
    clip(card / "b.mp4")
    assert statuses() == {"a.png": "done", "b.mp4": "done"}
    assert statuses(overwrite=True) == {"a.png": "skipped", "b.mp4": "skipped"}
    assert statuses(crf=30) == {"a.png": "skipped", "b.mp4": "done"}
    before = (clear / "a.png").read_bytes()
    still(card / "a.png", seed=1)
    assert statuses(crf=30) == {"a.png": "done", "b.mp4": "skipped"}
    assert (clear / "a.png").read_bytes() != before
    assert statuses(crf=30, strength=0.5) == {"a.png": "done", "b.mp4": "done"}
    (clear / "b.mp4").unlink()
    assert statuses(crf=30, strength=0.5) == {"a.png": "skipped", "b.mp4": "done"}


def test_a_result_does_not_depend_on_what_its_worker_did_before(card, clear, run):
    for index in range(4):
        long_clip(card / f"{index}.mp4")
    run()
    assert len({(clear / name).read_bytes() for name in tree(card)}) == 1


def test_a_source_that_changes_while_it_is_read_is_redone(card, statuses):
    still(card / "a.png")
    statuses(meanwhile=lambda: still(card / "a.png", seed=1))
    assert statuses() == {"a.png": "done"}


def test_a_file_that_no_batch_wrote_needs_overwrite(card, clear, run, statuses):
    still(card / "a.png")
    mine = still(clear / "a.png", seed=1).read_bytes()
    assert "-y" in run()["a.png"].error
    assert (clear / "a.png").read_bytes() == mine
    assert statuses(overwrite=True) == {"a.png": "done"}
    assert (clear / "a.png").read_bytes() != mine


def test_a_file_that_appears_during_the_run_is_kept(card, clear, statuses):
    still(card / "a.png")
    assert statuses(meanwhile=lambda: (clear / "a.png").write_text("mine")) == {"a.png": "failed"}
    assert (clear / "a.png").read_text() == "mine"


def test_an_output_that_the_user_edited_is_kept(card, clear, run, statuses):
    still(card / "a.png")
    run()
    (clear / "a.png").write_text("edited")
    row = run()["a.png"]
    assert row.status == "skipped"
    assert "has been changed" in row.warnings[0]
    assert statuses(strength=0.5) == {"a.png": "failed"}
    assert (clear / "a.png").read_text() == "edited"
    assert statuses(overwrite=True) == {"a.png": "done"}


def test_a_moved_input_folder_is_recognized_and_a_different_one_is_not(card, run, tmp_path):
    still(card / "a.png")
    run()
    assert run(shutil.copytree(card, tmp_path / "copy"))["a.png"].status == "skipped"
    other = still(tmp_path / "other/a.png", seed=1).parent
    assert f"was made from another file, {card / 'a.png'}" in run(other)["a.png"].error


def replaced(clear):
    return sorted((clear / ".vidhaze/replaced").rglob("*.png"))


def test_another_card_at_the_same_path_loses_no_earlier_result(card, clear, run):
    results = []
    for seed in range(3):
        still(card / "DCIM/a.png", seed)
        row = run()["DCIM/a.png"]
        results.append((clear / "DCIM/a.png").read_bytes())
    assert len(set(results)) == 3
    kept = {path.read_bytes(): path for path in replaced(clear)}
    assert set(kept) == set(results[:2])
    assert row.status == "done"
    assert row.warnings[0].endswith(f"The earlier result was moved to {kept[results[1]]}")
    assert run()["DCIM/a.png"].status == "skipped"
    assert len(replaced(clear)) == 2


@pytest.mark.parametrize("change", ["time", "settings", "source, with -y"])
def test_an_earlier_result_is_not_set_aside_needlessly(card, clear, run, change):
    source = still(card / "a.png")
    run()
    if change == "time":
        os.utime(source, (0, 0))
    elif change != "settings":
        still(source, seed=1)
    row = run(overwrite="-y" in change, strength=0.5 if change == "settings" else 1)["a.png"]
    assert (row.status, row.warnings, replaced(clear)) == ("done", (), [])


def test_a_result_that_cannot_be_set_aside_stays(card, clear, statuses):
    still(card / "a.png")
    statuses()
    before = (clear / "a.png").read_bytes()
    still(card / "a.png", seed=1)
    (clear / ".vidhaze/replaced").touch()
    assert statuses() == {"a.png": "failed"}
    assert (clear / "a.png").read_bytes() == before
    (clear / ".vidhaze/replaced").unlink()
    assert statuses() == {"a.png": "done"}
    assert [path.read_bytes() for path in replaced(clear)] == [before]


@pytest.mark.parametrize("way", ["input inside output", "linked folder", "linked source"])
def test_an_input_is_never_overwritten(card, clear, tmp_path, statuses, way):
    precious, output = still(card / "a.png"), clear
    clear.mkdir()
    if way == "linked source":
        precious = still(tmp_path / "other/b.png")
        (card / "d").symlink_to(precious.parent)
        (clear / "d").symlink_to(precious.parent)
    elif way == "linked folder":
        still(card / "d/a.png", seed=1)
        (clear / "d").symlink_to(card)
    else:
        still(card / "card/a.png", seed=1)
        output = tmp_path
    before = precious.read_bytes()
    assert sorted(statuses(output=output, overwrite=True).values()) == ["done", "failed"]
    assert precious.read_bytes() == before


def test_overwriting_a_link_leaves_its_target_intact(card, clear, statuses):
    before = still(card / "a.png").read_bytes()
    clear.mkdir()
    (clear / "a.png").symlink_to(card / "a.png")
    assert statuses() == {"a.png": "failed"}
    assert statuses(overwrite=True) == {"a.png": "done"}
    assert (card / "a.png").read_bytes() == before


def test_the_card_is_only_read(card, run):
    paths = [card, still(card / "a.png"), clip(card / "b.mp4")]
    before = [path.stat().st_ctime_ns for path in paths]
    run()
    assert [path.stat().st_ctime_ns for path in paths] == before


def test_unusual_file_names_are_preserved(card, clear, statuses):
    names = [
        "-a b.png",
        "f%04d.png",
        "line\nbreak.png",
        os.fsdecode(b"\xff.png"),
        "x" * 251 + ".png",
    ]
    for name in names:
        still(card / name)
    clip(card / "rtsp:%d.mp4")
    assert set(statuses().values()) == {"done"}
    assert tree(clear) == tree(card)
    assert set(statuses().values()) == {"skipped"}


def test_a_file_in_the_place_of_a_folder_fails_only_what_belongs_there(card, clear, statuses):
    still(card / "a.png")
    still(card / "d/b.png")
    clear.mkdir()
    (clear / "d").touch()
    assert statuses(overwrite=True) == {"a.png": "done", "d/b.png": "failed"}


def test_wrong_arguments_are_rejected_before_anything_is_written(card, clear, run):
    file = still(card / "a.png")
    for arguments, message in (
        ({"output": card}, "is the input"),
        ({"folder": file}, "vidhaze run"),
        ({"output": file}, "not a folder"),
        ({"codec": "h999"}, "no video encoder"),
    ):
        with pytest.raises(UsageError, match=message):
            run(**arguments)
    with pytest.raises(VidhazeError, match="does not exist"):
        run(card / "missing")
    assert not clear.exists()
    assert list(card.iterdir()) == [file]


def test_a_result_has_the_date_of_its_source(card, clear, statuses):
    sources = {"a.mp4": clip(card / "a.MTS", muxer="mpegts"), "b.png": still(card / "b.png")}
    for source in sources.values():
        os.utime(source, (0, 1_709_623_800))
    assert set(statuses().values()) == {"done"}
    assert {(clear / name).stat().st_mtime for name in sources} == {1_709_623_800}
    assert set(statuses().values()) == {"skipped"}


def test_an_input_rate_redoes_only_raw_streams(card, statuses):
    clip(card / "a.h264", muxer="h264")
    clip(card / "b.mp4")
    still(card / "c.png")
    statuses()
    assert statuses(input_rate=12) == {"a.h264": "done", "b.mp4": "skipped", "c.png": "skipped"}
    assert set(statuses(input_rate=12).values()) == {"skipped"}
