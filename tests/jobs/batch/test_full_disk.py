import errno
import os
import pathlib

import pytest

from tests.support.cards import clip, still, tree
from vidhaze.errors import VidhazeError

STOPPED = "is full, so the batch has stopped. Free some space, then run the same command again"


def no_space(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(
    "step",
    ["os.fsync", "pathlib.Path.mkdir", "pathlib.Path.touch", "pathlib.Path.replace"],
)
def test_a_full_disk_stops_the_batch_and_it_resumes(card, clear, run, statuses, step):
    still(card / "first.png")
    run()
    for name in "abcd":
        still(card / f"{name}.png")
    tried = []
    with pytest.MonkeyPatch.context() as patch:

        def fill_up():
            tried.append(True)
            patch.setattr(step, no_space)

        with pytest.raises(VidhazeError, match=STOPPED):
            run(meanwhile=fill_up)
    assert len(tried) <= 2
    done = set(tree(clear))
    assert "first.png" in done
    assert statuses() == {name: "skipped" if name in done else "done" for name in tree(card)}


def test_a_disk_that_fills_inside_the_muxer(card, clear, run, monkeypatch):
    """The muxer writes to /dev/full, where every write fails for lack of space."""
    for name in "abc":
        clip(card / f"{name}.mp4")
    touch, tried = pathlib.Path.touch, []

    def on_a_full_disk(path, **options):
        return (
            path.symlink_to("/dev/full")
            if path.match("*.partial-*.mp4")
            else touch(path, **options)
        )

    monkeypatch.setattr(pathlib.Path, "touch", on_a_full_disk)
    with pytest.raises(VidhazeError, match=STOPPED):
        run(meanwhile=lambda: tried.append(True))
    assert (len(tried), tree(clear)) == (1, [])
