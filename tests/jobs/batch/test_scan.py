import os
from pathlib import Path

from tests.support.cards import still, tree
from vidhaze.jobs.batch.scan import scan_folder


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def media(card, clear):
    return sorted(path.as_posix() for path in scan_folder(card, clear).media)


def test_a_scan_finds_only_videos_and_images(card, clear):
    wanted = ["AVCHD/00001.MTS", "DCIM/GX01.MP4", "DCIM/GX02.JPG", "dash.Mov"]
    beside = ["AVCHD/INDEX.BDM", "DCIM/GL01.LRV", "DCIM/GX01.SRT", "DCIM/GX01.THM", "mp4"]
    hidden = ["DCIM/._GX01.MP4", ".Trashes/a.mp4", "$RECYCLE.BIN/a.mp4", "@eaDir/a.jpg"]
    touch(card, *wanted, *beside, *hidden)
    os.mkfifo(card / "pipe.mp4")
    assert media(card, clear) == wanted
    assert sorted(map(str, scan_folder(card, clear).passed_over)) == [*beside, "pipe.mp4"]


def test_links_are_followed_but_no_folder_is_read_twice(card, clear, tmp_path):
    touch(tmp_path, "card/real/a.mp4", "other/b.mp4", "beside.mp4", "clear/sub/result.mp4")
    links = {
        "card/alias": "card/real",
        "card/real/loop": "card",
        "card/up": ".",
        "card/one": "other",
        "card/two": "other",
        "other/back": "card",
        "other/self": "other",
        "card/results": "clear/sub",
        "card/result.mp4": "clear/sub/result.mp4",
        "card/c.mp4": "beside.mp4",
    }
    for link, target in links.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    assert media(card, clear) == ["c.mp4", "one/b.mp4", "real/a.mp4"]


def test_a_broken_link_fails(card, statuses):
    (card / "gone.mp4").symlink_to("nowhere")
    (card / "self.mp4").symlink_to("self.mp4")
    assert statuses() == {"gone.mp4": "failed", "self.mp4": "failed"}


def test_output_folders_inside_the_input_are_not_read_back(card, statuses):
    still(card / "a.png")
    assert statuses(output=card / "one") == {"a.png": "done"}
    assert statuses(output=card / "one") == {"a.png": "skipped"}
    assert statuses(output=card / "two") == {"a.png": "done"}
    assert tree(card) == ["a.png", "one/a.png", "two/a.png"]
    assert statuses(card / "one") == {"a.png": "done"}


def test_a_folder_that_cannot_be_read_fails(card, run, monkeypatch):
    still(card / "a.png")
    still(card / "locked/b.png")
    scandir = os.scandir

    def denying(path):  # File permissions would not stop the root user.
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", denying)
    rows = run()
    assert rows["a.png"].status == "done"
    assert "Permission denied" in rows["locked"].error


def test_photos_that_cannot_be_read_get_one_warning(card, clear, run, caplog):
    touch(card, "a.HEIC", "b.dng")
    still(card / "b.jpg")
    assert run()["b.jpg"].output == Path("b.jpg")
    assert caplog.text.count("a.HEIC cannot be read (2 in all)") == 1
